"""Log likelihoods of replicates, from their sufficient statistics."""

import numpy as np
from scipy.special import gammaln

from gff_pymc._numerics.linalg import LOG_2PI, Array, kept_definite, log_det, mahalanobis
from gff_pymc._numerics.quadrature import log_t_plus_normal
from gff_pymc._numerics.summary import Summary


def log_normal(deviation: Array, covariance: Array) -> Array:
    p = deviation.shape[-1]
    return -(p * LOG_2PI + log_det(covariance) + mahalanobis(deviation, covariance)) / 2


def log_t(distance: Array, scale: Array, dof: float) -> Array:
    """Log density of a multivariate t at the squared Mahalanobis `distance`."""
    p = scale.shape[-1]
    constant = gammaln((dof + p) / 2) - gammaln(dof / 2) - p / 2 * np.log(dof * np.pi)
    return constant - log_det(scale) / 2 - (dof + p) / 2 * np.log1p(distance / dof)


def log_scatter(sample: Summary, within: Array) -> Array:
    """The factor of a normal likelihood that is left once the density of the mean is taken out."""
    trace = (np.linalg.inv(within) * sample.scatter).sum((-1, -2))
    spread = (sample.count - 1) * (sample.p * LOG_2PI + log_det(within))
    return -(spread + sample.p * np.log(sample.count) + trace) / 2


def log_gamma_ratio(dof: Array | float, extra: Array | int, p: int) -> Array:
    """log Γₚ((dof + extra) / 2) - log Γₚ(dof / 2).

    Neighbouring terms of the two products cancel, so few rows cost less than many features.
    """
    dof, extra = np.asarray(dof, float), np.asarray(extra)
    if extra.max(initial=0) > p:
        halves = (dof[..., None] - np.arange(p)) / 2
        return (gammaln(halves + extra[..., None] / 2) - gammaln(halves)).sum(-1)
    ratio = np.zeros(np.broadcast_shapes(dof.shape, extra.shape))
    for row in range(1, int(extra.max(initial=0)) + 1):
        ratio += (row <= extra) * (gammaln((dof + row) / 2) - gammaln((dof + row - p) / 2))
    return ratio


def log_scatter_marginal(sample: Summary, dof: Array | float, scale: Array) -> Array:
    """Integrate `log_scatter` over an inverse Wishart (dof, scale) covariance."""
    p = sample.p
    extra = sample.count - 1
    return (
        log_gamma_ratio(dof, extra, p)
        - p / 2 * (extra * np.log(np.pi) + np.log(sample.count))
        + (dof * log_det(scale) - (dof + extra) * log_det(scale + sample.scatter)) / 2
    )


def mean_likelihood(sample: Summary, dof: Array | float, scale: Array) -> tuple[Array, Array]:
    """Scale and degrees of freedom of the t to which the likelihood of the mean is then equal."""
    t_dof = np.asarray(dof + sample.count - sample.p, float)
    return (scale + sample.scatter) / np.asarray(sample.count * t_dof)[..., None, None], t_dof


def log_sample_mean(
    sample: Summary, mean: Array, between: Array, within: Array, tau: Array | float | None
) -> Array:
    """Log density of a new source's sample mean. Random effects are t, or normal without tau."""
    noise = within / sample.count[..., None, None]
    if tau is None:
        return log_normal(sample.mean - mean, between + noise)
    return log_t_plus_normal(sample.mean - mean, between, tau, noise)


def log_likelihood(sample: Summary, parameters: dict[str, Array]) -> Array:
    """Log likelihood of one source's replicates under draws of either model.

    With a `between_covariance` among the parameters this is the paper's f_a, the source's
    random effect integrated out. Without, it is f_s.
    """
    mean, within = parameters["mean"], kept_definite(parameters["within_covariance"])
    between = parameters.get("between_covariance", np.zeros(1))
    return log_scatter(sample, within) + log_sample_mean(
        sample, mean, between, within, parameters.get("tau")
    )


def log_inverse_wishart_kernel(matrix: Array, dof: float, scale: Array) -> Array:
    """Return the inverse Wishart's log density at stacked matrices, up to a constant."""
    trace = (np.linalg.inv(matrix) * scale).sum((-2, -1))
    return -((dof + len(scale) + 1) * log_det(matrix) + trace) / 2
