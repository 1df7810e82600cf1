"""Sufficient statistics: all that any method sees of the measurements."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gff_pymc._numerics.linalg import Array, outer, ridged, whitener


@dataclass(frozen=True)
class Summary:
    """Replicate count (...), mean (..., p) and centred scatter (..., p, p) of sources."""

    count: Array
    mean: Array
    scatter: Array

    @classmethod
    def of(cls, values: Array, codes: Array) -> Self:
        """Summarise rows (N, p) by source codes (N,) that run from 0 to n - 1."""
        _, first, count = np.unique(codes, return_index=True, return_counts=True)
        # Measuring from each source's first row makes tied replicates scatter by exactly 0.
        shifted = values - values[first][codes]
        shift = np.stack([np.bincount(codes, column) for column in shifted.T], 1) / count[:, None]
        centred = np.ascontiguousarray((shifted - shift[codes]).T)
        scatter = np.empty((len(count), len(centred), len(centred)))
        for i, j in zip(*np.tril_indices(len(centred)), strict=True):
            scatter[:, i, j] = scatter[:, j, i] = np.bincount(codes, centred[i] * centred[j])
        return cls(count, values[first] + shift, scatter)

    def __len__(self) -> int:
        return len(self.count)

    def __getitem__(self, index: Any) -> "Summary":
        return Summary(np.asarray(self.count[index]), self.mean[index], self.scatter[index])

    @property
    def p(self) -> int:
        return int(self.mean.shape[-1])

    @property
    def grand_mean(self) -> Array:
        """The mean of all rows, the paper's μ̂."""
        return self.count @ self.mean / self.count.sum()

    @property
    def between_covariance(self) -> Array:
        """The covariance of the source means about μ̂, the preprint's B̂B̂′."""
        deviation = self.mean - self.grand_mean
        return deviation.T @ deviation / (len(self) - 1)

    @property
    def within_covariance(self) -> Array:
        """The unbiased pooled covariance within sources."""
        return self.scatter.sum(0) / (self.count - 1).sum()

    def sorted(self) -> "Summary":
        """Return these sources in the order of their values."""
        return self[np.lexsort([*np.linalg.diagonal(self.scatter).T, self.count, *self.mean.T])]

    def to_bytes(self) -> bytes:
        """Return a key for one source, which is equal only for equal statistics."""
        return np.hstack([self.count, self.mean, self.scatter.ravel()]).tobytes()

    def pool(self, other: "Summary") -> "Summary":
        """The statistics of both sets of replicates, taken as one source."""
        count = np.asarray(self.count + other.count)
        share = np.asarray(other.count / count)
        gap = other.mean - self.mean
        extra = np.asarray(self.count * share)[..., None, None] * outer(gap)
        mean = self.mean + share[..., None] * gap
        return Summary(count, mean, self.scatter + other.scatter + extra)

    def shifted(self, shifts: Array) -> "Summary":
        return Summary(self.count, self.mean + shifts, self.scatter)

    def distances(self, means: Array) -> Array:
        """Say how far means lie from these sources' centre, in their standard deviations.

        The covariance is shrunk where there are few sources or replicates for the features.
        """
        total = self.between_covariance + ridged(self.within_covariance, (self.count - 1).sum())
        total += np.diag(np.diag(total)) * (self.p / len(self)) ** 2
        return np.linalg.norm((means - self.grand_mean) @ whitener(total).T, axis=-1)

    def append(self, source: "Summary") -> "Summary":
        """Return these sources and one more."""
        return Summary(
            np.append(self.count, source.count),
            np.concatenate([self.mean, source.mean[None]]),
            np.concatenate([self.scatter, source.scatter[None]]),
        )

    def group_means(self) -> tuple[Array, "Summary"]:
        """The distinct replicate counts, and a summary of the source means that have each."""
        counts, codes = np.unique(self.count, return_inverse=True)
        return counts, Summary.of(self.mean, codes)
