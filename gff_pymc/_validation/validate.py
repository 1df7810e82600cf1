"""Scoring methods on pairs of known origin."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._errors import UndefinedError
from gff_pymc._guards.findings import each_defined, texts
from gff_pymc._methods.base.calibration import HELD_OUT
from gff_pymc._methods.base.fit import RULES, Fit
from gff_pymc._methods.base.replicates import suited_to_specifics
from gff_pymc._methods.base.settings import Candidate
from gff_pymc._validation import by_size, doubts
from gff_pymc._validation.design import plan as designs
from gff_pymc._validation.design.folds import Folds, check_testable
from gff_pymc._validation.design.plan import Given, Plan, Size, Trial, usual_count
from gff_pymc._validation.held_out import fold_fitter, score_folds
from gff_pymc._validation.logistic import calibrate_across_folds
from gff_pymc._validation.outcome import GROUPS, Outcome, check_scored
from gff_pymc._validation.scoring import Scores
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


class _Run(NamedTuple):
    whole: Fit
    scores: Scores
    description: dict[str, Any]
    warnings: list[str]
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
        trials = folds.trials(size or folds.usual_size, plan.rounds)
        size = size or (folds.usual_size if folds.background.averaged else None)
        design = f"Cross-validation of {study.background.origin.name} by source, in {folds}"
    if trials[0].rounds > 1:
        design += f" and {trials[0].rounds} rounds"

    admitted = [(name, (methods[name], wholes[name])) for name in wholes if name not in refused]
    runs = dict(each_defined(admitted, lambda both: _run(*both, trials, folds, study), refused))
    fits = [run.whole for run in runs.values()]
    warnings = [f"{name} has no values. {error}" for name, error in refused.items()]
    warnings += [text for run in runs.values() for text in run.warnings]
    warnings += doubts.about_sizes(trials, size)
    warnings += doubts.about_samples(fits[0], *study.given) if study.given else []

    labels, pairs = designs.sources_of(trials)
    inputs = study.background, *(study.given or ())
    outcome = Outcome(
        design,
        fits[0].background.features,
        study.seed,
        usual_count([trial.specifics for trial in trials]),
        usual_count([trial.unknowns for trial in trials]),
        tuple(warnings),
        labels=np.array(labels, object),
        pairs=pairs,
        scores={name: run.scores for name, run in runs.items()},
        fits={name: run.description for name, run in runs.items()},
        files={name: sha for data in inputs for name, sha in data.origin.files.items()},
        preparation=fits[0].background.steps,
        unit="fragments" if trials[0].specifics.averaged else "replicates",
        rounds=trials[0].rounds,
        repeats=len(folds.sets) if folds else None,
        tests=trials[0].tests,
        groups=np.arange(len(labels)) % GROUPS,
        refused=refused,
        widest_gaps=designs.widest_gaps(trials),
        by_size={name: run.by_size for name, run in runs.items()},
    )
    return outcome, trials


def _whole(method: Candidate, study: Study) -> Fit:
    """Return the fit that is being validated: the one given, or one that has learnt nothing."""
    if method.fit and method.fit.background is study.background:
        return method.fit
    unlearnt = method.settings.on(study.background)
    if method.fit and all(
        unlearnt.identity.get(part) == method.fit.identity.get(part)
        for part in ("background", "preparation", RULES)
    ):
        return method.fit
    return unlearnt


def _folds(wholes: dict[str, Fit], study: Study, refused: dict[str, str]) -> Folds:
    """Lay out one set of folds that suits all methods."""
    background, plan = study.background, study.plan
    if not any(fit.background.averaged for fit in wholes.values()) and background.averaged:
        background = background.by_spots()
    spots = int(background.usual_spots)

    def needs(fit: Fit) -> tuple[int, int]:
        """The replicates of a specific, and the sources of a background."""
        settings = fit.settings
        p = len(fit.background.features)
        least = settings.least_specific(p)
        least = math.ceil(least / spots) if background.may_use_spots else least
        if plan.case_size and plan.case_size[0] < least:
            raise UndefinedError(
                f"{settings.label} needs a specific of at least {least}. Raise --case-size, or "
                "use fewer features, --spread shared or --method hierarchical."
            )
        check_testable(background, least, settings.least_sources(p))
        return least, settings.least_sources(p)

    needed = [least for _, least in each_defined(wholes.items(), needs, refused)]
    least_specific, least_sources = np.max(needed, 0).tolist()
    is_frugal = any(fit.settings.is_costly for fit in wholes.values())
    return Folds.of(background, least_specific, least_sources, replace(plan, is_frugal=is_frugal))


def _run(
    method: Candidate, whole: Fit, trials: list[Trial], folds: Folds | None, study: Study
) -> _Run:
    whole = suited_to_specifics(whole, trials[0].specifics)
    asked = None if method.fit else method.settings.sampling.sampler
    settings = whole.settings.for_many(study.sampler or asked)
    is_sampled = study.sampler not in (None, "exact")
    wants_calibration = study.calibrated or method.is_calibrated
    # A calibration on the background cannot judge the background's own pairs.
    fixed = whole.calibration
    if fixed and folds and fixed.is_of_background:
        fixed = None

    if folds:
        fit = replace(whole, settings=settings, seed=study.seed)
        fit_without = fold_fitter(settings, folds.matched_to(whole.background))
        scores, warnings = score_folds(fit_without, trials, settings, study.runner, is_sampled)
    else:
        fit, (trial,) = whole, trials
        if not (whole is method.fit and study.sampler in (None, whole.sampler)):
            fit = settings.exactly_on(whole.background).fitted(study.seed, study.runner.progress)
            fit = replace(fit, calibration=fixed, folds=whole.folds)
        if wants_calibration and not fixed:
            fit = calibrated_on_background(fit, study.runner)
        pairs = trial.specifics, trial.unknowns, trial.pairs, trial.same
        scores = score_pairs(fit, *pairs, study.runner, is_sampled and fit.sampler != "exact")
        warnings = list(texts(fit.chain_findings))
    check_scored(fit.label, scores, np.concatenate([trial.same for trial in trials]))

    calibration = fit.calibration
    if folds and fixed:
        scores.calibrate(fixed, slice(None))
    elif folds and wants_calibration:
        of_all = calibrate_across_folds(scores, trials)
        calibration = calibration or replace(of_all, basis=HELD_OUT)
    if fixed:
        warnings += doubts.about_calibration(fixed, trials)

    validated = replace(whole, calibration=calibration)
    description = replace(fit, calibration=calibration).description | {
        "options": whole.description["options"],
        "digest": validated.digest,
        "digest_parts": validated.identity,
        "prior": whole.prior_name,
    }
    size = usual_count([t.specifics for t in trials]), usual_count([t.unknowns for t in trials])
    runner = Runner(study.runner.workers, progress=study.runner.progress)
    if folds:
        is_refitted = bool(wants_calibration and not fixed)
        at_sizes = partial(by_size.of_folds, whole, folds, size, is_refitted, fixed, runner)
    else:
        assert study.given is not None
        at_sizes = partial(by_size.of_given, fit, study.given, size, study.seed, runner)
    return _Run(whole, scores, description, [*texts(whole.findings), *warnings], at_sizes)
