"""What each of PyTensor's operations does to traced arrays.

Operations are known by the names of their classes, which move between modules from one version to
the next. One that is missing here costs only time: its graph is compiled instead.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from gff_pymc._sampling.tape import linalg, machine
from gff_pymc._sampling.tape.machine import EXP, EXPM1, LOG, LOG1P
from gff_pymc._sampling.tape.traced import NotTaped, Traced, concatenate


def _softplus(x: Traced) -> Traced:
    negative = x < 0
    return negative.choose(0, x) + negative.choose(x, -x).apply(EXP).apply(LOG1P)


def _log1mexp(x: Traced) -> Traced:
    return (x < -np.log(2)).choose((-x.apply(EXP)).apply(LOG1P), (-x.apply(EXPM1)).apply(LOG))


def _erfcx(x: Traced) -> Traced:
    u = 1 / (2 * x * x)
    far = (1 - u * (1 - 3 * u * (1 - 5 * u * (1 - 7 * u)))) / (x * np.sqrt(np.pi))
    return (x < 25).choose((x * x).apply(EXP) * x.apply(machine.ERFC), far)


def _maximum(*terms: Traced) -> Traced:
    return reduce(lambda x, y: ((x < y) + y.equals(y).equals(0)).choose(y, x), terms)


def _minimum(*terms: Traced) -> Traced:
    return -_maximum(*(-term for term in terms))


_SCALAR: dict[str, Callable[..., Traced]] = {
    "Add": lambda *terms: reduce(operator.add, terms),
    "Mul": lambda *terms: reduce(operator.mul, terms),
    "Sub": operator.sub,
    "TrueDiv": operator.truediv,
    "Neg": operator.neg,
    "Abs": abs,
    "Pow": operator.pow,
    "Sqr": lambda x: x * x,
    "Reciprocal": lambda x: 1 / x,
    "Sign": lambda x: (x > 0) - (x < 0),
    "Softplus": _softplus,
    "Sigmoid": lambda x: (-_softplus(-x)).apply(EXP),
    "Log1mexp": _log1mexp,
    "Erfcx": _erfcx,
    "Log10": lambda x: x.apply(LOG) / np.log(10),
    "Maximum": _maximum,
    "Minimum": _minimum,
    "ScalarMaximum": _maximum,
    "ScalarMinimum": _minimum,
    "Clip": lambda x, low, high: (x < low).choose(low, (x > high).choose(high, x)),
    "Switch": Traced.choose,
    "Second": lambda x, y: y + 0 * x,
    "Identity": lambda x: x,
    "LT": operator.lt,
    "GT": operator.gt,
    "LE": lambda x, y: (x < y) + x.equals(y),
    "GE": lambda x, y: (x > y) + x.equals(y),
    "EQ": Traced.equals,
    "NEQ": lambda x, y: 1 - x.equals(y),
    "IsNan": lambda x: 1 - x.equals(x),
    "IsInf": lambda x: abs(x).equals(np.inf),
    **{
        name: partial(Traced.apply, code=getattr(machine, name.upper()))
        for name in ("Sqrt", "Exp", "Expm1", "Log", "Log1p", "Tanh", "Erf", "Erfc", "GammaLn")
    },
}
_LOGICAL: dict[str, Callable[..., Traced]] = {
    "AND": _SCALAR["Mul"],
    "OR": lambda *terms: _SCALAR["Add"](*terms) > 0,
    "Invert": lambda x: 1 - x,
}


def _scalar_rule(node: Any) -> Callable[..., Traced]:
    name = type(node.op.scalar_op).__name__
    source = node.inputs[0]
    target = node.outputs[0]
    if name == "Cast" and np.can_cast(source.dtype, target.dtype):
        return _SCALAR["Identity"]
    if name in _LOGICAL and source.dtype == target.dtype == "bool":
        return _LOGICAL[name]
    if name not in _SCALAR:
        raise NotTaped(name)
    return _SCALAR[name]


def _elementwise(node: Any, *inputs: Traced) -> Traced:
    rule = _scalar_rule(node)
    x = inputs[0]
    y = node.inputs[-1]
    if rule is operator.pow and np.all(getattr(y, "data", None) == 2):
        return x * x + 0 * inputs[1]
    return rule(*inputs)


def _reduce(node: Any, x: Traced) -> Traced:
    rule = _scalar_rule(node)
    axes = node.op.axis
    for axis in sorted(range(x.at.ndim) if axes is None else axes, reverse=True):
        x = x.fold(rule, axis, getattr(node.op.scalar_op, "identity", np.nan))
    return x


def _accumulate(node: Any, x: Traced) -> Traced:
    axis = node.op.axis
    join = getattr(operator, node.op.mode)
    x = x.moved(np.ravel if axis is None else lambda at: np.moveaxis(at, axis, 0))
    parts = [x[:1]]
    for at in range(1, len(x.at)):
        parts.append(join(parts[-1], x[at : at + 1]))
    return concatenate(parts, 0).moved(lambda at: np.moveaxis(at, 0, axis or 0))


def _log_softmax(node: Any, x: Traced) -> Traced:
    axes = tuple(np.ravel(range(x.at.ndim) if node.op.axis is None else node.op.axis))

    def across(terms: Traced, join: Callable[..., Traced]) -> Traced:
        for axis in axes:
            terms = terms.fold(join, axis, 0).moved(partial(np.expand_dims, axis=axis))
        return terms

    shifted = x - across(x, _maximum)
    return shifted - across(shifted.apply(EXP), operator.add).apply(LOG)


def _check(node: Any, x: Traced, *conditions: Traced) -> Traced:
    """Give a density of zero to a parameter outside its range, as PyMC's samplers do."""
    return reduce(operator.mul, conditions).choose(x, -np.inf)


