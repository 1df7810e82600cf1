"""A validation as users ask for it: calibrated or not, beside the criterion, against limits."""

from dataclasses import replace
from typing import Any

import numpy as np

from gff_pymc._errors import InputError
from gff_pymc._guards.findings import texts
from gff_pymc._methods.fit import Fit, Settings
from gff_pymc._methods.interval import Interval
from gff_pymc._validation.criteria import read_criteria
from gff_pymc._validation.designs import Trial
from gff_pymc._validation.outcome import Outcome
from gff_pymc._validation.validate import Study, validate


def by_name(methods: list[Settings | Fit], calibrated: bool) -> dict[str, Settings | Fit]:
    """A lone Bayes factor goes by the name that selects it on the command line."""
    settings = [m.settings if isinstance(m, Fit) else m for m in methods]
    lone = [own.name for own in settings].count("bf") == 1
    named = {}
    for method, own in zip(methods, settings, strict=True):
        name = "bf" if lone and own.name == "bf" else own.label
        is_calibrated = calibrated or (isinstance(method, Fit) and method.calibration)
        named[f"{name}-calibrated" if is_calibrated else name] = method
    if len(named) < len(methods):
        raise InputError("Two methods have the same name. Pass a dict of methods by name.")
    return named


def run_validation(
    methods: dict[str, Settings | Fit], study: Study, interval: Interval | None, criteria: Any
) -> Outcome:
    limits = None if criteria is None else read_criteria(criteria)
    outcome, trials = validate(methods, study)
    if interval is None:
        return replace(outcome, criteria=limits)
    doubts = texts(interval.findings(trials[0].specifics, trials[0].unknowns))
    rates = _error_rates(interval, trials)
    return replace(outcome, criteria=limits, interval=rates, warnings=outcome.warnings + doubts)


def _error_rates(interval: Interval, trials: list[Trial]) -> dict[str, float]:
    same = np.concatenate([trial.same for trial in trials])
    apart = np.concatenate(
        [interval.distinguishable(t.specifics, t.unknowns, t.pairs) for t in trials]
    )
    rates = {"false_exclusion": apart[same].mean(), "false_inclusion": 1 - apart[~same].mean()}
    return {name: float(rate) for name, rate in rates.items()} | vars(interval)
