"""Validating conclusions as they are used: whole cases are grouped, weighed and joined."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from gff_pymc._casework import groups
from gff_pymc._casework.conclusion import log10_mean
from gff_pymc._numerics.linalg import Array
from gff_pymc._validation.calibration import edge_of
from gff_pymc._validation.design.folds import seen_like
from gff_pymc._validation.design.plan import Conditions, Plan, Size, TimesTested, Trial
from gff_pymc._validation.design.shapes import KnownCase, Shape, known_cases
from gff_pymc._validation.held_out import HeldOut
from gff_pymc._validation.logistic import fitted_line, without_each_fold
from gff_pymc._validation.metrics.bounds import empirical_bounds
from gff_pymc._validation.outcome import GROUPS, Outcome
from gff_pymc._validation.procedure import Procedure
from gff_pymc._validation.scoring import UNRELIABLE, Scores, score_trial
from gff_pymc._validation.stated import Backing, stated_values
from gff_pymc._validation.tasks import Runner

# Under each proposition, for each round. With fewer, a rate of 1% could hardly be seen.
_CASES, _FRUGAL_CASES = 300, 40


def of_conclusions(of_pairs: Outcome, shape: Shape, plan: Plan, runner: Runner) -> Outcome:
    """Validate the conclusions of the methods whose pairs were validated."""
    conditions = Conditions((of_pairs.n_specific, of_pairs.n_unknown), of_pairs.separate_runs)
    count = (
        _FRUGAL_CASES if any(p.settings.is_costly for p in of_pairs.procedures.values()) else _CASES
    ) * (plan.rounds or 1)
    folds = next(iter(of_pairs.procedures.values())).held_out.folds
    cases = known_cases(folds, shape, conditions, plan.case_size is not None, count)
    scores = {}
    for name, procedure in of_pairs.procedures.items():
        held_out = procedure.held_out
        if not held_out.folds.is_like(folds):
            held_out = HeldOut(held_out.settings, folds.matched_to(procedure.background))
        is_calibrated = bool(of_pairs.fits[name]["calibration"])
        parts = stated_parts(
            procedure, held_out, is_calibrated, cases, conditions.separate_runs, runner
        )
        scores[name] = Scores(
            np.array([log10_mean(log10.ravel()) for log10, _, _ in parts]),
            np.array([is_rough for _, _, is_rough in parts], np.int32),
            ["", f"{UNRELIABLE}a pair that was not at a bound failed its checks."],
        )
    codes, n = folds.background.codes, len(folds.background.labels)
    sources = np.array([(codes[case.controls[0][0]], codes[case.recovered[0]]) for case in cases])
    runs = "in separate runs" if conditions.separate_runs else "in one run"
    sizes, name = "{} x {}".format(*shape), folds.background.origin.name
    return replace(
        of_pairs,
        design=f"Conclusions of whole cases {runs}, each of {sizes} held-out sources of {name}",
        labels=np.array(folds.background.labels, object),
        pairs=(sources[:, 0], sources[:, 1]),
        scores=scores,
        groups=np.arange(n) % GROUPS,
        tests=TimesTested(math.ceil(count / n), math.ceil(count / math.comb(n, 2))),
        interval=None,
        by_size={},
        case_shape=shape,
    )


def stated_parts(
    procedure: Procedure,
    held_out: HeldOut,
    is_calibrated: bool,
    cases: list[KnownCase],
    separate_runs: bool,
    runner: Runner,
) -> list[tuple[Array, Array, bool]]:
    """Return each case's stated values (control, group), its groups' sizes, and if one is rough.

    A pair is weighed by a fit without its two sources, and stated by the pairs that share no source
    with that fold.
    """
    background = held_out.folds.background
    is_held = np.array(
        [np.isin(np.arange(len(background.labels)), held) for _, held in held_out.folds.members]
    )

    def fold_without(*rows: Array) -> int:
        return int(is_held[:, background.codes[np.concatenate(rows)]].sum(1).argmax())

    def grouped(case: KnownCase) -> list[Array]:
        fit = held_out.fit_without(fold_without(case.recovered))
        fragments = background.take(case.recovered, case.recovered.astype(str)).shifted(
            case.shifts[1]
        )
        members = groups.group(fit, seen_like(fragments, fit.background)).members
        return [np.array(labels, int) for labels in members]

    @cache
    def backings(size: Size) -> list[Backing]:
        return [
            *_backings(procedure, held_out, is_calibrated, Conditions(size, separate_runs), runner)
        ]

    held_out.learnt()
    workers = runner.workers if procedure.settings.fit_type.is_thread_safe else 1
    groupings = Runner(workers).map(grouped, cases, "Grouping whole cases")
    by_fold: dict[int, list[tuple[int, int, int]]] = {}
    for at, (case, grouping) in enumerate(zip(cases, groupings, strict=True)):
        for control, group in np.ndindex(len(case.controls), len(grouping)):
            rows = case.controls[control], grouping[group]
            # The control weighs most, so that a group of several sources cannot outvote it.
            fold = fold_without(np.repeat(rows[0][:1], len(rows[1]) + 1), rows[1])
            by_fold.setdefault(fold, []).append((at, control, group))
    stated = [
        np.zeros((len(case.controls), len(g))) for case, g in zip(cases, groupings, strict=True)
    ]
    is_rough = [False] * len(cases)
    for fold, places in by_fold.items():
        sides = (
            [cases[at].controls[c] for at, c, _ in places],
            [groupings[at][g] for at, _, g in places],
        )
        shifts = np.array([cases[at].shifts for at, _, _ in places])
        scores = _scored(held_out, fold, sides, shifts, separate_runs)
        for pair, (at, control, group) in enumerate(places):
            backing = backings((len(sides[0][pair]), len(sides[1][pair])))[fold]
            log10 = stated_values(
                scores.log10[pair], scores.traits[:, pair], backing, procedure.rules
            )
            stated[at][control, group] = np.nan_to_num(log10)  # Without a value, it counts as 1.
            is_rough[at] |= bool(scores.note_codes[pair]) and float(log10) not in (
                backing.bounds or ()
            )
    sizes = [np.array([*map(len, grouping)]) for grouping in groupings]
    return list(zip(stated, sizes, is_rough, strict=True))


def _scored(
    held_out: HeldOut,
    fold: int,
    sides: tuple[list[Array], list[Array]],
    shifts: Array,
    separate_runs: bool,
) -> Scores:
    """Score each control's rows against the group's beside it."""
    fit, background = held_out.fit_without(fold), held_out.folds.background
    pairs = np.arange(len(shifts))
    first, second = (
        seen_like(
            background.take(np.concatenate(side), np.repeat(pairs.astype(str), [*map(len, side)])),
            fit.background,
        )
        for side in sides
    )
    trial = replace(Trial.of(first, second, (pairs, pairs)), separate_runs=separate_runs)
    if shifts.any():
        columns = [background.features.index(name) for name in first.features]
        trial = replace(trial, shifts=(shifts[:, 0, columns], shifts[:, 1, columns]))
    sources = [background.codes[[rows[0] for rows in side]] for side in sides]
    return score_trial(fit, trial, Runner(1), exact=sources[0] == sources[1], is_to_calibrate=True)


def _backings(
    procedure: Procedure,
    held_out: HeldOut,
    is_calibrated: bool,
    conditions: Conditions,
    runner: Runner,
) -> Iterator[Backing]:
    """Yield for each fold what the pairs of the other sources show."""
    given = procedure.calibration
    if not procedure.settings.has_exact_sampler:
        conditions = conditions._replace(size=held_out.folds.usual.size)
    pairs = held_out.pairs(conditions, runner, is_calibrated)
    for log10 in without_each_fold(pairs):
        if is_calibrated:
            line = (
                given
                if given and not given.is_of_background
                else fitted_line(pairs, log10, procedure.rules)
            )
            yield Backing(line, (line.lower, line.upper))
        else:
            same, different = pairs.split(log10)
            farthest = edge_of(
                pairs.scores.traits[1, ~np.isnan(log10)], len(same) // pairs.tests.of_source
            )
            yield Backing(None, empirical_bounds(same, different, pairs.tests), farthest)
