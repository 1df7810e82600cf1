"""What a stored fit holds. docs/casework.md describes the format."""

import math
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from gff_pymc._data.measurements import of_fragment_means
from gff_pymc._data.non_detects import Limits
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import Origin, Spots, factorise
from gff_pymc._errors import InputError
from gff_pymc._files import FileName
from gff_pymc._json import plain
from gff_pymc._methods.base.calibration import Calibration
from gff_pymc._methods.base.fit import Fit, FoldFits
from gff_pymc._methods.registry import METHODS
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Diagnostics, Draws, Sampling
from gff_pymc._storage import container
from gff_pymc._version import versions


def check_storable(fit: Fit) -> None:
    if fit.settings.name not in METHODS:
        raise InputError(
            f"{fit.settings.label} cannot be stored, as a stored fit holds no code. Keep its "
            "validation's JSON, and fit it again when it is needed."
        )


def save(fit: Fit, path: FileName) -> None:
    import xarray

    background = fit.background
    draws = fit.draws
    spots = fit.background.spots
    fragments: list[str] = []
    fragment_codes = None
    if spots.fragments is not None:
        fragments, fragment_codes = factorise(spots.fragments.tolist())
    header = fit.description | {
        "calibration": asdict(fit.calibration) if fit.calibration else None,
        "has_short_digest": fit.has_short_digest,
        "features": background.features,
        "labels": background.labels,
        "fragments": fragments,
        "averaged": background.averaged,
        "origin": asdict(background.origin),
        "versions": fit.stored_versions or versions(),
        "diagnostics": asdict(draws.diagnostics) if draws and draws.diagnostics else None,
        "dims": draws.dims if draws else None,
        "coords": draws.coords if draws else None,
        "attrs": draws.attrs if draws else None,
        "folds": _fold_shapes(fit.folds) if fit.folds else None,
        "readings": fit.folds.readings if fit.folds else None,
    }
    data = {
        "measurements": (("row", "feature"), background.values),
        "source_code": ("row", background.codes),
    }
    arrays: dict[str, dict[str, Any]] = {
        "fit": fit.learnt,
        "folds": _fold_arrays(fit.folds) if fit.folds else {},
        "limits": vars(background.limits) if background.limits else {},
        "spots": {
            "raw": spots.raw,
            "stated": spots.stated,
            "standard": spots.standard,
            "prepared": background.prepared,
            "replaced": background.replaced,
            "source_code": background.spot_codes,
            "fragment_code": fragment_codes,
        },
    }
    groups = {
        "constant_data": xarray.Dataset(data, {"feature": list(background.features)}),
        **{
            name: xarray.Dataset(_variables(contents))
            for name, contents in arrays.items()
            if contents
        },
        **(draws.groups(background.features) if draws else {}),
    }
    container.write(path, plain(header), groups)


def _variables(arrays: dict[str, Any]) -> dict[str, Any]:
    return {
        name: ([f"{name}_{axis}" for axis in range(np.ndim(value))], value)
        for name, value in arrays.items()
        if value is not None
    }


def _fold_shapes(folds: FoldFits) -> list[dict[str, Any]]:
    """What `_fold_arrays` strings together, in its order. Hundreds of arrays would open slowly."""
    return [
        {name: value.shape for name, value in part.items()} for part in folds.learnt + folds.draws
    ]


def _fold_arrays(folds: FoldFits) -> dict[str, Array]:
    arrays = [value.ravel() for part in folds.learnt + folds.draws for value in part.values()]
    return {"sets": folds.sets, "numbers": np.concatenate([np.empty(0), *arrays])}


def _fold_fits(header: dict[str, Any], arrays: dict[str, Array]) -> FoldFits:
    shapes = header["folds"]
    readings = tuple(header["readings"])
    ends = np.cumsum([math.prod(shape) for part in shapes for shape in part.values()])
    pieces = iter(np.split(arrays["numbers"], ends))
    parts = [{name: next(pieces).reshape(shape) for name, shape in part.items()} for part in shapes]
    folds = len(parts) // 2
    return FoldFits(arrays["sets"], tuple(parts[:folds]), tuple(parts[folds:]), readings)


def load(path: FileName, model: Any) -> Fit:
    version, header, groups = container.read(path)
    options = header["options"]
    if "model" in options and model is None:
        raise InputError(
            f"{path} was fitted with the model {options['model']}, and holds no code. Give "
            "that model again with --model (model= in Python)."
        )
    if "model" not in options and model is not None:
        raise InputError(f"{path} was not fitted with a model of your own. Leave --model out.")
    if version == 1 and header["method"] == "hierarchical":
        options = {"cautious": False}  # That release had only the plain model.
    background = (_background_1 if version == 1 else _background)(header, groups)
    settings = replace(
        METHODS[header["method"]].stored(options, model, background),
        sampling=Sampling(**header["sampling"]),
        estimator=header["estimator"],
    )
    draws = None
    if "posterior" in groups:
        diagnostics = Diagnostics(**header["diagnostics"]) if header["diagnostics"] else None
        stats = groups.get("sample_stats", {})
        draws = Draws(
            groups["posterior"],
            diagnostics,
            stats,
            header["dims"],
            header["coords"],
            header.get("attrs", {}),
        )
    calibration = Calibration.stored(header["calibration"]) if header["calibration"] else None
    return settings.fit_type(
        settings,
        background,
        header["seed"],
        draws,
        groups.get("fit", {}),
        calibration,
        header["versions"],
        progress=True,
        folds=_fold_fits(header, groups["folds"]) if "folds" in groups else None,
        has_short_digest=header.get("has_short_digest", True),
    )


def _tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()}


def _origin(stored: dict[str, Any]) -> Origin:
    return replace(Origin(**_tuples(stored)), preparation=Preparation(**stored["preparation"]))


def _labelled(labels: list[str], codes: Array) -> Array:
    return np.array(labels, object)[codes]


def _background(header: dict[str, Any], groups: container.Groups) -> Sample:
    arrays = groups["spots"]
    limits = None
    spots = Spots(
        arrays["raw"],
        tuple(header["features"]),
        _labelled(header["labels"], arrays["source_code"]),
        _origin(header["origin"]),
        _labelled(header["fragments"], arrays["fragment_code"]) if header["fragments"] else None,
        arrays.get("stated"),
        arrays.get("standard"),
    )
    if stored := groups.get("limits"):
        limits = Limits(
            stored["floors"], stored["substitutes"], bool(stored["logged"]), stored["spreads"]
        )
    return Sample(spots, arrays["prepared"], arrays["replaced"], limits, header["averaged"])


def _background_1(header: dict[str, Any], groups: container.Groups) -> Sample:
    """Version 1 holds no spots, and averaged fragments only where their column was named."""
    data = groups["constant_data"]
    origin = _origin(header["origin"])
    sources = _labelled(header["labels"], data["source_code"])
    sample = Sample.of(data["measurements"], header["features"], sources, origin)
    return of_fragment_means(sample) if origin.preparation.fragment else sample.by_spots()
