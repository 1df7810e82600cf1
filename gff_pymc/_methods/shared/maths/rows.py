"""Determinants of Ψ plus a scatter matrix, through the few rows that make the scatter.

With S = Q′Q for q rows Q, |Ψ + S| = |Ψ| |I + QΨ⁻¹Q′|. A source has few replicates, so that
matrix is small. Its axes come first here and the many sources last: elimination over whole
arrays is then several times quicker than a call to LAPACK for each source.
"""

from collections.abc import Iterator

import numpy as np

from gff_pymc._numerics.densities import log_gamma_ratio
from gff_pymc._numerics.linalg import Array, outer
from gff_pymc._numerics.summary import Summary

_ROUNDING = 1e-14  # All that is left of a correlation matrix once its rank is used up


def scatter_rows(sources: Summary) -> Array:
    """Rows Q (q, p, n) with Q′Q = S for each of n sources. Spare rows are zero."""
    rank = int(min(sources.count.max() - 1, sources.p))
    every = np.arange(len(sources))
    spread = np.sqrt(np.linalg.diagonal(sources.scatter))
    # On the scale of correlations, features in small units keep their precision.
    left = sources.scatter / outer(np.where(spread > 0, spread, 1.0))
    rows = np.empty((rank, sources.p, len(sources)))
    for at in range(rank):  # Cholesky's steps, each on the feature that has most left
        feature = np.linalg.diagonal(left).argmax(1)
        pivot = left[every, feature, feature]
        row = left[every, feature] / np.sqrt(np.where(pivot > _ROUNDING, pivot, np.inf))[:, None]
        left -= outer(row)
        rows[at] = (row * spread).T
    return rows


def orthonormalise(rows: Array) -> tuple[Array, Array]:
    """For rows Q (q, p, ...) and LL′ = I + QQ′, return L⁻¹[Q, I] and log |LL′|."""
    q, p, *rest = rows.shape
    basis, log_det = np.zeros((q, p + q, *rest)), np.zeros(rest)
    basis[:, :p] = rows
    for at in range(q):
        basis[at, p + at] = 1
        row, earlier = basis[at, : p + at + 1], basis[:at, : p + at + 1]
        if at:
            overlap = np.einsum("jk...,k...->j...", earlier, row)
            row -= np.einsum("j...,jk...->k...", overlap, earlier)
        square = np.einsum("k...,k...->...", row, row)
        row *= square**-0.5
        log_det += np.log(square)
    return basis, log_det


def pivots(upper: Array, size: int) -> Iterator[Array]:
    """The pivots of I + G, whose product is its determinant.

    G is given by its upper triangle (entry, ...) in the order of `np.triu_indices(size)`, which
    is overwritten.
    """
    for at in range(size):
        row, upper = upper[: size - at], upper[size - at :]
        pivot = row[0]
        start = 0
        pivot += 1
        for step in range(1, len(row)):
            upper[start : (start := start + len(row) - step)] -= row[step] / pivot * row[step:]
        yield pivot


def added_rows(
    dof: float, specifics: Summary, unknowns: Summary, unknown_rows: Array
) -> tuple[Array, Array]:
    """Return the rows Q (pair, row, p) that pooling adds to each specific's scatter.

    Also return the weights (pair, 3) of 1, log |Ψ + Sₛ| and log |I + Q(Ψ + Sₛ)⁻¹Q′| in a log term
    of the numerator.
    """
    m, k, p = specifics.count, unknowns.count, specifics.p
    share = m / (m + k)
    gaps = (unknowns.mean - specifics.mean) * np.sqrt(share * k)[:, None]
    rows = np.concatenate([unknown_rows.transpose(2, 0, 1), gaps[:, None]], 1)
    constants = log_gamma_ratio(dof + m - 1, k, p) + p / 2 * (np.log(share) - k * np.log(np.pi))
    return rows, np.column_stack([constants, -k / 2, -(dof + m - 1 + k) / 2])
