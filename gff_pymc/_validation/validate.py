"""Scoring methods on pairs of known origin."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, UndefinedError
from gff_pymc._findings import Finding, each_defined, of_refused
from gff_pymc._methods.base.fit import Effort
from gff_pymc._methods.base.settings import Settings
from gff_pymc._spelling import HIERARCHICAL, flag
from gff_pymc._validation import by_size, doubts
from gff_pymc._validation.calibration import HELD_OUT
from gff_pymc._validation.design import plan as designs
from gff_pymc._validation.design.folds import Folds, check_testable
from gff_pymc._validation.design.plan import Conditions, Given, Plan, Size, Trial, usual_count
from gff_pymc._validation.held_out import HeldOut
from gff_pymc._validation.logistic import calibrate_across_folds, calibration_on
from gff_pymc._validation.outcome import GROUPS, Outcome, check_scored
from gff_pymc._validation.procedure import (
    HANDLING,
    Candidate,
    Procedure,
    is_calibrated,
)
from gff_pymc._validation.scoring import Scores
from gff_pymc._validation.stated import RULES, Rules
from gff_pymc._validation.support import calibrated_on_background, score_pairs
from gff_pymc._validation.tasks import Runner


@dataclass(frozen=True)
class Study:
    """What a validation is run with."""

    background: Sample
    given: Given
    plan: Plan
    seed: int
    runner: Runner
    sampler: str | None = None
    calibrated: bool = False
    for_calibration: bool = False  # whether a calibration will be fitted to its raw values
    rules: Rules = RULES


class _Run(NamedTuple):
    procedure: Procedure  # as it was validated
    scores: Scores
    description: dict[str, Any]
    findings: list[Finding]
    by_size: Callable[[], dict[Size, dict[str, Any]]]


def validate(methods: dict[str, Candidate], study: Study) -> tuple[Outcome, list[Trial]]:
    """A method that is undefined here is reported, as long as another has values."""
    refused: dict[str, str] = {}
    wholes = dict(each_defined(methods.items(), lambda method: _whole(method, study), refused))
    plan = study.plan
    folds = None
    size = study.plan.case_size
    if study.given:
        trials = [designs.given(*study.given, plan, study.seed)]
        names = [data.origin.name for data in (*study.given, study.background)]
        design = "Every source of {} against every source of {}, with the background {}"
        design = design.format(*names)
    else:
        folds = _folds(wholes, study, refused)
        trials = folds.trials(Conditions(size or folds.usual.size, plan.separate_runs), plan.rounds)
        size = size or (folds.usual.size if folds.background.averaged else None)
        design = f"Cross-validation of {study.background.origin.name} by source, in {folds}"
    if trials[0].separate_runs or trials[0].shifts or trials[0].specifics.runs is not None:
        measured = "in separate runs" if trials[0].separate_runs else "within a run"
        design = f"Pairs {measured}{', with simulated drift' * bool(trials[0].shifts)}. {design}"
    if trials[0].rounds > 1:
        design += f" and {trials[0].rounds} rounds"

    admitted = [(name, (methods[name], wholes[name])) for name in wholes if name not in refused]
    runs = dict(each_defined(admitted, lambda both: _run(*both, trials, folds, study), refused))
    first = next(iter(runs.values())).procedure
    findings = of_refused(refused) + [one for run in runs.values() for one in run.findings]
    findings += doubts.about_sizes(trials, size)
    findings += doubts.about_samples(first, *study.given) if study.given else []

    labels, pairs = designs.sources_of(trials)
    inputs = study.background, *(study.given or ())
    outcome = Outcome(
        design,
        first.background.features,
        study.seed,
        usual_count([trial.specifics for trial in trials]),
        usual_count([trial.unknowns for trial in trials]),
        tuple(findings),
        labels=np.array(labels, object),
        pairs=pairs,
        scores={name: run.scores for name, run in runs.items()},
        fits={name: run.description for name, run in runs.items()},
        files={name: sha for data in inputs for name, sha in data.origin.files.items()},
        preparation=first.background.steps,
        unit="fragments" if trials[0].specifics.averaged else "replicates",
        rounds=trials[0].rounds,
        repeats=len(folds.sets) if folds else None,
        tests=trials[0].tests,
        groups=np.arange(len(labels)) % GROUPS,
        refused=refused,
        separate_runs=trials[0].separate_runs,
        widest_gaps=designs.widest_gaps(trials),
        procedures={name: run.procedure for name, run in runs.items()},
        by_size={name: run.by_size for name, run in runs.items()},
    )
    return outcome, trials


def _whole(method: Candidate, study: Study) -> Procedure:
    """Return the procedure that is being validated: the one given, or one on this background."""
    if isinstance(method, Settings):
        settings = method.for_many(study.sampler or method.sampling.sampler)
        return Procedure.of(settings, study.background, study.seed, study.rules)
    if method.background is study.background:
        return method
    anew = Procedure.of(
        method.settings.for_many(study.sampler), study.background, study.seed, study.rules
    )
    parts = "background", "preparation", "runs", HANDLING
    return method if all(anew.identity.get(p) == method.identity.get(p) for p in parts) else anew


def _folds(wholes: dict[str, Procedure], study: Study, refused: dict[str, str]) -> Folds:
    """Lay out one set of folds that suits all methods."""
    background, plan = study.background, study.plan
    if (
        not any(procedure.background.averaged for procedure in wholes.values())
        and background.averaged
    ):
        background = background.by_spots()
    spots = int(background.usual_spots)

    def needs(procedure: Procedure) -> tuple[int, int]:
        """The replicates of a specific, and the sources of a background."""
        settings = procedure.settings
        p = len(procedure.background.features)
        least = settings.least_specific(p)
        least = math.ceil(least / spots) if background.may_use_spots else least
        if plan.case_size and plan.case_size[0] < least:
            raise UndefinedError(
                f"{settings.label} needs a specific of at least {least}. Raise "
                f"{flag('case_size')}, or use fewer features, {flag('spread', 'shared')} or "
                f"{HIERARCHICAL}."
            )
        check_testable(background, least, settings.least_sources(p))
        return least, settings.least_sources(p)

    needed = [least for _, least in each_defined(wholes.items(), needs, refused)]
    least_specific, least_sources = np.max(needed, 0).tolist()
    is_frugal = any(procedure.settings.is_costly for procedure in wholes.values())
    drift, *others = (procedure.settings.drift for procedure in wholes.values())
    if any(other != drift for other in others):
        raise InputError(
            "The methods differ in their drift, and so need other pairs. Validate each alone."
        )
    return Folds.of(
        background, least_specific, least_sources, replace(plan, is_frugal=is_frugal), drift
    )


def _run(
    method: Candidate, whole: Procedure, trials: list[Trial], folds: Folds | None, study: Study
) -> _Run:
    whole = whole.suited_to(trials[0].specifics)
    is_given = isinstance(method, Procedure)
    settings = whole.settings
    if is_given:
        settings = settings.for_many(study.sampler).resolved(whole.background)
    is_sampled = study.sampler not in (None, "exact")
    wants_calibration = study.calibrated or is_calibrated(method)
    # A calibration on the background cannot judge the background's own pairs.
    fixed = whole.calibration
    if fixed and folds and fixed.is_of_background:
        fixed = None
    recalibrates = wants_calibration and not fixed
    size = usual_count([t.specifics for t in trials]), usual_count([t.unknowns for t in trials])
    conditions = Conditions(size, trials[0].separate_runs)
    local = Runner(study.runner.workers)
    same = np.concatenate([trial.same for trial in trials])
    if folds:
        held_out = _held_out(whole, settings, folds, recalibrates and not is_sampled)
        is_sampled &= settings.sampling.sampler != "exact"
        if recalibrates and not whole.calibration:
            whole = whole.uncalibrated(study.rules)
        pairs = held_out.scored(trials, study.runner, wants_calibration, is_sampled)
        scores, findings = pairs.scores, list(pairs.findings)
        check_scored(whole.label, scores, same)
        calibration = fixed
        if fixed:
            scores.calibrate(fixed, slice(None), whole.rules)
        elif recalibrates:
            of_all = replace(calibration_on(pairs, whole.rules), basis=HELD_OUT)
            calibrate_across_folds(pairs, whole.rules)
            calibration = whole.calibration or of_all
        scorer = replace(whole.with_calibration(calibration), settings=settings, seed=study.seed)
        at_sizes = partial(
            by_size.of_folds, whole, held_out, conditions, recalibrates, fixed, local
        )
    else:
        assert study.given is not None
        scorer, (trial,) = whole, trials
        if is_given and study.sampler not in (None, whole.sampler):
            scorer = Procedure(
                settings, whole.background, study.seed, fixed, whole.provenance, whole.rules
            )
        if recalibrates:
            scorer = calibrated_on_background(scorer.uncalibrated(study.rules), study.runner)
            whole = whole.uncalibrated(study.rules)
        scores = score_pairs(
            scorer,
            trial,
            study.runner,
            is_sampled and scorer.sampler != "exact",
            None,
            study.for_calibration,
        )
        findings = scorer.fit.chain_findings
        check_scored(scorer.label, scores, same)
        at_sizes = partial(by_size.of_given, scorer, study.given, conditions, study.seed, local)
    if fixed:
        findings += doubts.about_calibration(fixed, trials)
    is_unchanged = scorer.calibration is whole.calibration
    validated = whole if is_unchanged else whole.with_calibration(scorer.calibration)
    description = scorer.description | {
        "digest": validated.digest,
        "digest_parts": validated.identity,
        "prior": whole.settings.prior_name,
    }
    return _Run(whole, scores, description, whole.findings + findings, at_sizes)


def _held_out(whole: Procedure, settings: Settings, folds: Folds, is_brief: bool) -> HeldOut:
    """Return the procedure's own held-out fits if they will do, and else new ones.

    Raw values are a validation's product, so each must be precise. Calibrated ones need not be.
    """
    folds = folds.matched_to(whole.background)
    if not is_brief and settings.has_exact_sampler:
        return HeldOut(settings, folds, Effort.PAIRS)
    with suppress(UndefinedError):
        if whole.held_out.folds.is_like(folds):
            return whole.held_out
    return HeldOut(settings, folds)
