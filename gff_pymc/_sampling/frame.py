"""Standardised coordinates, in which a sampler finds a density easy."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.density import Density

_MOST_DENSE = 200  # Beyond this many coordinates, each is scaled on its own.


@dataclass(frozen=True)
class Frame:
    """A density at x, where its own variables are location + scale x."""

    density: Density
    location: Array
    scale: Array  # a matrix, or its diagonal

    @classmethod
    def unit(cls, density: Density, size: int) -> Self:
        return cls(density, np.zeros(size), np.eye(size) if size <= _MOST_DENSE else np.ones(size))

    @property
    def size(self) -> int:
        return len(self.location)

    @property
    def dense(self) -> bool:
        return self.scale.ndim == 2

    def points(self, x: Array) -> Array:
        """The density's own variables at x (..., size)."""
        return self.location + (x @ self.scale.T if self.dense else x * self.scale)

    def coordinates(self, points: Array) -> Array:
        """The inverse of `points`, for (n, size)."""
        gaps = points - self.location
        return np.linalg.solve(self.scale, gaps.T).T if self.dense else gaps / self.scale

    def with_gradient(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.density.with_gradient(self.points(x))
        return value, gradient @ self.scale if self.dense else gradient * self.scale

    def around(self, points: Array) -> "Frame":
        """Standardised by draws (..., size), and kept regular by this frame's scale."""
        flat = points.reshape(-1, self.size)
        if self.dense:
            covariance = np.cov(self.coordinates(flat).T) + 1e-3 * np.eye(self.size)
            scale = self.scale @ np.linalg.cholesky(covariance)
        else:
            scale = np.sqrt(flat.var(0) + 1e-3 * self.scale**2)
        return Frame(self.density, flat.mean(0), scale)
