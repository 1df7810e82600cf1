"""Tilting the law of Ψ toward a case that the background's own draws seldom reach."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gff_pymc._numerics.linalg import Array, log_det
from gff_pymc._numerics.summary import Summary


@dataclass(frozen=True)
class Tilt:
    """The factor |Ψ|^(-rows/2) exp(-tr(Ψ⁻¹ scatter)/2), which is conjugate in the fast sampler.

    Arithmetic acts on its log.
    """

    rows: float
    scatter: Array

    @classmethod
    def tangent(cls, dof: float, source: Summary, scale: Array) -> Self:
        """The tilt whose log has the slope of log M(Y) at Ψ = `scale`."""
        rows = float(source.count - 1)
        pull = scale @ np.linalg.solve(scale + source.scatter, source.scatter)
        return cls(rows, (dof + rows) * (pull + pull.T) / 2)

    def __add__(self, other: "Tilt") -> "Tilt":
        return Tilt(self.rows + other.rows, self.scatter + other.scatter)

    def __sub__(self, other: "Tilt") -> "Tilt":
        return Tilt(self.rows - other.rows, self.scatter - other.scatter)

    def __mul__(self, share: float) -> "Tilt":
        return Tilt(share * self.rows, share * self.scatter)

    def log_factor(self, scale: Array) -> Array:
        """Return the log of the tilt at draws (..., p, p) of Ψ."""
        trace = (np.linalg.inv(scale) * self.scatter).sum((-1, -2))
        return -(self.rows * log_det(scale) + trace) / 2
