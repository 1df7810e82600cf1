"""The methods by name, and a stored fit as a method again."""

from typing import Any

import numpy as np

from gff_pymc._data.measurements import measurements_of
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import Origin
from gff_pymc._errors import InputError
from gff_pymc._files import FileName
from gff_pymc._methods import storage
from gff_pymc._methods.base import Method
from gff_pymc._methods.bayes_factor import BayesFactor
from gff_pymc._methods.calibration import Calibration
from gff_pymc._methods.fiducial_factor import GFF
from gff_pymc._methods.hierarchical import Hierarchical
from gff_pymc._methods.likelihood_ratio import LikelihoodRatio
from gff_pymc._models.prior import Prior
from gff_pymc._models.user_model import UserModel
from gff_pymc._sampling.draws import Diagnostics, Draws

METHODS: dict[str, type[Method]] = {
    kind.name: kind for kind in (GFF, BayesFactor, LikelihoodRatio, Hierarchical)
}


def load(path: FileName, *, model: UserModel | FileName | None = None) -> Method:
    """Open a fit that `Method.save` or `gff fit` wrote.

    Parameters
    ----------
    path : path
    model : UserModel or Python file, optional
        Needed for a fit of your own model, since a stored fit holds no code. A file must be
        the one that was fitted.
    """
    header, groups = storage.read(path)
    options = header["options"]
    if "model" in options:
        if model is None:
            raise InputError(
                f"{path} was fitted with the model {options['model']}, and holds no code. Give "
                "that model again with --model (model= in Python)."
            )
        options = {"model": model}
    elif model is not None:
        raise InputError(f"{path} was not fitted with a model of your own. Leave --model out.")
    elif "prior" in options:
        options = {"prior": Prior(**options["prior"])}
    method = METHODS[header["method"]](
        **options, **header["sampling"], estimator=header["estimator"]
    )

    origin, data = header["origin"], groups["constant_data"]
    origin |= {
        "preparation": Preparation(**origin["preparation"]),
        "warnings": tuple(origin["warnings"]),
    }
    sources = np.array(header["labels"], object)[data["source_code"]]
    method._attach(
        measurements_of(
            Sample.of(data["measurements"], header["features"], sources, Origin(**origin))
        )
    )
    if model is not None:
        _check_same_model(method, header["options"], path)
    method._restore(groups.get("fit", {}))
    if isinstance(method, BayesFactor) and header["options"].get("attitude"):
        # The stored numbers stay in use; the attitude names the method and serves a refit.
        method._asked = header["options"]["attitude"]
    method._seed, method._stored_versions = header["seed"], header["versions"]
    method._calibration = header["calibration"] and Calibration(
        **header["calibration"] | {"doubts": tuple(header["calibration"]["doubts"])}
    )
    method._progress = True
    if "posterior" in groups:
        diagnostics = header["diagnostics"] and Diagnostics(**header["diagnostics"])
        stats = groups.get("sample_stats", {})
        method._draws = Draws(
            groups["posterior"], diagnostics, stats, header["dims"], header["coords"]
        )
    return method


def _check_same_model(method: Method, stored: dict[str, Any], path: FileName) -> None:
    """A file is known by its text, which no change in PyMC can alter; functions by their values."""
    key = "model_sha256" if stored["model_sha256"] else "model_fingerprints"
    if method._options()[key] != stored[key]:
        raise InputError(
            f"This is not the model {stored['model']} as it was when {path} was fitted. "
            "Give the original, or fit again."
        )
