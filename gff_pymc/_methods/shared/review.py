"""The shared spread's draws in the terms that a reader looks for."""

from dataclasses import replace

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._numerics.linalg import kept_definite
from gff_pymc._numerics.random import random_effects
from gff_pymc._sampling.draws import Draws


def with_named_terms(draws: Draws, background: Sample, rng: np.random.Generator) -> Draws:
    """Add standard deviations, correlations, and each source's gap from the population's mean.

    A source's own mean is drawn from its replicates and the shared spread. It is not shrunk toward
    the population, which would hide an odd source.
    """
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
    factor = np.linalg.cholesky(kept_definite(values["within_covariance"]))
    errors = random_effects(factor, None, len(sources), rng) / np.sqrt(sources.count)[:, None]
    values["source_effect"] = sources.mean + errors - values["mean"][:, :, None]
    dims["source_effect"] = ["source", "feature"]
    pairs = [f"{features[a]} & {features[b]}" for a, b in zip(rows, columns, strict=True)]
    coords = draws.coords | {"source": list(background.labels), "pair": pairs}
    return replace(draws, values=values, dims=dims, coords=coords)
