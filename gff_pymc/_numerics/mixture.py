"""The log likelihood of sources under a mixture of normals, with its gradient."""

import numpy as np

from gff_pymc._numerics.linalg import Array, log_det


def log_mixture(
    moments: Array, member: Array, gap: Array, covariance: Array, log_weights: Array
) -> tuple[float, list[Array | None]]:
    """Return the log likelihood without its powers of 2π, and its parameters' slopes.

    Source i of group g deviates from an origin by dᵢ. `moments` (source, group × (p+1)²) holds
    (1, dᵢ)(1, dᵢ)′ in that group's place, and `member` (source, group) marks the group. `gap` is
    the origin less the mean, and `covariance` is (component, group, p, p).
    """
    precision = np.linalg.inv(covariance)
    shift = np.column_stack([gap, np.eye(len(gap))])
    pull = precision @ shift
    forms = (shift.T @ pull).reshape(len(log_weights), -1)
    terms = log_weights[:, None] - (forms @ moments.T + log_det(covariance) @ member.T) / 2
    top = terms.max(0)
    shares = np.exp(np.maximum(terms - top, -100))  # Underflow is slow.
    totals = shares.sum(0)
    shares /= totals
    held = (shares @ moments).reshape(*covariance.shape[:2], len(gap) + 1, -1)
    pulled = pull @ held
    in_covariance = (pulled @ pull.mT - held[..., :1, :1] * precision) / 2
    slopes = [None, None, -pulled[..., 0].sum((0, 1)), in_covariance, shares.sum(1)]
    return (top + np.log(totals)).sum(), slopes
