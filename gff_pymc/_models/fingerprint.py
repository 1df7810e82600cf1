"""Telling one user's model from another.

A fingerprint has three parts, joined by "/". The first hashes the model's values at three points.
It seldom changes with PyMC's version, but two models can share it. The second hashes the whole
graph, which two models cannot share, and the third names the versions that wrote that graph.
Early stored fits hold only the first.
"""

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from gff_pymc._models.backend import Tensor, pm, pytensor, toposort
from gff_pymc._numerics.linalg import Array


def fingerprint(probes: Iterable[Array], graphs: dict[str, Tensor]) -> str:
    values = " ".join(f"{x:.6g}" for probe in probes for x in np.ravel(probe))
    versions = f"pymc {pm.__version__}, pytensor {pytensor.__version__}"
    return f"{_hash(values)}/{_structure(graphs)}/{versions}"


def is_of(recorded: str, graphs: dict[str, Tensor]) -> bool:
    """Whether a fingerprint that these versions made is of these graphs."""
    return recorded.split("/")[1] == _structure(graphs)


def same_model(stored: dict[str, str], current: dict[str, str], same_text: bool = False) -> bool:
    """Whether fingerprints by role are of one model, as far as they can be compared.

    `same_text` says that both came from one file's text. That outranks the values, although a
    file can still change its graph by what it reads.
    """

    def same(first: list[str], second: list[str]) -> bool:
        if first[2:] == second[2:]:
            return first == second
        return same_text or first[0] == second[0]

    return all(same(stored[role].split("/"), current[role].split("/")) for role in current)


def graph_hash(graphs: list[Tensor], inputs: Sequence[Tensor] = ()) -> str:
    """Hash graphs by their operations and constants, whatever their variables are called.

    Of the `inputs`, only the places count.
    """
    return _of_graph(graphs, [*inputs])


def _structure(graphs: dict[str, Tensor]) -> str:
    return _hash(*graphs, _of_graph(list(graphs.values()), []))


def _of_graph(outputs: list[Tensor], inputs: list[Tensor]) -> str:
    """Hash a graph. Each variable's hash covers its operation and that operation's inputs."""
    known = {variable: f"input {at}" for at, variable in enumerate(inputs)}

    def of(variable: Tensor) -> str:
        return known.get(variable) or _of_leaf(variable)

    for node in toposort(outputs, blockers=inputs):
        whole = _hash(_of_operation(node.op), *map(of, node.inputs))
        known |= {output: f"{whole}.{at}" for at, output in enumerate(node.outputs)}
    return _hash(*map(of, outputs))


def _of_operation(op: Any) -> str:
    if hasattr(op, "core_op"):
        return _of_operation(op.core_op)
    if hasattr(op, "inner_outputs"):
        return _hash(type(op).__name__, _of_graph(list(op.inner_outputs), list(op.inner_inputs)))
    settings = [getattr(op, name) for name in getattr(op, "__props__", ())]
    # The text of any other object may hold its address, which differs from run to run.
    plain = [repr(s) for s in settings if isinstance(s, str | int | float | tuple | None)]
    return _hash(type(op).__name__, str(getattr(op, "scalar_op", "")), *plain)


def _of_leaf(variable: Tensor) -> str:
    if hasattr(variable, "get_value"):
        value = np.asarray(variable.get_value())
    elif hasattr(variable, "data"):
        value = np.asarray(variable.data)
    else:
        return str(variable.name)
    if value.dtype.kind not in "biuf":
        return repr(value.item()) if isinstance(value.item(), slice) else str(variable.type)
    # A constant that is computed from the background differs between machines in its last digits.
    return _hash(str(value.shape), *(f"{x:.10g}" for x in value.astype(float).ravel()))


def _hash(*texts: str) -> str:
    return hashlib.sha256(" ".join(texts).encode()).hexdigest()[:16]
