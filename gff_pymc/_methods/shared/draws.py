"""How long each sampler runs on the shared spread's background model."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gff_pymc._methods.base.fit import Effort
from gff_pymc._methods.shared.maths.density import SharedDensity
from gff_pymc._numerics.linalg import Array, rounded_to_bits
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.draws import Diagnostics, Draws, Sampling

if TYPE_CHECKING:
    from gff_pymc._methods.shared.sampler.gibbs import Chains
    from gff_pymc._models.recipe import Recipe

Generator = np.random.Generator
WARM_UP = 30  # sweeps
_FRESH_START = 4000  # sweeps of one chain
# The budget of one chain, in sweeps, and in sweeps times sources times features. On two cores
# either is a few minutes' work. Each of a validation's many fits gets a share of it.
_MOST_SWEEPS, _MOST_WORK, _SHARE_OF_A_FOLD = 128_000, 250_000_000, 8
_REMEDY = (
    "The chains used their whole budget of {:,} sweeps. A few very odd sources are the usual "
    "cause: take logs of raw values, or use the hierarchical method with its exact sampler, which "
    "needs no chains."
)
# Draws for each of two chains, and what they are to a fit's own. On seven real backgrounds these
# leave a calibrated log10 an error of about 0.1 or less.
_BRIEF_LENGTH, _BRIEF_SHARE = 64, 16
# A matrix keeps so many binary digits of its smallest eigenvalue, far more than differ by chance.
_TELLING_BITS, _ALL_BITS = 8, 53
PARAMETERS = ("mean", "between_covariance", "within_covariance")
_DIMS = {"weighted_mean": ["feature"], "weighted_covariance": ["feature", "other_feature"]}
# After 100 steps PyMC would replace the scales found at the mode by noisier ones.
_NUTS_TUNE = 90
# With fewer, the population is uncertain enough that a case needs twice the draws.
_AMPLE_SOURCES_A_FEATURE = 20


def start_chains(density: SharedDensity, chains: int, rng: Generator) -> "Chains":
    from gff_pymc._methods.shared.sampler.gibbs import Chains  # Numba takes a while to load.

    return Chains(density, chains, rng)


def by_gibbs(
    density: SharedDensity,
    features: tuple[str, ...],
    sampling: Sampling,
    effort: Effort,
    rng: Generator,
) -> Draws:
    """Run default chains until they pass their diagnostics, or their budget is spent.

    They run twice as long each time, and are thinned. If that is not soon enough, they may have
    been slow to find the main mode, or held by wild sources. From then on they allow for those, and
    all that came before a run is its warm-up.
    """
    n, p = density.background.mean.shape
    is_for_cases = effort is Effort.CASES
    length = sampling.draws or (1000 if is_for_cases and n < _AMPLE_SOURCES_A_FEATURE * p else 500)
    budget = min(_MOST_SWEEPS, _MOST_WORK // (n * p)) // (1 if is_for_cases else _SHARE_OF_A_FOLD)
    with progress_bar("Sampling the background (the first run compiles)", None):
        chains = start_chains(density, sampling.chains, rng)
        values = chains.draw(length, WARM_UP if sampling.tune is None else sampling.tune)
        thin = 1
        while (
            diagnostics := Diagnostics.of_gibbs(values, features)
        ).problems and not sampling.draws:
            if 2 * thin * length > budget:
                diagnostics = replace(diagnostics, remedy=_REMEDY.format(thin * length))
                break
            if thin * length < _FRESH_START:
                more = chains.draw(length, thin=thin)
                values = {name: np.hstack([values[name], more[name]])[:, 1::2] for name in values}
            else:
                chains.allow_for_wild_sources()
                values = chains.draw(length, thin=thin)
            thin = 2 * thin
    return Draws(shortened(values), diagnostics, dims=_DIMS)


def shortened(values: dict[str, Array]) -> dict[str, Array]:
    """Drop those digits of matrices that no value depends on, which halves a stored fit."""

    # A rotation multiplies gaps as wide as the sources' spread, in sds of their replicates.
    of_gaps = np.log2(values["ratios"].max() + 1) / 2 if "ratios" in values else 0

    def short(matrices: Array) -> Array:
        # On one scale for all features, so that their units do not count as ill conditioning.
        some = matrices[:, -1]
        scale = np.sqrt(np.abs(np.linalg.diagonal(some)))[:, None]
        if np.allclose(some / scale / scale.mT, some.mT / scale / scale.mT):
            some = some / scale / scale.mT
        else:
            some = some / np.linalg.norm(some, axis=1, keepdims=True)
        lost = min(np.log2(np.linalg.cond(some).max()), _ALL_BITS)
        return rounded_to_bits(matrices, _TELLING_BITS + int(lost + of_gaps))

    return {name: short(value) if value.ndim == 4 else value for name, value in values.items()}


def briefly(density: SharedDensity, sampling: Sampling, rng: Generator) -> dict[str, Array]:
    """Draw two short chains, which grow with the draws that the user asked for."""
    length = max(_BRIEF_LENGTH, (sampling.draws or 0) // _BRIEF_SHARE)
    return start_chains(density, 2, rng).draw(length, WARM_UP, thin=2)


def by_pymc(recipe: "Recipe", sampling: Sampling, rng: Generator) -> Draws:
    from gff_pymc._sampling.chains import sample

    if sampling.sampler == "nuts" and sampling.tune is None and sampling.sample_kwargs is None:
        sampling = replace(sampling, tune=_NUTS_TUNE)
    return sample(recipe, sampling, rng, "background").draws
