"""Telling what rounding explains from rows that are copies, and features that are functions."""

import numpy as np
from scipy.special import pdtrc

from gff_pymc._numerics.linalg import Array

_MOST_DIGITS = 12  # Beyond these, a number counts as not rounded.
# Sources differ in their spread, and steps may be coarser than their digits, so ties are allowed
# to be this much likelier than the estimate.
_TIE_ALLOWANCE = 10
_LEAST_TIE_CHANCE = 0.03  # in one feature. Logs and ratios of rounded numbers hide their steps.
_COPY_LEVEL = 1e-3  # the chance below which rounding does not explain the copies
_LEAST_EVEN_ROWS = 6  # So many rows, beyond each source's first, seldom all tie equally often.
_USUAL_PRECISION = 0.01  # a source's relative spread, if none has two different rows to show it
# A relation counts as exact if it leaves at most twice rounding's sd, and as telling if it
# removes all but a fifth of the sd within sources. Both are squared.
_EXACT, _TELLING = 4, 25
_LEAST_SPARE_ROWS = 5  # With fewer, some relation fits by chance.
_LEAST_ORDERED = 20  # steps within sources, all of which fall in order once in a million times


def rounding_steps(values: Array) -> Array:
    """Return the place of each number's last digit that is not zero."""
    size = np.floor(np.log10(np.where(values == 0, 1, np.abs(values))))
    steps = 10 ** (size - _MOST_DIGITS)
    for digits in range(_MOST_DIGITS - 3, -1, -1):
        units = values / 10 ** (size - digits)
        steps = np.where(
            np.abs(units - np.round(units)) < 1e-13 * 10**digits, 10 ** (size - digits), steps
        )
    return steps


def repeated_rows(values: Array, codes: Array) -> Array:
    """Mark the rows that equal an earlier row of their source."""
    keys = np.ascontiguousarray(np.column_stack([codes, values + 0.0]))
    firsts = np.unique(keys.view(f"V{keys[0].nbytes}"), return_index=True)[1]
    return ~np.isin(np.arange(len(values)), firsts)


def rounding_explains(values: Array, codes: Array, is_repeat: Array) -> bool:
    """Whether so many repeated rows are within chance, for numbers rounded as these are."""
    rows, sources = values[~is_repeat], codes[~is_repeat]
    times = np.unique(np.column_stack([codes, values]), axis=0, return_counts=True)[1]
    if times.min() == times.max() and len(rows) - len(np.unique(codes)) >= _LEAST_EVEN_ROWS:
        return False  # The whole table was pasted again.
    groups = [group for group in _by_source(rows, sources) if len(group) > 1]
    if groups:
        # Two normal values tie with the chance step / (2 √π sd). The ties that are seen count too.
        with np.errstate(divide="ignore"):
            by_step = [rounding_steps(g).min(0) / (3.5 * g.std(0, ddof=1)) for g in groups]
        seen = np.vstack([g[1:] == g[:-1] for g in groups]).mean(0)
        of_features = np.clip(np.maximum(by_step, seen), _LEAST_TIE_CHANCE, 1)
        together = of_features.prod(1) / _spread_of_correlations(groups)
        chance = np.minimum(together, of_features.min(1)).mean()
    else:
        spreads = np.maximum(_USUAL_PRECISION * np.abs(rows), 1e-300)
        chance = (
            np.clip(rounding_steps(rows) / (3.5 * spreads), _LEAST_TIE_CHANCE, 1).prod(1).mean()
        )
    count = np.bincount(codes)
    earlier = np.concatenate([np.arange(n) for n in count])
    expected = (1 - (1 - min(_TIE_ALLOWANCE * chance, 1)) ** earlier).sum()
    return bool(pdtrc(is_repeat.sum() - 1, expected) > _COPY_LEVEL)


def _spread_of_correlations(groups: list[Array]) -> float:
    """Return √det of the correlations within sources, by which joint ties become likelier."""
    deviations = np.vstack([group - group.mean(0) for group in groups])
    deviations = deviations[:, deviations.std(0) > 0]
    if len(deviations) - len(groups) <= deviations.shape[1]:
        return 1.0  # Too few rows show them.
    determinant = np.linalg.det(np.atleast_2d(np.corrcoef(deviations.T)))
    return float(np.sqrt(max(determinant, 1e-300)))


def _by_source(values: Array, codes: Array) -> list[Array]:
    return np.split(values[np.argsort(codes, kind="stable")], np.cumsum(np.bincount(codes))[:-1])


def dependent_features(values: Array, codes: Array) -> list[int]:
    """List features of which one follows from the others up to rounding, if there are any.

    Linear relations of the values or of their logs are found, and any monotone one of two.
    """
    varying = np.flatnonzero(np.ptp(values, axis=0) > 0)
    values = values[:, varying]
    if len(varying) < 2:
        return []
    # A tenth of numbers end in a zero by chance, so the upper quartile is a feature's true step.
    steps = rounding_steps(values)
    logged = np.flatnonzero((values > 0).all(0))
    positive = values[:, logged]
    for columns, form, form_steps in (
        (varying, values, steps),
        (varying[logged], np.log(positive), steps[:, logged] / positive),
    ):
        errors = np.quantile(form_steps, 0.75, axis=0) / np.sqrt(12)
        if related := _linearly_related(form / errors, codes):
            return columns[related].tolist()
    return varying[_in_one_order(values, codes)].tolist()


def _linearly_related(values: Array, codes: Array) -> list[int]:
    """Find a combination that is constant, for values in units of their rounding error."""
    n, p = values.shape
    if p < 2 or (spare := n - p) < _LEAST_SPARE_ROWS:
        return []
    singular, directions = np.linalg.svd(values - values.mean(0), full_matrices=False)[1:]
    left = singular[-1] ** 2 / spare
    deviations = np.vstack([group - group.mean(0) for group in _by_source(values, codes)])
    within = (deviations**2).sum(0) / max(n - len(np.unique(codes)), 1)
    shares = directions[-1] ** 2 * within
    # With few spare rows, chance alone shrinks the smallest singular value to about √n − √(p − 1).
    left_at_most = (singular[-1] / (np.sqrt(n) - np.sqrt(p - 1))) ** 2
    if left > _EXACT or shares.sum() < _TELLING * max(left_at_most, 0.5):
        return []
    related = np.flatnonzero(shares > shares.max() / 1000).tolist()
    return related if len(related) > 1 else []


def _in_one_order(values: Array, codes: Array) -> list[int]:
    # Sources that lie far apart are in order in any two related features. Their replicates are not.
    groups = _by_source(values, codes)
    steps_within = sum((np.diff(np.sort(group, 0), axis=0) > 0).sum(0) for group in groups)
    able = np.flatnonzero(np.asarray(steps_within) >= _LEAST_ORDERED)
    for first in able:
        order = np.argsort(values[:, first], kind="stable")
        starts = np.unique(values[order, first], return_index=True)[1]
        low, high = (end.reduceat(values[order], starts) for end in (np.minimum, np.maximum))
        is_monotone = (low[1:] >= high[:-1]).all(0) | (high[1:] <= low[:-1]).all(0)
        for second in able[is_monotone[able] & (able > first)]:
            return [int(first), int(second)]
    return []
