"""Small matrix helpers that work on stacks of matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
LOG_2PI = float(np.log(2 * np.pi))
LOG_10 = float(np.log(10))
# Of a correlation matrix. Rounding error alone leaves eigenvalues up to about this size.
_SINGULAR_EIGENVALUE = 1e-12
_ROUNDING_MARGIN = 2e-15  # for each feature: about ten roundings of a double


def gram(factor: Array) -> Array:
    """F F′."""
    return factor @ factor.mT


def rounded_to_bits(values: Array, bits: int) -> Array:
    """Keep so many binary digits of each number. A file then packs the others into nothing."""
    mantissa, exponent = np.frexp(values)
    return np.ldexp(np.rint(mantissa * 2.0**bits), exponent - bits)


def kept_definite(covariance: Array) -> Array:
    """Raise the variances by more than rounding error, so that the matrices can be factorised.

    Nearly collinear replicates give a few draws so long and thin that they round to singular.
    """
    p = covariance.shape[-1]
    return covariance * (1 + p * _ROUNDING_MARGIN * np.eye(p))


def outer(vector: Array) -> Array:
    return vector[..., :, None] * vector[..., None, :]


def ridged(covariance: Array, dof: float) -> Array:
    """Add a ridge, which matters only where there are few degrees of freedom for the features."""
    return covariance + np.diag(np.diag(covariance)) * len(covariance) / dof


def log_det(matrix: Array) -> Array:
    """Log determinant of positive definite matrices."""
    return 2 * np.log(np.linalg.diagonal(np.linalg.cholesky(matrix))).sum(-1)


def whitener(covariance: Array) -> Array:
    """The lower triangular W for which W Σ W′ = I."""
    return np.linalg.inv(np.linalg.cholesky(covariance))


def times(matrix: Array, vector: Array) -> Array:
    return (matrix @ vector[..., None])[..., 0]


def mahalanobis(deviation: Array, covariance: Array) -> Array:
    """Squared distance d′ Σ⁻¹ d."""
    return (times(whitener(covariance), deviation) ** 2).sum(-1)


def diagonalise(matrix: Array, metric: Array) -> tuple[Array, Array]:
    """Return λ and R with R metric R′ = I and R matrix R′ = diag(λ)."""
    white = whitener(metric)
    values, vectors = np.linalg.eigh(white @ matrix @ white.mT)
    # Rounding can leave the smallest eigenvalue at or below zero.
    return np.maximum(values, 1e-16 * values[..., -1:]), vectors.mT @ white


def is_singular(scatter: Array) -> Array:
    """Whether a scatter matrix is singular to working precision, whatever the units."""
    spread = np.sqrt(np.linalg.diagonal(scatter))
    correlation = scatter / outer(np.where(spread > 0, spread, 1.0))
    return np.linalg.eigvalsh(correlation)[..., 0] < _SINGULAR_EIGENVALUE


def log_sum_exp(terms: Array) -> Array:
    """Return log Σ exp of finite terms, at a fraction of the cost of SciPy's `logsumexp`."""
    top = terms.max(-1)
    return np.log(np.exp(terms - top[..., None]).sum(-1)) + top


def log_sum_of_powers(bases: Array, power: Array | float) -> Array:
    """log Σ base^(-power) over the last axis, for positive bases.

    Relative to the largest term, single precision is enough, and several times quicker.
    """
    terms = bases.astype(np.float32)
    least = terms.min(-1, keepdims=True)
    terms /= least
    np.log(terms, out=terms)
    terms *= -np.asarray(power, np.float32)[..., None]
    np.maximum(terms, -50, out=terms)  # Underflow is slow.
    total = np.exp(terms, out=terms).sum(-1).astype(float)
    return np.log(total) - power * np.log(least[..., 0].astype(float))
