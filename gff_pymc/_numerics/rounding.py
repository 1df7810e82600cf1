"""Spreading rounded values out, so that no two replicates are tied."""

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary


def undo_rounding(values: Array, codes: Array, columns: list[int]) -> Summary:
    """Summarise rows after spreading each over its rounding step, so that none are tied.

    Ties would let the likelihood grow without bound. Rounding leaves both ties and gaps of
    one step: the more ties between replicates, the more of the smallest gaps are one step.
    That finds the step after a log transform too. Features without ties are left alone.

    `columns` lists the features in an order that does not depend on the file's.
    """
    steps = np.zeros(values.shape[1])
    for feature, column in enumerate(values.T):
        order = np.lexsort((column, codes))
        gaps = np.diff(column[order])[np.diff(codes[order]) == 0]
        if 0 < (tied := np.mean(gaps == 0)) < 1:
            steps[feature] = np.quantile(gaps[gaps > 0], min(tied, 0.5))
    # The offsets are fixed and follow the values, so neither a seed nor any order matters.
    means = Summary.of(values, codes).mean[codes].astype(np.float32)
    order = np.lexsort(np.hstack([values[:, columns], means[:, columns]]).T)
    offsets = np.random.default_rng(0).uniform(-0.5, 0.5, values.shape)[:, np.argsort(columns)]
    return Summary.of(values[order] + steps * offsets, codes[order])
