"""One source's log p(Y, θ | φ) as a quick function of θ, at every draw of φ."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np

from gff_pymc._methods.source import maths
from gff_pymc._methods.source.model import population_variables, source_terms, source_variables
from gff_pymc._models.backend import (
    Tensor,
    graph_replace,
    pm,
    pt,
    rewrite_graph,
    substituted,
    toposort,
    working,
)
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.density import Graph
from gff_pymc._sampling.tape.record import walk
from gff_pymc._sampling.target import at_draws, pieces_of

NO_LIKELIHOOD = 1e-30  # as a power. Zero would turn an impossible point into NaN.
_LAW_DRAWS = 128  # These miss a family that holds one source in twenty once in 700 times.
_MOST_FAMILIES = 12
_ONE_PEAK = pm.Normal | pm.MvNormal
_NUMBERS_AT_ONCE = 200_000  # that stay in the processor's cache


class SourceGraph:
    """The density of all sources whose models differ only in what they observe.

    Its inputs are θ, the observations, a power for their likelihood, and whatever depends on φ
    alone, such as a Cholesky factor. That last part is worked out here, once for each draw. Make
    one inside `backend.working()`.
    """

    def __init__(
        self,
        model: Any,
        observed: dict[str, Array],
        prior_potentials: tuple[str, ...],
        population: dict[str, Array],
    ) -> None:
        """`population` holds the unconstrained draws (chain, draw, ...) of φ.

        `model` is used up.
        """
        start = model.initial_point(0)
        local = {
            model.rvs_to_values[v]: start[model.rvs_to_values[v].name]
            for v in source_variables(model)
        }
        self.start = flat(local.values())
        self._law_draws = _draws_of_the_law(model, {n: x[0, 0] for n, x in population.items()})
        self.observed = flat(observed.values())
        for variable in model.observed_RVs:
            data = observed[variable.name]
            model.rvs_to_values[variable] = pt.tensor(dtype=data.dtype.name, shape=data.shape)
            local[model.rvs_to_values[variable]] = data
        power = pt.scalar()
        local[power] = np.ones(())
        others = [v for v in source_terms(model, prior_potentials) if v not in model.observed_RVs]
        log_density = power * model.logp(model.observed_RVs) + (model.logp(others) if others else 0)
        log_density = rewrite_graph(log_density, include=("canonicalize", "stabilize"))

        draws = {model.rvs_to_values[v]: population[v.name] for v in population_variables(model)}
        fixed, varying = _worked_out(log_density, set(local), draws)
        self._of_draws = np.hstack(
            [x.reshape(len(x), -1) for x in varying.values()] or [np.empty((1, 0))]
        )
        examples = local | {variable: x[0] for variable, x in varying.items()}
        probe = flat(examples.values())
        self._log_density, self._fixed, self._examples = log_density, fixed, examples

        vector = pt.vector(shape=probe.shape)
        self._tape = Graph(self._in_terms_of(vector), vector, []).taped([], probe)
        if self._tape is None:  # The tape declines some operations, and PyTensor compiles those.
            own_part = pt.vector(shape=self.start.shape)
            rest = pt.vector(shape=(len(probe) - len(self.start),))
            self._graph = Graph(
                self._in_terms_of(pt.concatenate([own_part, rest])), own_part, [rest]
            )

    @cached_property
    def modes_of_the_law(self) -> maths.Modes:
        """The peaks of p(θ | φ) alone at the first draw of φ, such as the families of a mixture."""
        starts = np.vstack([self.start, *self._law_draws])
        with np.errstate(all="ignore"):
            law = self.integrand(np.r_[self.observed, NO_LIKELIHOOD], np.zeros(len(starts), int))
            modes = maths.climb(law, starts)
            return modes[maths.weighty(modes, maths.distinct(modes))[:_MOST_FAMILIES]]

    def _in_terms_of(self, vector: Tensor) -> Tensor:
        return substituted(self._log_density, self._fixed | pieces_of(vector, self._examples))

    def integrand(self, observed: Array, draws: Array) -> Any:
        """Return the `maths.Integrand` whose problems have these observations and draws of φ.

        `observed` is (problem, number) or (number,), and ends in the power. `draws` counts through
        all the chains.
        """
        observed = np.broadcast_to(observed, (len(draws), observed.shape[-1]))
        given = np.hstack([observed, self._of_draws[draws % len(self._of_draws)]])
        size = len(self.start)
        block = max(1, _NUMBERS_AT_ONCE // (size + given.shape[1]))

        def at(points: Array, problems: Array, slopes: bool) -> tuple[Array, Array]:
            values = np.empty(len(points))
            gradients = np.empty((len(points), size if slopes else 0))
            if self._tape is None:
                with working():
                    for row, (point, problem) in enumerate(zip(points, problems, strict=True)):
                        density = self._graph.compiled([given[problem]])
                        values[row], gradient = density.with_gradient(point.copy())
                        gradients[row] = gradient[: gradients.shape[1]]
                return values, gradients
            for first in range(0, len(points), block):
                rows = slice(first, first + block)
                inputs = np.hstack([points[rows], given[problems[rows]]])
                values[rows], gradients[rows] = self._tape.with_gradients(
                    inputs, gradients.shape[1]
                )
            return values, gradients

        return at


def flat(arrays: Iterable[Array]) -> Array:
    return np.concatenate([np.empty(0), *map(np.ravel, arrays)])


def _draws_of_the_law(model: Any, population: dict[str, Array]) -> list[Array]:
    """Draw θ, unconstrained, given unconstrained φ. A law that PyMC cannot draw from gives none."""
    variables, shared = source_variables(model), population_variables(model)
    if all(isinstance(v.owner.op, _ONE_PEAK) for v in variables):
        return []
    at = {model.rvs_to_values[v]: population[v.name] for v in shared}
    given = walk(model.replace_rvs_by_values(shared), at)
    forward = [
        transform.forward(v, *v.owner.inputs) if (transform := model.rvs_to_transforms[v]) else v
        for v in variables
    ]
    fixed = {
        v: v.type.filter_variable(pt.constant(np.asarray(x, v.dtype)))
        for v, x in zip(shared, given, strict=True)
    }
    try:
        drawn = pm.draw(graph_replace(forward, fixed, strict=False), _LAW_DRAWS, random_seed=0)
    except NotImplementedError:
        return []
    return [*map(flat, zip(*drawn, strict=True))]


def _worked_out(
    log_density: Tensor, local: set[Tensor], draws: dict[Tensor, Array]
) -> tuple[dict[Tensor, Tensor], dict[Tensor, Array]]:
    """Evaluate the largest parts of a graph that depend on none of the local variables.

    Return those that are the same at every draw as constants, and the others as (draw, ...).
    """
    local = set(local)
    parts: dict[Tensor, None] = {}
    for node in toposort([log_density]):
        is_array = all(isinstance(output, pt.TensorVariable) for output in node.outputs)
        if not is_array or local.intersection(node.inputs):
            local.update(node.outputs)
            parts |= {v: None for v in node.inputs if v not in local and not hasattr(v, "data")}
    # Without a population, one dummy draw stands for all.
    values = at_draws(list(parts), draws or {pt.scalar(): np.zeros((1, 1))}, {})
    fixed = {}
    varying = {}
    for part, value in zip(parts, values, strict=True):
        value = value.reshape(value.shape[0] * value.shape[1], *value.shape[2:])
        if (value == value[0]).all():
            fixed[part] = part.type.filter_variable(pt.constant(np.asarray(value[0], part.dtype)))
        else:
            varying[part] = value
    return fixed, varying
