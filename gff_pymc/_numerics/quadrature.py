"""Densities of sums of normal and Student-t vectors, as one-dimensional integrals.

A t is a normal whose precision has a gamma law. After a joint diagonalisation each
integrand is smooth and decays quickly in the log precision, so the trapezoid rule converges
geometrically. Each grid spans every stationary point, as integrands can have two modes.
"""

import numpy as np
from scipy.special import gammaln

from gff_pymc._numerics.linalg import (
    LOG_2PI,
    Array,
    diagonalise,
    log_det,
    log_sum_exp,
    log_sum_of_powers,
    times,
)

_TAIL = 18.0  # A grid ends where the integrand has fallen by this many nats.


def _grid(low: Array, high: Array, step: Array) -> tuple[Array, Array]:
    """Equally many nodes (..., G) on each interval, and the log of their spacing (...)."""
    size = int(np.ceil(np.max((high - low) / step))) + 1
    return np.linspace(low, high, size, axis=-1), np.log((high - low) / (size - 1))


def _log_gamma_constant(dof: Array) -> Array:
    return dof / 2 * np.log(dof / 2) - gammaln(dof / 2)


def log_t_plus_normal(deviation: Array, scale: Array, dof: Array | float, noise: Array) -> Array:
    """Log density at `deviation` (..., p) of t_dof(0, scale) + N(0, noise)."""
    p = deviation.shape[-1]
    dof = np.asarray(dof, float)
    ratios, rotation = diagonalise(scale, noise)
    squares = times(rotation, deviation) ** 2

    left, right = 2 * _TAIL / dof, 2 * _TAIL / (dof + p)
    low = -np.log1p((squares / ratios).sum(-1) / dof) - left - np.minimum(1, np.sqrt(2 * left))
    high = np.log1p(p / dof) + np.log1p(right + np.sqrt(2 * right))
    nodes, log_step = _grid(low, high, np.minimum(0.4, np.sqrt(1.3 / (dof + p))))

    precision = np.exp(nodes)
    terms = dof[..., None] * (nodes - precision)
    for axis in range(p):
        variance = ratios[..., axis, None] / precision + 1
        terms -= np.log(variance) + squares[..., axis, None] / variance
    constant = _log_gamma_constant(dof) - (p * LOG_2PI + log_det(noise)) / 2
    return constant + log_step + log_sum_exp(terms / 2)


def log_t_plus_kernels(
    points: Array, scale: Array, dof: Array, centres: Array, kernel: Array, kernel_dof: float
) -> Array:
    """Log density at `points` (n, p) of t_dof(0, scale) + an equal mixture of t kernels.

    The kernels sit at `centres` (K, p) and share the scale matrix `kernel`. Of the two
    precisions, only their ratio needs quadrature: their common factor integrates exactly.
    """
    p = points.shape[-1]
    ratios, rotation = diagonalise(scale, kernel)
    squares = (times(rotation, points)[..., None] - rotation @ centres.T) ** 2  # (n, p, K)
    power = (dof + kernel_dof + p) / 2

    nearest = squares.sum(1).min(-1), (1 / ratios[:, None] @ squares).min((1, 2))
    low = -np.log1p((nearest[0] + p) / kernel_dof) - np.log1p(p / dof)
    high = np.log1p((nearest[1] + p) / dof) + np.log1p(p / kernel_dof)
    nodes, log_step = _grid(
        low - 1.5 - 2 * _TAIL / (kernel_dof + p),
        high + 1.5 + 2 * _TAIL / (dof + p),
        np.minimum(0.7, np.sqrt(2 / (kernel_dof + p) + 2 / (dof + p))),
    )

    ratio = np.exp(nodes)  # (n, G)
    variance = ratio[..., None] * ratios[:, None] + 1  # (n, G, p)
    bases = (1 / variance) @ squares  # (n, G, K)
    bases += (kernel_dof + dof[:, None] / ratio)[..., None]
    terms = log_sum_of_powers(bases, power[:, None])
    terms -= (dof[:, None] * nodes + np.log(variance).sum(-1)) / 2
    constant = (
        _log_gamma_constant(dof)
        + _log_gamma_constant(np.asarray(kernel_dof))
        + gammaln(power)
        + power * np.log(2)
        - (p * LOG_2PI + log_det(kernel)) / 2
    )
    return constant + log_step + log_sum_exp(terms) - np.log(len(centres))
