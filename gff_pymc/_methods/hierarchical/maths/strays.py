"""A ratio that one stray feature cannot decide."""

import numpy as np

from gff_pymc._numerics.linalg import Array, log_sum_exp

_ODDS = 0.02  # that a given feature of a true match says nothing
_MOST = 2.0  # that the ratios without a feature can add


def tolerant(ratios: Array) -> Array:
    """Mix log ratios (pairs, 1 + p): from all features, and then without each in turn.

    A stray reading looks like a true difference in one feature. So leaving a feature out may
    lift an exclusion to about 1, and adds at most `_MOST` to the ratio: too little to count as
    support for Hp on the verbal scale, though it can put the log10 above 0.
    """
    if (p := ratios.shape[1] - 1) == 0:
        return ratios[:, 0]
    ratios = ratios - np.log1p(p * _ODDS)
    lesser = log_sum_exp(ratios[:, 1:]) + np.log(_ODDS)
    return np.logaddexp(ratios[:, 0], -np.logaddexp(-lesser, -np.log(_MOST)))
