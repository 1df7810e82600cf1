"""Walking a PyTensor graph, to evaluate it or to write its tape."""

from functools import reduce
from typing import Any

import numpy as np

from gff_pymc._models.backend import Tensor, toposort
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.tape import rules
from gff_pymc._sampling.tape.machine import Tape
from gff_pymc._sampling.tape.traced import NotTaped, Recorder, Traced


def record(output: Tensor, vector: Tensor, data: dict[Tensor, Array]) -> Tape:
    """The tape of a scalar as a function of a vector. All else is folded into its constants."""
    recorder = Recorder(vector.type.shape[0])
    return recorder.finish(walk([output], data | {vector: recorder.input})[0])


# Uncompiled, PyTensor does these one number at a time.
_BY_NUMPY: dict[str, Any] = {
    "Add": lambda *terms: reduce(np.add, terms),
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "Second": lambda like, value: np.broadcast_arrays(like, value)[1].copy(),
}


def walk(outputs: list[Tensor], inputs: dict[Tensor, Any]) -> list[Any]:
    """The outputs' values. What depends on no traced input is computed by PyTensor itself."""
    known = dict(inputs)

    def value(variable: Tensor) -> Any:
        if variable in known:
            return known[variable]
        return variable.get_value() if hasattr(variable, "get_value") else variable.data

    for node in toposort(outputs, blockers=list(inputs)):
        results = _apply(node, [value(variable) for variable in node.inputs])
        known.update(
            zip(node.outputs, results if isinstance(results, list) else [results], strict=True)
        )
    return [value(output) for output in outputs]


def _apply(node: Any, values: list[Any]) -> Any:
    op = node.op
    kinds = _kinds(node.op)
    traced = [value for value in values if isinstance(value, Traced)]
    if traced and hasattr(op, "with_slopes"):
        return traced[0].recorder.call(op.with_slopes, values)
    if "OpFromGraph" in kinds:
        return walk(op.inner_outputs, dict(zip(op.inner_inputs, values, strict=True)))
    if not traced:
        if "CheckParameterValue" in kinds and not all(values[1:]):
            return np.full(np.shape(values[0]), -np.inf)
        return _perform(node, values)
    if kinds[0] in ("Shape", "Shape_i"):
        return _perform(node, [traced[0].at])
    lift = traced[0].recorder.lift
    core = getattr(op, "core_op", op)
    if _may_wrap(core, np.dtype(node.outputs[0].dtype)):
        raise NotTaped(f"{op} in {node.outputs[0].dtype}")
    if rule := rules.MATRIX.get(_kinds(core)[0]):
        return rule(core, *map(lift, values))
    for kind in kinds:
        if kind in rules.GENERAL:
            return rules.GENERAL[kind](node, *map(lift, values))
    if kinds[0] == "Join":  # Before PyTensor 3, the axis is its first input.
        return _move(node, values, [variable.ndim > 0 for variable in node.inputs])
    if kinds[0] in rules.MOVES:
        return _move(node, values, [at < rules.MOVES[kinds[0]] for at in range(len(values))])
    raise NotTaped(str(op))


def _may_wrap(op: Any, dtype: np.dtype[Any]) -> bool:
    """A tape holds floats. In PyTensor, True + True is True, and 20 * 20 in one byte is -112."""
    name = _kinds(getattr(op, "scalar_op", op))[0]
    if dtype.kind == "f" or dtype.itemsize == 8 or (name, dtype.kind) == ("Mul", "b"):
        return False
    return name in rules.ARITHMETIC or not getattr(op, "set_instead_of_inc", True)


def _move(node: Any, values: list[Any], moving: list[bool]) -> list[Traced]:
    """Let PyTensor move the numbers of registers, as it would have moved their contents."""
    recorder = next(value.recorder for value in values if isinstance(value, Traced))
    arguments, variables = list(values), list(node.inputs)
    for at, moves in enumerate(moving):
        if moves:
            arguments[at] = recorder.lift(values[at]).at.astype(float)
            variables[at] = variables[at].type.clone(dtype="float64")()
        elif isinstance(values[at], Traced):
            raise NotTaped(str(node.op))
    if node.outputs[0].dtype != "float64":
        node = node.op.make_node(*variables)

    def moved(*given: Any) -> list[Traced]:
        return [Traced(recorder, np.asarray(at, int)) for at in _perform(node, list(given))]

    if getattr(node.op, "set_instead_of_inc", True):
        return moved(*arguments)
    blank = np.zeros_like(arguments[0])
    added = arguments[1]
    places = arguments[2:]
    if moved(blank, np.ones_like(added), *places)[0].at.max(initial=0) > 1:
        raise NotTaped("adding to one entry twice")
    return [moved(blank, added, *places)[0] + values[0]]


def _perform(node: Any, values: list[Any]) -> list[Any]:
    if (
        (quick := _BY_NUMPY.get(_kinds(getattr(node.op, "scalar_op", None))[0]))
        and "Elemwise" in _kinds(node.op)
        and node.outputs[0].dtype == "float64"
    ):
        return [np.asarray(quick(*(np.asarray(value, float) for value in values)))]
    cells: list[list[Any]] = [[None] for _ in node.outputs]
    node.op.prepare_node(node, None, None, "py")
    node.op.perform(node, values, cells)
    return [cell[0] for cell in cells]


def _kinds(op: Any) -> list[str]:
    return [kind.__name__ for kind in type(op).__mro__]
