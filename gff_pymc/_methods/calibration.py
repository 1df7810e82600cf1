"""A fitted map from a method's raw values to calibrated ones."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gff_pymc._guards.findings import Finding
from gff_pymc._numerics.linalg import Array

BACKGROUND = "the cross-validated background"


@dataclass(frozen=True)
class Calibration:
    """log10 = intercept + slope · raw, kept between the empirical bounds."""

    intercept: float
    slope: float
    lower: float
    upper: float
    n_specific: int  # the usual replicate counts of the pairs that it was fitted on
    n_unknown: int
    doubts: tuple[str, ...] = ()  # the warnings about those pairs
    basis: str | None = None  # BACKGROUND or a digest of the pairs; unknown in format version 1
    rows: tuple[str, ...] = ()  # a short checksum of each row of those pairs

    def __call__(self, log10: Array | float) -> Array:
        return np.clip(self.intercept + self.slope * np.asarray(log10), self.lower, self.upper)

    def __str__(self) -> str:
        return (
            f"{self.intercept:.2f} + {self.slope:.3f} x raw, limited to {self.lower:.2f} "
            f"to {self.upper:.2f}"
        )

    @property
    def identity(self) -> Any:
        """What it was fitted on. Its numbers follow from that, up to Monte Carlo error."""
        return self.basis or [self.intercept, self.slope, self.lower, self.upper]

    @property
    def description(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "rows"}

    def findings(self, n_specific: int, n_unknown: int) -> list[Finding]:
        doubts = [f"In the calibration's pairs: {text}" for text in self.doubts]
        if (n_specific, n_unknown) != (self.n_specific, self.n_unknown):
            doubts.append(
                f"The calibration was fitted on {self.n_specific} against {self.n_unknown} "
                f"replicates; this case has {n_specific} against {n_unknown}."
            )
        return [Finding("calibration", text) for text in doubts]
