"""Maximum likelihood for the normal models behind the paper's likelihood ratio."""

from dataclasses import dataclass

import numpy as np

from gff_pymc._numerics.linalg import LOG_2PI, Array, gram, log_det, outer, times
from gff_pymc._numerics.summary import Summary

# EM is slow where B is nearly singular. A search that needs more is marked unreliable.
_MOST_STEPS = 5000
_TOLERANCE = 1e-7  # on the log likelihood that is still to be gained


@dataclass(frozen=True)
class Fit:
    mean: Array
    between_factor: Array
    within_covariance: Array
    log_likelihood: Array
    converged: Array


def log_specific_maximum(sample: Summary) -> Array:
    r = sample.count
    return -r / 2 * (sample.p * (LOG_2PI + 1 - np.log(r)) + log_det(sample.scatter))


def fit_background(background: Summary) -> Fit:
    factor = np.linalg.cholesky(background.between_covariance)
    return _maximise(
        _groups(background),
        background.scatter.sum(0),
        background.grand_mean,
        factor,
        background.within_covariance,
    )


def log_background_likelihood(
    background: Summary, mean: Array, factor: Array, within: Array
) -> Array:
    """Return all sources' log likelihood, under stacked μ, B and CC′."""
    return _log_likelihood(_groups(background), background.scatter.sum(0), mean, factor, within)


def _groups(background: Summary) -> list[tuple[Array, Summary]]:
    counts, means = background.group_means()
    return [(counts[g], means[g]) for g in range(len(counts))]


def refit_with(background: Summary, start: Fit, unknowns: Summary) -> Fit:
    """Fit the background with each unknown in turn as one more source, all at once."""
    alone = Summary(np.ones(len(unknowns)), unknowns.mean, np.zeros_like(unknowns.scatter))
    groups = [*_groups(background), (unknowns.count, alone)]
    scatter = background.scatter.sum(0) + unknowns.scatter
    # EM cannot leave a singular BB′, so the start is moved off that boundary.
    between = gram(start.between_factor) + 0.01 * start.within_covariance
    return _maximise(
        groups, scatter, start.mean, np.linalg.cholesky(between), start.within_covariance
    )


def _maximise(
    groups: list[tuple[Array, Summary]], scatter: Array, mean: Array, factor: Array, within: Array
) -> Fit:
    """Parameter-expanded EM, which unlike plain EM stays quick when BB′ is singular.

    Each group holds a replicate count and a summary of the source means with that count.
    """
    value, gain = np.asarray(-np.inf), np.asarray(np.inf)
    for step in range(_MOST_STEPS):
        previous, previous_gain = value, gain
        value = _log_likelihood(groups, scatter, mean, factor, within)
        gain = np.abs(value - previous)
        # Gains shrink geometrically, so the rest of the series can be foreseen.
        rate = np.minimum(gain / np.maximum(previous_gain, 1e-300), 0.9999) if step > 1 else 0.9999
        converged = (gain / (1 - rate) < _TOLERANCE) | (gain < 1e-14 * np.abs(value))
        if converged.all():
            break
        mean, factor, within = _em_step(groups, scatter, mean, factor, within)
    return Fit(mean, factor, within, value, converged)


def _stack(number: Array | int) -> Array:
    return np.asarray(number)[..., None, None]


def _log_likelihood(
    groups: list[tuple[Array, Summary]], scatter: Array, mean: Array, factor: Array, within: Array
) -> Array:
    p = scatter.shape[-1]
    deviance = (np.linalg.inv(within) * scatter).sum((-1, -2))
    for count, means in groups:
        covariance = _stack(count) * gram(factor) + within
        spread = means.scatter + _stack(means.count) * outer(means.mean - mean)
        each = count * p * LOG_2PI + (count - 1) * log_det(within) + log_det(covariance)
        trace = (np.linalg.inv(covariance) * spread).sum((-1, -2))
        deviance = deviance + means.count * each + count * trace
    return -deviance / 2


def _em_step(
    groups: list[tuple[Array, Summary]], scatter: Array, mean: Array, factor: Array, within: Array
) -> tuple[Array, Array, Array]:
    """Regress the rows on the sources' standardised effects z, then standardise z again."""
    loading = factor.mT @ np.linalg.inv(within)
    moments = []
    for count, means in groups:
        posterior = np.linalg.inv(np.eye(scatter.shape[-1]) + _stack(count) * loading @ factor)
        gain = _stack(count) * posterior @ loading
        y = (means.mean - mean)[..., None]
        yy = means.scatter / _stack(means.count) + gram(y)
        moments.append([y, gain @ y, yy, gain @ yy, gain @ yy @ gain.mT + posterior])

    def averages(weights: list[Array]) -> list[Array]:
        shares = [_stack(weight / sum(weights)) for weight in weights]
        return [
            np.asarray(sum(map(np.multiply, shares, moment)))
            for moment in zip(*moments, strict=True)
        ]

    rows = [count * means.count for count, means in groups]
    y, z, yy, zy, zz = averages(rows)
    cross = zy - z @ y.mT
    slope = np.linalg.solve(zz - gram(z), cross).mT
    within = scatter / _stack(sum(rows)) + yy - gram(y) - slope @ cross
    _, source_z, _, _, source_zz = averages([means.count for _, means in groups])
    return (
        mean + y[..., 0] + times(slope, (source_z - z)[..., 0]),
        slope @ np.linalg.cholesky(source_zz - gram(source_z)),
        (within + within.mT) / 2,
    )
