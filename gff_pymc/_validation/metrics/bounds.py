"""The range of values that pairs of known origin support, and values held to such a range."""

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._validation.design.plan import TimesTested
from gff_pymc._validation.metrics.basic import ELUB_STEP, cost, weighted_elub

_REACH = 900  # steps either side of zero; no bound lies further out
# This bounds the memory that a large validation takes.
_VALUES_AT_ONCE = 1_000_000


def empirical_bounds(same: Array, different: Array, tests: TimesTested) -> tuple[float, float]:
    """ELUB in which all tests of one source, or of one pair of sources, count as one."""
    return weighted_elub(
        (np.sort(same), np.full(len(same), 1 / tests.of_source)),
        (np.sort(different), np.full(len(different), 1 / tests.of_pair)),
    )


def supported_cllr(
    log10: Array, pairs: tuple[Array, Array], groups: Array, tests: TimesTested
) -> float | None:
    """Cllr after each value is limited to the bounds of the pairs that share no group with it.

    `pairs` holds each pair's two sources, and `groups` each source's group.
    """
    size, grid = int(groups.max()) + 1, ELUB_STEP * np.arange(-_REACH, _REACH + 1)
    shape = 2, size, size, len(grid)
    blocks = [
        slice(start, start + _VALUES_AT_ONCE) for start in range(0, len(log10), _VALUES_AT_ONCE)
    ]

    def scored(block: slice) -> tuple[Array, ...]:
        kept = ~np.isnan(log10[block])
        first, second = (side[block][kept] for side in pairs)
        return log10[block][kept], 1 * (first != second), groups[first], groups[second]

    counts = np.zeros(shape)
    for values, *cell in map(scored, blocks):
        steps = np.ceil(np.clip(values, grid[0], grid[-1]) / ELUB_STEP).astype(int) + _REACH
        cells = np.ravel_multi_index((*cell, steps), shape, mode="clip")
        counts += np.bincount(cells, minlength=counts.size).reshape(shape)

    limits = np.zeros((size, size, 2))
    for first, second in zip(*np.nonzero(counts.sum((0, 3))), strict=True):
        others = np.setdiff1d(np.arange(size), [first, second])
        weights = counts[:, others][:, :, others].sum((1, 2)) / np.array(tests)[:, None]
        if weights.any(1).all():
            limits[first, second] = weighted_elub(*((grid[w > 0], w[w > 0]) for w in weights))

    costs = np.zeros(2)
    for values, kinds, first, second in map(scored, blocks):
        held = np.clip(values, *limits[first, second].T)
        costs += np.bincount(kinds, cost(np.where(kinds, -held, held)), 2)
    return float(np.mean(costs / counts.sum((1, 2, 3))))
