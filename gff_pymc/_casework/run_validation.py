"""A validation as users ask for it: calibrated or not, beside the criterion, against limits."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from gff_pymc._casework.interval import Interval
from gff_pymc._casework.whole_validation import of_conclusions
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._validation.design.plan import Given, Plan, Trial
from gff_pymc._validation.design.shapes import read_shape
from gff_pymc._validation.metrics.criteria import read_criteria
from gff_pymc._validation.outcome import Outcome
from gff_pymc._validation.procedure import Candidate, Procedure, is_calibrated, settings_of
from gff_pymc._validation.scope import Scope
from gff_pymc._validation.stated import RULES, Rules
from gff_pymc._validation.tasks import Runner
from gff_pymc._validation.validate import Study, validate


def run_validation(
    methods: list[Candidate] | dict[str, Candidate],
    background: Sample,
    given: Given,
    *,
    plan: Plan,
    seed: int | None,
    runner: Runner,
    sampler: str | None,
    calibrated: bool,
    interval: Interval | None,
    criteria: Any,
    rules: Rules = RULES,
    case_shape: Any = None,
    scope: Scope | None = None,
) -> Outcome:
    """Validate methods. The command line and `gff.validate` both call this.

    What was asked for outright leads. All else that the scope lists follows, as `further`.
    """
    named = methods if isinstance(methods, dict) else _by_name(methods, calibrated)
    if seed is None:
        fits = [method for method in named.values() if isinstance(method, Procedure)]
        seed = fits[0].seed if fits else runner.lasting_seed(choose_seed(None))
    study = Study(
        background, given, plan, choose_seed(seed), runner, sampler, calibrated, rules=rules
    )
    limits = None if criteria is None else read_criteria(criteria)
    listed = scope or Scope()
    asked = [] if case_shape is None else [read_shape(case_shape)]
    shapes = dict.fromkeys([*asked, *listed.case_shapes])
    if shapes and given:
        raise InputError(
            "Whole cases are made of the background's held-out sources. Leave out the given "
            "specifics and unknowns, or the shapes."
        )
    sizes = [plan.case_size] if plan.case_size or not listed.sizes else []
    designs = [plan.separate_runs] if plan.separate_runs or not listed.separate_runs else []
    of_pairs, of_cases = [], []
    for is_apart in dict.fromkeys([*designs, *listed.separate_runs]):
        for at, size in enumerate(dict.fromkeys([*sizes, *listed.sizes])):
            part = replace(study, plan=replace(plan, case_size=size, separate_runs=is_apart))
            of_pairs.append(outcome := _of_pairs(named, part, interval, limits))
            if at == 0:
                of_cases += [of_conclusions(outcome, shape, plan, runner) for shape in shapes]
            if not given:  # The fits without each fold then serve every part.
                named = {name: outcome.procedures[name] for name in outcome.scores}
    first, *further = [*of_cases[: len(asked)], *of_pairs, *of_cases[len(asked) :]]
    return replace(first, further=tuple(further), scope=asdict(scope) if scope else None)


def _of_pairs(
    named: dict[str, Candidate], study: Study, interval: Interval | None, limits: Any
) -> Outcome:
    outcome, trials = validate(named, study)
    if interval is None:
        return replace(outcome, criteria=limits)
    doubts = tuple(interval.findings(trials[0].specifics, trials[0].unknowns))
    rates = _error_rates(interval, trials)
    return replace(outcome, criteria=limits, interval=rates, findings=outcome.findings + doubts)


def _by_name(methods: list[Candidate], calibrated: bool) -> dict[str, Candidate]:
    """Name methods by their labels. A lone Bayes factor is `bf`, as on the command line."""
    has_one_bayes_factor = [settings_of(method).name for method in methods].count("bf") == 1
    named = {}
    for method in methods:
        is_lone_bayes_factor = has_one_bayes_factor and settings_of(method).name == "bf"
        name = "bf" if is_lone_bayes_factor else settings_of(method).label
        named[f"{name}-calibrated" if calibrated or is_calibrated(method) else name] = method
    if len(named) < len(methods):
        raise InputError("Two methods have the same name. Pass a dict of methods by name.")
    return named


def _error_rates(interval: Interval, trials: list[Trial]) -> dict[str, float]:
    same = np.concatenate([trial.same for trial in trials])
    apart = np.concatenate(
        [interval.distinguishable(t.specifics, t.unknowns, t.pairs) for t in trials]
    )
    rates = {"false_exclusion": apart[same].mean(), "false_inclusion": 1 - apart[~same].mean()}
    return {name: float(rate) for name, rate in rates.items()} | {
        "multiple": interval.multiple,
        "floor": interval.floor,
    }
