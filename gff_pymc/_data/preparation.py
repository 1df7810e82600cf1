"""What is to be done to raw values before any method sees them."""

from dataclasses import dataclass

from gff_pymc._errors import InputError, check_choice, check_integer
from gff_pymc._spelling import flag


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

    def __post_init__(self) -> None:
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
        return steps if self.transform == "none" else [*steps, self.transform]
