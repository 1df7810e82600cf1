"""Plots. Each takes an optional Matplotlib `ax` and returns the axes that it drew on."""

from gff_pymc._report.case_plots import samples, sensitivity
from gff_pymc._report.validation_plots import (
    boxes,
    calibration_discrepancy,
    ece,
    fiducial_auc,
    pav,
    tippett,
)

__all__ = [
    "boxes",
    "calibration_discrepancy",
    "ece",
    "fiducial_auc",
    "pav",
    "samples",
    "sensitivity",
    "tippett",
]
