"""Predictive draws and pointwise log likelihoods, in the form that ArviZ expects."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from gff_pymc._compat import inference_data
from gff_pymc._data.measurements import Measurements
from gff_pymc._numerics.densities import log_likelihood
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.random import random_effects
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws

_MOST_VALUES = 8_000_000  # Draws are thinned so that a predictive group stays below this.


def predictive_data(
    data: Measurements,
    draws: Draws,
    fixed: dict[str, Array],
    draw_prior: Callable[[tuple[int, ...]], dict[str, Array]],
    rng: np.random.Generator,
) -> Any:
    import xarray

    step = -(-draws.values["mean"][..., 0].size * data.values.size // _MOST_VALUES)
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
    if prior := draw_prior(values["mean"].shape[:2]):
        groups["prior"] = draws.dataset(prior, data.features)
        groups["prior_predictive"] = dataset(_simulate(data, prior, rng), dims, {})

    # Sources are independent in the background model, and replicates in the specific one.
    by_source = "between_covariance" in values
    units = data._summary if by_source else Summary.of(data.values, np.arange(len(data)))
    terms = np.stack([log_likelihood(units[at], values | fixed) for at in range(len(units))], -1)
    unit = ["source" if by_source else "replicate"]
    groups["log_likelihood"] = dataset(terms, unit, {"source": list(data.labels)})
    return inference_data(groups)


def _simulate(data: Measurements, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
    """New rows (chain, draw, row, feature) in the design of the data, from new sources."""
    mean, within = parameters["mean"], np.linalg.cholesky(parameters["within_covariance"])
    rows = mean[..., None, :] + random_effects(within, None, len(data), rng)
    if "between_covariance" in parameters:
        between = np.linalg.cholesky(parameters["between_covariance"])
        effects = random_effects(between, parameters.get("tau"), len(data.labels), rng)
        rows += effects[..., data._index[1], :]
    return rows
