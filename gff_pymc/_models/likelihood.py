"""The likelihoods as PyTensor graphs of sufficient statistics, with all their constants."""

from typing import Any

import numpy as np

from gff_pymc._models.backend import OpFromGraph, Tensor, pm, pt
from gff_pymc._models.covariance import Covariance, flat_covariance
from gff_pymc._models.recipe import Data
from gff_pymc._numerics.linalg import LOG_2PI, outer
from gff_pymc._numerics.mixture import log_mixture
from gff_pymc._numerics.summary import Summary

# In steps of the log precision. They reach further down, where the t's heavy tail lies.
_NODES = np.arange(-36.0, 8.0)


def specific_data(sample: Summary) -> dict[str, Any]:
    return {"count": sample.count, "sample_mean": sample.mean, "scatter": sample.scatter}


def log_normal_rows(rows: Tensor, p: int, log_det: Tensor, trace: Tensor) -> Tensor:
    """The normal log likelihood of so many rows, given log |Σ| and tr(Σ⁻¹ S)."""
    return -(rows * (p * LOG_2PI + log_det) + trace) / 2


def specific_source(data: Data, p: int) -> tuple[Tensor, Covariance, Tensor]:
    """Declare μ, Σ and the likelihood f_s. Return μ, Σ and the log of the measure dμ dΣ."""
    within = flat_covariance("within", data["whitening"], p)
    count = data["count"]
    offset = pm.Flat("mean_offset", shape=p, dims="feature")
    mean = data["sample_mean"] + (within.factor * offset).sum(1) / pt.sqrt(count)
    pm.Deterministic("mean", mean, dims="feature")
    trace = within.trace(data["scatter"]) + (offset**2).sum()
    pm.Potential("likelihood", log_normal_rows(count, p, within.log_det, trace))
    return mean, within, within.log_measure + (within.log_det - p * pt.log(count)) / 2


def log_det(matrix: Tensor, p: int) -> Tensor:
    """NaN unless the matrices are positive definite, which makes a sampler reject them."""
    return 2 * pt.log((pt.linalg.cholesky(matrix) * np.eye(p)).sum(-1)).sum(-1)


def log_normal(rows: Tensor, scatter: Tensor, covariance: Tensor, p: int) -> Tensor:
    """The normal log likelihood of so many rows with this scatter about the mean."""
    trace = (pt.linalg.inv(covariance) * scatter).sum((-1, -2))
    return log_normal_rows(rows, p, log_det(covariance, p), trace)


def outer_product(vector: Tensor) -> Tensor:
    return vector[..., :, None] * vector[..., None, :]


def sources_data(sources: Summary) -> dict[str, Any]:
    """What `log_normal_effects` and `log_t_effects` need, with sources grouped by count."""
    counts, means = sources.group_means()
    origin = sources.grand_mean
    deviation = sources.mean - origin
    # A quadratic form in a source's mean is linear in these moments of it.
    moments = outer(np.column_stack([np.ones(len(sources)), deviation])).reshape(len(sources), -1)
    member = sources.count[:, None] == counts
    return {
        "group_replicates": counts,
        "group_sources": means.count,
        "group_mean": means.mean,
        "group_scatter": means.scatter,
        "within_scatter": sources.scatter.sum(0),
        "origin": origin,
        "moments": (member[..., None] * moments[:, None]).reshape(len(sources), -1),
        "member": member,
    }


def _log_scatter(data: Data, within: Tensor, p: int) -> Tensor:
    replicates, sources = data["group_replicates"], data["group_sources"]
    rest = log_normal((sources * (replicates - 1)).sum(), data["within_scatter"], within, p)
    return rest - p / 2 * (sources * pt.log(replicates)).sum()


def log_normal_effects(data: Data, mean: Tensor, between: Tensor, within: Tensor, p: int) -> Tensor:
    """The likelihood f_a of sources whose normal random effects are integrated out."""
    sources = data["group_sources"]
    gap = outer_product(data["group_mean"] - mean)
    scatter = data["group_scatter"] + sources[:, None, None] * gap
    covariance = between + within / data["group_replicates"][:, None, None]
    return _log_scatter(data, within, p) + log_normal(sources, scatter, covariance, p).sum()


def log_t_effects(
    data: Data, mean: Tensor, between: Tensor, within: Tensor, tau: Tensor, p: int
) -> Tensor:
    """Return the log likelihood under t effects, by quadrature in their log precision."""
    step = pt.minimum(0.5, pt.sqrt(2 / (tau + p)))
    nodes = step * _NODES
    log_weights = tau / 2 * (pt.log(tau / 2) + nodes - pt.exp(nodes)) - pt.gammaln(tau / 2)
    noise = within / data["group_replicates"][:, None, None]
    covariance = between * pt.exp(-nodes)[:, None, None, None] + noise  # (node, group, p, p)
    inputs = data["moments"], data["member"], data["origin"] - mean, covariance, log_weights
    constant = data["group_sources"].sum() * (pt.log(step) - p * LOG_2PI / 2)
    return _log_scatter(data, within, p) + constant + _log_mixture(inputs, p)


class _Mixture(OpFromGraph):
    """An ordinary graph to PyTensor. It is too large for a tape, which calls `with_slopes`."""

    with_slopes = staticmethod(log_mixture)


def _log_mixture(inputs: tuple[Tensor, ...], p: int) -> Tensor:
    moments, member, gap, covariance, log_weights = placeholders = [
        given.type() for given in inputs
    ]
    shift = pt.concatenate([gap[:, None], np.eye(p)], axis=1)
    forms = (shift.T @ pt.linalg.inv(covariance) @ shift).reshape((len(_NODES), -1))
    terms = log_weights - (moments @ forms.T + member @ log_det(covariance, p).T) / 2
    top = terms.max(1)
    total = (top + pt.log(pt.exp(terms - top[:, None]).sum(1))).sum()
    return _Mixture(placeholders, [total], inline=True)(*inputs)
