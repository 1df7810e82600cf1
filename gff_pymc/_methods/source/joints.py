"""The densities that are sampled after a source model's own fit: a fold's, and a case's."""

from dataclasses import replace
from typing import Any

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._methods.source.model import (
    build,
    dims_of,
    observations,
    population_variables,
    source_terms,
    source_variables,
)
from gff_pymc._methods.source.reusable import Joint
from gff_pymc._methods.source.sampling import sample
from gff_pymc._methods.source.user_model import Examined, SourceData, SourceModel
from gff_pymc._models.backend import Tensor, pt, substituted
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Length, Sampling
from gff_pymc._sampling.tape.record import walk
from gff_pymc._sampling.target import unconstrained

_WARM_UP = Length(draws=20, tune=300)


def of_fold(
    user: SourceModel, examined: Examined, whole: Sample, rest: Sample
) -> tuple[Joint, dict[str, Array]] | None:
    """Return a fold's density in the whole background's form, and its own part of each dimension.

    The held-out sources stay in the model, but their observations count for nothing, and priors see
    the rest alone. It is None if those observations cannot be told from the others.
    """
    is_kept = np.isin(whole.sources, rest.labels)
    kept = {
        "source": np.isin(whole.labels, rest.labels),
        "row": is_kept,
        "spot": is_kept[whole.replicate_of],
    }
    data = SourceData.of(whole, rest)
    shifts = ~is_kept[:, None] * rest.values.std(0) / 10
    moved = replace(data, values=data.values + shifts, spots=data.spots + shifts[data.spot_row])
    model = build(user, data)
    own = build(user, SourceData.of(rest, rest))
    before, after, wanted = (observations(m) for m in (model, build(user, moved), own))
    if examined.source_potentials or wanted.keys() - before.keys():
        return None
    log_density = model.logp(model.free_RVs + model.potentials)
    for variable in model.observed_RVs:
        counts = before[variable.name] == after[variable.name]
        if counts.sum() != np.size(wanted.get(variable.name, [])):
            return None
        (terms,) = model.logp([variable], sum=False)
        counts = counts.all(tuple(range(terms.ndim, counts.ndim)))
        log_density += pt.switch(counts, terms, 0).sum()
    return replace(as_it_is(model), log_density=log_density), kept


def warmed_up(joint: Joint, sampling: Sampling) -> dict[str, Array]:
    """Tune chains, and return a few draws of every free variable. No seed changes them."""
    names = tuple(v.name for v in joint.model.free_RVs)
    sampler, brief = joint.sampler(sampling, [*names]), replace(sampling, draws=_WARM_UP.draws)
    return sample(joint.model, sampler, names[:1], brief, _WARM_UP, np.random.default_rng(0)).values


def with_better_start(joint: Joint, draws: dict[str, Array]) -> Joint:
    """Start from the first draw, if it is likelier than the model's own start.

    It may not be, where a variable's shape, bounds or meaning depend on the background.
    """
    shapes = {name: x.shape[2:] for name, x in draws.items()}
    if shapes != {v.name: np.shape(x) for v, x in _at_start(joint).items()}:
        return joint
    with np.errstate(all="ignore"):
        start = first_draw(joint.model, draws)
        ours, own = (walk([joint.log_density], point)[0] for point in (start, joint.start))
    return replace(joint, start=start) if ours > own else joint


def _at_start(joint: Joint) -> dict[Tensor, Array]:
    variables = joint.model.free_RVs
    values = walk(joint.model.replace_rvs_by_values(variables), joint.start)
    return dict(zip(variables, values, strict=True))


def as_it_is(model: Any) -> Joint:
    start = model.initial_point(0)
    return Joint(model, model.logp(), {v: start[v.name] for v in model.value_vars})


def first_draw(model: Any, draws: dict[str, Array]) -> dict[Tensor, Array]:
    """Return the first of these draws, unconstrained, as a place for chains to start."""
    first = {v.name: draws[v.name][:1, :1] for v in model.free_RVs}
    points = unconstrained(model, model.free_RVs, first)
    return {model.rvs_to_values[v]: x[0, 0] for v, x in zip(model.free_RVs, points, strict=True)}


def without_held_out(
    model: Any, values: dict[str, Array], kept: dict[str, Array]
) -> dict[str, Array]:
    values = dict(values)
    for variable in source_variables(model):
        for axis, dim in enumerate(dims_of(model, variable), 2):
            if dim in kept and variable.name in values:
                values[variable.name] = values[variable.name].compress(kept[dim], axis)
    return values


def with_case(
    background: Any,
    user: SourceModel,
    examined: Examined,
    draws: dict[str, Array],
    sources: list[tuple[SourceData, Array]],
) -> Joint:
    """Return the background's density times that of these further sources, each with its peak.

    A fiducial model keeps its Jacobian, which is the background's alone.
    """
    start = first_draw(background, draws)
    log_density = background.logp()
    for data, peak in sources:
        model = build(user, data)
        shared = {
            model.rvs_to_values[v]: background.rvs_to_values[background[v.name]]
            for v in population_variables(model)
        }
        log_density += substituted(
            model.logp(source_terms(model, examined.prior_potentials)), shared
        )
        shapes = model.initial_point(0)
        for value in (model.rvs_to_values[v] for v in source_variables(model)):
            own, peak = np.split(peak, [shapes[value.name].size])
            start[value] = own.reshape(shapes[value.name].shape)
    return Joint(background, log_density, start)
