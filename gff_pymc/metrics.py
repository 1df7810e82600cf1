"""Metrics for any system's log10 values. Each takes `same` and `different`, in that order."""

from gff_pymc._validation.fiducial_metrics import calibration_discrepancy, fiducial_auc
from gff_pymc._validation.metrics import auc, cllr, cllr_min, ece, elub, misleading_rates, pav

__all__ = [
    "auc",
    "calibration_discrepancy",
    "cllr",
    "cllr_min",
    "ece",
    "elub",
    "fiducial_auc",
    "misleading_rates",
    "pav",
]
