"""Weighing one pair: once, or in each way that its holes, wild cells and runs allow."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from gff_pymc._casework.interval import Interval
from gff_pymc._data.holes import (
    Masks,
    holes,
    is_partial,
    matched_by_substitutes,
    refuse_unreplaced,
    spots_to_keep,
    why_lacking,
)
from gff_pymc._data.matching import checked_against, matched
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing, message_of
from gff_pymc._findings import refuse
from gff_pymc._guards.limits import named_cells, wild_cells
from gff_pymc._methods.base.drift import Drift
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag
from gff_pymc._storage.validated import Validated
from gff_pymc._validation.calibrating import without_features
from gff_pymc._validation.calibration import Calibration
from gff_pymc._validation.design.plan import Conditions
from gff_pymc._validation.design.runs import too_few_pairs
from gff_pymc._validation.procedure import Procedure
from gff_pymc._validation.stated import RULES, Rules
from gff_pymc._validation.support import calibration_for


@dataclass(frozen=True)
class Request:
    """What is wanted beside the value."""

    seed: int | None = None
    no_range: bool = False
    validation: Validated | None = None
    interval: Interval | None = None
    separate_runs: bool = False
    rules: Rules = RULES
    outside_scope: bool = False  # whether to state a value that the validation does not back
    history: Drift | None = None  # of reference materials, if it has grown since the fit
    shape: tuple[int, int] = (1, 1)  # the controls and groups of the conclusion that it is for

    def __post_init__(self) -> None:
        if self.no_range and self.validation:
            raise InputError(
                f"{flag('validation')} supplies a range, and {flag('no_range')} skips it. Choose "
                "one."
            )


@dataclass(frozen=True, eq=False)
class Reading:
    """One way to weigh a pair."""

    specific: Sample
    unknown: Sample
    left_out: dict[str, str]  # features, with the reasons
    name: str  # such as "without Sr88", or "" for the pair as it was given


@dataclass(frozen=True, eq=False)
class Weighed:
    """A reading, with its samples as the method saw them."""

    reading: Reading
    procedure: Procedure
    specific: Sample
    unknown: Sample
    conditions: Conditions
    seed: int
    evidence: Evidence
    calibration: Calibration | None  # the procedure's, for these conditions
    traits: Array


@dataclass(frozen=True, eq=False)
class Readings:
    weighed: list[Weighed]
    failures: list[str]  # why other readings could not be weighed


@dataclass(frozen=True, eq=False)
class Tamed:
    """The readings of a pair without its wild cells."""

    is_wild: Masks
    is_unused: Masks  # those cells and the holes
    readings: Readings


@dataclass(frozen=True, eq=False)
class Weighing:
    """All that is computed for a pair before a value is stated."""

    procedure: Procedure  # on all its features
    given: tuple[Sample, Sample]
    is_hole: Masks
    is_run_unknown: bool
    readings: Readings
    without_wild: list[Tamed]  # for each choice of the wild cells


def seen_by(procedure: Procedure, sample: Sample, role: str) -> Sample:
    """Match one source to a fit's background. It is refused if it is on another scale."""
    sample = checked_against(sample, procedure.background, role)
    procedure.guards.check_scale(role, sample)
    return sample


def check_specific(procedure: Procedure, specific: Sample) -> None:
    prefix = f"The specific {specific.labels[0]!r} of {specific.origin.name} cannot be used. "
    refuse(procedure.specific_refusals(specific.summary[0]), prefix)


def procedure_for(procedure: Procedure, control: Sample) -> Procedure:
    """Return the fit that serves this control, or refuse the control. Nothing is weighed yet."""
    control = seen_by(procedure, control, "specific")
    suited = procedure.suited_to(control)
    check_specific(suited, control if suited is procedure else matched(control, suited.background))
    return suited


