"""Metrics for any system's log10 values. Each takes `same` and `different`, in that order."""

from gff_pymc._validation.metrics.basic import (
    auc,
    cllr,
    cllr_cal,
    cllr_min,
    ece,
    eer,
    elub,
    misleading_rates,
    pav,
)
from gff_pymc._validation.metrics.fiducial import calibration_discrepancy, fiducial_auc

__all__ = [
    "auc",
    "calibration_discrepancy",
    "cllr",
    "cllr_cal",
    "cllr_min",
    "ece",
    "eer",
    "elub",
    "fiducial_auc",
    "misleading_rates",
    "pav",
]
