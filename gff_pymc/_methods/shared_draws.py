"""How long each sampler runs on the shared spread's background model."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.shared_density import SharedDensity
from gff_pymc._numerics.shared_gibbs import Chains
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.draws import Diagnostics, Draws, Sampling

if TYPE_CHECKING:
    from gff_pymc._models.recipe import Recipe

Generator = np.random.Generator
WARM_UP = 30  # sweeps
PARAMETERS = ("mean", "between_covariance", "within_covariance")
_DIMS = {"weighted_mean": ["feature"], "weighted_covariance": ["feature", "other_feature"]}
# After 100 steps PyMC would replace the scales found at the mode by noisier ones.
_NUTS_TUNE = 90


def _gibbs_length(density: SharedDensity) -> int:
    """Draws for each chain. With few sources to a feature, terms vary more and mix less well."""
    n, p = density.background.mean.shape
    return 500 if n >= 20 * p else 1000


def by_gibbs(density: SharedDensity, sampling: Sampling, rng: Generator, progress: bool) -> Draws:
    """Default chains that fail their diagnostics run on, to up to eight times their length."""
    chains, length = Chains(density, sampling.chains, rng), sampling.draws or _gibbs_length(density)
    with progress_bar("Sampling the background", None, progress):
        draws = _diagnosed(chains.draw(length, WARM_UP if sampling.tune is None else sampling.tune))
        for thin in () if sampling.draws else (1, 2, 4):
            if draws.diagnostics and draws.diagnostics.problems:
                more = chains.draw(length, thin=thin)
                draws = _diagnosed(
                    {n: np.hstack([v, more[n]])[:, 1::2].copy() for n, v in draws.values.items()}
                )
    return draws


def _diagnosed(values: dict[str, Array]) -> Draws:
    diagnostics = Diagnostics.of_gibbs({name: values[name] for name in PARAMETERS})
    return Draws(values, diagnostics, dims=_DIMS)


def briefly(density: SharedDensity, rng: Generator) -> Draws:
    """Too few draws to diagnose. The more sources there are, the less their terms vary."""
    length = int(np.clip(32_000 // len(density.background), 12, 64))
    return Draws(Chains(density, 2, rng).draw(length, skip=12), dims=_DIMS)


def by_pymc(recipe: "Recipe", sampling: Sampling, rng: Generator, progress: bool) -> Draws:
    from gff_pymc._sampling.chains import sample

    if sampling.sampler == "nuts" and sampling.tune is None:
        sampling = replace(sampling, tune=_NUTS_TUNE)
    return sample(recipe, sampling, rng, "background", progress).draws
