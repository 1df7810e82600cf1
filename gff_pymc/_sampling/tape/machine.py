"""A list of operations on scalars, and the loop that runs it forward and backward."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numba
import numpy as np

from gff_pymc._numerics.linalg import Array

ADD, SUBTRACT, MULTIPLY, DIVIDE, KEEP, LESS, EQUAL, POWER = range(8)
SQRT, EXP, EXPM1, LOG, LOG1P, TANH, ERF, ERFC, GAMMALN = range(8, 17)
ZERO, ONE, FIRST_INPUT = range(3)  # registers


@dataclass(frozen=True)
class Call:
    """A NumPy function that gives a scalar, and a list of its slopes in each argument."""

    function: Callable[..., tuple[float, list[Any]]]
    arguments: list[Any]
    places: dict[int, Array]  # the registers of those arguments that vary
    plane: Array  # the registers for its tangent's intercept and slopes

    def tangent(self, registers: Array) -> Array:
        given = {n: registers[at] for n, at in self.places.items()}
        try:
            value, slopes = self.function(*(given.get(n, x) for n, x in enumerate(self.arguments)))
        except np.linalg.LinAlgError:
            return np.full(len(self.plane), np.nan)
        intercept = value - sum(np.vdot(slopes[n], x) for n, x in given.items())
        return np.concatenate([[intercept], *(slopes[n].ravel() for n in given)])


@dataclass(frozen=True)
class Tape:
    """A scalar function of a vector."""

    steps: Array  # (n, 4): the operation, the register that it fills, and those that it reads
    registers: Array  # with the constants in place
    result: int
    calls: tuple[Call, ...]

    def __call__(self, points: Array) -> Array:
        """The values at points (n, size)."""
        points = np.array(points, float, order="C")
        if self.calls:
            return np.array([self.with_gradient(point)[0] for point in points])
        return _run(self.steps, self.registers, self.result, points, 0)[0]

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        registers = self.registers
        for call in self.calls:
            registers = _run(self.steps, registers, self.result, point[None], 0)[2]
            registers[call.plane] = call.tangent(registers)
        values, gradients, _ = _run(self.steps, registers, self.result, point[None], len(point))
        return values[0], gradients[0]

    def with_gradients(self, points: Array, leading: int) -> tuple[Array, Array]:
        """Return the values at points (n, size), and their slopes in the leading coordinates."""
        assert not self.calls, "only the built-in models call NumPy, and one point at a time"
        return _run(self.steps, self.registers, self.result, points, leading)[:2]


@numba.njit(cache=True, nogil=True, error_model="numpy")
def _run(
    steps: Array, constants: Array, result: int, points: Array, leading: int
) -> tuple[Array, Array, Array]:
    """Return each point's value and leading slopes, and the registers of the last point."""
    count, size = points.shape
    registers = constants.copy()
    values = np.empty(count)
    slopes = np.empty((len(steps), 2))
    gradients = np.zeros((count, leading))
    for row in range(count):
        for at in range(size):
            registers[FIRST_INPUT + at] = points[row, at]
        for at in range(len(steps)):
            x, y = registers[steps[at, 2]], registers[steps[at, 3]]
            registers[steps[at, 1]], slopes[at, 0], slopes[at, 1] = _step(steps[at, 0], x, y)
        values[row] = registers[result]
        if not leading:
            continue
        adjoints = np.zeros(len(registers))
        adjoints[result] = 1.0
        for at in range(len(steps) - 1, -1, -1):
            adjoint = adjoints[steps[at, 1]]
            if adjoint != 0:  # A branch that was not taken may hold NaN.
                adjoints[steps[at, 2]] += adjoint * slopes[at, 0]
                adjoints[steps[at, 3]] += adjoint * slopes[at, 1]
        for at in range(leading):
            gradients[row, at] = adjoints[FIRST_INPUT + at]
    return values, gradients, registers


@numba.njit(error_model="numpy", forceinline=True)
def _step(code: int, x: float, y: float) -> tuple[float, float, float]:
    """An operation's value, and its derivatives in x and y."""
    if code == ADD:
        return x + y, 1.0, 1.0
    if code == MULTIPLY:
        return x * y, y, x
    if code == SUBTRACT:
        return x - y, 1.0, -1.0
    if code == DIVIDE:
        return x / y, 1 / y, -x / y / y
    if code == KEEP:
        return (x, 1.0, 0.0) if y != 0 else (0.0, 0.0, 0.0)
    if code == LESS:
        return 1.0 if x < y else 0.0, 0.0, 0.0
    if code == EQUAL:
        return 1.0 if x == y else 0.0, 0.0, 0.0
    if code == POWER:
        return x**y, y * x ** (y - 1), x**y * math.log(x) if x != 0 else 0.0
    if code == SQRT:
        return math.sqrt(x), 0.5 / math.sqrt(x), 0.0
    if code == EXP:
        return math.exp(x), math.exp(x), 0.0
    if code == EXPM1:
        return math.expm1(x), math.exp(x), 0.0
    if code == LOG:
        return math.log(x), 1 / x, 0.0
    if code == LOG1P:
        return math.log1p(x), 1 / (1 + x), 0.0
    if code == TANH:
        return math.tanh(x), 1 / math.cosh(x) ** 2, 0.0
    if code == ERF:
        return math.erf(x), 2 * math.exp(-x * x) / math.sqrt(math.pi), 0.0
    if code == ERFC:
        return math.erfc(x), -2 * math.exp(-x * x) / math.sqrt(math.pi), 0.0
    return math.lgamma(x), _digamma(x), 0.0


@numba.njit(error_model="numpy")
def _digamma(x: float) -> float:
    """Compute ψ(x) by reflection, then recurrence, then the asymptotic series."""
    total = 0.0
    if x < 0:
        total, x = -math.pi / math.tan(math.pi * x), 1 - x
    while x < 12:
        total, x = total - 1 / x, x + 1
    u = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - u * (1 / 12 - u * (1 / 120 - u * (1 / 252 - u / 240)))
