"""PyMC and PyTensor, imported without their notices. The exact sampler never gets here."""

from typing import Any

from gff_pymc._compat import quiet

with quiet():
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

Tensor = Any

__all__ = ["Tensor", "pm", "pt", "pytensor"]
