"""Running a user's source model, and telling a source's variables from the population's."""

from typing import Any

import numpy as np

from gff_pymc._compat import quiet
from gff_pymc._methods.counterpart.model import OF_A_SOURCE
from gff_pymc._methods.source.user_model import SourceData, SourceModel
from gff_pymc._models.backend import Tensor, pm, toposort
from gff_pymc._models.fingerprint import graph_hash
from gff_pymc._models.recipe import MATRIX


def build(user: SourceModel, data: SourceData) -> Any:
    """Return the user's `pm.Model` of these data."""
    coords = {
        **dict.fromkeys(MATRIX, data.features),
        "source": data.labels,
        "row": np.arange(len(data.values)),
        "spot": np.arange(len(data.spots)),
    }
    with quiet(), pm.Model(model=None, coords=coords) as model:
        user.model(data)
    return model


def dims_of(model: Any, variable: Tensor) -> tuple[str | None, ...]:
    return tuple(model.named_vars_to_dims.get(variable.name) or ())


def source_variables(model: Any) -> list[Tensor]:
    """List θ, the free variables that belong to one source."""
    return [v for v in model.free_RVs if set(dims_of(model, v)) & set(OF_A_SOURCE)]


def population_variables(model: Any) -> list[Tensor]:
    """List φ, the free variables that all sources share."""
    return [v for v in model.free_RVs if not set(dims_of(model, v)) & set(OF_A_SOURCE)]


def source_terms(model: Any, prior_potentials: tuple[str, ...]) -> list[Tensor]:
    """List the factors of p(Y | θ, φ) p(θ | φ): all but the prior of φ."""
    potentials = [v for v in model.potentials if v.name not in prior_potentials]
    return [*source_variables(model), *model.observed_RVs, *potentials]


def observations(model: Any) -> dict[str, np.ndarray]:
    """Return each observed variable's data."""
    values = {v.name: model.rvs_to_values[v] for v in model.observed_RVs}
    return {
        name: np.asarray(v.data if hasattr(v, "data") else v.eval()) for name, v in values.items()
    }


def law_hash(model: Any, variables: list[Tensor]) -> str:
    """Hash these variables' laws, whatever is observed.

    A user's own density is a Python function, which can hold data that only its graph shows.
    """
    kinds = {type(node.op) for node in toposort(variables)}
    libraries = ("pymc.", "pytensor.")
    if all(k.__module__.startswith(libraries) and "Custom" not in k.__name__ for k in kinds):
        return graph_hash(variables)
    observed = {variable: model.rvs_to_values[variable] for variable in model.observed_RVs}
    model.rvs_to_values.update({v: value.type(name=v.name) for v, value in observed.items()})
    try:
        return graph_hash([model.logp(variables)])
    finally:
        model.rvs_to_values.update(observed)
