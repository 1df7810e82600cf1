"""Fiducial distributions of the AUC and of the calibration discrepancy.

After Hannig and Iyer, "Testing for calibration discrepancy of reported likelihood ratios in
forensic science" (2022). They assume independent values, which pairs that share a source
are not.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gff_pymc._errors import check_integer
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._validation.metrics.basic import checked

# More values are thinned to this many, which bounds the memory of the fiducial draws.
_MOST_KNOTS = 4000
# The log10 values between which the discrepancy is shown.
_DECADES = (-2, 10)


class Discrepancy(NamedTuple):
    """The calibration discrepancy in each decade (lower, lower + 1] where it is defined.

    Negative means that the reported values overstate the support for Hp. The bands, of shape
    (2, decades), hold 95%. If no decade is defined, `reason` says why.
    """

    lower: Array
    median: Array
    pointwise: Array
    simultaneous: Array
    reason: str | None


class _Law:
    """Draws of a distribution that is linear in the ratio between sorted values.

    Ratios are held as natural logs and only ever divided by a larger one, so none overflows.
    """

    def __init__(self, log10: Array, draws: int, rng: np.random.Generator) -> None:
        check_integer("draws", draws, 10)
        n = len(log10)
        values = np.sort(np.clip(log10, -1e15, 1e15)) * LOG_10
        ranks = np.arange(1, n + 1)
        if n > _MOST_KNOTS:
            # Sums of uniform spacings are gamma, so ranks can be skipped where they are dense.
            steps = np.geomspace(1, n, _MOST_KNOTS // 2).round().astype(int)
            ranks = np.union1d(steps, n + 1 - steps)
        self.ends = values[ranks - 1]
        self.starts = np.r_[-np.inf, self.ends[:-1]]
        masses = rng.dirichlet(np.diff(np.r_[0, ranks, n + 1]), draws)
        self.masses, self.tail = masses[:, :-1], masses[:, -1:]
        with np.errstate(divide="ignore"):
            self.log_widths = self.ends + np.log(-np.expm1(self.starts - self.ends))
        self.log_tail_scale = np.logaddexp(self.log_widths[-1], -np.log(n))

    def _beyond(self, at: Array) -> Array:
        """The share of the exponential tail above these points."""
        at = np.maximum(at, self.ends[-1])
        with np.errstate(divide="ignore", over="ignore"):
            log_excess = at + np.log(-np.expm1(self.ends[-1] - at))
            return np.exp(-np.exp(log_excess - self.log_tail_scale))

    def _share(self, low: Array, high: Array, segment: Array | slice) -> Array:
        """The share of each segment that lies in (low, high]."""
        starts = self.starts[segment]
        ends = self.ends[segment]
        bottom, top = np.clip(low, starts, ends), np.clip(high, starts, ends)
        with np.errstate(invalid="ignore", over="ignore"):
            share = -np.expm1(bottom - top) * np.exp(top - self.log_widths[segment])
        return np.where(starts == ends, (low < ends) & (ends <= high), np.nan_to_num(share))

    def survival(self, at: Array) -> Array:
        segment = np.minimum(self.ends.searchsorted(at, "right"), len(self.ends) - 1)
        later = np.cumsum(self.masses[:, ::-1], 1)[:, ::-1] - self.masses
        in_segment = self.masses[:, segment] * self._share(at, np.array(np.inf), segment)
        return later[:, segment] + in_segment + self.tail * self._beyond(at)

    def mass(self, low: Array, high: Array) -> Array:
        shares = self._share(low[:, None], high[:, None], slice(None))
        return self.masses @ shares.T + self.tail * (self._beyond(low) - self._beyond(high))

    def first_moment(self, low: Array, high: Array) -> Array:
        """∫ t dF over intervals below the largest value, summed by segment."""
        low = low[:, None]
        high = high[:, None]
        middles = sum(np.exp(np.clip(edge, low, high)) for edge in (self.starts, self.ends)) / 2
        return self.masses @ (self._share(low, high, slice(None)) * middles).T


def fiducial_auc(
    same: ArrayLike, different: ArrayLike, *, draws: int = 1000, seed: int = 0
) -> Array:
    """Draws from the fiducial distribution of the AUC.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.
    draws, seed : int
        How many fiducial draws are made, and their seed.

    References
    ----------
    Hannig and Iyer, "Testing for calibration discrepancy of reported likelihood ratios in
    forensic science".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> gff.metrics.fiducial_auc(same, different, draws=100, seed=1).shape
    (100,)
    """
    rng = np.random.default_rng(seed)
    laws = [_Law(values, draws, rng) for values in checked(same, different)]
    pooled = np.union1d(laws[0].ends, laws[1].ends)
    hits, false_alarms = (
        np.pad(law.survival(pooled), ((0, 0), (1, 1)), constant_values=(1, 0)) for law in laws
    )
    return -np.trapezoid(hits, false_alarms)


def calibration_discrepancy(
    same: ArrayLike, different: ArrayLike, *, draws: int = 1000, seed: int = 0
) -> Discrepancy:
    """How far, in log10, the support that the data show lies from the reported support.

    Parameters
    ----------
    same, different : array
        The log10 values of same-source and of different-source pairs.
    draws, seed : int
        How many fiducial draws are made, and their seed.

    References
    ----------
    Hannig and Iyer, "Testing for calibration discrepancy of reported likelihood ratios in
    forensic science".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> same, different = [2.0, 1.0, 0.5, -0.5], [-3.0, -2.0, -1.0, 0.7]
    >>> bands = gff.metrics.calibration_discrepancy(same, different, draws=100, seed=1)
    """
    same, different = checked(same, different)
    first, last = np.clip([np.floor(same.min()), np.ceil(same.max())], *_DECADES)
    lower = np.arange(first, last)
    reason = "no same-source value lies between 1e-2 and 1e10"
    if len(lower):
        reason = "no different-source value reaches the top of a decade of same-source values"
    lower = lower[lower + 1 <= different.max()]

    rng = np.random.default_rng(seed)
    edges = lower * LOG_10, (lower + 1) * LOG_10
    with np.errstate(divide="ignore", invalid="ignore"):
        gaps = np.log10(_Law(same, draws, rng).mass(*edges))
        gaps -= np.log10(_Law(different, draws, rng).first_moment(*edges))
    defined = np.isfinite(gaps).all(0)
    if not defined.any():
        reason = "the decades hold no values" if len(lower) else reason
        return Discrepancy(lower[:0], lower[:0], np.empty((2, 0)), np.empty((2, 0)), reason)

    gaps = gaps[:, defined]
    median = np.median(gaps, 0)
    deviations = np.abs(gaps - median)
    scale = deviations.mean(0)
    half_width = scale * np.quantile((deviations / scale).max(1), 0.95)
    pointwise = np.quantile(gaps, [0.025, 0.975], 0)
    return Discrepancy(lower[defined], median, pointwise, median + [[-1], [1]] * half_width, None)
