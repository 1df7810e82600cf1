"""Validating methods on pairs of known origin, and calibrating them on such pairs."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._data.spots import factorise
from gff_pymc._errors import InputError, listing
from gff_pymc._evaluation.designs import Trial, fitted_for_many, folds_of, usual_count
from gff_pymc._evaluation.logistic import fit_calibration
from gff_pymc._evaluation.scoring import Scores, score_pairs
from gff_pymc._evaluation.tasks import Runner
from gff_pymc._evaluation.validation import Validation
from gff_pymc._files import FileName
from gff_pymc._methods import storage
from gff_pymc._methods.base import Method, as_background, choose_seed
from gff_pymc._methods.guards import Guards
from gff_pymc._methods.inputs import read_background_like, read_like


def validate(
    methods: Method | Sequence[Method] | Mapping[str, Method],
    specifics: Any = None,
    unknowns: Any = None,
    *,
    background: Any = None,
    calibrated: bool = False,
    folds: int = 5,
    sampler: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: FileName | None = None,
    progress: bool = True,
) -> Validation:
    """Score every specific against every unknown, and measure how well each method does.

    Parameters
    ----------
    methods : Method, list of them, or dict of them by name
        Fitted, or else fitted here to `background`. They are not changed.
    specifics, unknowns : Measurements, DataFrames or files, optional
        Equal labels mean the same source. Without them the background is cross-validated:
        no source is both in a fit and in its test.
    background : Measurements, optional
        By default the one that the methods were fitted on.
    calibrated : bool
        Pass each fit through `calibrate` first.
    folds : int
        For cross-validation.
    sampler : {"nuts", "metropolis", "exact"}, optional
        By default the closed forms, where a method has them. A PyMC sampler takes seconds
        for each pair.
    seed : int, optional
        By default the fit's, or one that is chosen and reported.
    workers : int, optional
        By default all cores. The values do not depend on it.
    scheduler : str, optional
        The address of a Dask scheduler.
    checkpoint : folder, optional
        Finished blocks are kept there, and the same call resumes from them.
    progress : bool
    """
    runner, named = Runner(workers, scheduler, checkpoint, progress), _by_name(methods)
    fits = [method for method in named.values() if method._background is not None]
    if background is None and len({method.background._digest for method in fits}) != 1:
        raise InputError("Fit the methods on one background first, or pass background=.")
    if fits:
        given = fits[0].background if background is None else background
        background = read_background_like(given, fits[0].background)
    background = as_background(background)
    if seed is None:
        seed = fits[0]._seed if fits else runner.lasting_seed(choose_seed(None))
    seed = choose_seed(seed)

    if specifics is None and unknowns is None:
        least = max(method._least_specific(len(background.features)) for method in named.values())
        trials = folds_of(background, least, folds, seed)
        design = f"Cross-validation of {background._origin.name} by source, in {len(trials)} folds"
    else:
        trials = [_given_trial(background, specifics, unknowns)]
        inputs = [
            data._origin.name for data in (trials[0].specifics, trials[0].unknowns, background)
        ]
        design = "Every source of {} against every source of {}, with the background {}".format(
            *inputs
        )

    scores, settings, warnings = {}, {}, []
    for name, method in named.items():
        parts = []
        for trial in trials:
            fitted = method
            is_fitted = method._background and method.background._digest == trial.background._digest
            if not is_fitted or sampler not in (None, method._sampling.sampler):
                asked = method._sampling.sampler if method._background is None else None
                fitted = fitted_for_many(method, trial.background, seed, sampler or asked, progress)
                fitted._calibration = method._calibration if is_fitted else None
            if (calibrated or method._calibration) and not fitted._calibration:
                fitted = _calibrate(fitted, None, None, runner)
            sampled = sampler not in (None, "exact") and fitted._sampling.sampler != "exact"
            parts.append(
                score_pairs(fitted, trial.specifics, trial.unknowns, trial.pairs, runner, sampled)
            )
            warnings += [w for w in fitted._fit_warnings() if w not in fitted._guards.of_background]
        name += "-calibrated" * (
            fitted._calibration is not None and not isinstance(methods, Mapping)
        )
        scores[name], settings[name] = Scores.joined(parts), storage.describe(fitted)
        settings[name]["approximate_below"] = None if sampled else fitted._screen
    # The guards speak once, of the whole background, and not of each fold's part of it.
    guards = fitted._guards if len(trials) == 1 else Guards(background)
    warnings += guards.of_background + doubts_about(fitted, trials)
    return assemble(design, trials, scores, settings, seed, warnings)


def assemble(
    design: str,
    trials: list[Trial],
    scores: dict[str, Scores],
    settings: dict[str, Any],
    seed: int,
    warnings: list[str],
) -> Validation:
    sides = [[trial.specifics for trial in trials], [trial.unknowns for trial in trials]]
    labels, _ = factorise([label for side in sides for data in side for label in data.labels])
    place = {label: at for at, label in enumerate(labels)}
    first, second = (
        np.concatenate(
            [
                np.array([place[label] for label in data.labels], np.int32)[trial.pairs[which]]
                for data, trial in zip(side, trials, strict=True)
            ]
        )
        for which, side in enumerate(sides)
    )
    background = trials[0].background
    inputs = background, trials[0].specifics, trials[0].unknowns
    record = {
        "methods": settings,
        "preparation": background._sample.steps,
        "files": {name: sha for data in inputs for name, sha in data._origin.files.items()},
    }
    validation = Validation(
        design,
        background.features,
        seed,
        usual_count(sides[0]),
        usual_count(sides[1]),
        (),
        _labels=np.array(labels, object),
        _pairs=(first, second),
        _scores=scores,
        _record=record,
    )
    return with_notes(validation, warnings)


def with_notes(validation: Validation, warnings: list[str]) -> Validation:
    """Add a warning for each cause of unscored or unreliable pairs."""
    notes = [
        f"{name}, {note['n_pairs']} pair(s) of specific {listing(note['specifics'], 8)} with "
        f"unknown {listing(note['unknowns'], 8)}: {note['note']}"
        for name in validation.methods
        for note in validation._notes(name)
    ]
    return replace(validation, warnings=tuple(dict.fromkeys(notes + warnings)))


def calibrate(method: Method, specifics: Any = None, unknowns: Any = None) -> Method:
    """Return a copy of a fitted method whose values are calibrated.

    A logistic regression maps raw values to calibrated ones, which are then kept within the
    empirical bounds (ELUB). Results hold both, as `log10` and `log10_raw`.

    Parameters
    ----------
    method : Method
    specifics, unknowns : Measurements, DataFrames or files, optional
        Pairs to fit on. By default the background's own, cross-validated by source. The GFF
        and the LR need these if the background has no more replicates than features + 1.
    """
    return _calibrate(method, specifics, unknowns, Runner(progress=method._progress))


def _calibrate(method: Method, specifics: Any, unknowns: Any, runner: Runner) -> Method:
    method = copy.copy(method)
    method._calibration = None
    pairs = validate(method, specifics, unknowns, background=method.background, **vars(runner))
    if unreliable := pairs._metrics[pairs.methods[0]]["n_unreliable"]:
        raise InputError(
            f"Cannot calibrate on {unreliable} unreliable value(s). {pairs.warnings[0]}"
        )
    known = method._fit_warnings()
    doubts = () if specifics is None else tuple(w for w in pairs.warnings if w not in known)
    fitted = fit_calibration(*pairs.log10(), pairs.n_specific, pairs.n_unknown)
    method._calibration = replace(fitted, doubts=doubts)
    return method


def _by_name(methods: Method | Sequence[Method] | Mapping[str, Method]) -> dict[str, Method]:
    given = list(methods.values() if isinstance(methods, Mapping) else np.ravel([methods]))
    if not given or not all(isinstance(method, Method) for method in given):
        raise InputError("methods must be one or more methods, such as gff.GFF().")
    if isinstance(methods, Mapping):
        return dict(methods)
    # A lone Bayes factor goes by the name that selects it on the command line.
    kinds = [method.name for method in given]
    named = {m.name if kinds.count(m.name) == 1 and m.name == "bf" else m._label: m for m in given}
    if len(named) < len(given):
        raise InputError("Two methods have the same name. Pass a dict of methods by name.")
    return named


def _given_trial(background: Measurements, specifics: Any, unknowns: Any) -> Trial:
    if specifics is None or unknowns is None:
        raise InputError("Give both specifics and unknowns, or neither to cross-validate.")
    first, second = (
        read_like(specifics, background, "specific"),
        read_like(unknowns, background, "unknown"),
    )
    if not set(first.labels) & set(second.labels):
        raise InputError(
            f"There are no same-source pairs: {first._origin.name} has the labels "
            f"{listing(first.labels, 5)}, and {second._origin.name} has "
            f"{listing(second.labels, 5)}. Give one source the same label in both."
        )
    if len({*first.labels, *second.labels}) == 1:
        raise InputError(
            "There are no different-source pairs: both inputs hold one source. Add others."
        )
    return Trial(background, first, second)


def doubts_about(fitted: Method, trials: list[Trial]) -> list[str]:
    """The guards' warnings, with the sources that raised them."""
    trial, guards = trials[0], fitted._guards
    warnings = [*trial.specifics._origin.warnings, *trial.unknowns._origin.warnings]
    if len(trials) > 1:
        return warnings
    raised: dict[str, list[str]] = {}
    sources = {"specific": trial.specifics._split(), "unknown": trial.unknowns._split()}
    for role, samples in sources.items():
        for label, sample in samples.items():
            found = guards.of_sample(role, sample)
            if role == "specific" and label in sources["unknown"]:
                found |= guards.of_pair(sample, sources["unknown"][label])
            for kind in found:
                raised.setdefault(f"{role.capitalize()}s {kind}", []).append(label)
    return warnings + [f"{kind}: {listing(labels)}." for kind, labels in raised.items()]
