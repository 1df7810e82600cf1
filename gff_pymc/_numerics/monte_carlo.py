"""Error estimates for averages of draws.

R-hat and the effective sample sizes are those of Vehtari and others (2021), and the tests hold
them to ArviZ's. They are here because the exact sampler must answer in less time than importing
ArviZ takes.
"""

import numpy as np
from scipy.special import ndtri

from gff_pymc._numerics.linalg import Array


def variance_of_mean(draws: Array) -> Array:
    """The squared standard error of the mean of draws (chain, draw, ...), by batch means."""
    chains, length = draws.shape[:2]
    batches = min(length, max(2, round(32 / chains)))
    size = length // batches
    means = draws[:, : batches * size].reshape(chains * batches, size, *draws.shape[2:]).mean(1)
    return means.var(0, ddof=1) / len(means)


def split_rhat(draws: Array) -> Array:
    """The split R-hat of draws (chain, draw, ...)."""
    half = draws.shape[1] // 2
    halves = _halves(draws)
    within = halves.var(1, ddof=1).mean(0)
    return np.sqrt((half - 1) / half + halves.mean(1).var(0, ddof=1) / within)


def normal_scores(draws: Array) -> Array:
    """Draws (chain, draw, column), each replaced by the normal quantile of its rank."""
    draws = _even(draws)
    columns = np.ascontiguousarray(draws.reshape(-1, draws.shape[-1]).T)
    size = columns.shape[1]
    scores = np.empty(columns.shape)
    quantiles = ndtri((np.arange(size) + 5 / 8) / (size + 1 / 4))
    order = columns.argsort(1)
    np.put_along_axis(scores, order, quantiles, 1)
    for at in np.flatnonzero((np.diff(np.take_along_axis(columns, order, 1)) == 0).any(1)):
        _, codes, counts = np.unique(columns[at], return_inverse=True, return_counts=True)
        ranks = np.cumsum(counts) - (counts - 1) / 2  # Ties share their mean rank.
        scores[at] = ndtri((ranks - 3 / 8) / (size + 1 / 4))[codes]
    return scores.T.reshape(draws.shape)


def folded(draws: Array) -> Array:
    """Distances from the median, whose R-hat exposes chains that differ only in spread."""
    return np.abs(_even(draws) - np.median(_even(draws), (0, 1)))


def effective_size(draws: Array) -> Array:
    """The effective sample size of draws (chain, draw, column), by Geyer's initial sequence."""
    from scipy import fft

    half = draws.shape[1] // 2
    halves = np.moveaxis(_halves(draws), 1, 2)
    means = halves.mean(2)
    padded = fft.next_fast_len(2 * half, real=True)
    power = (np.abs(fft.rfft(halves - means[..., None], padded)) ** 2).mean(0)
    covariances = fft.irfft(power, padded)[:, :half] / half
    total = covariances[:, :1] + means.var(0, ddof=1)[:, None]
    correlations = 1 - (covariances[:, :1] * half / (half - 1) - covariances) / total
    correlations[:, 0] = 1
    pairs = (half - 1) // 2
    even, odd = correlations[:, : 2 * pairs : 2], correlations[:, 1 : 2 * pairs : 2]
    # The sums of neighbours count while they are positive, and may only fall.
    is_counted = np.cumprod(even + odd > 0, 1, dtype=bool)
    is_counted[:, -1] = False
    time = 2 * (np.minimum.accumulate(even + odd, 1) * is_counted).sum(1) - 1
    time += np.maximum(even[np.arange(len(even)), is_counted.sum(1)], 0)
    size = len(halves) * half
    return size / np.maximum(time, 1 / np.log10(size))


def _halves(draws: Array) -> Array:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _even(draws: Array) -> Array:
    """Leave out the middle draw of chains that cannot be halved."""
    return np.delete(draws, draws.shape[1] // 2, 1) if draws.shape[1] % 2 else draws


def rank_rhat(draws: Array) -> Array:
    """ArviZ's R-hat of draws (chain, draw, column): the larger of the plain and the folded."""
    return np.maximum(*(split_rhat(normal_scores(each)) for each in (draws, folded(draws))))


def bulk_ess(draws: Array) -> Array:
    return effective_size(normal_scores(draws))


def tail_ess(draws: Array) -> Array:
    """The smaller effective size of the 5% and the 95% quantile."""
    cuts = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
    return np.minimum(*(effective_size(1.0 * (draws <= cut)) for cut in cuts))


def pareto_k(log_terms: Array) -> float:
    return float(pareto_k_of_rows(log_terms.reshape(1, -1))[0])


def pareto_k_of_rows(log_terms: Array) -> Array:
    """Fit a generalized Pareto's shape to each row's largest terms (Zhang and Stephens, 2009)."""
    ordered, count = np.sort(log_terms), log_terms.shape[1]
    size = int(np.ceil(min(count / 5, 3 * np.sqrt(count))))
    tail = np.exp(ordered[:, -size - 1 :] - ordered[:, -1:])
    excess = tail[:, 1:] - tail[:, :1]
    quartile = excess[:, [int(size / 4 + 0.5) - 1]]
    points = 30 + int(np.sqrt(size))
    with np.errstate(all="ignore"):
        grid = 1 / excess[:, -1:] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / 3 / quartile
        shapes = np.log1p(-grid[..., None] * excess[:, None]).mean(2)
        profile = size * (np.log(-grid / shapes) - shapes)
        weights = np.exp(profile - profile.max(1, keepdims=True))
        rate = (grid * weights).sum(1) / weights.sum(1)
        shape = np.log1p(-rate[:, None] * excess).mean(1)
    # Without a quartile, either the tail is flat or a few terms dwarf all the others.
    without = np.where(tail[:, 0] > 0.5, 0.0, np.inf)
    # The weak prior at 0.5 of Pareto-smoothed importance sampling.
    return np.where(quartile[:, 0] < 1e-200, without, (size * shape + 5) / (size + 10))


def finite_or_impossible(log_densities: Array) -> Array:
    return np.where(np.isfinite(log_densities), log_densities, -np.inf)
