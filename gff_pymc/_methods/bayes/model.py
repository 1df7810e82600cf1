"""The Bayes factor's models under the paper's conjugate priors."""

from dataclasses import asdict
from typing import Any

import numpy as np

from gff_pymc._methods.bayes.maths import Conjugate
from gff_pymc._models import likelihood
from gff_pymc._models.backend import Tensor, pm
from gff_pymc._models.covariance import flat_covariance, whitening
from gff_pymc._models.recipe import Data, Recipe
from gff_pymc._numerics.summary import Summary


def _prior_data(prior: Conjugate, mean_covariance: Any) -> dict[str, Any]:
    data = {f"prior_{name}": value for name, value in asdict(prior).items()}
    return data | {"prior_mean_precision": np.linalg.inv(mean_covariance)}


def _log_mean_prior(data: Data, mean: Tensor) -> Tensor:
    spread = likelihood.outer_product(mean - data["prior_mean"])
    return -(data["prior_mean_precision"] * spread).sum() / 2


def specific(features: tuple[str, ...], sample: Summary, prior: Conjugate) -> Recipe:
    p = len(features)

    def define(data: Data) -> None:
        mean, within, log_measure = likelihood.specific_source(data, p)
        law = within.log_inverse_wishart(data["prior_within_dof"], data["prior_within_scale"], p)
        pm.Potential("prior", _log_mean_prior(data, mean) + law)
        pm.Potential("measure", log_measure)

    data = likelihood.specific_data(sample) | _prior_data(prior, prior.between_scale)
    data["whitening"] = whitening(prior.within_scale + sample.scatter)
    return Recipe("conjugate specific", features, data, define)


def background(features: tuple[str, ...], sources: Summary, prior: Conjugate) -> Recipe:
    p = len(features)

    def define(data: Data) -> None:
        within = flat_covariance("within", data["whitening"], p)
        between = flat_covariance("between", data["between_whitening"], p)
        offset = pm.Flat("mean_offset", shape=p, dims="feature")
        mean = data["origin"] + (data["mean_factor"] * offset).sum(1)
        pm.Deterministic("mean", mean, dims="feature")
        pm.Potential(
            "likelihood",
            likelihood.log_normal_effects(data, mean, between.matrix, within.matrix, p),
        )
        pm.Potential(
            "prior",
            _log_mean_prior(data, mean)
            + within.log_inverse_wishart(data["prior_within_dof"], data["prior_within_scale"], p)
            + between.log_inverse_wishart(
                data["prior_between_dof"], data["prior_between_scale"], p
            ),
        )
        pm.Potential("measure", within.log_measure + between.log_measure + data["log_mean_factor"])

    n = len(sources)
    spread = sources.between_covariance
    factor = np.linalg.cholesky(spread / n)
    data = likelihood.sources_data(sources) | _prior_data(
        prior, prior.mean_multiplier * prior.between_scale
    )
    data |= {
        "whitening": whitening(prior.within_scale + data["within_scatter"]),
        "between_whitening": whitening(prior.between_scale + n * spread),
        "mean_factor": factor,
        "log_mean_factor": np.log(np.diag(factor)).sum(),
    }
    return Recipe("conjugate background", features, data, define)
