"""What the hierarchical model predicts of its own background."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._methods.base import predictive
from gff_pymc._methods.hierarchical.maths.source_density import SourceDensity
from gff_pymc._methods.hierarchical.maths.views import View
from gff_pymc._methods.hierarchical.maths.within_law import EXCESS_DOF_PRIOR, WithinLaw
from gff_pymc._numerics.densities import log_inverse_wishart_kernel
from gff_pymc._numerics.summary import Summary
from gff_pymc._sampling.draws import Draws

_MOST_TERMS = 100_000  # sources times draws. Each is a quadrature over every kernel.
# Times that g is learnt again. In a larger background, one source has little say in g's shape.
_MOST_REFITS = 30

LearnDensity = Callable[[Summary], SourceDensity]


def predict(
    data: Sample, law: WithinLaw, learn: LearnDensity, draws: Draws, rng: np.random.Generator
) -> predictive.Predictions:
    """Simulate new sources, and score each real one by a density of means that never saw it."""
    sources = data.unrounded_summary
    step = 1 + draws.values["dof"].size * len(sources) // _MOST_TERMS
    draws = predictive.thinned(draws, max(step, predictive.thinning(draws, data)))
    dof, scale = draws.values["dof"], draws.values["scale"]
    laws = dof.ravel(), scale.reshape(-1, *scale.shape[2:])
    terms = [
        View(np.eye(sources.p), density).log_marginal(sources[at], *laws)
        for at, density in enumerate(_densities_without_each(sources, learn))
    ]
    means = learn(sources).draw((*dof.shape, len(sources)), rng)
    log_excess = np.log(dof - (sources.p - 1))
    centre, spread = EXCESS_DOF_PRIOR
    typical = scale / dof[..., None, None]
    return predictive.Predictions(
        draws,
        predictive.rows_with_own_spreads(data, means, dof, scale, rng),
        np.transpose(terms).reshape(*dof.shape, -1),
        {
            "dof": -(((log_excess - centre) / spread) ** 2) / 2 - log_excess,
            "scale": log_inverse_wishart_kernel(typical, law.shrinkage, law.shrinkage * law.target),
        },
    )


def _densities_without_each(sources: Summary, learn: LearnDensity) -> Iterator[SourceDensity]:
    """Yield g without each source's kernel, and with a shape learnt without its fold.

    `loo` reweighs only the draws, which are of the within-source law. It cannot undo a source's
    part in g, and would be too hopeful.
    """
    folds = np.argsort(np.lexsort(sources.mean.T)) % _MOST_REFITS
    shapes = [learn(sources[folds != fold]) for fold in range(folds.max() + 1)]
    for at, fold in enumerate(folds):
        yield replace(shapes[fold], centres=np.delete(sources.mean, at, 0))
