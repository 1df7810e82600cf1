"""Arrays that record on a tape what is done to them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.tape import machine
from gff_pymc._sampling.tape.machine import FIRST_INPUT, ONE, ZERO, Call, Tape

# Past this, compiled array code repays its compiling within one fit.
MOST_STEPS = 250_000


class NotTaped(Exception):
    """The graph is too large for a tape, or has an operation that a tape lacks."""


class Recorder:
    def __init__(self, size: int) -> None:
        self._registers = [np.array([0.0, 1.0]), np.zeros(size)]
        self._used = FIRST_INPUT + size
        self._steps: list[Array] = []
        self._calls: list[Call] = []
        self.input = Traced(self, FIRST_INPUT + np.arange(size))

    def lift(self, value: Any) -> "Traced":
        if isinstance(value, Traced):
            return value
        value = np.asarray(value, float)
        at = np.where(value == 1, ONE, ZERO)
        fresh = (value != 0) & (value != 1)
        at[fresh] = self._allot(value[fresh])
        return Traced(self, at)

    def record(self, code: int, first: Any, second: Any = 0) -> "Traced":
        x, y = np.broadcast_arrays(self.lift(first).at, self.lift(second).at)
        if x.size > 4 * MOST_STEPS:
            raise NotTaped
        at = _shortcut(code, x, y)
        fresh = at < 0
        at[fresh] = filled = self._allot(np.zeros(np.count_nonzero(fresh)))
        self._steps.append(np.array([np.full_like(filled, code), filled, x[fresh], y[fresh]]).T)
        return Traced(self, at)

    def call(self, function: Callable[..., Any], arguments: list[Any]) -> "Traced":
        """Record a scalar function as its tangent plane, which a `Call` lays at each point."""
        places = {n: given.at for n, given in enumerate(arguments) if isinstance(given, Traced)}
        reads = Traced(self, np.concatenate([at.ravel() for at in places.values()]))
        plane = Traced(self, self._allot(np.zeros(1 + len(reads.at))))
        fixed = [None if n in places else given for n, given in enumerate(arguments)]
        self._calls.append(Call(function, fixed, places, plane.at))
        return plane[0] + (plane[1:] * reads).fold(Traced.__add__, 0, 0)

    def finish(self, result: Any) -> Tape:
        """The tape of the steps on which a scalar depends."""
        last = int(self.lift(result).at)
        needed = np.arange(self._used) == last
        kept = [np.empty((0, 4), int)]
        for steps in reversed(self._steps):
            kept.append(steps[needed[steps[:, 1]]])
            needed[kept[-1][:, 2:]] = True
        steps = np.concatenate(kept[::-1]).astype(np.uint32, order="C")
        return Tape(steps, np.concatenate(self._registers), last, tuple(self._calls))

    def _allot(self, values: Array) -> Array:
        self._registers.append(values)
        self._used += len(values)
        if self._used > MOST_STEPS:
            raise NotTaped
        return np.arange(self._used - len(values), self._used)


def _shortcut(code: int, x: Array, y: Array) -> Array:
    """The register that already holds each result, or -1. Triangular matrices are half zeros."""
    if code == machine.ADD:
        return np.where(x == ZERO, y, np.where(y == ZERO, x, -1))
    if code == machine.SUBTRACT:
        return np.where(y == ZERO, x, -1)
    if code in (machine.MULTIPLY, machine.KEEP):
        at = np.where((x == ZERO) | (y == ZERO), ZERO, np.where(y == ONE, x, -1))
        return np.where(x == ONE, y, at) if code == machine.MULTIPLY else at
    return np.full(x.shape, -1)


def _operator(code: int, reflected: bool = False) -> Callable[["Traced", Any], "Traced"]:
    def apply(self: "Traced", other: Any) -> "Traced":
        return self.recorder.record(code, *((other, self) if reflected else (self, other)))

    return apply


@dataclass(frozen=True, eq=False)
class Traced:
    """An array of registers. Moving its entries about records nothing. Truth is 0 or 1."""

    recorder: Recorder
    at: Array

    __array_ufunc__ = None  # so that an array on the left defers to this class
    __add__ = __radd__ = _operator(machine.ADD)
    __mul__ = __rmul__ = _operator(machine.MULTIPLY)
    __sub__, __rsub__ = _operator(machine.SUBTRACT), _operator(machine.SUBTRACT, True)
    __truediv__, __rtruediv__ = _operator(machine.DIVIDE), _operator(machine.DIVIDE, True)
    __lt__, __gt__ = _operator(machine.LESS), _operator(machine.LESS, True)
    __pow__, equals = _operator(machine.POWER), _operator(machine.EQUAL)

    def __neg__(self) -> "Traced":
        return 0 - self

    def __abs__(self) -> "Traced":
        return (self < 0).choose(-self, self)

    def __getitem__(self, index: Any) -> "Traced":
        return self.moved(lambda at: at[index])

    def __matmul__(self, other: "Traced") -> "Traced":
        return (self[..., None] * other[..., None, :, :]).fold(Traced.__add__, -2, 0)

    @property
    def mT(self) -> "Traced":
        return self.moved(lambda at: at.mT)

    def moved(self, move: Callable[[Array], Any]) -> "Traced":
        return Traced(self.recorder, np.asarray(move(self.at)))

    def apply(self, code: int) -> "Traced":
        return self.recorder.record(code, self)

    def choose(self, if_true: Any, if_false: Any) -> "Traced":
        record = self.recorder.record
        return record(machine.KEEP, if_true, self) + record(machine.KEEP, if_false, self.equals(0))

    def fold(self, join: Callable[..., "Traced"], axis: int, empty: float) -> "Traced":
        """Reduce an axis, by halves."""
        rest = self.moved(lambda at: np.moveaxis(at, axis, 0))
        if not len(rest.at):
            return self.recorder.lift(np.full(rest.at.shape[1:], empty))
        while half := len(rest.at) // 2:
            rest = concatenate([join(rest[:half], rest[half : 2 * half]), rest[2 * half :]], 0)
        return rest[0]


def concatenate(parts: list[Traced], axis: int) -> Traced:
    return Traced(parts[0].recorder, np.concatenate([part.at for part in parts], axis))
