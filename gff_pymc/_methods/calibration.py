"""A fitted map from a method's raw values to calibrated ones."""

from dataclasses import dataclass

import numpy as np

from gff_pymc._numerics.linalg import Array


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

    def __call__(self, log10: Array | float) -> Array:
        return np.clip(self.intercept + self.slope * np.asarray(log10), self.lower, self.upper)

    def __str__(self) -> str:
        return (
            f"{self.intercept:.2f} + {self.slope:.3f} x raw, limited to {self.lower:.2f} "
            f"to {self.upper:.2f}"
        )

    def warnings(self, n_specific: int, n_unknown: int) -> list[str]:
        doubts = [f"In the calibration's pairs: {text}" for text in self.doubts]
        if (n_specific, n_unknown) == (self.n_specific, self.n_unknown):
            return doubts
        return [
            *doubts,
            f"The calibration was fitted on {self.n_specific} against {self.n_unknown} replicates; "
            f"this case has {n_specific} against {n_unknown}.",
        ]
