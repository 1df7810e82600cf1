"""A PyMC model as a density on one unconstrained vector.

`pm.sample` compiles several functions on each call, which takes longer than sampling a case.
A target is prepared once, and serves any data.
"""

from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

import numpy as np

from gff_pymc._models.backend import (
    INTERPRETED,
    Tensor,
    ancestors,
    graph_replace,
    pm,
    pt,
    vectorize_graph,
)
from gff_pymc._models.recipe import Recipe
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.density import Density, Graph
from gff_pymc._sampling.tape.record import walk

# Enough for every model of a sensitivity analysis, while bounding a long session's memory.
_MOST_COMPILED_MODELS = 24
_targets: OrderedDict[Hashable, "Target"] = OrderedDict()


def target_for(recipe: Recipe) -> "Target":
    if recipe.key is None:  # Its data are a part of its graph, so it serves no other recipe.
        return Target(recipe)
    key = recipe.key, recipe.features
    _targets[key] = target = _targets.pop(key, None) or Target(recipe)
    if len(_targets) > _MOST_COMPILED_MODELS:
        _targets.popitem(last=False)
    return target


class Target:
    """Build and use one inside `backend.working()`."""

    def __init__(self, recipe: Recipe) -> None:
        self.model = model = recipe.build()
        start = model.initial_point(0)
        kept = model.deterministics + (model.free_RVs if recipe.keep_free else [])
        self._names = [variable.name for variable in kept]
        self._data = {name: model[name] for name in recipe.data}
        graphs = [model.logp(), *model.replace_rvs_by_values(kept)]
        if standardised := _standardise_mean(recipe, model, graphs):
            graphs, start["mean"] = standardised, np.zeros_like(start["mean"])
        self.start = np.concatenate([start[v.name].ravel() for v in model.value_vars])
        self._vector, (log_density, *self._outputs) = on_one_vector(model, start, graphs)
        self._graph = Graph(log_density, self._vector, list(self._data.values()))

    def density(self, recipe: Recipe) -> Density:
        arrays = recipe.arrays
        probe = self.start + np.random.default_rng(0).uniform(-0.5, 0.5, len(self.start))
        return self._graph.density([arrays[name] for name in self._data], probe)

    def values(self, recipe: Recipe, points: Array) -> dict[str, Array]:
        """The model's named variables at unconstrained points (chain, draw, size)."""
        data = {self._data[name]: array for name, array in recipe.arrays.items()}
        evaluated = at_draws(self._outputs, {self._vector: points}, data)
        return dict(zip(self._names, evaluated, strict=True))


def at_draws(
    graphs: list[Tensor], draws: dict[Tensor, Array], data: dict[Tensor, Array]
) -> list[Array]:
    """The graphs' values (chain, draw, ...), given such arrays for their variables."""
    size = next(iter(draws.values())).shape[:2]
    rows = {v: np.asarray(x, v.dtype).reshape(-1, *x.shape[2:]) for v, x in draws.items()}
    try:
        evaluated = _all_at_once(graphs, rows, data)
    except Exception:  # Some operations take no batch, such as `ifelse` or a mask.
        evaluated = _one_by_one(graphs, rows, data)
    values = []
    for graph, value in zip(graphs, map(np.asarray, evaluated), strict=True):
        shape = value.shape[value.ndim - graph.ndim :]
        value = np.broadcast_to(value, (size[0] * size[1], *shape))
        values.append(value.reshape(*size, *shape).astype(float))
    return values


def unconstrained(model: Any, variables: list[Tensor], draws: dict[str, Array]) -> list[Array]:
    """Transform draws (chain, draw, ...) of free variables to their unconstrained scale."""
    transforms = [model.rvs_to_transforms[variable] for variable in variables]
    forward = [
        transform.forward(variable, *variable.owner.inputs) if transform else variable
        for variable, transform in zip(variables, transforms, strict=True)
    ]
    return at_draws(forward, {v: draws[v.name] for v in variables}, {}) if variables else []


def log_priors(
    model: Any, variables: list[Tensor], potentials: list[Tensor], draws: dict[str, Array]
) -> dict[str, Array]:
    """Return the log density (chain, draw) of each of these free variables and Potentials."""
    if not variables:
        return {}
    values = [model.rvs_to_values[variable] for variable in variables]
    points = dict(zip(values, unconstrained(model, variables, draws), strict=True))
    terms = {v.name: model.logp([v], jacobian=False) for v in [*variables, *potentials]}
    return dict(zip(terms, at_draws(list(terms.values()), points, {}), strict=True))


def _all_at_once(
    graphs: list[Tensor], rows: dict[Tensor, Array], data: dict[Tensor, Array]
) -> list[Array]:
    batches = {v: pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in rows}
    return walk(vectorize_graph(graphs, batches), data | {batches[v]: x for v, x in rows.items()})


def _one_by_one(
    graphs: list[Tensor], rows: dict[Tensor, Array], data: dict[Tensor, Array]
) -> list[Array]:
    inputs = {variable: variable.type() for variable in [*rows, *data]}
    graphs = graph_replace(graphs, inputs, strict=False)
    function = pm.compile([*inputs.values()], graphs, mode=INTERPRETED, on_unused_input="ignore")
    by_draw = [function(*row, *data.values()) for row in zip(*rows.values(), strict=True)]
    return [np.array(column) for column in zip(*by_draw, strict=True)]


def on_one_vector(
    model: Any, point: dict[str, Array], graphs: list[Tensor]
) -> tuple[Tensor, list[Tensor]]:
    """Rewrite graphs in terms of one vector of the model's value variables."""
    vector = pt.vector("vector", shape=(sum(point[v.name].size for v in model.value_vars),))
    pieces = pieces_of(vector, {v: point[v.name] for v in model.value_vars})
    return vector, graph_replace(graphs, pieces, strict=False)


def pieces_of(vector: Tensor, examples: dict[Tensor, Array]) -> dict[Tensor, Tensor]:
    """Cut a vector into a piece for each variable, in its example's shape."""
    pieces, at = {}, 0
    for variable, example in examples.items():
        piece = vector[at : at + example.size].reshape(example.shape).astype(variable.dtype)
        pieces[variable], at = variable.type.filter_variable(piece), at + example.size
    return pieces


def _standardise_mean(recipe: Recipe, model: Any, graphs: list[Tensor]) -> list[Tensor] | None:
    """Sample a free mean in units of its standard error, which removes a funnel."""
    mean = model.named_vars.get("mean")
    if recipe.mean_law is None or mean not in model.free_RVs or model.rvs_to_transforms[mean]:
        return None
    value = model.rvs_to_values[mean]
    p = len(recipe.features)
    centre, covariance = recipe.mean_law(model)
    if mean in ancestors([covariance]):
        return None
    factor = pt.linalg.cholesky(model.replace_rvs_by_values([covariance])[0])
    offset = value.type()
    moved = value.type.filter_variable(centre + (factor * offset).sum(1))
    graphs = graph_replace(graphs, {value: moved}, strict=False)
    graphs[0] += pt.log((factor * np.eye(p)).sum(1)).sum()
    return graph_replace(graphs, {offset: value}, strict=False)
