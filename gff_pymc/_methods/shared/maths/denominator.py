"""The terms of the shared spread's denominator, one for each draw.

Given a draw, a new source's mean is normal with the covariance V / g, and the noise of ȳᵤ is
normal with the covariance (Ψ + Sᵤ) / (k h), where g and h ~ χ²(ν + k - p) are random. The
matrices depend only on λ = h / g, so one quadrature in log λ is left, over a kernel that holds
the rest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betaln, gammaln

from gff_pymc._methods.shared.maths.rows import pivots, scatter_rows
from gff_pymc._numerics.densities import log_gamma_ratio
from gff_pymc._numerics.linalg import Array, diagonalise, log_det, log_sum_exp
from gff_pymc._numerics.summary import Summary

_REACH = 45.0  # The integrand is sought within this distance of log λ = 0.
_STEP = 1.3  # in sds of the narrowest peak. The trapezoid rule then errs by under 1e-4.
_TAIL = 10.0  # A grid ends where the integrand has fallen by this many nats.
_PILOTS = 8  # draws on which the grid is found
_PILOT_SPREADS = 4  # A second mode is kept if it is within so many of their sds of mattering.
_UNKNOWNS = 64  # that share a grid
_BLOCK = 400_000  # array elements. Smaller blocks leave threads waiting for each other.
_KNOT_RANGE = -24, 40  # The kernel is as good as straight beyond these.
_KNOT_SPACING, _GENTLE = 0.25, 50  # That spacing suits a kernel of at most this curvature.
_FINE = 32  # points for each knot in its table. Straight lines between them err by under 1e-4.


@dataclass(frozen=True)
class Population:
    """The draws (draw, ...) in the form that `rotated` gives them, and the model's constants."""

    tau: float
    dof: float
    sources: int | None  # n, if μ and BB′ are integrated out
    centre: Array
    rotation: Array
    ratios: Array
    log_det: Array  # of Ψ

    def log_terms(self, unknowns: Summary) -> Array:
        """Log terms (unknown, draw), whose average over draws is the denominator."""
        terms = np.empty((len(unknowns), len(self.centre)))
        for count in np.unique(unknowns.count):
            alike = np.flatnonzero(unknowns.count == count)
            for at in np.array_split(alike, math.ceil(len(alike) / _UNKNOWNS)):
                rows = scatter_rows(unknowns[at])
                terms[at] = self._log_density(int(count), unknowns.mean[at].T, rows).T
        return terms

    def _log_density(self, k: int, means: Array, rows: Array) -> Array:
        """The log density (draw, unknown) of k replicates with means (p, unknown) and these rows.

        It is that of their scatter, times that of √k ȳᵤ given the scatter.
        """
        (p, unknowns), draws = means.shape, len(self.centre)
        size, power = len(rows) + 1, (self.dof + k) / 2
        first, second = np.triu_indices(size)
        log_kernel = _log_kernel(self.sources, p, self.tau, power)

        def products_at(at: Array) -> Array:
            """Multiply each two of the rotated rows and gap: (two, draw, feature, unknown)."""
            gap = np.sqrt(k) * (means - self.centre[at, :, None])
            rotation = self.rotation[at]
            turned = np.concatenate([rotation @ rows[:, None], (rotation @ gap)[None]])
            return turned[first] * turned[second]

        def integrand(at: Array, products: Array, nodes: Array) -> Array:
            """Its log (draw, node, unknown), but for a constant and the powers of |Ψ|."""
            variance = 1 + k * np.exp(nodes)[:, None] * self.ratios[at, None]
            # The last pivot is one plus the squared distance of ȳᵤ.
            *others, last = map(np.log, pivots(1 / variance @ products, size))
            terms = log_kernel(last + nodes[:, None]) - power * last
            terms -= sum(others, np.log(variance).sum(-1)[..., None]) / 2
            return terms

        def integral(at: Array, nodes: Array) -> Array:
            products = products_at(at)
            growth = sum(map(np.log, pivots(products[second < size - 1].sum(-2), size - 1)))
            terms = integrand(at, products, nodes)
            top = terms.max(1)
            # Relative to the largest term, single precision is enough, and quicker.
            total = np.exp(np.maximum(terms - top[:, None], -40), dtype=np.float32).sum(1)
            return top + np.log(total) - (power - 0.5) * growth

        wide = np.arange(-_REACH, _REACH)
        pilots = np.linspace(0, draws - 1, _PILOTS).astype(int)
        pilot = integrand(pilots, products_at(pilots), wide)
        pilot -= pilot.max(1, keepdims=True)
        highest = np.maximum(pilot.max(0), pilot.mean(0) + _PILOT_SPREADS * pilot.std(0))
        kept = wide[~(highest < -_TAIL).all(1)]
        step = min(0.7, _STEP * np.sqrt(2 / (self.tau + p) + 1 / power))
        nodes = np.arange(kept[0] - 1, kept[-1] + 1, step)
        blocks = math.ceil(draws * max(len(nodes), p) * unknowns * len(first) / _BLOCK)
        sums = [integral(at, nodes) for at in np.array_split(np.arange(draws), min(blocks, draws))]
        constant = log_gamma_ratio(self.dof, k - 1, p) - (k - 1) * p / 2 * np.log(np.pi)
        return constant + np.log(step) - k / 2 * self.log_det[:, None] + np.concatenate(sums)


