"""Learning the density of source means: Student-t kernels plus one broad Student-t."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gff_pymc._numerics.densities import log_t
from gff_pymc._numerics.linalg import Array, log_sum_exp, log_sum_of_powers, mahalanobis, whitener
from gff_pymc._numerics.quadrature import log_t_plus_kernels
from gff_pymc._numerics.random import random_effects

_DOF = 3.0  # the fewest whole degrees of freedom that leave a t with a variance
_MOST_PROBES = 700  # sources left out in turn; a cap keeps the fit linear in the background
_SIZES = 2.0 ** np.arange(-8, 1.5, 0.5)  # of a smooth kernel, over the scatter of neighbours
_BLOCK = 200_000  # array elements that stay in the processor's cache
# In log density for each source. A smaller gain cannot show in a value's first two decimals.
_LEAST_GAIN = 1e-3


@dataclass(frozen=True)
class SourceDensity:
    """g = broad_weight · t₃(centre, broad_scale) + the rest shared by t₃(centresᵢ, kernel)."""

    centres: Array
    kernel: Array
    centre: Array
    broad_scale: Array
    broad_weight: float

    def log_convolved(self, points: Array, scale: Array, dof: Array) -> Array:
        """log ∫ t_dof(point - μ; scale) g(μ) dμ for points (n, p), by quadrature."""
        broad, local = np.empty((2, len(points)))
        for out, centres, kernel in (
            (broad, self.centre[None], self.broad_scale),
            (local, self.centres, self.kernel),
        ):
            for at in _blocks(len(points), 40 * len(centres)):
                out[at] = log_t_plus_kernels(points[at], scale[at], dof[at], centres, kernel, _DOF)
        return self._mix(broad, local)

    def log_density(self, points: Array) -> Array:
        """log g at points (n, p)."""
        local = np.empty(len(points))
        power = (_DOF + points.shape[1]) / 2
        distances = _Distances(self.centres, self.kernel)
        for at in _blocks(len(points), len(self.centres)):
            local[at] = log_sum_of_powers(distances.plus(_DOF, points[at]), power)
        local += (
            log_t(np.zeros(1), self.kernel, _DOF) + power * np.log(_DOF) - np.log(len(self.centres))
        )
        distance = mahalanobis(points - self.centre, self.broad_scale)
        return self._mix(log_t(distance, self.broad_scale, _DOF), local)

    def log_with_centre(self, known: Array, gaps: Array, scale: Array, dof: Array) -> Array:
        """Update `log_convolved`, which gave `known`, for one more centre `gaps` away."""
        share = (1 - self.broad_weight) / (len(self.centres) + 1)
        of_new_centre = log_t_plus_kernels(
            gaps, scale, dof, np.zeros((1, gaps.shape[1])), self.kernel, _DOF
        )
        return np.logaddexp(known + np.log1p(-share), of_new_centre + np.log(share))

    def draw(self, size: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Draw source means (*size, p)."""
        n = math.prod(size)
        broad, local = (
            random_effects(np.linalg.cholesky(scale), _DOF, n, rng)
            for scale in (self.broad_scale, self.kernel)
        )
        local += self.centres[rng.integers(len(self.centres), size=n)]
        is_broad = rng.random((n, 1)) < self.broad_weight
        return np.where(is_broad, self.centre + broad, local).reshape(*size, -1)

    def projected(self, rows: Array) -> "SourceDensity":
        """The density of `rows` @ μ."""
        return replace(
            self,
            centres=self.centres @ rows.T,
            kernel=rows @ self.kernel @ rows.T,
            centre=rows @ self.centre,
            broad_scale=rows @ self.broad_scale @ rows.T,
        )

    def _mix(self, broad: Array, local: Array) -> Array:
        return np.logaddexp(np.log(self.broad_weight) + broad, np.log1p(-self.broad_weight) + local)


class _Distances:
    """Squared Mahalanobis distances to fixed centres, by one matrix product."""

    def __init__(self, centres: Array, scale: Array) -> None:
        self._origin = np.median(centres, 0)
        self._white = whitener(scale).T
        white = (centres - self._origin) @ self._white
        self._right = np.vstack([-2 * white.T, np.ones(len(white)), (white**2).sum(1)])

    def plus(self, constant: float, points: Array) -> Array:
        white = (points - self._origin) @ self._white
        left = np.column_stack([white, (white**2).sum(1) + constant, np.ones(len(white))])
        return left @ self._right


