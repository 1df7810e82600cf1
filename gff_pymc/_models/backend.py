"""PyMC and PyTensor, imported without their notices. The exact sampler never gets here."""

from typing import Any

from gff_pymc._compat import quiet

with quiet():
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from pytensor.graph.replace import graph_replace, vectorize_graph
    from pytensor.graph.traversal import ancestors

Tensor = Any

__all__ = ["Tensor", "ancestors", "graph_replace", "pm", "pt", "pytensor", "vectorize_graph"]
