"""From spots to the means of their fragments."""

import numpy as np

from gff_pymc._numerics.linalg import Array

_REACH = 2.0  # standard deviations, beyond which a spot pulls no harder
# A fixed number, so that a fragment's mean does not depend on the other fragments.
_REWEIGHTING_STEPS = 30


def means(values: Array, codes: Array) -> Array:
    # Measuring from a fragment's first spot keeps the means of equal values exactly equal.
    first = values[np.unique(codes, return_index=True)[1]]
    return first + averages(values - first[codes], codes)


def averages(values: Array, codes: Array) -> Array:
    sums = np.column_stack([np.bincount(codes, column) for column in values.T])
    return sums / np.bincount(codes)[:, None]


def usual_spreads(values: Array, codes: Array) -> Array:
    """Return each feature's median standard deviation within fragments that vary in it."""
    count = np.bincount(codes)[:, None]
    squares = averages((values - means(values, codes)[codes]) ** 2, codes)
    varying = [column[column > 0] for column in (squares * count / np.maximum(count - 1, 1)).T]
    return np.sqrt([np.median(column) if len(column) else np.inf for column in varying])


def robust_means(values: Array, codes: Array, spreads: Array) -> Array:
    """Huber's means, which one spot that fell under the detection limit cannot drag far."""
    centre = means(values, codes)
    for _ in range(_REWEIGHTING_STEPS):
        pulls = np.clip(values - centre[codes], -_REACH * spreads, _REACH * spreads)
        centre = centre + averages(pulls, codes)
    return centre