def rotated(draws: dict[str, Array], tau: float, dof: float) -> dict[str, Array]:
    """Find, for each draw, the rotation that makes Ψ the identity and V diagonal.

    With μ and BB′ alone, V is τBB′ and g ~ χ²(τ). The fast sampler adds the mean and
    covariance of the bᵢ under their t weights, given which μ and BB′ integrate out. V is then
    that covariance, and g is χ²(n - p) times Beta(τ/2, nτ/2). Those terms vary far less.
    """
    if "weighted_covariance" in draws:
        centre, covariance = draws["weighted_mean"], draws["weighted_covariance"]
    else:
        centre = draws["mean"]
        covariance = tau * draws["between_covariance"]
    scales = dof * draws["within_covariance"]
    ratios, rotation = diagonalise(covariance, scales)
    return {"centre": centre, "rotation": rotation, "ratios": ratios, "log_det": log_det(scales)}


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
    spacing = _KNOT_SPACING / math.ceil(math.sqrt(min(tau, power) / _GENTLE))
    knots = np.arange(*_KNOT_RANGE, spacing)
    low, high = np.full_like(knots, -2 * _REACH), np.full_like(knots, 20)
    for size in (24, 24, 24, 64):  # Each grid in the Beta's log odds closes in on the integrand.
        odds = np.linspace(low, high, size, axis=-1)
        step = (high - low) / (size - 1)
        log_rest = -np.logaddexp(0, odds)
        log_beta = odds + log_rest
        terms = tau / 2 * (log_beta + n * log_rest) + for_chi_square(knots[:, None] + log_beta)
        matters = terms > terms.max(1, keepdims=True) - _TAIL
        low = np.where(matters, odds, np.inf).min(1) - step
        high = np.where(matters, odds, -np.inf).max(1) + step
    values = np.log(step) + log_sum_exp(terms) - betaln(tau / 2, n * tau / 2)
    return _interpolated(knots, values)


def _interpolated(knots: Array, values: Array) -> Callable[[Array], Array]:
    """The function with these values at even knots, by straight lines through a table of cubics.

    That is several times quicker to evaluate than SciPy's splines.
    """
    places = np.arange(_FINE) / _FINE
    weights = np.vander(places, 4) @ np.linalg.inv(np.vander([-1, 0, 1, 2]))
    table = (sliding_window_view(values, 4) @ weights.T).ravel()
    slopes = np.diff(table)
    spacing = (knots[1] - knots[0]) / _FINE

    def function(x: Array) -> Array:
        place = (x - knots[1]) / spacing
        cell = np.clip(place.astype(np.intp), 0, len(slopes) - 1)
        return table[cell] + (place - cell) * slopes[cell]

    return function
