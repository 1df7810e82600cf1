"""Metrics for any system's log10 values. Each takes `same` and `different`, in that order."""

from gff_pymc._validation.metrics.basic import auc, cllr, cllr_min, ece, elub, misleading_rates, pav
from gff_pymc._validation.metrics.fiducial import calibration_discrepancy, fiducial_auc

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
