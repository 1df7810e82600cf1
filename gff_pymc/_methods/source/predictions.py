"""What a source model predicts of its own background."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from gff_pymc._data.fragments import means
from gff_pymc._data.sample import Sample
from gff_pymc._methods.base import predictive
from gff_pymc._methods.source.marginals import Marginals
from gff_pymc._methods.source.model import observations, population_variables
from gff_pymc._methods.source.user_model import Examined, SourceData
from gff_pymc._models.backend import Tensor, graph_replace, pm, pt, working
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Draws
from gff_pymc._sampling.target import log_priors

_MOST_DRAWS = 1000  # Each needs an integral for every source, and `loo` needs about this many.


def predict(
    model: Any,
    examined: Examined,
    marginals: Marginals,
    background: Sample,
    draws: Draws,
    rng: np.random.Generator,
) -> predictive.Predictions:
    """Simulate new sources, and give each real one its marginal likelihood M(Yᵢ | φ)."""
    step = math.ceil(math.prod(marginals.shape) / _MOST_DRAWS)
    step = max(step, predictive.thinning(draws, background))
    draws = predictive.thinned(draws, step)
    seed = int(rng.integers(2**31))
    terms = [
        marginals.of(SourceData.of(source, background), seed, "background").at_every(step)
        for source in background.split().values()
    ]
    size = terms[0].shape
    with working():
        population = population_variables(model)
        potentials = [v for v in model.potentials if v.name in examined.prior_potentials]
        log_prior = log_priors(model, population, potentials, draws.values)
        predictions = predictive.Predictions(draws, None, np.stack(terms, -1), log_prior)
        if examined.source_potentials or not (observed := _observed_rows(model, background)):
            return predictions
        given = {variable: draws.values[variable.name] for variable in population}
        variable, row, values = observed
        rows = _simulate(variable, row, given, size, rng)
        predictions = replace(predictions, rows=rows, observed_rows=means(values, row))
        is_flat = any(isinstance(v.owner.op, pm.Flat | pm.HalfFlat) for v in population)
        if potentials or is_flat or not population:
            return predictions
        drawn = pm.draw(population, math.prod(size), random_seed=rng)
        prior = {v: x.reshape(*size, *x.shape[1:]) for v, x in zip(population, drawn, strict=True)}
        return replace(
            predictions,
            prior={variable.name: x for variable, x in prior.items()},
            prior_rows=_simulate(variable, row, prior, size, rng),
        )


def _observed_rows(model: Any, background: Sample) -> tuple[Tensor, Array, Array] | None:
    """Find what observes replicates or spots, its rows' replicates and its data.

    That is one variable, or several that share the rows between them.
    """
    data, observed = SourceData.of(background, background), observations(model)
    p = len(background.features)
    for names in [*([name] for name in observed), list(observed)]:
        if any(observed[name].size % p for name in names):
            continue
        rows = np.vstack([observed[name].reshape(-1, p) for name in names])
        for values, row in (
            (data.values, np.arange(len(data.values))),
            (data.spots, data.spot_row),
        ):
            if len(rows) == len(values):
                order = np.lexsort(rows.T)[np.argsort(np.lexsort(values.T))]
                if np.array_equal(rows[order], values):
                    joined = pt.concatenate([model[name].reshape((-1, p)) for name in names])
                    return joined[order], row, values
    return None


def _simulate(
    observed: Tensor,
    row: Array,
    given: dict[Tensor, Array],
    size: tuple[int, ...],
    rng: np.random.Generator,
) -> Array:
    """Draw new sources' replicates (chain, draw, row, feature), given draws of the population."""
    inputs = {variable: variable.type() for variable in given}
    output = graph_replace(observed, inputs, strict=False)
    seed = int(rng.integers(2**31))
    draw = pm.compile([*inputs.values()], output, random_seed=seed, on_unused_input="ignore")
    rows = [
        means(draw(*(x[at] for x in given.values())).reshape(len(row), -1), row)
        for at in np.ndindex(size)
    ]
    return np.reshape(rows, (*size, *rows[0].shape))
