"""The value of trace evidence: fiducial factors, Bayes factors and likelihood ratios.

After Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes
factor for forensic identification of source problems".
"""

import importlib
from typing import Any

from gff_pymc import datasets, metrics
from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError, UnreliableWarning
from gff_pymc._evaluation.screening import screen_features
from gff_pymc._evaluation.sensitivity import Sensitivity, sensitivity
from gff_pymc._evaluation.studies import study
from gff_pymc._evaluation.validate import calibrate, validate
from gff_pymc._evaluation.validation import Validation
from gff_pymc._methods.base import Method
from gff_pymc._methods.bayes_factor import BayesFactor
from gff_pymc._methods.fiducial_factor import GFF
from gff_pymc._methods.hierarchical import Hierarchical
from gff_pymc._methods.likelihood_ratio import LikelihoodRatio
from gff_pymc._methods.loading import load
from gff_pymc._methods.result import Result
from gff_pymc._models.prior import Prior
from gff_pymc._models.user_model import UserModel
from gff_pymc._reading.public import read_measurements
from gff_pymc._report.pages import write_report
from gff_pymc._report.verbal import VerbalScale
from gff_pymc._version import __version__

__all__ = [
    "GFF",
    "BayesFactor",
    "Hierarchical",
    "InputError",
    "LikelihoodRatio",
    "Measurements",
    "Method",
    "Prior",
    "Result",
    "Sensitivity",
    "UnreliableWarning",
    "UserModel",
    "Validation",
    "VerbalScale",
    "__version__",
    "calibrate",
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
    if name in ("models", "plots"):
        return importlib.import_module(f"gff_pymc.{name}")
    raise AttributeError(f"module 'gff_pymc' has no attribute {name!r}")
