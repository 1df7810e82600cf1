"""The value of trace evidence: fiducial factors, Bayes factors and likelihood ratios.

After Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes
factor for forensic identification of source problems".
"""

import importlib
from typing import Any

from gff_pymc import datasets, metrics
from gff_pymc._api.casework import compare_case, sensitivity, write_report
from gff_pymc._api.methods import (
    GFF,
    BayesFactor,
    Hierarchical,
    LikelihoodRatio,
    Method,
    Scorer,
    load,
)
from gff_pymc._api.results import CaseResults, Result, Sensitivity, Validation
from gff_pymc._api.screening import screen_features
from gff_pymc._api.validation import calibrate, study, validate
from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError, UnreliableWarning
from gff_pymc._methods.bayes.prior import Prior
from gff_pymc._methods.bayes.user_model import UserModel
from gff_pymc._methods.source.user_model import SourceModel
from gff_pymc._reading.public import read_measurements
from gff_pymc._report.verbal import VerbalScale
from gff_pymc._version import __version__

__all__ = [
    "GFF",
    "BayesFactor",
    "CaseResults",
    "Hierarchical",
    "InputError",
    "LikelihoodRatio",
    "Measurements",
    "Method",
    "Prior",
    "Result",
    "Scorer",
    "Sensitivity",
    "SourceModel",
    "UnreliableWarning",
    "UserModel",
    "Validation",
    "VerbalScale",
    "__version__",
    "calibrate",
    "compare_case",
    "datasets",
    "load",
    "metrics",
    "models",
    "plots",
    "read_measurements",
    "screen_features",
    "sensitivity",
    "study",
    "validate",
    "write_report",
]


def __getattr__(name: str) -> Any:
    # These import PyMC and Matplotlib, which take seconds.
    if name in ("marginal", "models", "plots"):
        return importlib.import_module(f"gff_pymc.{name}")
    raise AttributeError(f"module 'gff_pymc' has no attribute {name!r}")
