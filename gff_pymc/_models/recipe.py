"""A PyMC model kept apart from its data, so that one compilation serves every case."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gff_pymc._compat import quiet
from gff_pymc._models.backend import Tensor, pm

MATRIX = ("feature", "other_feature")
Data = dict[str, Tensor]


@dataclass(frozen=True)
class Recipe:
    """A model and its data. `define` writes the model, and receives `data` as `pm.Data`.

    Recipes with equal keys and features must define the same graph.
    """

    key: Hashable
    features: tuple[str, ...]
    data: dict[str, Any]
    define: Callable[[Data], None]
    coords: dict[str, Any] = field(default_factory=dict)
    keep_free: bool = False  # whether the free variables mean something to the user
    target_accept: float = 0.8  # of the first run of NUTS
    # The centre and covariance by which the sampler may standardise a free `mean`.
    mean_law: Callable[[Any], tuple[Tensor, Tensor]] | None = None

    @property
    def arrays(self) -> dict[str, Any]:
        return {name: np.array(value, float, order="C") for name, value in self.data.items()}

    def build(self) -> Any:
        coords = {**dict.fromkeys(MATRIX, self.features), **self.coords}
        with quiet(), pm.Model(model=None, coords=coords) as model:
            self.define({name: pm.Data(name, value) for name, value in self.arrays.items()})
        return model
