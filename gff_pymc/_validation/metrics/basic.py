"""Metrics of log10 values for same-source and different-source pairs. Infinities are allowed."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import LOG_10, Array

# In log10: the grid on which the bounds are sought, as in lir.
ELUB_STEP = 0.01


class Pav(NamedTuple):
    """Bins of values, from `lower` to `upper`, and the best monotone log10 for each."""

    lower: Array
    upper: Array
    log10: Array
    n_same: Array
    n_different: Array


class Ece(NamedTuple):
    """Cross-entropy in bits: as reported, after PAV, and of always reporting 0."""

    log10_prior_odds: Array
    reported: Array
    calibrated: Array
    neutral: Array


def checked(same: ArrayLike, different: ArrayLike) -> tuple[Array, Array]:
    pair = np.ravel(np.asarray(same, float)), np.ravel(np.asarray(different, float))
    for kind, values in zip(("same-source", "different-source"), pair, strict=True):
        if not len(values):
            raise InputError(f"There are no {kind} values, and both kinds are needed.")
        if np.isnan(values).any():
            raise InputError(f"The {kind} values hold NaN. Leave unscored pairs out, and say so.")
    return pair


def cost(log10: Array | float) -> Array:
    """The bits that a same-source pair with these log10 odds costs."""
    return np.logaddexp(0, -LOG_10 * log10) / np.log(2)


def cllr(same: ArrayLike, different: ArrayLike) -> float:
    """The log-likelihood-ratio cost: 0 is perfect, and 1 is no better than reporting nothing.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.

    References
    ----------
    Brümmer and du Preez (2006), "Application-independent evaluation of speaker detection".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> round(gff.metrics.cllr(same, different), 2)
    0.67
    """
    same, different = checked(same, different)
    return float(cost(same).mean() + cost(-different).mean()) / 2


def pav(same: ArrayLike, different: ArrayLike) -> Pav:
    """The pool-adjacent-violators map from reported values to those that the data support.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.

    References
    ----------
    Brümmer and du Preez (2006), "Application-independent evaluation of speaker detection".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> recalibration = gff.metrics.pav(same, different)
    """
    from scipy.optimize import isotonic_regression

    same, different = map(np.sort, checked(same, different))
    # Different-source values between two same-source ones always share a bin.
    cuts = np.unique(same)
    edges = [
        np.r_[
            0,
            np.column_stack([v.searchsorted(cuts), v.searchsorted(cuts, "right")]).ravel(),
            len(v),
        ]
        for v in (same, different)
    ]
    n_same, n_different = map(np.diff, edges)
    used = np.flatnonzero(n_same + n_different)
    lower, upper = (
        np.where(
            n_same > 0, same.take(edges[0][:-1], mode="clip"), different.take(at, mode="clip")
        )[used]
        for at in (edges[1][:-1], edges[1][1:] - 1)
    )
    n_same = n_same[used]
    n_different = n_different[used]
    total = n_same + n_different
    blocks = isotonic_regression(n_same / total, weights=total).blocks
    n_same, n_different = (np.add.reduceat(n, blocks[:-1]) for n in (n_same, n_different))
    with np.errstate(divide="ignore"):
        log10 = np.log10(n_same / len(same)) - np.log10(n_different / len(different))
    return Pav(lower[blocks[:-1]], upper[blocks[1:] - 1], log10, n_same, n_different)


def _pav_costs(bins: Pav, shift: float) -> tuple[float, float]:
    same, different = (
        np.average(cost(sign * (bins.log10[n > 0] + shift)), weights=n[n > 0])
        for sign, n in ((1, bins.n_same), (-1, bins.n_different))
    )
    return float(same), float(different)


def cllr_min(same: ArrayLike, different: ArrayLike) -> float:
    """The Cllr that is left after the best monotone recalibration.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.

    References
    ----------
    Brümmer and du Preez (2006), "Application-independent evaluation of speaker detection".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> round(gff.metrics.cllr_min(same, different), 2)
    0.34
    """
    return sum(_pav_costs(pav(same, different), 0)) / 2


def cllr_cal(same: ArrayLike, different: ArrayLike) -> float:
    """The part of Cllr that is due to calibration: Cllr less Cllr_min.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.

    References
    ----------
    Brümmer and du Preez (2006), "Application-independent evaluation of speaker detection".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> round(gff.metrics.cllr_cal(same, different), 2)
    0.32
    """
    return max(cllr(same, different) - cllr_min(same, different), 0.0)


def eer(same: ArrayLike, different: ArrayLike) -> float:
    """The equal error rate: that of the threshold which errs as often on both kinds of pair.

    It is read off the ROC curve's convex hull, which settles ties and the gaps between values.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> round(gff.metrics.eer(same, different), 2)
    0.17
    """
    bins = pav(same, different)
    return eer_of_bins(bins.n_same, bins.n_different)


def eer_of_bins(n_same: Array, n_different: Array) -> float:
    """Compute `eer` from the weights in PAV's bins, lowest first."""
    missed = np.r_[0, np.cumsum(n_same)] / n_same.sum()
    accepted = 1 - np.r_[0, np.cumsum(n_different)] / n_different.sum()
    return float(np.interp(0, missed - accepted, missed))


