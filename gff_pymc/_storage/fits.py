"""What a stored fit holds. docs/casework.md describes the format."""

import math
from dataclasses import asdict, replace
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any

import numpy as np

from gff_pymc._data.non_detects import Limits
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import Origin, Spots, factorise
from gff_pymc._errors import InputError, UndefinedError
from gff_pymc._files import FileName, folder_from, with_slashes
from gff_pymc._findings import from_json
from gff_pymc._json import digest_of, plain
from gff_pymc._methods.base.drift import Drift
from gff_pymc._methods.registry import METHODS
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Diagnostics, Draws, Sampling
from gff_pymc._spelling import flag
from gff_pymc._storage import container
from gff_pymc._storage.migrations import identity_before_3, migrated
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.design.plan import Conditions
from gff_pymc._validation.held_out import Learnt
from gff_pymc._validation.procedure import Procedure, Provenance, Support
from gff_pymc._validation.stated import RULES
from gff_pymc._version import versions


def check_storable(procedure: Procedure) -> None:
    if procedure.settings.name not in METHODS:
        raise InputError(
            f"{procedure.settings.label} cannot be stored, as a stored fit holds no code. Keep its "
            "validation's JSON, and fit it again when it is needed."
        )


def save(procedure: Procedure, path: FileName) -> Path | None:
    """Write a fit. Return where an earlier one of that name was kept, if there was one."""
    import xarray

    fit, background = procedure.fit, procedure.background
    draws, spots = fit.draws, background.spots
    sets, of_folds = _folds_to_store(procedure)
    fragments: list[str] = []
    fragment_codes = None
    if spots.fragments is not None:
        fragments, fragment_codes = factorise(spots.fragments.tolist())
    runs, run_codes = ([], None) if spots.runs is None else factorise(spots.runs.tolist())
    readings_by_kind: dict[str, dict[Conditions, Any]] = {
        "range": procedure.ranges,
        "calibration": procedure.calibrations,
    }
    coords = {dim: [*map(_storable, x)] for dim, x in draws.coords.items()} if draws else {}
    header = procedure.description | {
        "calibration": asdict(procedure.calibration) if procedure.calibration else None,
        "has_short_digest": procedure.provenance.digest is not None,
        "limits_rarity": "rarity" in procedure.rules,
        "drift": asdict(drift) if (drift := procedure.settings.drift) else None,
        "date": procedure.provenance.date or datetime.now(UTC).date().isoformat(),
        "folder": folder_from(path, procedure.provenance.folder),
        "runs": runs,
        "covariates": None if spots.covariates is None else spots.covariates.tolist(),
        "features": background.features,
        "labels": background.labels,
        "fragments": fragments,
        "averaged": background.averaged,
        "origin": asdict(background.origin),
        "versions": procedure.provenance.versions or versions(),
        "diagnostics": asdict(draws.diagnostics) if draws and draws.diagnostics else None,
        "dims": draws.dims if draws else None,
        "coords": coords,
        "attrs": draws.attrs if draws else None,
        "folds": [{name: value.shape for name, value in part.items()} for part in of_folds],
        "readings": [
            {"conditions": conditions._asdict(), kind: asdict(reading)}
            for kind, readings in readings_by_kind.items()
            for conditions, reading in readings.items()
        ],
    }
    data = {
        "measurements": (("row", "feature"), background.values),
        "source_code": ("row", background.codes),
    }
    arrays: dict[str, dict[str, Any]] = {
        "fit": fit.learnt,
        "folds": {} if sets is None else {"sets": sets, "numbers": _strung(of_folds)},
        "limits": vars(background.limits) if background.limits else {},
        "spots": {
            "raw": spots.raw,
            "stated": spots.stated,
            "standard": spots.standard,
            "prepared": background.prepared,
            "replaced": background.replaced,
            "source_code": background.spot_codes,
            "fragment_code": fragment_codes,
            "run_code": run_codes,
        },
    }
    groups = {
        "constant_data": xarray.Dataset(data, {"feature": list(background.features)}),
        **{
            name: xarray.Dataset(_variables(contents))
            for name, contents in arrays.items()
            if contents
        },
        **(replace(draws, coords=_labels(coords)).groups(background.features) if draws else {}),
    }
    return container.write(path, plain(header), groups)


def _storable(label: Any) -> Any:
    """Write a coordinate in JSON's types. A date is marked, so that it comes back as one."""
    if isinstance(label, date | np.datetime64):
        return {"date": str(np.datetime64(label))}
    return label if isinstance(plain(label), str | int | float) else str(label)


def _labels(coords: dict[str, list[Any]]) -> dict[str, list[Any]]:
    return {
        dim: [np.datetime64(x["date"]) if isinstance(x, dict) else x for x in stored]
        for dim, stored in coords.items()
    }


