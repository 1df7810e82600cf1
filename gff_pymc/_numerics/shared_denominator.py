"""The terms of the shared spread's denominator, one for each draw.

Given a draw, a new source's mean is normal with the covariance V / g, and the noise of ȳᵤ is
normal with the covariance (Ψ + Sᵤ) / (k h), where g and h ~ χ²(ν + k - p) are random. The
matrices depend only on λ = h / g, so one quadrature in log λ is left, over a kernel that holds
the rest.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import betaln, gammaln

from gff_pymc._numerics.linalg import Array, diagonalise, log_sum_exp
from gff_pymc._numerics.shared_numerator import Spread
from gff_pymc._numerics.shared_rows import pivots, scatter_rows
from gff_pymc._numerics.summary import Summary

_REACH = 60.0  # The integrand is sought within this distance of log λ = 0.
_TAIL = 12.0  # A grid ends where the integrand has fallen by this many nats.
_PILOTS = 8  # draws on which the grid is found
_UNKNOWNS = 64  # that share a grid
_BLOCK = 100_000  # array elements that stay in the processor's cache


@dataclass(frozen=True)
class Population:
    """Draws (draw, ...), and for each the rotation that makes Ψ the identity and V diagonal."""

    tau: float
    sources: int | None  # n, if μ and BB′ are integrated out
    spread: Spread
    centre: Array
    rotation: Array
    ratios: Array

    @classmethod
    def of(cls, draws: dict[str, Array], tau: float, dof: float, sources: int) -> Self:
        """From draws (draw, ...) of either sampler.

        With μ and BB′ alone, V is τBB′ and g ~ χ²(τ). The fast sampler adds the mean and
        covariance of the bᵢ under their t weights, given which μ and BB′ integrate out. V is then
        that covariance, and g is χ²(n - p) times Beta(τ/2, nτ/2). Those terms vary far less.
        """
        within, integrated = draws["within_covariance"], "weighted_covariance" in draws
        if integrated:
            centre, covariance = draws["weighted_mean"], draws["weighted_covariance"]
        else:
            centre, covariance = draws["mean"], tau * draws["between_covariance"]
        ratios, rotation = diagonalise(covariance, dof * within)
        spread = Spread.of(dof, within)
        return cls(tau, sources if integrated else None, spread, centre, rotation, ratios)

    def log_terms(self, unknowns: Summary) -> Array:
        """Log terms (unknown, draw), whose average over draws is the denominator."""
        terms = np.empty((len(unknowns), len(self.centre)))
        for count in np.unique(unknowns.count):
            alike = np.flatnonzero(unknowns.count == count)
            for at in np.array_split(alike, -(-len(alike) // _UNKNOWNS)):
                rows = scatter_rows(unknowns[at])
                terms[at] = self.spread.log_marginal(unknowns.count[at] - 1, rows)
                terms[at] += self._log_mean_density(int(count), unknowns.mean[at].T, rows).T
        return terms

    def _log_mean_density(self, k: int, means: Array, rows: Array) -> Array:
        """The log density (draw, unknown) of √k ȳᵤ given Sᵤ, for means (p, unknown) of k rows."""
        (p, unknowns), draws = means.shape, len(self.centre)
        size, power = len(rows) + 1, (self.spread.dof + k) / 2
        first, second = np.triu_indices(size)
        log_kernel = _log_kernel(self.sources, p, self.tau, power)

        def integrand(at: Array, nodes: Array) -> Array:
            """Its log (draw, node, unknown)."""
            gap, rotation = np.sqrt(k) * (means - self.centre[at, :, None]), self.rotation[at]
            turned = np.concatenate([rotation @ rows[:, None], (rotation @ gap)[None]])
            variance = 1 + k * np.exp(nodes)[:, None] * self.ratios[at, None]
            upper = 1 / variance @ (turned[first] * turned[second])
            # The last pivot is one plus the squared distance of ȳᵤ.
            *others, last = map(np.log, pivots(upper, size))
            log_dets = sum(others) + np.log(variance).sum(-1)[..., None]
            return log_kernel(last + nodes[:, None]) - power * last - log_dets / 2

        wide = np.arange(-_REACH, _REACH)
        pilot = integrand(np.linspace(0, draws - 1, _PILOTS).astype(int), wide)
        kept = wide[~(pilot < pilot.max(1, keepdims=True) - _TAIL).all((0, 2))]
        step = min(0.5, np.sqrt(2 / (self.tau + p) + 1 / power))
        nodes = np.arange(kept[0] - 1, kept[-1] + 1, step)
        blocks = -(-draws * max(len(nodes), p) * unknowns * len(first) // _BLOCK)
        sums = [
            log_sum_exp(integrand(at, nodes).mT)
            for at in np.array_split(np.arange(draws), min(blocks, draws))
        ]
        return np.log(step) - self.spread.log_det[:, None] / 2 + np.concatenate(sums)


@lru_cache(maxsize=64)
def _log_kernel(n: int | None, p: int, tau: float, power: float) -> Callable[[Array], Array]:
    """What g and h leave of the integrand, as a function of log λ(1 + distance).

    `power` is (ν + k)/2.
    """
    half = (tau if n is None else n - p) / 2
    constant = gammaln(power + half) - gammaln(half) - gammaln(power - p / 2)

    def for_chi_square(x: Array) -> Array:
        return constant - p / 2 * np.log(np.pi) + power * x - (power + half) * np.logaddexp(0, x)

    if n is None:
        return for_chi_square
    knots = np.arange(-_REACH, _REACH, 0.125)
    low, high = np.full_like(knots, -2 * _REACH), np.full_like(knots, 20)
    for size in (32, 32, 32, 96):  # Each grid in the Beta's log odds closes in on the integrand.
        odds, step = np.linspace(low, high, size, axis=-1), (high - low) / (size - 1)
        log_rest = -np.logaddexp(0, odds)
        log_beta = odds + log_rest
        terms = tau / 2 * (log_beta + n * log_rest) + for_chi_square(knots[:, None] + log_beta)
        matters = terms > terms.max(1, keepdims=True) - _TAIL
        low = np.where(matters, odds, np.inf).min(1) - step
        high = np.where(matters, odds, -np.inf).max(1) + step
    values = np.log(step) + log_sum_exp(terms) - betaln(tau / 2, n * tau / 2)
    return CubicSpline(knots, values, bc_type="natural")
