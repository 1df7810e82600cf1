"""Which features speak for which proposition: a guide to a value, not a part of it."""

from dataclasses import dataclass

import numpy as np

from gff_pymc._casework.case import Case
from gff_pymc._numerics.linalg import Array

# Tails as heavy as the paper's random effects, so that one far feature does not fill the plot.
_TAIL_DOF = 5


@dataclass(frozen=True)
class Drivers:
    """What each feature says about a pair. Each array has an entry for each feature."""

    alone: Array  # the log10 that it would give on its own, under a simple two-level model
    gap: Array  # the samples' difference that the other features do not explain, in sds


def drivers(case: Case) -> Drivers:
    background = case.procedure.background.summary
    specific = case.specific.summary[0]
    unknown = case.unknown.summary[0]
    within = background.within_covariance
    share = 1 / specific.count + 1 / unknown.count
    variance = np.diag(within)
    gap = unknown.mean - specific.mean
    # Silverman's rule gives the width of a kernel at each background source.
    quartiles = np.quantile(background.mean, [0.25, 0.75], axis=0)
    spread = np.minimum(background.mean.std(0), (quartiles[1] - quartiles[0]) / 1.34)
    kernel = (0.9 * spread * len(background) ** -0.2) ** 2 + variance * share
    rarity = _t(unknown.mean - background.mean, kernel).mean(0)
    ridge = np.diag(variance) * len(variance) / (background.count - 1).sum()
    precision = np.linalg.inv((within + ridge) * share)
    alone = np.log10(_t(gap, variance * share) / rarity)
    return Drivers(alone, np.abs(precision @ gap) / np.sqrt(np.diag(precision)))


def _t(deviation: Array, variance: Array) -> Array:
    """A Student-t density, up to a constant."""
    return (1 + deviation**2 / variance / _TAIL_DOF) ** (-(_TAIL_DOF + 1) / 2) / np.sqrt(variance)
