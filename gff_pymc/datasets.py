"""Data to try the methods on."""

from gff_pymc._data.synthetic import synthetic_glass
from gff_pymc._reading.nfi import load_nfi, nfi_at_hand

__all__ = ["load_nfi", "nfi_at_hand", "synthetic_glass"]
