"""The fiducial counterpart of any PyMC model.

Its density is p(y | effects, u) p(effects | u) |J′J|^½, where u holds the unconstrained values of
the parameters, and J = ∂y/∂u with all noise fixed.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import numpy as np
from pymc.logprob.abstract import _logprob
from pymc.model.fgraph import clone_model
from pytensor.raise_op import Assert

from gff_pymc._errors import InputError, listing
from gff_pymc._methods.counterpart import noise
from gff_pymc._methods.counterpart.jacobian import check_full_rank, in_parameters, or_impossible
from gff_pymc._models.backend import Tensor, ancestors, pm, pt, substituted, working
from gff_pymc._models.likelihood import log_det
from gff_pymc._sampling.tape.record import walk
from gff_pymc._spelling import flag

_DIFFERENTIATES_ORDERED = not pm.__version__.startswith("5.")
OF_A_SOURCE = ("source", "row", "spot")  # the dimensions that make a variable a random effect
# Of the points, about the initial one, at which the Jacobian is tried. They suit any units.
_JITTERS = 0.3, 0.03, 1e-3, 1e-5


@dataclass(frozen=True)
class Counterpart:
    """The new model, and the parts of its Potential as graphs of its free variables."""

    model: Any
    parameters: list[str]  # those that lost their priors
    slopes: Tensor  # J
    log_stretch: Tensor  # the transforms' own log Jacobian, which PyMC adds


def counterpart(original: Any, effects: Sequence[str] | None, keep: Sequence[str]) -> Counterpart:
    if not isinstance(original, pm.Model):
        raise InputError(f"fiducial takes a pm.Model; got {type(original).__name__}.")
    if missing := [v.name for v in original.observed_RVs if _has_missing_values(original, v)]:
        raise InputError(
            f"The observed data of `{missing[0].removesuffix('_observed')}` hold missing values "
            "(NaN), and no equation generates those. Leave them out of observed=."
        )
    with working():
        model = _cloned(original)
        parameters, kept = _roles(model, effects, keep)
        equation = _Equation(model, parameters, kept)
        slopes, log_stretch = equation.slopes(), equation.log_stretch
        _check_slopes(model, slopes, equation, _effects_hint(parameters) * (effects is None))
        for parameter in parameters:
            kind: Any = type(parameter.owner.op)
            op: Any = object.__new__(_without_prior(kind))
            vars(op).update(vars(parameter.owner.op))
            parameter.owner.op = op
        # Without the transforms' term, this is the Jacobian in the parameters themselves.
        height = log_det(slopes.T @ slopes, len(equation.owners)) / 2 - log_stretch
        pm.Potential("jacobian", or_impossible(_at_present_sizes(height, model)), model=model)
    return Counterpart(model, [v.name for v in parameters], slopes, log_stretch)


def _has_missing_values(model: Any, variable: Tensor) -> bool:
    is_imputed = f"{variable.name.removesuffix('_observed')}_unobserved" in model.named_vars
    return is_imputed or bool(np.isnan(model.rvs_to_values[variable].eval()).any())


def _cloned(original: Any) -> Any:
    """Copy a model. PyMC copies none with starting values, so those are put aside meanwhile."""
    starts = original.rvs_to_initial_values
    given = {v.name: start for v, start in starts.items() if start is not None}
    original.rvs_to_initial_values = dict.fromkeys(starts)
    try:
        model = clone_model(original)
    finally:
        original.rvs_to_initial_values = starts
    order = [variable.name for variable in original.free_RVs]
    model.free_RVs.sort(key=lambda variable: order.index(variable.name))
    for name, start in given.items():
        model.set_initval(model[name], start)
    return model


def _roles(
    model: Any, effects: Sequence[str] | None, keep: Sequence[str]
) -> tuple[list[Tensor], list[Tensor]]:
    """Return the parameters that lose their priors, and those that keep them."""
    free = {v.name: v for v in model.free_RVs}
    dims = model.named_vars_to_dims
    by_default = [name for name in free if set(dims.get(name) or ()) & set(OF_A_SOURCE)]
    effects = by_default if effects is None else names_of(effects)
    keep = names_of(keep)
    potentials = [v.name for v in model.potentials]
    if unknown := [n for n in effects if n not in free] + [
        n for n in keep if n not in {*free, *potentials}
    ]:
        raise InputError(f"The model has no free variable {listing(unknown)}: {listing(free)}.")
    if others := [f"`{name}`" for name in potentials if name not in keep]:
        raise InputError(
            f"The Potential {listing(others)} is no part of a data-generating equation. Write it "
            f"as a distribution. If it is a prior, delete it, or name it in {flag('keep')}."
        )
    if not model.observed_RVs:
        raise InputError("The model has nothing observed. Give its likelihood observed=.")
    parameters = [v for name, v in free.items() if name not in {*effects, *keep}]
    if discrete := [f"`{v.name}`" for v in parameters if not v.dtype.startswith("float")]:
        raise InputError(
            f"{listing(discrete)} is discrete, so it moves no observation smoothly. Let it keep "
            f"its prior with {flag('keep')}."
        )
    if derived := [f"`{v.name}`" for v in parameters if getattr(v.owner.op, "inline_logprob", 0)]:
        raise InputError(
            f"The prior of {listing(derived)} is derived from other laws, so its support is not "
            "known. Give it a plain distribution with that support."
        )
    if not parameters:
        raise InputError("The model has no parameter beside its effects and those that are kept.")
    return parameters, [free[name] for name in keep if name in free and name not in effects]


def names_of(variables: Any) -> list[str]:
    several = [variables] if isinstance(variables, str | pt.TensorVariable) else variables
    return [getattr(variable, "name", variable) for variable in several]


class _Equation:
    """The observations as a function of u. The noise is an input until they are differentiated."""

    def __init__(self, model: Any, parameters: list[Tensor], kept: list[Tensor]) -> None:
        self._written: dict[Tensor, Tensor] = {}  # each variable of the model, in terms of u
        self._meanings: dict[Tensor, Tensor] = {}  # u and the noise, in terms of those variables
        self._u: dict[Tensor, str] = {}
        self.owners: list[str] = []  # of the entries of u
        self.log_stretch = pt.zeros(())
        self._observations: list[Tensor] = []
        self.checks: list[tuple[str, Tensor]] = []  # by the variable whose logcdf is in doubt
        start, shapes = model.initial_point(0), model.eval_rv_shapes()
        for variable in sorted(model.basic_RVs, key=lambda v: len(set(ancestors([v])))):
            value = model.rvs_to_values[variable]
            if variable in parameters:
                shape = start[value.name].shape
                written = self._parameter(variable, model.rvs_to_transforms[variable], shape)
            else:
                is_observed = variable in model.observed_RVs
                written = self._hold(value if is_observed else variable)
                law = substituted(variable, self._written)
                if variable not in kept and self._moves(law):
                    shape = np.shape(value.eval()) if is_observed else shapes[variable.name]
                    drawn = self._drawn(variable.name, law, written)
                    written = pt.specify_shape(drawn, tuple(map(int, shape)))
                    self._observations += [written.ravel()] * is_observed
            self._written[variable] = variable.type.filter_variable(written.astype(variable.dtype))

    def _parameter(self, variable: Tensor, transform: Any, shape: tuple[int, ...]) -> Tensor:
        u = pt.tensor(dtype=variable.dtype, shape=shape)
        self._u[u] = variable.name
        self.owners += [variable.name] * int(np.prod(shape))
        if transform and "ordered" in transform.name and not _DIFFERENTIATES_ORDERED:
            raise InputError(
                f"`{variable.name}` has an ordered transform, whose Jacobian PyMC 5 cannot "
                "differentiate. Write it as a first value and positive gaps, or use PyMC 6."
            )
        inputs = variable.owner.inputs
        value = transform.forward(variable, *inputs) if transform else variable
        self._meanings[u] = u.type.filter_variable(value.astype(u.dtype))
        if not transform:
            return u
        self.log_stretch += transform.log_jac_det(value, *inputs).sum()
        return transform.backward(u, *(substituted(one, self._written) for one in inputs))

    def _drawn(self, name: str, law: Tensor, value: Tensor) -> Tensor:
        try:
            return noise.generated(law, value, self._hold, self._moves, partial(self._check, name))
        except noise.NoEquation as refusal:
            used = set(ancestors(refusal.parameters))
            names = listing(f"`{owner}`" for u, owner in self._u.items() if u in used)
            remedy = f"Fix {names}, or name them in {flag('keep')}, so that they keep their priors."
            raise InputError(
                f"`{name}` {refusal.reason}. "
                + (remedy if names else "It has no fiducial density. Use its Bayes factor.")
            ) from None

    def _moves(self, graph: Tensor) -> bool:
        return not self._u.keys().isdisjoint(ancestors([graph]))

    def _check(self, name: str, condition: Tensor) -> None:
        self.checks.append((name, substituted(condition.all(), self._meanings)))

    def _hold(self, graph: Tensor) -> Tensor:
        constant = graph.type()
        self._meanings[constant] = substituted(graph, self._meanings)
        return constant

    def slopes(self) -> Tensor:
        """Return J, in terms of the model's own variables."""
        if not self._observations:
            raise InputError(f"No observation depends on {listing(self._u.values())}.")
        size = sum(part.type.shape[0] for part in self._observations)
        observations = pt.specify_shape(pt.concatenate(self._observations), size)
        return substituted(in_parameters(observations, list(self._u)), self._meanings)


