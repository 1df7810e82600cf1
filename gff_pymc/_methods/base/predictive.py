"""Predictive draws and pointwise log likelihoods, in the form that ArviZ expects."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gff_pymc._compat import inference_data
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._methods.base.fit import Fit, stream
from gff_pymc._methods.base.sampled import SampledFit
from gff_pymc._numerics.densities import log_likelihood
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.random import random_effects
from gff_pymc._numerics.summary import Summary

_MOST_VALUES = 8_000_000  # Draws are thinned so that a predictive group stays below this.


def predictive_data(fit: Fit, specific: Sample | None, seed: int) -> Any:
    """Make ArviZ's predictive groups for the specific's model, or the background's."""
    import xarray

    if not isinstance(fit, SampledFit) or fit.draws is None:
        raise InputError(f"{fit.settings.label} has no predictive draws.")
    rng = stream(seed, "predictive")
    role = "background"
    data = fit.background
    draws = fit.draws
    fixed = fit.fixed_parameters
    if specific is not None:
        role = "specific"
        data = specific
        fixed = {}
        draws = fit.specific_draws(specific.summary[0], seed)[0]
    step = math.ceil(draws.values["mean"][..., 0].size * data.values.size / _MOST_VALUES)
    values, stats = (
        {n: v[:, ::step] for n, v in part.items()} for part in (draws.values, draws.stats)
    )
    draws = replace(draws, values=values, stats=stats)
    groups = draws.groups(data.features)

    def dataset(array: Array, dims: list[str], coords: dict[str, list[Any]]) -> Any:
        labelled = replace(draws, dims={"measurements": dims}, coords=coords)
        return labelled.dataset({"measurements": array}, data.features)

    dims = ["replicate", "feature"]
    coords = {"replicate": np.arange(len(data)), "feature": list(data.features)}
    groups["observed_data"] = xarray.Dataset({"measurements": (dims, data.values.copy())}, coords)
    groups["posterior_predictive"] = dataset(_simulate(data, values | fixed, rng), dims, {})
    if prior := fit.draw_prior(role, values["mean"].shape[:2], rng):
        groups["prior"] = draws.dataset(prior, data.features)
        groups["prior_predictive"] = dataset(_simulate(data, prior, rng), dims, {})

    if specific is None and not fit.has_likelihood_by_source:
        return inference_data(groups)
    # Sources are independent in the background model, and replicates in the specific one.
    by_source = "between_covariance" in values
    units = data.summary if by_source else Summary.of(data.values, np.arange(len(data)))
    terms = np.stack([log_likelihood(units[at], values | fixed) for at in range(len(units))], -1)
    unit = ["source" if by_source else "replicate"]
    groups["log_likelihood"] = dataset(terms, unit, {"source": list(data.labels)})
    return inference_data(groups)


def _simulate(data: Sample, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
    """New rows (chain, draw, row, feature) in the design of the data, from new sources."""
    mean = parameters["mean"]
    within = np.linalg.cholesky(parameters["within_covariance"])
    rows = mean[..., None, :] + random_effects(within, None, len(data), rng)
    if "between_covariance" in parameters:
        between = np.linalg.cholesky(parameters["between_covariance"])
        effects = random_effects(between, parameters.get("tau"), len(data.labels), rng)
        rows += effects[..., data.codes, :]
    return rows
