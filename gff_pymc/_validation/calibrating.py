"""Calibrating a fit: on its own background, or on given pairs of known origin."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import positions
from gff_pymc._errors import InputError, listing
from gff_pymc._json import digest_of
from gff_pymc._spelling import flag
from gff_pymc._validation.design.plan import CASEWORK_SIZE, Given, Plan
from gff_pymc._validation.doubts import row_checksums
from gff_pymc._validation.logistic import calibration_on
from gff_pymc._validation.procedure import Procedure
from gff_pymc._validation.scoring import KnownPairs
from gff_pymc._validation.stated import RULES, Rules
from gff_pymc._validation.support import calibrated_on_background
from gff_pymc._validation.tasks import Runner
from gff_pymc._validation.validate import Study, validate


def calibrate(
    procedure: Procedure, given: Given, runner: Runner, rules: Rules = RULES
) -> Procedure:
    procedure = procedure.uncalibrated(rules)
    procedure = procedure.suited_to(given[0] if given else _usual_specifics(procedure.background))
    if given is None:
        return calibrated_on_background(procedure, runner)
    study = Study(procedure.background, given, Plan(), 0, runner, for_calibration=True, rules=rules)
    outcome, trials = validate({"raw": procedure}, study)
    rows = {row for side in given for row in row_checksums(side)}
    pairs = KnownPairs.of(outcome.scores["raw"], trials)
    line = calibration_on(pairs, rules)
    calibration = replace(
        line,
        figures=pairs.figures(pairs.calibrated(line, rules)),
        doubts=tuple(one for one in outcome.all_findings if one not in procedure.findings),
        basis=digest_of(_matches(*given)),
        rows=tuple(sorted(rows)),
    )
    return procedure.with_calibration(calibration)


def without_features(procedure: Procedure, left_out: Iterable[str]) -> Procedure:
    """Return the procedure on its other features: fitted and calibrated on those alone."""
    background = procedure.background
    features = tuple(name for name in background.features if name not in left_out)
    if features == background.features:
        return procedure
    if not features:
        raise InputError(
            f"No feature is left to compare, as a sample lacks {listing(left_out)}. Leave it out "
            f"with {flag('exclude')}."
        )
    if features not in procedure.on_fewer:
        fewer = background.columns(features).with_origin(features_chosen=True)
        anew = replace(
            Procedure.of(procedure.settings, fewer, procedure.seed, procedure.rules),
            provenance=replace(procedure.provenance, digest=None, folds=None),
        )
        procedure.on_fewer[features] = (
            calibrate(anew, None, Runner(), anew.rules | {"rarity"})
            if procedure.calibration
            else anew
        )
    return procedure.on_fewer[features]


def _usual_specifics(background: Sample) -> Sample:
    """Take a usual control's replicates of each source, leaving one for an unknown."""
    most = np.clip(background.summary.count - 1, 1, CASEWORK_SIZE[0])
    return background.take(positions(background.codes) < most[background.codes])


def _matches(specifics: Sample, unknowns: Sample) -> list[list[str]]:
    """Which samples are of one source, whatever that source is called."""
    first, second = (
        {s: part.digest for s, part in d.split().items()} for d in (specifics, unknowns)
    )
    return sorted([first.get(label, ""), second.get(label, "")] for label in first | second)
