"""Plots. Each takes an optional Matplotlib `ax` and returns the axes that it drew on."""

from collections.abc import Sequence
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


def _opened(given: Any) -> Any:
    return inner(given) if isinstance(given, Result | Sensitivity | Validation) else given


def fit(method: Any, ax: Any = None) -> Any:
    """Plot a background against what a model predicts of it, and return the two axes.

    The first plot has the distances of replicates from their source's mean, and shows tails that
    are too light. The second has each source's distance from its nearest neighbour, and shows a
    clustered background. A model fits where the observed curve stays within its band.

    Parameters
    ----------
    method : Method, or what its `predictive()` returned
    ax : pair of Axes, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> scatter, neighbours = gff.plots.fit(gff.GFF(sampler="exact").fit(background, seed=1))
    """
    return model_check(method.predictive() if hasattr(method, "predictive") else method, ax)


def samples(result: Result, features: Sequence[str] | None = None, ax: Any = None) -> Any:
    """Plot both samples against the background's source means, in one or two features.

    By default the first two are shown.

    Parameters
    ----------
    result : Result
    features : list of str, optional
    ax : Axes, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.LikelihoodRatio().fit(background)
    >>> ax = gff.plots.samples(method.compare(controls.select(1), recovered.select(1)))
    """
    return case_plots.samples(_opened(result), features, ax)


def sensitivity(values: Sensitivity, ax: Any = None) -> Any:
    """Plot one case under each prior and method. A line joins the steps of a sweep.

    Parameters
    ----------
    values : Sensitivity
    ax : Axes, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> pair = controls.select(1), recovered.select(1)
    >>> ax = gff.plots.sensitivity(gff.sensitivity(background, *pair, no_range=True))
    """
    return case_plots.sensitivity(_opened(values), ax)


def boxes(validation: Validation, ax: Any = None) -> Any:
    """Box plots of every method under each proposition. As in the paper, outliers are omitted.

    Parameters
    ----------
    validation : Validation
    ax : Axes, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> report = gff.validate(gff.LikelihoodRatio(), controls, recovered, background=background)
    >>> ax = gff.plots.boxes(report)
    >>> ax.figure.savefig("boxes.png")
    """
    return validation_plots.boxes(_opened(validation), ax)


def calibration_discrepancy(
    validation: Validation, method: str | None = None, ax: Any = None
) -> Any:
    """The discrepancy in each decade, with 95% bands. Below zero, support for Hp is overstated.

    Parameters
    ----------
    validation : Validation
    method : str, optional
        One of its methods' names.
    ax : Axes, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> report = gff.validate(gff.LikelihoodRatio(), controls, recovered, background=background)
    >>> ax = gff.plots.calibration_discrepancy(report)
    >>> ax.figure.savefig("calibration_discrepancy.png")
    """
    return validation_plots.calibration_discrepancy(_opened(validation), method, ax)


def ece(validation: Validation, method: str | None = None, ax: Any = None) -> Any:
    """Empirical cross-entropy. A useful method lies below the neutral line.

    Parameters
    ----------
    validation : Validation
    method : str, optional
        One of its methods' names.
    ax : Axes, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> report = gff.validate(gff.LikelihoodRatio(), controls, recovered, background=background)
    >>> ax = gff.plots.ece(report)
    >>> ax.figure.savefig("ece.png")
    """
    return validation_plots.ece(_opened(validation), method, ax)


def fiducial_auc(validation: Validation, ax: Any = None) -> Any:
    """The fiducial distribution of every method's AUC.

    Parameters
    ----------
    validation : Validation
    ax : Axes, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> report = gff.validate(gff.LikelihoodRatio(), controls, recovered, background=background)
    >>> ax = gff.plots.fiducial_auc(report)
    >>> ax.figure.savefig("fiducial_auc.png")
    """
    return validation_plots.fiducial_auc(_opened(validation), ax)


def pav(validation: Validation, method: str | None = None, ax: Any = None) -> Any:
    """Reported values against those that the data support, where both kinds of pair occur.

    Parameters
    ----------
    validation : Validation
    method : str, optional
        One of its methods' names.
    ax : Axes, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> report = gff.validate(gff.LikelihoodRatio(), controls, recovered, background=background)
    >>> ax = gff.plots.pav(report)
    >>> ax.figure.savefig("pav.png")
    """
    return validation_plots.pav(_opened(validation), method, ax)


def tippett(validation: Validation, method: str | None = None, ax: Any = None) -> Any:
    """The share of each kind of pair at or above each value.

    Parameters
    ----------
    validation : Validation
    method : str, optional
        One of its methods' names.
    ax : Axes, optional

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> report = gff.validate(gff.LikelihoodRatio(), controls, recovered, background=background)
    >>> ax = gff.plots.tippett(report)
    >>> ax.figure.savefig("tippett.png")
    """
    return validation_plots.tippett(_opened(validation), method, ax)
