"""The fiducial densities: likelihood × Jacobian, over flat variables.

The paper's densities are over every entry of A and C, of which only AA′ and CC′ are
identified. The Potential `measure` carries dA ∝ |AA′|^(-1/2) d(AA′) to the free variables.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gff_pymc._methods.fiducial.maths import PlugIn
from gff_pymc._models import likelihood
from gff_pymc._models.backend import Tensor, pm, pt
from gff_pymc._models.covariance import Covariance, flat_covariance, whitening
from gff_pymc._models.recipe import MATRIX, Data, Recipe
from gff_pymc._numerics.linalg import log_det, whitener
from gff_pymc._numerics.summary import Summary

Parameters = tuple[Tensor, Tensor, Tensor]  # μ, BB′ and CC′


def _jacobian(log_gram: Tensor, within: Covariance, p: int) -> None:
    """Add the paper's Jacobian, J = D(∇G), as a Potential.

    D(X) is det(X′X / rows)^(1/2). For both of the paper's data-generating equations it reduces to
    J = det(Gram / rows)^(p/2) |Σ|^(-p/2), which docs/methods.md derives.
    """
    pm.Potential("jacobian", p / 2 * (log_gram - within.log_det))


def specific(features: tuple[str, ...], sample: Summary, unknown: Summary | None = None) -> Recipe:
    """Write the paper's density q_s of the specific source.

    An unknown joins the likelihood, but not the Jacobian.
    """
    p = len(features)

    def define(data: Data) -> None:
        _, within, log_measure = likelihood.specific_source(data, p)
        _jacobian(data["log_gram"], within, p)
        pm.Potential("measure", log_measure - within.log_det / 2)

    pooled = sample if unknown is None else sample.pool(unknown)
    data = likelihood.specific_data(pooled) | {
        "whitening": whitening(pooled.scatter),
        "log_gram": log_det(sample.scatter / sample.count),
    }
    return Recipe("fiducial specific", features, data, define)


def plug_in(features: tuple[str, ...], law: PlugIn, unknown: Summary | None = None) -> Recipe:
    """Write the paper's density q_a of the background, given its plug-in effects t̂."""
    p = len(features)

    def define(data: Data) -> Parameters:
        within = flat_covariance("within", data["whitening"], p)
        offset = pm.Flat("coefficient_offset", shape=(p + 1, p))
        coefficients = data["coefficients"] + data["design_factor"] @ offset @ within.factor.T
        mean = pm.Deterministic("mean", coefficients[0], dims="feature")
        factor = pm.Deterministic("between_factor", coefficients[1:].T, dims=MATRIX)
        between = pm.Deterministic("between_covariance", factor @ factor.T, dims=MATRIX)
        trace = within.trace(data["residual_scatter"]) + (offset**2).sum()
        pm.Potential(
            "likelihood", likelihood.log_normal_rows(data["rows"], p, within.log_det, trace)
        )
        _jacobian(data["log_gram"], within, p)
        coefficient_measure = ((p + 1) * within.log_det - p * data["log_design"]) / 2
        pm.Potential("measure", within.log_measure - within.log_det / 2 + coefficient_measure)
        return mean, between, within.matrix

    data = {
        "rows": law.rows,
        "coefficients": law.coefficients,
        "design_factor": whitener(law.design_gram).T,
        "residual_scatter": law.residual_scatter,
        "whitening": whitening(law.residual_scatter),
        "log_design": log_det(law.design_gram),
        "log_gram": log_det(law.design_gram / law.rows) + log_det(law.residual_scatter / law.rows),
    }
    return _background("fiducial plug-in", features, data, define, law.tau, unknown, {})


def integrated(
    features: tuple[str, ...],
    labels: tuple[str, ...],
    background: Summary,
    tau: float,
    unknown: Summary | None = None,
) -> Recipe:
    """Write the paper's full density q_a, over the source means bᵢ = μ + B tᵢ too."""
    p, n = len(features), len(background)

    def define(data: Data) -> Parameters:
        counts = data["counts"][:, None]
        rows = data["counts"].sum()
        within = flat_covariance("within", data["whitening"], p)
        between = flat_covariance("between", data["between_whitening"], p)
        mean_offset = pm.Flat("mean_offset", shape=p, dims="feature")
        mean = data["grand_mean"] + (data["mean_factor"] * mean_offset).sum(1)
        pm.Deterministic("mean", mean, dims="feature")
        offset = pm.Flat("source_offset", shape=(n, p), dims=("source", "feature"))
        error = offset @ within.factor.T / pt.sqrt(counts)
        source_mean = data["sample_means"] + error
        pm.Deterministic("source_mean", source_mean, dims=("source", "feature"))

        trace = within.trace(data["residual_scatter"]) + (offset**2).sum()
        pm.Potential("likelihood", likelihood.log_normal_rows(rows, p, within.log_det, trace))
        distance = (((source_mean - mean) @ between.precision_factor) ** 2).sum(1)
        tails = (data["tau"] + p) * pt.log1p(distance / data["tau"]).sum()
        pm.Potential("random_effects", -(n * between.log_det + tails) / 2)

        # Column operations turn Gram[1, W, Q] into the scatter of (b, b - Y), over |BB′|.
        design = pt.concatenate([source_mean, error], axis=1)
        design = design - (counts * design).sum(0) / rows
        scatter = (counts * design).T @ design + data["padded_scatter"]
        _jacobian(likelihood.log_det(scatter / rows, 2 * p) - between.log_det, within, p)
        covariances = sum(c.log_measure - c.log_det / 2 for c in (within, between))
        pm.Potential("measure", covariances + n * within.log_det / 2)
        return mean, between.matrix, within.matrix

    scatter = background.scatter.sum(0)
    spread = background.between_covariance
    data = {
        "counts": background.count,
        "sample_means": background.mean,
        "grand_mean": background.grand_mean,
        "mean_factor": np.linalg.cholesky(spread / n),
        "residual_scatter": scatter,
        "padded_scatter": np.pad(scatter, (p, 0)),
        "whitening": whitening(scatter),
        "between_whitening": whitening(n * spread),
    }
    key = ("fiducial integrated", n)
    return _background(key, features, data, define, tau, unknown, {"source": labels})


def _background(
    key: Any,
    features: tuple[str, ...],
    data: dict[str, Any],
    define: Callable[[Data], Parameters],
    tau: float,
    unknown: Summary | None,
    coords: dict[str, Any],
) -> Recipe:
    """A background density, times the unknown's likelihood f_a if there is an unknown."""

    def define_all(data: Data) -> None:
        parameters = define(data)
        if unknown is not None:
            term = likelihood.log_t_effects(data, *parameters, data["tau"], len(features))
            pm.Potential("unknown", term)

    extra = {} if unknown is None else likelihood.sources_data(unknown[None])
    return Recipe((key, unknown is None), features, data | extra | {"tau": tau}, define_all, coords)
