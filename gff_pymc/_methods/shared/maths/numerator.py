"""The terms M(Yₛ ∪ Yᵤ) / M(Yₛ) of the shared spread's numerator, one for each draw of Ψ.

Pooling adds k rows Q to the specific's scatter: the unknown's own k - 1, and the gap between the
two means. So a term needs only |Ψ + Sₛ| and the small determinant |I + Q(Ψ + Sₛ)⁻¹Q′|.
"""

from dataclasses import replace

import numpy as np

from gff_pymc._methods.shared.maths.compiled import (
    entry_point,
    factor_of_rows,
    factorise_stack,
    routine,
)
from gff_pymc._methods.shared.maths.rows import added_rows
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary

_HUGE = 1e100  # A running product is logged before it can leave the range from 1 / this to this.


def log_numerator_terms(
    dof: float,
    scales: Array,
    specifics: Summary,
    unknowns: Summary,
    unknown_rows: Array,
    pairs: tuple[Array, Array],
) -> Array:
    """Log terms (pair, draw) for draws (p, p, draw) of Ψ.

    `unknown_rows` are the unknowns' `scatter_rows`. `pairs` holds places among the specifics and
    the unknowns. It is quickest if each specific's pairs follow one another.
    """
    first, second = (side.astype(np.int64) for side in pairs)
    met = replace(unknowns, scatter=unknowns.scatter[:, :0])[second]
    controls = replace(specifics, scatter=specifics.scatter[:, :0])[first]
    rows, weights = added_rows(dof, controls, met, unknown_rows[..., second])
    scatters = np.ascontiguousarray(specifics.scatter)
    return _weigh_determinants(scales, scatters, first, np.ascontiguousarray(rows), weights)


@entry_point
def _weigh_determinants(
    scales: Array, scatters: Array, first: Array, rows: Array, weights: Array
) -> Array:
    """Weigh 1, log |Ψ + Sₛ| and the small log |·|, for each pair and draw."""
    (p, _, draws), (pairs, size, _) = scales.shape, rows.shape
    terms, solved = np.empty((pairs, draws)), np.empty((size, p, draws))
    factor, reciprocals, log_det = np.empty(scales.shape), np.empty((p, draws)), np.empty(draws)
    for pair in range(pairs):
        if pair == 0 or first[pair] != first[pair - 1]:
            for i in range(p):
                for j in range(i + 1):
                    entry = scatters[first[pair], i, j]
                    for at in range(draws):
                        factor[i, j, at] = scales[i, j, at] + entry
            factorise_stack(factor)
            log_det = _log_determinants(factor)
            for i in range(p):
                for at in range(draws):
                    reciprocals[i, at] = 1 / factor[i, i, at]
        for row in range(size):
            for i in range(p):
                entry = rows[pair, row, i]
                for at in range(draws):
                    solved[row, i, at] = entry
                for j in range(i):
                    for at in range(draws):
                        solved[row, i, at] -= factor[i, j, at] * solved[row, j, at]
                for at in range(draws):
                    solved[row, i, at] *= reciprocals[i, at]
        small = _log_determinants(factor_of_rows(solved, solved))
        constant, of_large, of_small = weights[pair, 0], weights[pair, 1], weights[pair, 2]
        for at in range(draws):
            terms[pair, at] = constant + of_large * log_det[at] + of_small * small[at]
    return terms


@routine
def _log_determinants(factor: Array) -> Array:
    """log |LL′| for a stack of Cholesky factors, with as few logs as are safe."""
    size, _, draws = factor.shape
    result = np.empty(draws)
    for at in range(draws):
        total, running = 0.0, 1.0
        for i in range(size):
            if not 1 / _HUGE < running < _HUGE:
                total += np.log(running)
                running = 1.0
            running *= factor[i, i, at]
        result[at] = 2 * (total + np.log(running))
    return result
