"""A PyMC model compiled once, as a density on standardised, unconstrained coordinates.

`pm.sample` compiles several functions on each call, which takes longer than sampling a case.
A target keeps its compiled density and changes only its data.
"""

from collections import OrderedDict
from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np

from gff_pymc._compat import COMPILE_MODE
from gff_pymc._models.backend import (
    Tensor,
    ancestors,
    graph_replace,
    pm,
    pt,
    pytensor,
    vectorize_graph,
)
from gff_pymc._models.recipe import Recipe
from gff_pymc._numerics.linalg import Array

_MOST_DENSE = 200  # Beyond this many coordinates, each is scaled on its own.
_MOST_KEPT = 24
_targets: OrderedDict[Hashable, "Target"] = OrderedDict()


def target_for(recipe: Recipe) -> "Target":
    key = recipe.key, recipe.features
    _targets[key] = target = _targets.pop(key, None) or Target(recipe)
    if len(_targets) > _MOST_KEPT:
        _targets.popitem(last=False)
    target.set_data(recipe)
    return target


class Target:
    """The model's density at x, where its unconstrained variables are location + scale x."""

    def __init__(self, recipe: Recipe) -> None:
        self.model = model = recipe.build()
        start = model.initial_point(0)
        kept = model.deterministics + model.free_RVs * recipe.keep_free
        self.names = [variable.name for variable in kept]
        graphs = [model.logp(), *model.replace_rvs_by_values(kept)]
        if standardised := _standardise_mean(recipe, model, graphs):
            graphs, start["mean"] = standardised, np.zeros_like(start["mean"])

        self.start = np.concatenate([start[v.name].ravel() for v in model.value_vars])
        self.size = len(self.start)
        self.dense = self.size <= _MOST_DENSE
        self._location = pytensor.shared(self.start, shape=(self.size,))
        self._scale = pytensor.shared(self.unit, shape=self.unit.shape)
        self._flat = pt.vector("flat", shape=(self.size,))
        pieces, at = {}, 0
        for variable in model.value_vars:
            value = start[variable.name]
            piece = self._flat[at : at + value.size].reshape(value.shape)
            pieces[variable], at = variable.type.filter_variable(piece), at + value.size
        log_density, *self._outputs = graph_replace(graphs, pieces, strict=False)

        with pm.Model(model=None) as self.standard_model:
            x = pm.Flat("x", shape=self.size)
            flat = self._location + ((self._scale * x).sum(1) if self.dense else self._scale * x)
            pm.Potential("density", graph_replace(log_density, {self._flat: flat}))
        self._origin = {"x": np.zeros(self.size)}
        self.value_and_gradient = self.standard_model.logp_dlogp_function(
            ravel_inputs=True, initial_point=self._origin, mode=COMPILE_MODE
        )
        self.value_and_gradient.set_extra_values({})

    @property
    def unit(self) -> Array:
        return np.eye(self.size) if self.dense else np.ones(self.size)

    def set_data(self, recipe: Recipe) -> None:
        for name, value in recipe.arrays.items():
            self.model[name].set_value(value)

    def set_frame(self, location: Array, scale: Array) -> None:
        self._location.set_value(np.array(location, order="C"))
        self._scale.set_value(np.array(scale, order="C"))

    def from_frame(self, x: Array) -> Array:
        """The unconstrained variables at points x (..., size)."""
        scale = self._scale.get_value()
        return self._location.get_value() + (x @ scale.T if self.dense else x * scale)

    def log_density(self, points: Array) -> Array:
        """At unconstrained points (n, size); -inf where the density is undefined."""
        self.set_frame(np.zeros(self.size), self.unit)
        values = np.array([self.value_and_gradient(x)[0] for x in np.ascontiguousarray(points)])
        return np.where(np.isfinite(values), values, -np.inf)

    def values(self, points: Array) -> dict[str, Array]:
        """The model's named variables at unconstrained points (chain, draw, size)."""
        flat = points.reshape(-1, self.size)
        values = {}
        for name, single, value in zip(
            self.names, self._outputs, self._evaluate(flat), strict=True
        ):
            shape = value.shape[value.ndim - single.ndim :]
            value = np.broadcast_to(value, (len(flat), *shape))
            values[name] = value.reshape(*points.shape[:2], *shape).astype(float)
        return values

    def nuts(self, target_accept: float, rng: np.random.Generator) -> Any:
        return pm.NUTS(
            model=self.standard_model,
            logp_dlogp_func=self.value_and_gradient,
            initial_point=self._origin,
            target_accept=target_accept,
            rng=rng,
        )

    def metropolis(self, rng: np.random.Generator) -> Any:
        step = self._metropolis
        step.reset_tuning()
        step.rng, step.tune = rng, True
        step.enum_dims.sort()  # It is shuffled in place, and would carry over between runs.
        return step

    @cached_property
    def _metropolis(self) -> Any:
        return pm.Metropolis(
            model=self.standard_model,
            scaling=2.4,  # the best step for one coordinate of a standard normal
            initial_point=self._origin,
            compile_kwargs={"mode": COMPILE_MODE},
        )

    @cached_property
    def _evaluate(self) -> Any:
        """Vectorised over draws in NumPy, which is quick enough and needs no compiling."""
        batch = pt.matrix("batch", shape=(None, self.size))
        outputs = vectorize_graph(self._outputs, {self._flat: batch})
        mode = pytensor.compile.mode.Mode(linker="py", optimizer="fast_compile")
        return pytensor.function([batch], outputs, mode=mode)


def _standardise_mean(recipe: Recipe, model: Any, graphs: list[Tensor]) -> list[Tensor] | None:
    """Sample a free mean in units of its standard error, which removes a funnel."""
    mean = model.named_vars.get("mean")
    if recipe.mean_law is None or mean not in model.free_RVs or model.rvs_to_transforms[mean]:
        return None
    value, p = model.rvs_to_values[mean], len(recipe.features)
    centre, covariance = recipe.mean_law(model)
    if mean in ancestors([covariance]):
        return None
    factor = pt.linalg.cholesky(model.replace_rvs_by_values([covariance])[0])
    offset = value.type()
    moved = value.type.filter_variable(centre + (factor * offset).sum(1))
    graphs = graph_replace(graphs, {value: moved}, strict=False)
    graphs[0] += pt.log((factor * np.eye(p)).sum(1)).sum()
    return graph_replace(graphs, {offset: value}, strict=False)
