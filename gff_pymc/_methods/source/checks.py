"""Trying a user's source model on two sources, before anything is sampled."""

from dataclasses import replace
from typing import Any

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._methods.counterpart.model import OF_A_SOURCE
from gff_pymc._methods.source.integrand import flat
from gff_pymc._methods.source.model import (
    build,
    dims_of,
    law_hash,
    observations,
    population_variables,
    source_terms,
    source_variables,
)
from gff_pymc._methods.source.user_model import Examined, SourceData, SourceModel
from gff_pymc._models.backend import Tensor, ancestors, pm, pt, toposort, working
from gff_pymc._models.fingerprint import fingerprint, graph_hash
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.tape.record import walk

# On the unconstrained scale, to break the symmetry of a starting point. The largest is used that
# leaves a density, which depends on the units.
_JITTERS = 0.1, 1e-3, 1e-5, 1e-7
_ROUNDING = 1e-9  # relative. Two log densities that differ by more are not the same sum.


def examine(user: SourceModel, background: Sample) -> Examined:
    """Refuse a model whose value would be wrong, and note what later steps need to know of it."""
    first, second = _two_sources(background)
    both = first.joined(second, as_one_source=False)
    with working():
        model = _built(user, both)
        _check_variables(user.name, model)
        moved = _built(user, _moved(both))
        alone = [_built(user, data) for data in (first, second)]
        _check_priors(user.name, model, moved, alone)
        _check_pooling(user.name, model, _built(user, first.joined(second, as_one_source=True)))
        prior_potentials = _prior_potentials(model, [moved, *alone])
        start = model.initial_point(0)
        rng = np.random.default_rng(0)
        log_density = model.logp()
        for jitter in _JITTERS:
            points = [
                {name: x + jitter * rng.standard_normal(x.shape) for name, x in start.items()}
                for _ in range(3)
            ]
            probes = [_at(model, log_density, point) for point in points]
            if np.isfinite(probes).all():
                break
        _check_independence(user.name, model, alone, prior_potentials, points[0])
        return Examined(
            fingerprint(probes, {"log density": log_density}),
            tuple(v.name for v in population_variables(model)),
            prior_potentials,
            tuple(v.name for v in model.potentials if v.name not in prior_potentials),
            tuple(v.name for v in source_variables(model) if _is_custom(v)),
            _structure(model),
            both,
        )


def check_unchanged(user: SourceModel, examined: Examined) -> None:
    """Refuse a model whose function reads a variable that has changed since it was examined."""
    with working():
        structure = _structure(_built(user, examined.tried_on))
    if structure != examined.structure:
        raise InputError(
            f"{user.name} has changed since it was fitted: its function reads a variable that now "
            "has another value. Fit again, or fix that value, as in def model(data, nu=nu)."
        )


def _structure(model: Any) -> str:
    observed = [pt.constant(values) for values in observations(model).values()]
    return law_hash(model, model.basic_RVs + model.potentials) + graph_hash(observed)


def _is_custom(variable: Tensor) -> bool:
    """Whether it, or a distribution that it is made of, has a density of the user's own."""
    kinds = [
        type(node.op)
        for node in toposort(
            [variable], blockers=[v for v in ancestors([variable]) if v.name and v is not variable]
        )
    ]
    return any(
        "Custom" in kind.__name__ or not kind.__module__.startswith(("pymc.", "pytensor."))
        for kind in kinds
    )


def _two_sources(background: Sample) -> list[SourceData]:
    """Choose two sources whatever their labels and order, the second with the most non-detects."""
    non_detects = np.bincount(background.spot_codes, background.replaced.sum(1))
    order = np.lexsort([*background.summary.mean.astype(np.float32).T, non_detects])
    chosen = []
    for code in (order[0], order[-1]):
        rows = np.flatnonzero(background.codes == code)
        source = background.take(rows[np.lexsort(background.values[rows].astype(np.float32).T)])
        data = SourceData.of(source, background)
        spots = np.lexsort([*data.spots.T, data.spot_row])
        names = "spots", "spot_row", "below", "limits"
        chosen.append(replace(data, **{name: getattr(data, name)[spots] for name in names}))
    return chosen


def _moved(data: SourceData) -> SourceData:
    """Return other measurements in the same design."""
    shifts = data.background.values.std(0) * np.linspace(0.1, 0.2, len(data.values))[:, None]
    spots = data.spots + ~data.below * shifts[data.spot_row]
    return replace(data, values=data.values + shifts, spots=spots)


def _built(user: SourceModel, data: SourceData) -> Any:
    try:
        return build(user, data)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"{user.name} fails on data of {len(data.labels)} of the background's sources: "
            f"{type(error).__name__}: {error}. It must work for any number of sources, even one."
        ) from error


