"""Plots. Each takes an optional Matplotlib `ax` and returns the axes that it drew on."""

import functools
from collections.abc import Callable
from typing import Any

from gff_pymc._api.results import Result, Sensitivity, Validation, inner
from gff_pymc._report.plots import case as case_plots
from gff_pymc._report.plots import validation as validation_plots
from gff_pymc._report.plots.model_check import model_check

__all__ = [
    "boxes",
    "calibration_discrepancy",
    "ece",
    "fiducial_auc",
    "fit",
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


def fit(method: Any, ax: Any = None) -> Any:
    """Plot a background against what a model predicts of it, and return the two axes.

    The first plot has the distances of replicates from their source's mean, and shows tails that
    are too light. The second has each source's distance from its nearest neighbour, and shows a
    clustered background. A model fits where the observed curve stays within its band.

    Parameters
    ----------
    method : Method, or what its `predictive()` returned
    ax : pair of Axes, optional
    """
    return model_check(method.predictive() if hasattr(method, "predictive") else method, ax)


samples = _public(case_plots.samples)
sensitivity = _public(case_plots.sensitivity)
boxes = _public(validation_plots.boxes)
calibration_discrepancy = _public(validation_plots.calibration_discrepancy)
ece = _public(validation_plots.ece)
fiducial_auc = _public(validation_plots.fiducial_auc)
pav = _public(validation_plots.pav)
tippett = _public(validation_plots.tippett)
