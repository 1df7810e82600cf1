"""Plots. Each takes an optional Matplotlib `ax` and returns the axes that it drew on."""

import functools
from collections.abc import Callable
from typing import Any

from gff_pymc._api.results import Result, Sensitivity, Validation, inner
from gff_pymc._report.plots import case as case_plots
from gff_pymc._report.plots import validation as validation_plots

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


def _public(plot: Callable[..., Any]) -> Callable[..., Any]:
    def opened(given: Any) -> Any:
        return inner(given) if isinstance(given, Result | Sensitivity | Validation) else given

    @functools.wraps(plot)
    def wrapped(*arguments: Any, **named: Any) -> Any:
        return plot(*map(opened, arguments), **{key: opened(v) for key, v in named.items()})

    return wrapped


samples = _public(case_plots.samples)
sensitivity = _public(case_plots.sensitivity)
boxes = _public(validation_plots.boxes)
calibration_discrepancy = _public(validation_plots.calibration_discrepancy)
ece = _public(validation_plots.ece)
fiducial_auc = _public(validation_plots.fiducial_auc)
pav = _public(validation_plots.pav)
tippett = _public(validation_plots.tippett)
