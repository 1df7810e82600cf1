"""What is to be done to raw values before any method sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from gff_pymc._data.names import feature_key
from gff_pymc._errors import InputError, check_choice, check_integer
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag

_TRANSFORMS: dict[str, Any] = {"none": np.asarray, "log10": np.log10, "ln": np.log}
INVERSES: dict[str, Any] = {"none": np.asarray, "log10": lambda x: 10**x, "ln": np.exp}


@dataclass(frozen=True)
class Preparation:
    """The steps that background, specific and unknown must share. See `read_measurements`."""

    transform: str = "none"
    internal_standard: str | None = None
    fragment: str | None = None
    below_limit: float | None = None
    bad_cells: str = "error"
    fragment_size: int | None = None
    non_detects: str | None = None
    as_is: tuple[str, ...] = ()  # features that add, which take no standard and no logarithm

    def __post_init__(self) -> None:
        object.__setattr__(self, "as_is", tuple(self.as_is))
        check_choice("transform", self.transform, ["none", "log10", "ln"])
        check_choice("bad_cells", self.bad_cells, ["error", "drop"])
        if self.non_detects is not None:
            check_choice("non_detects", self.non_detects, ["substitute"])
        if self.below_limit is not None and not 0 < self.below_limit <= 1:
            raise InputError(
                "below_limit is a fraction of the stated limit, above 0 and at most 1; "
                f"got {self.below_limit}."
            )
        if self.fragment_size is not None:
            check_integer("fragment_size", self.fragment_size, 1)
            object.__setattr__(self, "fragment_size", int(self.fragment_size))
            if self.ignores_fragments:
                raise InputError(
                    f"{flag('fragment', 'none')} and {flag('fragment_size')} contradict each other."
                )

    def as_is_of(self, features: Sequence[str]) -> Array:
        keys = {*map(feature_key, self.as_is)}
        return np.array([bool(keys) and feature_key(name) in keys for name in features], bool)

    def logs_of(self, features: Sequence[str]) -> Array:
        """Mask the features that the transform takes logs of."""
        return ~self.as_is_of(features) & (self.transform != "none")

    def transformed(self, values: Array, features: Sequence[str]) -> Array:
        return self._mapped(_TRANSFORMS, values, features)

    def undone(self, values: Array, features: Sequence[str]) -> Array:
        return self._mapped(INVERSES, values, features)

    def _mapped(self, maps: dict[str, Any], values: Array, features: Sequence[str]) -> Array:
        if not self.as_is:
            return maps[self.transform](values)
        as_is = self.as_is_of(features)
        return np.where(as_is, values, maps[self.transform](np.where(as_is, 1, values)))

    @property
    def ignores_fragments(self) -> bool:
        return (self.fragment or "").casefold() == "none"

    @property
    def fragment_column(self) -> str:
        return "fragment" if self.ignores_fragments or not self.fragment else self.fragment

    @property
    def scale_steps(self) -> list[str]:
        """The steps that change the scale of a value."""
        steps = [f"divided by {self.internal_standard}"] if self.internal_standard else []
        steps += [] if self.transform == "none" else [self.transform]
        return steps + [f"{name} as it is" for name in sorted(self.as_is) if steps]
