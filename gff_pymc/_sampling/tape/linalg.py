"""Linear algebra on traced matrices (..., p, p)."""

import numpy as np

from gff_pymc._sampling.tape.machine import SQRT, ZERO
from gff_pymc._sampling.tape.traced import Traced, concatenate


def cholesky(matrix: Traced) -> Traced:
    """The lower factor. It holds NaN unless the matrix is positive definite."""
    factor = np.full_like(matrix.at, ZERO)
    for k in range(factor.shape[-1]):
        root = matrix[..., :1, :1].apply(SQRT)
        column = matrix[..., 1:, :1] / root
        factor[..., k:, k : k + 1] = concatenate([root, column], -2).at
        matrix = matrix[..., 1:, 1:] - column * column.mT
    return Traced(matrix.recorder, factor)


def solve_triangular(matrix: Traced, right: Traced, lower: bool) -> Traced:
    if not lower:
        return solve_triangular(matrix[..., ::-1, ::-1], right[..., ::-1, :], True)[..., ::-1, :]
    rows = []
    for k in range(matrix.at.shape[-1]):
        rows.append(right[..., :1, :] * (1 / matrix[..., k : k + 1, k : k + 1]))
        right = right[..., 1:, :] - matrix[..., k + 1 :, k : k + 1] * rows[-1]
    return concatenate(rows, -2)


def solve(matrix: Traced, right: Traced) -> Traced:
    p = matrix.at.shape[-1]
    batch = np.broadcast_shapes(matrix.at.shape[:-2], right.at.shape[:-2])
    both = [
        part.moved(lambda at: np.broadcast_to(at, batch + at.shape[-2:]))
        for part in (matrix, right)
    ]
    reduced = eliminate(concatenate(both, -1))[0]
    return solve_triangular(reduced[..., :p], reduced[..., p:], lower=False)


def eliminate(matrix: Traced) -> tuple[Traced, Traced]:
    """Gaussian elimination with row exchanges, and the sign that those give a determinant."""
    reduced = np.full_like(matrix.at, ZERO)
    sign = matrix.recorder.lift(1)
    for k in range(reduced.shape[-2]):
        pivot = matrix[..., :1, :]
        rest = [matrix[..., :0, :]]
        for at in range(1, matrix.at.shape[-2]):
            row = matrix[..., at : at + 1, :]
            larger = abs(row[..., :1]) > abs(pivot[..., :1])
            rest.append(larger.choose(pivot, row))
            pivot = larger.choose(row, pivot)
            sign = sign * (1 - 2 * larger[..., 0, 0])
        reduced[..., k : k + 1, k:], matrix = pivot.at, concatenate(rest, -2)
        matrix = matrix[..., 1:] - matrix[..., :1] / pivot[..., :1] * pivot[..., 1:]
    return Traced(matrix.recorder, reduced), sign
