"""What the steps of the shared spread's fast sampler work on.

Arrays over sources have the source last. The coordinates are those of `SharedDensity.standard`.
"""

from typing import NamedTuple

import numpy as np

from gff_pymc._methods.shared.maths.compiled import routine
from gff_pymc._numerics.linalg import Array


class Target(NamedTuple):
    """The density that is sampled, and the effort spent on each part of a sweep."""

    counts: Array  # (n,)
    sample_means: Array  # (p, n)
    rows: Array  # (q, p, n): each source's scatter rows
    tau: float
    dof: float
    design: Array  # (p + 1, n): [1, Y] at the sources' means, made orthonormal over all rows
    scatter: Array  # (p, p): within sources
    design_scatter: Array  # (p + 1, p): the design's products with the rows' deviations
    tilt_rows: float
    tilt_scatter: Array
    population_rounds: int
    jump_every: int
    for_wild: bool = False  # whether the means move as suits wild sources


class State(NamedTuple):
    """Where a chain stands. The source means are bᵢ = μ + Btᵢ."""

    scale: Array  # Ψ
    coefficients: Array  # (p, p + 1): [μ, B]
    effects: Array  # (p + 1, n): a row of ones, and the tᵢ


@routine
def mean_errors(target: Target, means: Array) -> Array:
    """√rᵢ (ȳᵢ - bᵢ)."""
    errors = np.empty(means.shape)
    for k in range(len(means)):
        for at in range(means.shape[1]):
            errors[k, at] = (target.sample_means[k, at] - means[k, at]) * np.sqrt(target.counts[at])
    return errors


@routine
def turned_rows(target: Target, turn: Array, last: Array) -> Array:
    """Rotate each source's scatter rows, and one more, by `turn`: (q + 1, p, n)."""
    q, p, n = target.rows.shape
    rows = np.empty((q + 1, p, n))
    for j in range(q + 1):
        np.dot(turn, target.rows[j] if j < q else last, rows[j])
    return rows
