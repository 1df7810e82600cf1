"""Scoring methods on pairs of known origin."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import factorise
from gff_pymc._errors import InputError, UndefinedError
from gff_pymc._guards.findings import texts
from gff_pymc._json import digest_of
from gff_pymc._methods.calibration import BACKGROUND
from gff_pymc._methods.fit import Fit, Settings, spots_instead
from gff_pymc._reading.roles import read_like
from gff_pymc._validation import designs, doubts
from gff_pymc._validation.designs import CASEWORK_SIZE, Plan, Trial, usual_count
from gff_pymc._validation.outcome import GROUPS, Outcome, check_scored
from gff_pymc._validation.refits import for_many, needs_spots
from gff_pymc._validation.scoring import Scores, score_pairs
from gff_pymc._validation.tasks import Runner

Given = tuple[Sample, Sample] | None


@dataclass(frozen=True)
class Study:
    """What a validation is run with. `calibrate` calibrates a fit on its own background."""

    background: Sample
    given: Given
    plan: Plan
    seed: int
    runner: Runner
    sampler: str | None = None
    calibrate: Callable[[Fit], Fit] | None = None
    calibrated: bool = False


class _Run(NamedTuple):
    whole: Fit
    scores: Scores
    description: dict[str, Any]
    warnings: list[str]


def validate(methods: dict[str, Settings | Fit], study: Study) -> tuple[Outcome, list[Trial]]:
    """A method that is undefined here is reported, as long as another has values."""
    refused: dict[str, UndefinedError] = {}
    wholes = _each(methods, lambda method: _whole(method, study), refused)
    if study.given:
        trials = [designs.given(study.background, *study.given, study.plan, study.seed)]
        names = [data.origin.name for data in (*study.given, study.background)]
        design = "Every source of {} against every source of {}, with the background {}"
        design = design.format(*names)
    else:
        trials = _folds(wholes, study, refused)
        name = study.background.origin.name
        design = f"Cross-validation of {name} by source, in {len(trials)} folds"
    if trials[0].rounds > 1:
        design += f" and {trials[0].rounds} rounds"

    candidates = {n: (methods[n], whole) for n, whole in wholes.items() if n not in refused}
    runs = _each(candidates, lambda both: _run(both[0], both[1], trials, study), refused)
    fits = [run.whole for run in runs.values()]
    warnings = [f"{name} has no values. {error}" for name, error in refused.items()]
    warnings += [text for run in runs.values() for text in run.warnings]
    warnings += doubts.about_sizes(trials, study.plan)
    warnings += doubts.about_samples(fits[0], *study.given) if study.given else []

    labels, _ = factorise([s for side in (0, 1) for t in trials for s in t.truth[side].tolist()])
    place = {label: at for at, label in enumerate(labels)}
    places = [[np.array([place[s] for s in side], np.int32) for side in t.truth] for t in trials]
    first, second = (
        np.concatenate([own[side][t.pairs[side]] for own, t in zip(places, trials, strict=True)])
        for side in (0, 1)
    )
    groups = np.arange(len(labels)) % GROUPS
    for at, own in enumerate(places if len(trials) > 1 else []):
        groups[own[0]] = at % GROUPS
    inputs = study.background, *(study.given or ())
    outcome = Outcome(
        design,
        fits[0].background.features,
        study.seed,
        usual_count([trial.specifics for trial in trials]),
        usual_count([trial.unknowns for trial in trials]),
        tuple(warnings),
        labels=np.array(labels, object),
        pairs=(first, second),
        scores={name: run.scores for name, run in runs.items()},
        fits={name: run.description for name, run in runs.items()},
        files={name: sha for data in inputs for name, sha in data.origin.files.items()},
        preparation=fits[0].background.steps,
        unit="fragments" if trials[0].specifics.averaged else "replicates",
        rounds=trials[0].rounds,
        groups=groups,
        refused={name: str(error) for name, error in refused.items()},
    )
    return outcome, trials


def _each(
    items: dict[str, Any], work: Callable[[Any], Any], refused: dict[str, UndefinedError]
) -> dict[str, Any]:
    done = {}
    for name, item in items.items():
        try:
            done[name] = work(item)
        except UndefinedError as error:
            refused[name] = error
    if not done:
        raise UndefinedError(" ".join(dict.fromkeys(map(str, refused.values()))))
    return done


def _whole(method: Settings | Fit, study: Study) -> Fit:
    """The fit that is being validated: the one given, or else one that has learnt nothing."""
    if isinstance(method, Settings):
        return method.on(study.background)
    if method.background is study.background:
        return method
    other = method.settings.on(study.background)
    same = all(
        other.identity[part] == method.identity[part] for part in ("background", "preparation")
    )
    return method if same else other


def _folds(wholes: dict[str, Fit], study: Study, refused: dict[str, UndefinedError]) -> list[Trial]:
    """One design for all methods. With fragments, it is a case of the usual size."""
    background, plan = study.background, study.plan
    if not any(fit.background.averaged for fit in wholes.values()) and background.averaged:
        background = background.by_spots()
    spots = int(background.usual_spots)

    def needed(fit: Fit) -> int:
        least = fit.settings.least_specific(len(fit.background.features))
        least = -(-least // spots) if background.may_use_spots else least
        if plan.case_size and plan.case_size[0] < least:
            raise UndefinedError(
                f"{fit.settings.label} needs a specific of at least {least}. Raise --case-size, or "
                "use fewer features, --spread shared or --method hierarchical."
            )
        designs.shuffled_sources(background, plan.case_size, least, study.seed)
        return least

    least = max(_each(wholes, needed, refused).values())
    if background.averaged and plan.case_size is None:
        plan = replace(plan, case_size=(max(CASEWORK_SIZE[0], least), CASEWORK_SIZE[1]))
    return designs.cross_validation(background, plan, least, study.seed)


def _run(method: Settings | Fit, whole: Fit, trials: list[Trial], study: Study) -> _Run:
    sampler, runner = study.sampler, study.runner
    if needs_spots(whole, trials[0].specifics):
        whole = whole.settings.on(spots_instead(whole.background, whole.settings))
    is_given = whole is method
    asked = method.sampling.sampler if isinstance(method, Settings) else None
    settings = for_many(whole.settings, sampler or asked)
    own = method.calibration if isinstance(method, Fit) else None
    # A calibration on the background is learnt again in each fold, without the held-out sources.
    kept = own if own and is_given and (study.given or own.basis != BACKGROUND) else None

    parts, warnings = [], list(texts(whole.findings))
    for trial in trials:
        background = whole.background if study.given else _like(trial.background, whole.background)
        fit = whole
        if not (study.given and is_given and sampler in (None, whole.sampler)):
            fit = replace(settings.fit(background, study.seed, runner.progress), calibration=kept)
        if (study.calibrated or own) and not fit.calibration and study.calibrate:
            fit = study.calibrate(fit)
        sampled = sampler not in (None, "exact") and fit.sampler != "exact"
        pairs = trial.specifics, trial.unknowns, trial.pairs, trial.same
        parts.append(score_pairs(fit, *pairs, runner, sampled))
        warnings += texts(fit.chain_findings)
    scores = Scores.joined(parts)
    check_scored(fit.label, scores, np.concatenate([trial.same for trial in trials]))
    if kept:
        warnings += doubts.about_calibration(kept, trials)

    identity = whole.identity | {"calibration": fit.identity["calibration"]}
    description = fit.description | {
        "options": whole.description["options"],
        "digest": digest_of(identity),
        "digest_parts": identity,
        "prior": whole.prior_name,
    }
    return _Run(whole, scores, description, warnings)


def _like(fold: Sample, whole: Sample) -> Sample:
    fold = fold.columns(whole.features)
    return fold if whole.averaged or not fold.averaged else fold.by_spots()


def read_given(background: Sample, specifics: Any, unknowns: Any) -> Given:
    if specifics is None and unknowns is None:
        return None
    if specifics is None or unknowns is None:
        raise InputError("Give both specifics and unknowns, or neither to cross-validate.")
    return read_like(specifics, background, "specific"), read_like(unknowns, background, "unknown")