def auc(same: ArrayLike, different: ArrayLike) -> float:
    """The chance that a same-source value exceeds a different-source one, ties counting half.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> round(gff.metrics.auc(same, different), 2)
    0.88
    """
    same, different = checked(same, different)
    ordered = np.sort(different)
    below = ordered.searchsorted(same) + ordered.searchsorted(same, "right")
    return float(below.mean() / 2 / len(different))


def misleading_rates(same: ArrayLike, different: ArrayLike) -> tuple[float, float]:
    """The shares of same-source values below 0 and of different-source values above 0.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> gff.metrics.misleading_rates(same, different)
    (0.25, 0.25)
    """
    same, different = checked(same, different)
    return float(np.mean(same < 0)), float(np.mean(different > 0))


def ece(same: ArrayLike, different: ArrayLike) -> Ece:
    """The empirical cross-entropy at prior odds from 1/1000 to 1000. At even odds it is Cllr.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.

    References
    ----------
    Ramos and Gonzalez-Rodriguez (2013), "Reliable support: measuring calibration of likelihood
    ratios".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> curves = gff.metrics.ece(same, different)
    """
    same, different = checked(same, different)
    odds = np.linspace(-3, 3, 61)
    bins = pav(same, different)
    costs = np.array(
        [
            [
                (cost(same + x).mean(), cost(-different - x).mean()),
                _pav_costs(bins, x),
                (cost(x), cost(-x)),
            ]
            for x in odds
        ]
    )
    prior = 1 / (1 + 10 ** -odds[:, None])
    return Ece(odds, *(prior * costs[..., 0] + (1 - prior) * costs[..., 1]).T)


def elub(same: ArrayLike, different: ArrayLike) -> tuple[float, float]:
    """The empirical lower and upper bounds, in log10, to the nearest 0.01.

    Within them, deciding by the values beats deciding by the prior alone, even after one
    utterly misleading pair of each kind is added.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.

    References
    ----------
    Vergeer and others (2016), "Numerical likelihood ratios outputted by LR systems are often
    based on extrapolation: when to stop extrapolating?"

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> gff.metrics.elub(same * 20, different * 20)
    (-0.45, 0.45)
    """
    return weighted_elub(*((np.sort(v), np.ones(len(v))) for v in checked(same, different)))


def weighted_elub(same: tuple[Array, Array], different: tuple[Array, Array]) -> tuple[float, float]:
    """Compute `elub` from sorted values, each with the number of pairs it counts as."""
    totals = [np.r_[0, np.cumsum(weights)] for _, weights in (same, different)]
    n_same, n_different = totals[0][-1] + 1, totals[1][-1] + 1
    lowest = max(min(same[0][0], different[0][0]), -np.log10(n_same))
    highest = min(max(same[0][-1], different[0][-1]), np.log10(n_different))

    def bound(last_step: float, sign: int) -> float:
        thresholds = sign * ELUB_STEP * np.arange(max(last_step, 0) + 1)
        missed = (totals[0][same[0].searchsorted(thresholds, "right")] + 1) / n_same
        accepted = 1 - totals[1][different[0].searchsorted(thresholds, "right")] / n_different
        worse = missed + 10**thresholds * accepted > np.minimum(1, 10**thresholds)
        step = thresholds[max(worse.argmax() - 1, 0) if worse.any() else -1]
        return round(float(step), 2) + 0.0

    steps = np.floor(np.clip([lowest, highest], -99, 99) / ELUB_STEP)
    return bound(-steps[0], -1), bound(steps[1] + 1, 1)