def _cholesky(op: Any, matrix: Traced) -> Traced:
    return linalg.cholesky(matrix) if op.lower else linalg.cholesky(matrix.mT).mT


def _solver(solve: Callable[[Any, Traced, Traced], Traced]) -> Callable[..., Traced]:
    def rule(op: Any, matrix: Traced, right: Traced) -> Traced:
        if op.b_ndim == 1:
            return solve(op, matrix, right[..., None])[..., 0]
        return solve(op, matrix, right)

    return rule


def _solve_triangular(op: Any, matrix: Traced, right: Traced) -> Traced:
    if op.unit_diagonal:
        identity = np.eye(matrix.at.shape[-1])
        matrix = matrix * (1 - identity) + identity
    return linalg.solve_triangular(matrix, right, op.lower)


def _solve_factored(op: Any, factor: Traced, right: Traced) -> Traced:
    factor = factor if op.lower else factor.mT
    return linalg.solve_triangular(factor.mT, linalg.solve_triangular(factor, right, True), False)


def _pivots(matrix: Traced) -> tuple[Traced, Traced]:
    reduced, sign = linalg.eliminate(matrix)
    return reduced.moved(lambda at: at.diagonal(0, -2, -1)), sign


def _det(op: Any, matrix: Traced) -> Traced:
    pivots, sign = _pivots(matrix)
    return sign * pivots.fold(operator.mul, -1, 1)


def _slogdet(op: Any, matrix: Traced) -> list[Traced]:
    pivots, sign = _pivots(matrix)
    sign = sign * _SCALAR["Sign"](pivots).fold(operator.mul, -1, 1)
    return [sign, abs(pivots).apply(LOG).fold(operator.add, -1, 0)]


# These can leave the range of a narrow integer type.
ARITHMETIC = {"Add", "Sub", "Mul", "Pow", "Sqr", "Neg", "Abs", "CumOp", "Dot"}
# These take the node.
GENERAL: dict[str, Callable[..., Traced]] = {
    "Elemwise": _elementwise,
    "CAReduce": _reduce,
    "CumOp": _accumulate,
    "LogSoftmax": _log_softmax,
    "Softmax": lambda node, x: _log_softmax(node, x).apply(EXP),
    "CheckParameterValue": _check,
    "MakeVector": lambda node, *items: concatenate([item[None] for item in items], 0),
}
# These take the operation, and allow the leading axes of a Blockwise.
MATRIX: dict[str, Callable[..., Any]] = {
    "Dot": lambda op, x, y: x @ y,
    "Cholesky": _cholesky,
    "SolveTriangular": _solver(_solve_triangular),
    "CholeskySolve": _solver(_solve_factored),
    "Solve": _solver(lambda op, matrix, right: linalg.solve(matrix, right)),
    "MatrixInverse": lambda op, x: linalg.solve(x, x.recorder.lift(np.eye(x.at.shape[-1]))),
    "Det": _det,
    "SLogDet": _slogdet,
}
# These only move the entries of so many first inputs, so PyTensor can do it to the registers.
MOVES: dict[str, int] = {
    **dict.fromkeys(["DimShuffle", "Reshape", "SpecifyShape", "Alloc", "ExtractDiag", "Split"], 1),
    **dict.fromkeys(["Subtensor", "AdvancedSubtensor", "AdvancedSubtensor1", "ViewOp"], 1),
    **dict.fromkeys(["ScalarFromTensor", "TensorFromScalar", "CheckAndRaise", "Assert"], 1),
    **dict.fromkeys(["IncSubtensor", "AdvancedIncSubtensor", "AdvancedIncSubtensor1"], 2),
}