def _variables(arrays: dict[str, Any]) -> dict[str, Any]:
    return {
        name: ([f"{name}_{axis}" for axis in range(np.ndim(value))], value)
        for name, value in arrays.items()
        if value is not None
    }


def _folds_to_store(procedure: Procedure) -> tuple[Array | None, list[dict[str, Array]]]:
    """Return the sets of folds, and what each fit learnt followed by each one's draws.

    They are stored if later cases will need them, and take little time to make.
    """
    calibration = procedure.calibration
    is_at_hand = procedure.settings.has_exact_sampler or (
        calibration
        and procedure.settings.is_costly
        and (procedure.given_held_out or procedure.provenance.folds)
    )
    if not is_at_hand or (calibration and not calibration.follows_sizes):
        return None, []
    try:
        held_out = procedure.held_out
        learnt, draws = zip(*held_out.learnt(), strict=True)
    except UndefinedError:
        return None, []
    places = procedure.background.places_in(held_out.folds.background)
    return held_out.folds.sets[:, places], [*learnt, *draws]


def _strung(parts: list[dict[str, Array]]) -> Array:
    """String arrays together, since hundreds of them would open slowly."""
    return np.concatenate([np.empty(0), *(v.ravel() for part in parts for v in part.values())])


def _stored_folds(shapes: Any, arrays: dict[str, Array]) -> tuple[Array, tuple[Learnt, ...]]:
    ends = np.cumsum([math.prod(shape) for part in shapes for shape in part.values()])
    pieces = iter(np.split(arrays["numbers"], ends.astype(int)))
    parts = [{name: next(pieces).reshape(shape) for name, shape in part.items()} for part in shapes]
    folds = len(parts) // 2
    return arrays["sets"], tuple(zip(parts[:folds], parts[folds:], strict=True))


def load(path: FileName, model: Any) -> Procedure:
    header, groups = migrated(*container.read(path))
    options = header["options"]
    if "model" in options and model is None:
        raise InputError(
            f"{path} was fitted with the model {options['model']}, and holds no code. Give that "
            f"model again with {flag('model')}."
        )
    if "model" not in options and model is not None:
        raise InputError(
            f"{path} was not fitted with a model of your own. Leave {flag('model')} out."
        )
    background = _background(header, groups)
    settings = replace(
        METHODS[header["method"]].stored(options, model, background),
        sampling=Sampling(**header["sampling"]),
        estimator=header["estimator"],
        drift=Drift(**_tuples(header["drift"])) if header["drift"] else None,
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
            _labels(header["coords"]),
            header["attrs"],
        )
    calibration = Calibration.stored(header["calibration"]) if header["calibration"] else None
    folds = _stored_folds(header["folds"], groups["folds"]) if "folds" in groups else None
    readings = {Conditions(**_tuples(one["conditions"])): one for one in header["readings"]}
    procedure = Procedure(
        settings,
        background,
        header["seed"],
        calibration,
        Provenance(
            header["versions"],
            header["date"],
            str(Path(path).expanduser().resolve().parent / with_slashes(header["folder"])),
            folds=folds,
        ),
        RULES if header["limits_rarity"] else RULES - {"rarity"},
        settings.fit_type(
            settings, background, header["seed"], draws=draws, learnt=groups.get("fit", {})
        ),
        ranges={key: _support(one["range"]) for key, one in readings.items() if "range" in one},
        calibrations={
            key: Calibration.stored(one["calibration"])
            for key, one in readings.items()
            if "calibration" in one
        },
    )
    if header["has_short_digest"]:
        digest = digest_of(identity_before_3(procedure.identity))
        return replace(procedure, provenance=replace(procedure.provenance, digest=digest))
    return procedure


def _tuples(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(v) if isinstance(v, list) else v for name, v in fields.items()}


def _support(stored: dict[str, Any]) -> Support:
    return replace(Support(**_tuples(stored)), findings=from_json(stored["findings"]))


def _origin(stored: dict[str, Any]) -> Origin:
    return replace(
        Origin(**_tuples(stored)),
        preparation=Preparation(**stored["preparation"]),
        warnings=from_json(stored["warnings"]),
    )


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
        _labelled(header["runs"], arrays["run_code"]) if header["runs"] else None,
        covariates=np.array(header["covariates"], object) if header["covariates"] else None,
    )
    if stored := groups.get("limits"):
        limits = Limits(
            stored["floors"], stored["substitutes"], bool(stored["logged"]), stored["spreads"]
        )
    return Sample(spots, arrays["prepared"], arrays["replaced"], limits, header["averaged"])
