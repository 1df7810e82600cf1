"""The value of trace evidence: fiducial factors, Bayes factors and likelihood ratios.

After Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes
factor for forensic identification of source problems".
"""

import importlib
from typing import TYPE_CHECKING, Any

from gff_pymc import _caches

_caches.provide_folder()

if TYPE_CHECKING:
    from gff_pymc import datasets, metrics
    from gff_pymc._api.casework import activity, compare_case, sensitivity, write_report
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
    from gff_pymc._casework.activity.survey import Survey
    from gff_pymc._casework.activity.value import Activity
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
    "Activity",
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
    "Survey",
    "UnreliableWarning",
    "UserModel",
    "Validation",
    "VerbalScale",
    "__version__",
    "activity",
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


# Names load on first use, since some take seconds and the command must start at once.
_HOMES = {
    "_api.casework": "activity compare_case sensitivity write_report",
    "_api.methods": "GFF BayesFactor Hierarchical LikelihoodRatio Method Scorer load",
    "_api.results": "CaseResults Result Sensitivity Validation",
    "_api.screening": "screen_features",
    "_api.validation": "calibrate study validate",
    "_casework.activity.survey": "Survey",
    "_casework.activity.value": "Activity",
    "_data.measurements": "Measurements",
    "_errors": "InputError UnreliableWarning",
    "_methods.bayes.prior": "Prior",
    "_methods.bayes.user_model": "UserModel",
    "_methods.source.user_model": "SourceModel",
    "_reading.public": "read_measurements",
    "_report.verbal": "VerbalScale",
    "_version": "__version__",
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names.split():
            return getattr(importlib.import_module(f"gff_pymc.{module}"), name)
    if name in (*__all__, "marginal"):
        return importlib.import_module(f"gff_pymc.{name}")
    raise AttributeError(f"module 'gff_pymc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "marginal"})
