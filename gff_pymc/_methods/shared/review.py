"""The shared spread's draws in the terms that a reader looks for."""

from dataclasses import replace

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._numerics.linalg import Array, diagonalise, kept_definite
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws

_SWEEPS = 4  # From the normal law's answer, the weights of the t settle within so many.


def with_named_terms(
    draws: Draws, background: Sample, tau: float, rng: np.random.Generator
) -> Draws:
    """Add standard deviations, correlations, and each source's random effect."""
    values, dims = dict(draws.values), dict(draws.dims)
    features, sources = background.features, background.summary
    rows, columns = np.triu_indices(len(features), 1)
    for level in ("between", "within"):
        covariance = values[f"{level}_covariance"]
        sds = np.sqrt(np.linalg.diagonal(covariance))
        values[f"{level}_sd"], dims[f"{level}_sd"] = sds, ["feature"]
        if len(rows):
            name = f"{level}_correlation"
            values[name] = covariance[..., rows, columns] / sds[..., rows] / sds[..., columns]
            dims[name] = ["pair"]
    values["source_effect"] = _effects(values, sources, tau, rng)
    dims["source_effect"] = ["source", "feature"]
    pairs = [f"{features[a]} & {features[b]}" for a, b in zip(rows, columns, strict=True)]
    coords = draws.coords | {"source": list(background.labels), "pair": pairs}
    return replace(draws, values=values, dims=dims, coords=coords)


def _effects(
    values: dict[str, Array], sources: Summary, tau: float, rng: np.random.Generator
) -> Array:
    """Draw each source's mean less the population's, under the t law and the shared spread.

    The t is a normal whose precision has a gamma weight, so the two are drawn in turn.
    """
    ratios, rotation = diagonalise(
        values["between_covariance"], kept_definite(values["within_covariance"])
    )
    ratios, count = ratios[:, :, None], sources.count[:, None]
    gaps = (sources.mean - values["mean"][:, :, None]) @ rotation.mT
    effects = gaps * count * ratios / (1 + count * ratios)
    for _ in range(_SWEEPS):
        squares = (effects**2 / ratios).sum(-1, keepdims=True)
        precision = count + rng.chisquare(tau + sources.p, squares.shape) / (tau + squares) / ratios
        effects = (count * gaps + np.sqrt(precision) * rng.standard_normal(gaps.shape)) / precision
    return effects @ np.linalg.inv(rotation).mT
