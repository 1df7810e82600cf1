"""Predictive draws and pointwise log likelihoods, in the form that ArviZ expects."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gff_pymc._compat import inference_data
from gff_pymc._data.sample import Sample
from gff_pymc._numerics.densities import log_likelihood
from gff_pymc._numerics.linalg import Array, kept_definite
from gff_pymc._numerics.random import inverse_wishart_factor, normal, random_effects
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws

_MOST_VALUES = 8_000_000  # Draws are thinned so that a predictive group stays below this.


@dataclass(frozen=True)
class Predictions:
    """What a model says of its own data. Every array starts with (chain, draw)."""

    draws: Draws
    rows: Array | None  # new replicates in the design of the data, from new sources
    log_likelihood: Array | None  # for each source of a background, or replicate of a specific
    log_prior: dict[str, Array] = field(default_factory=dict)
    prior: dict[str, Array] = field(default_factory=dict)
    prior_rows: Array | None = None
    observed_rows: Array | None = None  # (row, feature), if the model sees others than the data's


def thinning(draws: Draws, data: Sample) -> int:
    """Return the step between the draws that are used."""
    chains, length = next(iter(draws.values.values())).shape[:2]
    return math.ceil(chains * length * data.values.size / _MOST_VALUES)


def thinned(draws: Draws, step: int) -> Draws:
    values, stats = (
        {n: v[:, ::step] for n, v in part.items()} for part in (draws.values, draws.stats)
    )
    return replace(draws, values=values, stats=stats)


def normal_rows(data: Sample, parameters: dict[str, Array], rng: np.random.Generator) -> Array:
    """Simulate the paper's model: of a population if it has a `between_covariance`."""
    within = np.linalg.cholesky(kept_definite(parameters["within_covariance"]))
    rows = parameters["mean"][..., None, :] + random_effects(within, None, len(data), rng)
    if "between_covariance" in parameters:
        between = np.linalg.cholesky(parameters["between_covariance"])
        effects = random_effects(between, parameters.get("tau"), len(data.labels), rng)
        rows += effects[..., data.codes, :]
    return rows


def rows_with_own_spreads(
    data: Sample, means: Array, dof: Array, scale: Array, rng: np.random.Generator
) -> Array:
    """Simulate rows about means (chain, draw, source, p), each with its own IW covariance."""
    size = means.shape[:2]
    rows = np.empty((*size, *data.values.shape))
    for source in range(len(data.labels)):
        is_its = data.codes == source
        factor = inverse_wishart_factor(dof[..., None], scale, size, rng)
        centres = np.repeat(means[:, :, source, None], is_its.sum(), 2)
        rows[:, :, is_its] = normal(centres, factor[:, :, None], rng)
    return rows


def pointwise(data: Sample, parameters: dict[str, Array]) -> Array:
    """Return the paper's log likelihood by source, or for a specific's model by replicate."""
    by_source = "between_covariance" in parameters
    units = data.summary if by_source else Summary.of(data.values, np.arange(len(data)))
    return np.stack([log_likelihood(units[at], parameters) for at in range(len(units))], -1)


def for_arviz(predictions: Predictions, background: Sample, specific: Sample | None) -> Any:
    """Arrange the predictions for the background, or for this specific, as ArviZ's groups.

    `loo_pit` needs one number for each unit that is left out. That is `distance`: the root mean
    square of the unit's deviations from the background's mean, in its standard deviations.
    """
    import xarray

    data = background if specific is None else specific
    unit = "source" if specific is None else "replicate"
    members = np.eye(len(data.labels))[data.codes] if specific is None else np.eye(len(data))
    dims = {"measurements": ["replicate", "feature"], "distance": [unit]}
    labelled = replace(predictions.draws, dims=dims, coords={"source": list(data.labels)})

    def dataset(arrays: dict[str, Array]) -> Any:
        return labelled.dataset(arrays, data.features)

    def of_rows(rows: Array) -> Any:
        standard = (rows - background.values.mean(0)) / background.values.std(0)
        distance = np.sqrt((standard**2).mean(-1) @ members / members.sum(0))
        return dataset({"measurements": rows, "distance": distance})

    groups = predictions.draws.groups(data.features)
    observed = data.values if predictions.observed_rows is None else predictions.observed_rows
    groups["observed_data"] = of_rows(observed[None, None]).isel(chain=0, draw=0, drop=True)
    groups["constant_data"] = xarray.Dataset({"source_index": ("replicate", data.codes.copy())})
    if predictions.rows is not None:
        groups["posterior_predictive"] = of_rows(predictions.rows)
    if predictions.prior:
        groups["prior"] = predictions.draws.dataset(predictions.prior, data.features)
    if predictions.prior_rows is not None:
        groups["prior_predictive"] = of_rows(predictions.prior_rows)
    if predictions.log_prior:
        groups["log_prior"] = dataset(predictions.log_prior)
    if predictions.log_likelihood is not None:
        terms = dataset({"distance": predictions.log_likelihood})
        # `loo` wants a single variable, so the terms' other name is a coordinate.
        groups["log_likelihood"] = terms.assign_coords(measurements=terms["distance"])
    return inference_data(groups)
