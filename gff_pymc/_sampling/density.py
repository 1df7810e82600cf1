"""A log density's graph as a function of points: on a tape if it fits one, and else compiled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from gff_pymc._compat import COMPILE_MODE
from gff_pymc._models.backend import (
    INTERPRETED,
    LOCK,
    Tensor,
    graph_replace,
    pm,
    pytensor,
    rewrite_graph,
)
from gff_pymc._numerics.linalg import Array
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.tape.machine import Tape
from gff_pymc._sampling.tape.record import record, walk


class Density(Protocol):
    def __call__(self, points: Array) -> Array:
        """The log density at points (n, size). Where it is undefined, it may be NaN."""

    def with_gradient(self, point: Array) -> tuple[float, Array]: ...


class Graph:
    """A scalar in terms of a vector and of data, which differ from case to case."""

    def __init__(self, output: Tensor, vector: Tensor, data: list[Tensor]) -> None:
        self._vector = vector
        self._data = [variable.type() for variable in data]
        output = graph_replace(output, dict(zip(data, self._data, strict=True)), strict=False)
        # The rewrites that PyMC makes before it differentiates; a log-sum-exp needs them.
        self._output = rewrite_graph(output, include=("canonicalize", "stabilize"))

    def density(self, data: list[Array], probe: Array) -> Density:
        if tape := self.taped(data, probe):
            return tape
        task = "Compiling a large or unusual model, which takes a minute or two the first time"
        with progress_bar(task, None):
            compiled = self.compiled(data)
            compiled.with_gradient(probe)
        return compiled

    def compiled(self, data: list[Array]) -> Density:
        """Return the density for these data. The graph is compiled only the first time."""
        return _Compiled(self._function, data)

    def values(self, probe: Array) -> Callable[[Array], Array]:
        """The density of a graph without data, for a few thousand points. Nothing is compiled."""
        if tape := self.taped([], probe):
            return tape
        function = pm.compile([self._vector], self._output, mode=INTERPRETED)

        def at(point: Array) -> float:
            try:
                with LOCK, np.errstate(all="ignore"):
                    return float(function(point))
            except ValueError:  # LAPACK's, at a matrix that is not positive definite
                return np.nan

        return lambda points: np.array([at(point) for point in points])

    def taped(self, data: list[Array], probe: Array) -> Tape | None:
        """The tape, if there is one and it gives PyTensor's own, finite, value at the probe."""
        given = dict(zip(self._data, data, strict=True))
        try:
            tape = record(self._output, self._vector, given)
        except Exception:  # NotTaped, or an operation that has changed. The compiler copes.
            return None
        try:
            expected = walk([self._output], given | {self._vector: probe})[0]
        except ValueError:  # LAPACK's, at a matrix that is not positive definite
            return None
        agrees = np.isclose(tape(probe[None])[0], expected, rtol=1e-7, atol=1e-7)
        return tape if agrees and np.isfinite(expected) else None

    @cached_property
    def _function(self) -> Any:
        gradient = pytensor.grad(self._output, self._vector, disconnected_inputs="ignore")
        return pm.compile(
            [self._vector, *self._data],
            [self._output, gradient],
            mode=COMPILE_MODE,
            on_unused_input="ignore",
            trust_input=True,
        )


@dataclass(frozen=True)
class _Compiled:
    function: Any
    data: list[Array]

    def __call__(self, points: Array) -> Array:
        return np.array([self.with_gradient(x)[0] for x in np.array(points, float, order="C")])

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        with LOCK:
            value, gradient = self.function(point, *self.data)
        return float(value), gradient