def _effects_hint(parameters: list[Tensor]) -> str:
    """Say how to name random effects that were taken for parameters, if there may be any."""
    if not (arrays := [v.name for v in parameters if v.ndim]):
        return ""
    return (
        f" If {listing(arrays)} holds random effects, name it in effects=, or give it the "
        "dimension `source`."
    )


def _at_present_sizes(graph: Tensor, model: Any) -> Tensor:
    """Have a graph whose shapes are fixed say so, should `pm.set_data` change them."""
    text = (
        "The fiducial model was made for data of another length. Call pm.set_data on the model as "
        "you wrote it, and then gff.models.fiducial again."
    )
    return substituted(
        graph,
        {
            data: Assert(text)(data, pt.eq(data.shape, np.array(data.get_value().shape, int)).all())
            for data in model.data_vars
            if hasattr(data, "get_value") and data.ndim
        },
    )


def _check_slopes(model: Any, slopes: Tensor, equation: _Equation, hint: str) -> None:
    owners = equation.owners
    graphs = model.replace_rvs_by_values([slopes, *(check for _, check in equation.checks)])
    start, rng = model.initial_point(0), np.random.default_rng(0)
    matrices, unsound = [], list[str]()
    for jitter in _JITTERS:
        point = {
            name: (x + jitter * rng.normal(size=x.shape) * (x.dtype.kind == "f")).astype(x.dtype)
            for name, x in start.items()
        }
        with suppress(ValueError), np.errstate(all="ignore"):
            matrix, *hold = walk(graphs, {v: np.asarray(point[v.name]) for v in model.value_vars})
            matrices += [matrix] if np.isfinite(matrix).all() else []
            unsound += [
                name for (name, _), holds in zip(equation.checks, hold, strict=True) if not holds
            ]
    if unsound:
        raise InputError(
            f"PyMC's logcdf for `{unsound[0]}` is not the integral of its logp, so its Jacobian "
            "would be wrong. Choose another law for it, or write its equation for "
            "gff.models.fiducial_density."
        )
    if not matrices:
        raise InputError(
            f"The Jacobian in {listing(dict.fromkeys(owners))} is not finite near the model's "
            "initial point. Give them an initval at which the observations are possible."
        )
    check_full_rank(matrices, owners, hint)


class _NoPrior:
    """Marks a distribution that gives only a support, a transform and a starting point."""

    prior_type: type


@cache
def _without_prior(kind: type) -> type:
    return type(f"Flat{kind.__name__}", (_NoPrior, kind), {"prior_type": kind})


@_logprob.register(_NoPrior)
def _flat_on_the_support(op: _NoPrior, values: Any, *inputs: Any, **options: Any) -> Tensor:
    prior = _logprob.dispatch(op.prior_type)(op, values, *inputs, **options)
    return pt.switch(pt.isneginf(prior), -np.inf, 0.0).astype(prior.dtype)