def weigh_pair(
    procedure: Procedure, specific: Sample, unknown: Sample, request: Request, idata: Any
) -> Weighing:
    whole, rules = procedure.background, request.rules
    given = checked_against(specific, whole, "specific"), checked_against(unknown, whole, "unknown")
    is_untested = matched_by_substitutes(given, whole) & ("fewer-spots" in rules)

    def holes_beside(wild: Any) -> Masks:
        first, second = holes(*given, wild[1]), holes(*given[::-1], wild[0])
        return first | is_untested | wild[0], second | is_untested | wild[1]

    first, second = holes_beside((False, False))
    is_hole = first & ("fewer-features" in rules), second & ("fewer-features" in rules)
    suited = procedure.suited_to(given[0])
    if request.validation:
        request.validation.check(suited)  # A mismatch is refused before anything is sampled.
    is_run_unknown = len(_designs(procedure, given, request)) > 1
    seed = procedure.seed if request.seed is None else choose_seed(request.seed)

    def weigh(
        choices: list[tuple[Masks, Array]], is_hole: Masks, idata: Any
    ) -> tuple[list[Weighed], list[InputError]]:
        weighed, errors = [], []
        for kept, columns in choices:
            reading = _reading(given, is_hole, kept, columns)
            designs = _designs(procedure, (reading.specific, reading.unknown), request)
            for is_apart in designs:
                runs = ("in separate runs" if is_apart else "in one run") * (len(designs) > 1)
                name = ", ".join(filter(None, [reading.name, runs]))
                try:
                    weighed.append(
                        _weighed(procedure, replace(reading, name=name), is_apart, seed, idata)
                    )
                except InputError as error:
                    errors.append(error)
        return weighed, errors

    def keeping_features(is_hole: Masks, idata: Any) -> tuple[list[Weighed], list[InputError]]:
        """Drop spots. If the method cannot spare those, weigh each holed feature by itself."""
        choices = [
            (kept, _whole_in(is_hole, kept)) for kept in spots_to_keep(is_hole, whole.features)
        ]
        weighed, errors = weigh(choices, is_hole, idata)
        if errors:
            alone, errors = weigh([*_each_alone(is_hole)], is_hole, idata)
            weighed += alone
        return weighed, errors

    weighed, errors = keeping_features(is_hole, idata) if "fewer-spots" in rules else ([], [])
    every = np.ones(len(is_hole[0]), bool), np.ones(len(is_hole[1]), bool)
    if (columns := _whole_in(is_hole, every)).any() or not weighed:
        more, first_errors = weigh([(every, columns)], is_hole, idata)
        weighed, errors = weighed + more, first_errors + errors
    if not weighed:
        raise errors[0]
    without_wild = []
    limits = procedure.guards.spot_limits
    choices = (
        wild_cells(sample, limits, mask) for sample, mask in zip(given, is_hole, strict=True)
    )
    for first, second in product(*choices) if "wild-value" in rules else ():
        if first.any() or second.any():
            is_unused = holes_beside((first, second))
            tamed, failures = keeping_features(is_unused, None)
            without_wild.append(
                Tamed((first, second), is_unused, Readings(tamed, [*map(message_of, failures)]))
            )
    readings = Readings(weighed, [*map(message_of, errors)])
    return Weighing(suited, given, is_hole, is_run_unknown, readings, without_wild)


def _designs(procedure: Procedure, given: tuple[Sample, Sample], request: Request) -> list[bool]:
    """Say whether the samples are of separate runs. Where that is not known, both are listed."""
    if request.separate_runs and not procedure.settings.drift and procedure.background.runs is None:
        raise too_few_pairs(procedure.background, True)
    if all(sample.runs is None for sample in given):
        return [request.separate_runs]
    runs = {run for sample in given for run in ([""] if sample.runs is None else sample.runs)}
    if request.separate_runs or len(runs - {""}) > 1:
        return [True]
    return [True, False] if "" in runs and "unknown-run" in request.rules else [False]


def _whole_in(is_hole: Masks, kept: Masks) -> Array:
    """Mask the features that have no hole in these spots."""
    return ~is_hole[0][kept[0]].any(0) & ~is_hole[1][kept[1]].any(0)


def _each_alone(is_hole: Masks) -> Iterator[tuple[Masks, Array]]:
    partial = is_partial(is_hole)
    for at in np.flatnonzero(partial):
        yield (~is_hole[0][:, at], ~is_hole[1][:, at]), np.arange(len(partial)) == at


def _reading(
    given: tuple[Sample, Sample],
    is_hole: Masks,
    kept: Masks,
    columns: Array,
) -> Reading:
    left_out = {}
    for at in np.flatnonzero(~columns).tolist():
        sides = zip(given, is_hole, strict=True)
        reasons = [why_lacking(sample, mask, at) for sample, mask in sides if mask[:, at].any()]
        left_out[given[0].features[at]] = (
            " and ".join(reasons) or "too few replicates are whole to weigh it too"
        )
    dropped = [
        cell
        for sample, mask, rows in zip(given, is_hole, kept, strict=True)
        for cell in named_cells(sample, mask & columns & ~rows[:, None])
    ]
    parts = [f"without the spots that hold {listing(dropped, 4)}"] * bool(dropped)
    parts += [f"without {listing(left_out)}"] * bool(left_out)
    specific, unknown = (
        sample if rows.all() else sample.only_spots(rows)
        for sample, rows in zip(given, kept, strict=True)
    )
    return Reading(specific, unknown, left_out, ", ".join(parts))


def _weighed(procedure: Procedure, reading: Reading, apart: bool, seed: int, idata: Any) -> Weighed:
    procedure = procedure_for(without_features(procedure, reading.left_out), reading.specific)
    specific = seen_by(procedure, reading.specific, "specific")
    unknown = seen_by(procedure, reading.unknown, "unknown")
    refuse_unreplaced(specific)
    refuse_unreplaced(unknown)
    conditions = Conditions((len(specific), len(unknown)), apart)
    evidence = procedure.fit.weigh_case(specific, unknown, apart, seed, idata)
    calibration = calibration_for(procedure, conditions)
    traits = procedure.fit.traits(specific.summary, unknown.summary, apart, bool(calibration))[:, 0]
    return Weighed(
        reading, procedure, specific, unknown, conditions, seed, evidence, calibration, traits
    )