def _check_variables(name: str, model: Any) -> None:
    if discrete := model.discrete_value_vars:
        raise InputError(
            f"{name} has the discrete variable {listing(v.name for v in discrete)}, which cannot "
            "be integrated over. Sum it out, for instance with pm.Mixture."
        )
    if not model.observed_RVs:
        raise InputError(
            f"{name} has nothing observed. Give its likelihood observed=data.values, or "
            "observed=data.spots."
        )
    if not model.free_RVs:
        raise InputError(f"{name} has no free variables, so all its sources would be alike.")
    shaped = set(ancestors(model.potentials))
    for variable in source_variables(model):
        transform = model.rvs_to_transforms[variable]
        usual = pm.distributions.transforms._default_transform(variable.owner.op, variable)  # noqa: SLF001
        if transform and type(transform) is not type(usual) and variable not in shaped:
            raise InputError(
                f"In {name}, `{variable.name}` has a transform of your own, which may cut off a "
                "part of its law without normalising the rest. Use pm.Truncated, or leave it out."
            )
        if isinstance(variable.owner.op, pm.Flat | pm.HalfFlat) and variable not in shaped:
            raise InputError(
                f"In {name}, `{variable.name}` is flat, which would leave the value with an "
                "arbitrary factor. Give it a law under the population."
            )


def _hashes(variables: list[Tensor]) -> dict[str, str]:
    return {variable.name: graph_hash([variable]) for variable in variables}


def _check_priors(name: str, model: Any, moved: Any, alone: list[Any]) -> None:
    """Check that the measurements enter only as observations, and their number not at all."""
    before, after = ({v.name: law_hash(m, [v]) for v in m.basic_RVs} for m in (model, moved))
    if changed := [variable for variable in before if before[variable] != after.get(variable)]:
        raise InputError(
            f"In {name}, the prior behind `{changed[0]}` changes with data.values or data.spots. "
            "In a case those are the evidence, which would count twice. Scale priors by "
            "data.background."
        )
    population = _hashes(population_variables(model))
    for single in alone:
        of_one = _hashes(population_variables(single))
        if changed := [v for v in population | of_one if population.get(v) != of_one.get(v)]:
            raise InputError(
                f"In {name}, `{changed[0]}` changes with the sources or their rows, so the sources "
                "are not independent given the population. If it belongs to a source, give it the "
                "dimension `source`, `row` or `spot`."
            )
    pairs = zip(observations(model).values(), observations(moved).values(), strict=True)
    if all(np.array_equal(first, second) for first, second in pairs):
        raise InputError(
            f"{name} has nothing observed from data.values or data.spots, so it would ignore a "
            "case. data.background is for priors only."
        )


def _check_pooling(name: str, model: Any, pooled: Any) -> None:
    """Check that two samples' observations are the same whether or not they share a source."""
    apart, together = (np.sort(flat(observations(m).values())) for m in (model, pooled))
    if apart.shape != together.shape or not np.allclose(apart, together, rtol=_ROUNDING, atol=0):
        raise InputError(
            f"{name} observes summaries of a source, such as its mean. Hp and Hd would then be "
            "about different data, and pooling would hide the samples' difference. Observe the "
            "rows or spots."
        )


def _prior_potentials(model: Any, others: list[Any]) -> tuple[str, ...]:
    """Name the Potentials that involve the population alone."""
    of_sources = {*source_variables(model), *model.observed_RVs}
    elsewhere = [_hashes(other.potentials) for other in others]
    return tuple(
        potential.name
        for potential in model.potentials
        if not of_sources & set(ancestors([potential]))
        and all(hashes.get(potential.name) == graph_hash([potential]) for hashes in elsewhere)
    )


def _check_independence(
    name: str,
    model: Any,
    alone: list[Any],
    prior_potentials: tuple[str, ...],
    point: dict[str, Array],
) -> None:
    """Check that the density of two sources is the product of theirs, given the population."""
    together = _at(model, model.logp(source_terms(model, prior_potentials)), point)
    if not np.isfinite(together):
        raise InputError(
            f"{name} gives the background's measurements no density at its starting point. Check "
            "the ranges of its variables, or set their initval."
        )
    dependent = InputError(
        f"In {name}, the sources are not independent given the population: two together do not "
        "have the density of each alone. Let a source's variables and rows depend only on each "
        "other, and on variables without the dimensions `source`, `row` and `spot`."
    )
    apart = 0.0
    for place, single in enumerate(alone):
        part = dict(point)
        for variable in source_variables(model):
            value = model.rvs_to_values[variable].name
            for axis, dim in enumerate(dims_of(model, variable)):
                if dim in OF_A_SOURCE:
                    parts = np.split(part[value], [len(alone[0].coords[dim])], axis)
                    part[value] = parts[place]
        wanted = single.initial_point(0)
        if any(value not in part or part[value].shape != x.shape for value, x in wanted.items()):
            raise dependent
        apart += _at(single, single.logp(source_terms(single, prior_potentials)), part)
    if not np.isclose(together, apart, rtol=_ROUNDING, atol=_ROUNDING):
        raise dependent


def _at(model: Any, graph: Tensor, point: dict[str, Array]) -> Any:
    return walk([graph], {v: np.asarray(point[v.name]) for v in model.value_vars})[0]
