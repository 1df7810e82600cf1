"""How long each sampler runs on the shared spread's background model."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gff_pymc._methods.shared.maths.density import SharedDensity
from gff_pymc._numerics.linalg import Array
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.draws import Diagnostics, Draws, Sampling

if TYPE_CHECKING:
    from gff_pymc._methods.shared.sampler.gibbs import Chains
    from gff_pymc._models.recipe import Recipe

Generator = np.random.Generator
WARM_UP = 30  # sweeps
# In sweeps of one chain. The longest runs are about a minute's work.
_FRESH_START, _LONGEST_RUN, _LONGEST_SMALL_RUN = 4000, 8000, 32_000
_SMALL = 1000  # sources times features
_BRIEF_LENGTH = 128  # draws for each of two chains
PARAMETERS = ("mean", "between_covariance", "within_covariance")
_DIMS = {"weighted_mean": ["feature"], "weighted_covariance": ["feature", "other_feature"]}
# After 100 steps PyMC would replace the scales found at the mode by noisier ones.
_NUTS_TUNE = 90
# With fewer, the population is uncertain enough that a case needs twice the draws.
_AMPLE_SOURCES_A_FEATURE = 20


def start_chains(density: SharedDensity, chains: int, rng: Generator) -> "Chains":
    from gff_pymc._methods.shared.sampler.gibbs import Chains  # Numba takes a while to load.

    return Chains(density, chains, rng)


def usual_length(density: SharedDensity, serves_cases: bool) -> int:
    """Draws for each chain. With few sources to a feature, a case's terms vary more."""
    n, p = density.background.mean.shape
    return 1000 if serves_cases and n < _AMPLE_SOURCES_A_FEATURE * p else 500


def by_gibbs(
    density: SharedDensity, sampling: Sampling, usual: int, rng: Generator, progress: bool
) -> Draws:
    """Default chains that fail their diagnostics run on, twice as long each time, and are thinned.

    If that is not enough, they may have been slow to find the main mode. From then on, all that
    came before a run counts as its warm-up.
    """
    length = sampling.draws or usual
    longest = _LONGEST_SMALL_RUN if density.background.mean.size <= _SMALL else _LONGEST_RUN
    with progress_bar("Sampling the background (the first run compiles)", None, progress):
        chains = start_chains(density, sampling.chains, rng)
        draws = _diagnosed(chains.draw(length, WARM_UP if sampling.tune is None else sampling.tune))
        thin = 1
        while _have_failed(draws) and not sampling.draws and thin * length <= longest:
            values = chains.draw(length, thin=thin)
            if thin * length < _FRESH_START:
                both = {name: np.hstack([old, values[name]]) for name, old in draws.values.items()}
                values = {name: value[:, 1::2].copy() for name, value in both.items()}
            draws = _diagnosed(values)
            thin = 2 * thin
    return draws


def _have_failed(draws: Draws) -> bool:
    return bool(draws.diagnostics and draws.diagnostics.problems)


def _diagnosed(values: dict[str, Array]) -> Draws:
    diagnostics = Diagnostics.of_gibbs({name: values[name] for name in PARAMETERS})
    return Draws(values, diagnostics, dims=_DIMS)


def briefly(density: SharedDensity, rng: Generator) -> dict[str, Array]:
    """Too few draws for R-hat, but enough for an average to make its own checks."""
    return start_chains(density, 2, rng).draw(_BRIEF_LENGTH, WARM_UP)


def by_pymc(recipe: "Recipe", sampling: Sampling, rng: Generator, progress: bool) -> Draws:
    from gff_pymc._sampling.chains import sample

    if sampling.sampler == "nuts" and sampling.tune is None:
        sampling = replace(sampling, tune=_NUTS_TUNE)
    return sample(recipe, sampling, rng, "background", progress).draws
