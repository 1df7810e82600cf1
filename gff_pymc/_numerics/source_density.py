"""Learning the density of source means: Student-t kernels plus one broad Student-t."""

from dataclasses import dataclass

import numpy as np

from gff_pymc._numerics.densities import log_t
from gff_pymc._numerics.linalg import Array, log_sum_exp, log_sum_of_powers, mahalanobis, whitener
from gff_pymc._numerics.quadrature import log_t_plus_kernels

_DOF = 3.0  # the fewest whole degrees of freedom that leave a t with a variance
_MOST_PROBES = 700  # sources left out in turn; a cap keeps the fit linear in the background
_BLOCK = 200_000  # array elements that stay in the processor's cache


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
        local, power = np.empty(len(points)), (_DOF + points.shape[1]) / 2
        distances = _Distances(self.centres, self.kernel)
        for at in _blocks(len(points), len(self.centres)):
            local[at] = log_sum_of_powers(distances.plus(_DOF, points[at]), power)
        local += (
            log_t(np.zeros(1), self.kernel, _DOF) + power * np.log(_DOF) - np.log(len(self.centres))
        )
        distance = mahalanobis(points - self.centre, self.broad_scale)
        return self._mix(log_t(distance, self.broad_scale, _DOF), local)

    def _mix(self, broad: Array, local: Array) -> Array:
        return np.logaddexp(np.log(self.broad_weight) + broad, np.log1p(-self.broad_weight) + local)


class _Distances:
    """Squared Mahalanobis distances to fixed centres, by one matrix product."""

    def __init__(self, centres: Array, scale: Array) -> None:
        self._origin, self._white = np.median(centres, 0), whitener(scale).T
        white = (centres - self._origin) @ self._white
        self._right = np.vstack([-2 * white.T, np.ones(len(white)), (white**2).sum(1)])

    def plus(self, constant: float, points: Array) -> Array:
        white = (points - self._origin) @ self._white
        left = np.column_stack([white, (white**2).sum(1) + constant, np.ones(len(white))])
        return left @ self._right


def _blocks(size: int, width: int) -> list[slice]:
    step = max(1, _BLOCK // width)
    return [slice(start, start + step) for start in range(0, size, step)]


def learn_source_density(means: Array, noise: Array) -> SourceDensity:
    """Fit g to source means (n, p), each measured with a covariance of about `noise`.

    The kernel and the weight maximise the leave-one-out likelihood, by EM. No scale can fall
    far below the noise, so duplicated sources and tied values cannot collapse a kernel.
    """
    n, p = means.shape
    means = means[np.lexsort(means.T)]
    centre, broad_scale = _fit_t(means, noise)
    probes = np.unique(np.linspace(0, n - 1, min(n, _MOST_PROBES)).astype(int))
    centred = means - centre
    broad = log_t(mahalanobis(centred[probes], broad_scale), broad_scale, _DOF)

    kernel, weight, score = broad_scale / 4, 0.1, -np.inf
    for _ in range(100):
        distance = _Distances(means, kernel).plus(0, means[probes])
        local = log_t(distance, kernel, _DOF) + np.log((1 - weight) / (n - 1))
        local[np.arange(len(probes)), probes] = -np.inf
        total = np.logaddexp(log_sum_exp(local), broad + np.log(weight))
        if total.mean() - score < 1e-3:
            break
        score = total.mean()
        shares = np.exp(local - total[:, None])
        explained = shares.sum()
        shares *= (_DOF + p) / (_DOF + distance)
        cross = centred[probes].T @ shares @ centred
        spread = (centred[probes].T * shares.sum(1)) @ centred[probes] - cross - cross.T
        spread += (centred.T * shares.sum(0)) @ centred
        # Dividing by the sum of the t weights has the same fixed point and gets there sooner.
        kernel = _regularise(spread / shares.sum(), explained, noise)
        weight = (len(probes) - explained + 1) / (len(probes) + 2)
    return SourceDensity(means, kernel, centre, broad_scale, float(weight))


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
