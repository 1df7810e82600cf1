"""Data to try the methods on."""

from gff_pymc._data.nfi import load_nfi, nfi_at_hand
from gff_pymc._data.synthetic import synthetic_glass

__all__ = ["load_nfi", "nfi_at_hand", "synthetic_glass"]
