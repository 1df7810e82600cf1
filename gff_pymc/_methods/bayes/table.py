"""A prior's numbers: tuples that take arithmetic, and print with their features' names."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from gff_pymc._numerics.linalg import Array


def _as_array(operation: Callable[[Any, Any], Any], is_reflected: bool = False) -> Any:
    def method(self: "Table", other: Any) -> Array:
        sides = np.array(self), np.asarray(other)
        return operation(*(sides[::-1] if is_reflected else sides))

    return method


class Table(tuple):
    """A vector, or a matrix by rows. Arithmetic gives a NumPy array."""

    features: tuple[str, ...] | None = None

    @classmethod
    def of(cls, numbers: Array, features: tuple[str, ...]) -> "Table":
        table = cls(numbers.tolist() if numbers.ndim == 1 else map(tuple, numbers.tolist()))
        table.features = features
        return table

    __add__ = __radd__ = _as_array(operator.add)
    __mul__ = __rmul__ = _as_array(operator.mul)
    __sub__, __rsub__ = _as_array(operator.sub), _as_array(operator.sub, True)
    __matmul__, __rmatmul__ = _as_array(operator.matmul), _as_array(operator.matmul, True)
    __truediv__, __pow__ = _as_array(operator.truediv), _as_array(operator.pow)

    def __str__(self) -> str:
        import pandas as pd

        if np.ndim(self) == 1:
            return pd.Series(list(self), self.features).to_string()
        return pd.DataFrame(list(self), self.features, self.features).to_string()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))
