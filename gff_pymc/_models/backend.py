"""PyMC and PyTensor, imported without their notices. The exact sampler never gets here."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from threadpoolctl import ThreadpoolController

from gff_pymc._compat import quiet

with quiet():
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    import scipy.linalg  # noqa: F401  Its BLAS must be loaded before the controller looks.
    from pytensor.compile.builders import OpFromGraph
    from pytensor.graph.replace import graph_replace, vectorize_graph
    from pytensor.graph.rewriting.utils import rewrite_graph
    from pytensor.graph.traversal import ancestors, toposort

__all__ = [
    "INTERPRETED",
    "LOCK",
    "OpFromGraph",
    "Tensor",
    "ancestors",
    "graph_replace",
    "pm",
    "pt",
    "pytensor",
    "rewrite_graph",
    "toposort",
    "vectorize_graph",
    "working",
]

Tensor = Any
INTERPRETED = pytensor.compile.mode.Mode(linker="py", optimizer="fast_run")
LOCK = threading.RLock()  # PyTensor's settings and functions serve one thread at a time.
_POOLS = ThreadpoolController()


@contextmanager
def working() -> Iterator[None]:
    """The settings for our own use of PyMC, whatever the user's are.

    Values need double precision. Nothing is compiled unless we ask for it, not even to fold a
    constant. On matrices this small, BLAS threads only wait for each other.
    """
    flags = {"floatX": "float64", "cxx": "", "mode": "FAST_COMPILE", "traceback__limit": 0}
    with LOCK, quiet(), pytensor.config.change_flags(**flags), _POOLS.limit(limits=1):
        yield


def substituted(graph: Tensor, replacements: dict[Tensor, Tensor]) -> Tensor:
    """Replace variables, and copy nothing that does not depend on them."""
    depending = dict(replacements)
    for node in toposort([graph], blockers=list(replacements)):
        if any(one in depending for one in node.inputs):
            new = node.clone_with_new_inputs([depending.get(one, one) for one in node.inputs])
            for old, output in zip(node.outputs, new.outputs, strict=True):
                depending.setdefault(old, output)
    return depending.get(graph, graph)