def _blocks(size: int, width: int) -> list[slice]:
    step = max(1, _BLOCK // width)
    return [slice(start, start + step) for start in range(0, size, step)]


class _Neighbours:
    """Sources that are left out in turn, against all the others."""

    def __init__(self, means: Array, noise: Array) -> None:
        self.means = means = means[np.lexsort(means.T)]
        self.centre, self.scale = _fit_t(means, noise)
        self.probes = np.unique(
            np.linspace(0, len(means) - 1, min(len(means), _MOST_PROBES)).astype(int)
        )
        distance = mahalanobis(means[self.probes] - self.centre, self.scale)
        self.broad = log_t(distance, self.scale, _DOF)

    def distances(self, kernel: Array) -> Array:
        """Squared, (probes, sources), and infinite from a probe to itself."""
        to_probes = _Distances(self.means, kernel).plus(0, self.means[self.probes])
        to_probes[np.arange(len(to_probes)), self.probes] = np.inf
        return to_probes

    def scatter(self, shares: Array, distances: Array) -> Array:
        """The mean square of the gaps between sources, weighed by their shares and as a t does."""
        centred = self.means - self.centre
        probes = centred[self.probes]
        shares = shares * ((_DOF + len(self.scale)) / (_DOF + distances))
        cross = probes.T @ shares @ centred
        spread = (probes.T * shares.sum(1)) @ probes - cross - cross.T
        # Dividing by the sum of the t weights has the same fixed point and gets there sooner.
        return (spread + (centred.T * shares.sum(0)) @ centred) / shares.sum()

    def weight(self, explained: float) -> float:
        """The broad t's, if the kernels explain so many probes."""
        return float(len(self.probes) - explained + 1) / (len(self.probes) + 2)

    def density(self, kernel: Array, weight: float) -> SourceDensity:
        return SourceDensity(self.means, kernel, self.centre, self.scale, weight)


def learn_source_density(means: Array, noise: Array) -> SourceDensity:
    """Fit g to source means (n, p), each measured with a covariance of about `noise`.

    The kernel and the weight maximise the leave-one-out likelihood, by EM. No scale can fall
    far below the noise, so duplicated sources and tied values cannot collapse a kernel.
    """
    near = _Neighbours(means, noise)
    kernel = near.scale / 4
    weight = 0.1
    score = -np.inf
    for _ in range(100):
        distances = near.distances(kernel)
        local = log_t(distances, kernel, _DOF) + np.log((1 - weight) / (len(means) - 1))
        total = np.logaddexp(log_sum_exp(local), near.broad + np.log(weight))
        if total.mean() - score < _LEAST_GAIN:
            break
        score = total.mean()
        shares = np.exp(local - total[:, None])
        kernel = _regularise(near.scatter(shares, distances), shares.sum(), noise)
        weight = near.weight(shares.sum())
    return near.density(kernel, weight)


def learn_smooth_density(means: Array, noise: Array, within: Array) -> SourceDensity:
    """Learn a smoother density, whose kernel is free only in its size.

    Under EM each source leans on one or two neighbours, so a small background's kernel takes
    their chance shape. Here the shares fall off slowly, and many neighbours give the shape. No
    kernel is much narrower than `within`, the spread of one source's replicates.
    """
    near = _Neighbours(means, noise)
    shape = within
    for _ in range(30):
        distances = near.distances(shape)
        shares = 1 / (_DOF + distances)
        shape = near.scatter(shares / shares.sum(1, keepdims=True), distances) + noise

    def tried(size: float) -> tuple[float, float, float]:
        kernel = size * shape + within / 2
        weight = 0.1
        local = log_sum_exp(log_t(near.distances(kernel), kernel, _DOF)) - np.log(len(means) - 1)
        for _ in range(10):
            total = np.logaddexp(local + np.log1p(-weight), near.broad + np.log(weight))
            weight = near.weight((1 - weight) * np.exp(local - total).sum())
        return total.mean(), size, weight

    _, size, weight = max(map(tried, _SIZES))
    # Half of the size that predicts means best gave better ratios on every background tried.
    return near.density((size * shape + within) / 2, weight)


def _regularise(scale: Array, sources: float, noise: Array) -> Array:
    """Keep a scale matrix that rests on few sources away from directions of no spread."""
    p = len(scale)
    white = whitener(noise)
    values, vectors = np.linalg.eigh(white @ scale @ white.T)
    values = np.maximum(values, 1)
    # The log spectrum of an estimate is too wide by about p / n; pull it in from below.
    values = np.maximum(
        values, values * (np.exp(np.log(values).mean()) / values) ** (p / (p + sources))
    )
    factor = np.linalg.solve(white, vectors)
    return (factor * values) @ factor.T


def _fit_t(means: Array, noise: Array) -> tuple[Array, Array]:
    n, p = means.shape
    centre = np.median(means, 0)
    scale = np.atleast_2d(np.cov(means.T)) + noise
    for _ in range(30):
        weights = (_DOF + p) / (_DOF + mahalanobis(means - centre, scale))
        centre = weights @ means / weights.sum()
        spread = ((means - centre).T * weights) @ (means - centre)
        scale = _regularise(spread / weights.sum(), n, noise)
    return centre, scale
