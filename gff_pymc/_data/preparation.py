"""What is done to raw values before any method sees them."""

from dataclasses import dataclass

import numpy as np

from gff_pymc._errors import InputError, check_choice
from gff_pymc._numerics.linalg import Array

TRANSFORMS = {"none": np.asarray, "log10": np.log10, "ln": np.log}


@dataclass(frozen=True)
class Preparation:
    """The steps that background, specific and unknown must share. See `read_measurements`."""

    transform: str = "none"
    internal_standard: str | None = None
    fragment: str | None = None
    below_limit: float | None = None
    bad_cells: str = "error"

    def __post_init__(self) -> None:
        check_choice("transform", self.transform, TRANSFORMS)
        check_choice("bad_cells", self.bad_cells, ["error", "drop"])
        if self.below_limit is not None and not 0 < self.below_limit <= 1:
            raise InputError(
                "below_limit is a fraction of the stated limit, above 0 and at most 1; "
                f"got {self.below_limit}."
            )

    @property
    def steps(self) -> str:
        """The steps that change what a value means."""
        steps = [
            self.internal_standard and f"divided by {self.internal_standard}",
            self.transform != "none" and self.transform,
            self.fragment and f"averaged by {self.fragment}",
        ]
        return ", ".join(step for step in steps if step) or "none"

    def apply(self, values: Array, sources: Array, fragments: Array | None) -> tuple[Array, Array]:
        """Prepare rows whose last column is the internal standard, if there is one."""
        if self.internal_standard:
            values = values[:, :-1] / values[:, -1:]
        values = TRANSFORMS[self.transform](values)  # type: ignore[operator]
        if fragments is None:
            return values, sources
        _, codes = factorise(list(zip(sources, fragments, strict=True)))
        _, first, count = np.unique(codes, return_index=True, return_counts=True)
        sums = np.column_stack([np.bincount(codes, column) for column in values.T])
        return sums / count[:, None], sources[first]


def factorise(items: list) -> tuple[list, Array]:
    """The distinct items in order of appearance, and each item's place among them."""
    places: dict = {}
    codes = np.array([places.setdefault(item, len(places)) for item in items], dtype=int)
    return list(places), codes
