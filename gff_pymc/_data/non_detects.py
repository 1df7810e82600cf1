"""Finding values under the detection limit, and replacing them by a value near it.

A floor cluster is either a lowest value that at least six rows share, three times as many as any
other value, or a tight group over a decade below all other values. A kind of glass that is truly
poor in an element lies apart too, so such a group counts only if some source has spots on both
sides of the gap, or if its sources do not differ from each other.
"""

from dataclasses import dataclass

import numpy as np

from gff_pymc._data.scale import looks_raw
from gff_pymc._data.spots import Spots, factorise
from gff_pymc._numerics.linalg import Array

_OF_STATED = 0.5**0.5  # the usual share of a stated limit
_GAP = 1.0  # decades between a floor cluster and the lowest real value
# Fewer equal values at the floor than this are easily made by rounding.
_LEAST_TIED = 6
_TIGHT = 3  # a cluster's spread over that within its sources, if it says nothing of the source


@dataclass(frozen=True)
class Limits:
    """Detection limits and their substitutes, by feature, on the scale of `concentrations`."""

    floors: Array  # Values up to this are non-detects. It is -inf without a floor cluster.
    substitutes: Array  # for a non-detect that states no limit
    logged: bool  # whether the values were logs as given
    spreads: Array  # the usual sd of a fragment's prepared spots; infinite if it is not known

    def columns(self, columns: list[int]) -> "Limits":
        return Limits(
            self.floors[columns], self.substitutes[columns], self.logged, self.spreads[columns]
        )


def learn_limits(spots: Spots) -> Limits:
    values = spots.concentrations
    codes = factorise(spots.sources.tolist())[1]
    preparation = spots.origin.preparation
    as_is = preparation.as_is_of(spots.features)
    logged = not (preparation.scale_steps or looks_raw(values[:, ~as_is], codes))
    floors = np.where(as_is, -np.inf, _floors(values, codes, logged))
    detected = ~_missed(spots, floors)
    lowest = [
        np.quantile(column[kept], 0.01) if kept.any() else 1.0
        for column, kept in zip(values.T, detected.T, strict=True)
    ]
    return Limits(
        floors,
        _usual(_from_stated(spots, logged), np.array(lowest)),
        logged,
        np.full(len(floors), np.inf),
    )


def substitute(spots: Spots, limits: Limits | None) -> tuple[Array, Array]:
    """The concentrations with every non-detect replaced, and a mask of those.

    Without limits, the only non-detects are marks that `below_limit` replaces.
    """
    values = spots.concentrations
    if limits is None:
        missed = np.isnan(values)
        return np.where(missed, _from_stated(spots, False), values), missed
    missed = _missed(spots, limits.floors)
    stated = _from_stated(spots, limits.logged)
    stated = np.where(np.isnan(stated), limits.substitutes, stated)
    return np.where(missed, stated, values), missed


def _missed(spots: Spots, floors: Array) -> Array:
    unloggable = np.where(spots.origin.preparation.logs_of(spots.features), 0, -np.inf)
    return ~(spots.concentrations > np.maximum(floors, unloggable))


def _from_stated(spots: Spots, logged: bool) -> Array:
    if spots.stated is None:
        return np.full(spots.raw.shape, np.nan)
    share = spots.origin.preparation.below_limit or (1 if logged else _OF_STATED)
    return spots.relative(share * spots.stated)


def _usual(stated: Array, otherwise: Array) -> Array:
    """Return each feature's median stated limit, or the other value where it has none."""
    known = [column[~np.isnan(column)] for column in stated.T]
    return np.array([np.median(k) if len(k) else o for k, o in zip(known, otherwise, strict=True)])


def _floors(values: Array, codes: Array, logged: bool) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = values if logged else np.log10(values)
    known = np.isfinite(logs)
    gaps = np.array([_gap(y[k], codes[k]) for y, k in zip(logs.T, known.T, strict=True)])
    # One constant often serves every feature, also those in which the background never needed it.
    if len(seen_gaps := gaps[np.isfinite(gaps)]) > 1 and np.ptp(seen_gaps) < _GAP:
        clear = ~(np.abs(logs - seen_gaps.min()) < _GAP / 2).any(0)
        above = (logs > seen_gaps.min()).mean(0) > 0.5
        gaps = np.where(np.isinf(gaps) & clear & above, seen_gaps.min(), gaps)
    if not logged:
        gaps = np.where(np.isfinite(gaps), 10**gaps, gaps)
    return np.maximum(gaps, [_tie(column, codes) for column in values.T])


def _tie(column: Array, codes: Array) -> float:
    """The lowest value, if so many rows of several sources share it that it looks imposed."""
    distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
    if len(distinct) < 2 or counts[0] < max(_LEAST_TIED, 3 * counts[1:].max()):
        return -np.inf
    return distinct[0] if np.ptp(codes[column == distinct[0]]) else -np.inf


def _gap(logs: Array, codes: Array) -> float:
    """A point in the gap above a floor cluster.

    A kind of glass that is truly poor in an element also lies apart. But no source has spots on
    both sides of that gap, and its sources still differ from each other.
    """
    ordered = np.sort(logs)
    gaps = np.diff(ordered)
    apart = np.flatnonzero((gaps > _GAP) & (ordered[:-1] - ordered[:1] < gaps / 2))
    if not len(apart):
        return -np.inf
    floor = ordered[apart[-1]] + _GAP / 2
    low = logs <= floor
    straddled = np.isin(codes[low], codes[~low]).any()
    _, source_of, count = np.unique(codes[low], return_inverse=True, return_counts=True)
    within = ((logs[low] - (np.bincount(source_of, logs[low]) / count)[source_of]) ** 2).sum()
    # Above the gap of a floor stand many sources. One alone is wild, and the rest are sound.
    tight = (
        min(len(count), len(set(codes[~low]))) > 2
        and logs[low].var() * (count - 1).sum() <= _TIGHT**2 * within
    )
    return floor if tight or (straddled and low.mean() < 0.5) else -np.inf
