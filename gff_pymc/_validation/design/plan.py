"""Which samples are compared with which: the plan, its trials, and given pairs."""

import math
import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import factorise, positions
from gff_pymc._errors import InputError, check_integer, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag

Size = tuple[int, int]  # the replicates of a specific and of an unknown
Given = tuple[Sample, Sample] | None  # specifics and unknowns of known origin

CASEWORK_SIZE = 3, 1  # control fragments against recovered ones
ENOUGH_CASES = 600  # of one source against itself, for steady figures
# Of one source. Its tests weigh as one, so further draws add time and little else.
_MOST_DRAWS = 24
# Sources. Two folds, each with a pair of them, is the least that tests anything.
LEAST_TESTED = 4


class TimesTested(NamedTuple):
    """How often each source is tested against itself, and each pair of sources together.

    Those tests weigh as one.
    """

    of_source: int = 1
    of_pair: int = 1


class Conditions(NamedTuple):
    """How a case was measured, and so how the pairs that speak for it are drawn."""

    size: Size
    separate_runs: bool = False


@dataclass(frozen=True)
class Plan:
    """How a validation draws its cases. None stands for the default."""

    folds: int = 5
    case_size: Size | None = None
    rounds: int | None = None
    repeats: int | None = None
    separate_runs: bool = False
    is_frugal: bool = False  # whether some method's fits and pairs are costly

    @classmethod
    def asked(
        cls,
        folds: int,
        case_size: Any,
        rounds: int | None,
        repeats: int | None,
        separate_runs: bool = False,
    ) -> "Plan":
        check_integer("folds", folds, 2)
        if rounds is not None:
            check_integer("rounds", rounds, 1)
        if repeats is not None:
            check_integer("repeats", repeats, 1)
        if case_size is None:
            return cls(folds, None, rounds, repeats, separate_runs)
        text = ":".join(map(str, case_size)) if isinstance(case_size, tuple | list) else case_size
        if not (match := re.fullmatch(r" *([1-9]\d{0,5}) *: *([1-9]\d{0,5}) *", str(text))):
            raise InputError(
                f"case_size must be M:K, two whole numbers above 0 such as 3:1; got {case_size!r}."
            )
        return cls(folds, (int(match[1]), int(match[2])), rounds, repeats, separate_runs)


@dataclass(frozen=True)
class Trial:
    """Pairs for one fit, which saw none of their sources. Each round has samples of its own."""

    specifics: Sample
    unknowns: Sample
    pairs: tuple[Array, Array]  # places among the samples' labels
    truth: tuple[Array, Array]  # the true source of each specific and each unknown
    rounds: int
    tests: TimesTested
    separate_runs: bool = False
    shifts: tuple[Array, Array] | None = None  # (pair, feature): a simulated drift of each side

    @classmethod
    def of(cls, specifics: Sample, unknowns: Sample, pairs: tuple[Array, Array]) -> "Trial":
        """Take these pairs once each. Equal labels mean the same source."""
        truth = np.array(specifics.labels, object), np.array(unknowns.labels, object)
        return cls(specifics, unknowns, pairs, truth, 1, TimesTested())

    @cached_property
    def same(self) -> Array:
        codes = np.unique(np.concatenate(self.truth), return_inverse=True)[1].astype(np.int32)
        first, second = np.split(codes, [len(self.truth[0])])
        return first[self.pairs[0]] == second[self.pairs[1]]


def sizes_for(count: Array, size: Size, least: int) -> tuple[Array, Array]:
    """Split each source's replicates into a specific and an unknown, near to `size`."""
    share = np.clip(np.round(count * size[1] / sum(size)).astype(int), 1, size[1])
    k = np.minimum(share, count - least)
    return np.minimum(count - k, size[0]), k


def usual_draws(count: Array, enough: int = ENOUGH_CASES) -> int:
    """Cases to draw of each source: enough for steady figures, and at most one a replicate."""
    return int(min(math.ceil(enough / len(count)), np.median(count), _MOST_DRAWS))


def given(specifics: Sample, unknowns: Sample, plan: Plan, seed: int) -> Trial:
    """Every specific against every unknown, whole or drawn down to the plan's case size."""
    if not set(specifics.labels) & set(unknowns.labels):
        raise InputError(
            f"There are no same-source pairs: {specifics.origin.name} has the labels "
            f"{listing(specifics.labels, 5)}, and {unknowns.origin.name} has "
            f"{listing(unknowns.labels, 5)}. Give one source the same label in both."
        )
    if len({*specifics.labels, *unknowns.labels}) == 1:
        raise InputError(
            "There are no different-source pairs: both inputs hold one source. Add others."
        )
    if plan.case_size is None and (plan.rounds or 1) > 1:
        raise InputError(
            f"Given files are compared whole, once. For {flag('rounds')}, add {flag('case_size')}."
        )
    if plan.repeats is not None:
        raise InputError(
            f"{flag('repeats')} is for cross-validation, and given files have no folds."
        )
    sides = [specifics, unknowns]
    rounds = 1
    n, k = len(specifics.labels), len(unknowns.labels)
    if plan.case_size:
        rounds = plan.rounds or usual_draws(specifics.summary.count)
        rng = np.random.default_rng(seed)
        sides = [
            drawn(side, ranks_in_turns(side, rounds, rng) < size)
            for side, size in zip(sides, plan.case_size, strict=True)
        ]
    first, second = (np.tile(np.array(s.labels, object), rounds) for s in (specifics, unknowns))
    pairs = _in_rounds(_every_pair(n, k), n, k, rounds)
    tests = TimesTested(rounds, rounds)
    return _kept_to_runs(
        Trial(sides[0], sides[1], pairs, (first, second), rounds, tests, plan.separate_runs)
    )


def _kept_to_runs(trial: Trial) -> Trial:
    """Keep the pairs that share a run, or the others if most same-source pairs do not."""
    if trial.specifics.runs is None or trial.unknowns.runs is None:
        return trial
    first, second = (main_runs(side) for side in (trial.specifics, trial.unknowns))
    is_apart = first[trial.pairs[0]] != second[trial.pairs[1]]
    separate_runs = trial.separate_runs or bool(is_apart[trial.same].mean() > 0.5)
    kept = is_apart == separate_runs
    if not (kept & trial.same).any() or not (kept & ~trial.same).any():
        raise InputError(
            "The given files have no same-source or no different-source pairs "
            f"{'of separate runs' if separate_runs else 'within a run'}. Add such samples, or "
            f"leave {flag('run_column')} out and give {flag('drift')}."
        )
    pairs = trial.pairs[0][kept], trial.pairs[1][kept]
    return replace(trial, pairs=pairs, separate_runs=separate_runs)


def main_runs(sample: Sample, among: Array | None = None) -> Array:
    """Return the run in which each source has most of these replicates, or None if it has none."""
    assert sample.runs is not None
    rows = slice(None) if among is None else among
    counts = Counter(zip(sample.codes[rows].tolist(), sample.runs[rows], strict=True))
    main = np.full(len(sample.labels), None)
    for (source, run), _ in reversed(counts.most_common()):
        main[source] = run
    return main


def ranks_in_turns(sample: Sample, rounds: int, rng: np.random.Generator) -> Array:
    """Order each source's replicates for each round, so that they take turns in front.

    Where spots are the replicates, those of one fragment stay together.
    """
    unit_of = sample.fragment_of
    if sample.averaged or unit_of is None or not sample.names_fragments:
        unit_of = np.arange(len(sample))
    owners = sample.codes[np.unique(unit_of, return_index=True)[1]]
    count = np.bincount(owners)[owners]
    ranks = np.empty((rounds, len(sample)), int)
    order = np.zeros(len(owners), int)
    for turn in range(rounds):
        order = np.where(turn % count, order, _ranks_by(rng.random(len(owners)), owners))
        places = (order + turn * np.maximum(count // rounds, 1)) % count
        ranks[turn] = _ranks_by(places[unit_of], sample.codes)
    return ranks


def _ranks_by(keys: Array, codes: Array) -> Array:
    """Return each row's place among the rows with its code, once sorted by the keys."""
    order = np.argsort(keys, kind="stable")
    return positions(codes[order])[np.argsort(order)]


def ranks_among(ranks: Array, among: Array, codes: Array) -> Array:
    """Rank again (turn, replicate) within each source, with these replicates in front."""
    return np.array([_ranks_by(np.where(among, turn, np.inf), codes) for turn in ranks])


def drawn(sample: Sample, chosen: Array) -> Sample:
    """A source for each round and source, in that order, from a mask (rounds, replicates)."""
    turns, rows = np.nonzero(chosen)
    order = np.lexsort((sample.codes[rows], turns))
    turns = turns[order]
    rows = rows[order]
    if len(chosen) == 1:
        return sample.take(rows)
    labels = [
        f"{label} #{turn + 1}" for label, turn in zip(sample.sources[rows], turns, strict=True)
    ]
    return sample.take(rows, np.array(labels, object))


def _every_pair(n: int, k: int) -> tuple[Array, Array]:
    return np.repeat(np.arange(n, dtype=np.int32), k), np.tile(np.arange(k, dtype=np.int32), n)


def _in_rounds(pairs: tuple[Array, Array], n: int, k: int, rounds: int) -> tuple[Array, Array]:
    turns = np.arange(rounds, dtype=np.int32)[:, None]
    return (pairs[0] + n * turns).ravel(), (pairs[1] + k * turns).ravel()


def usual_count(samples: list[Sample]) -> int:
    return int(np.median(np.concatenate([part.summary.count for part in samples])))


def sources_of(trials: list[Trial]) -> tuple[list[str], tuple[Array, Array]]:
    """Return the true sources' labels, and the places among them of every pair's two."""
    labels, _ = factorise([s for side in (0, 1) for t in trials for s in t.truth[side].tolist()])
    place = {label: at for at, label in enumerate(labels)}

    def places(side: int) -> Array:
        of_samples = [np.array([place[s] for s in t.truth[side]], np.int32) for t in trials]
        return np.concatenate([x[t.pairs[side]] for x, t in zip(of_samples, trials, strict=True)])

    return labels, (places(0), places(1))


def widest_gaps(trials: list[Trial]) -> dict[str, float]:
    """Return, by feature key, the largest difference between the means of a same-source pair."""
    gaps = []
    for trial in trials:
        first, second = (side[trial.same] for side in trial.pairs)
        drift = (trial.shifts[0] - trial.shifts[1])[trial.same] if trial.shifts else 0
        gaps.append(
            trial.specifics.summary.mean[first] - trial.unknowns.summary.mean[second] + drift
        )
    keys = map(feature_key, trials[0].specifics.features)
    return dict(zip(keys, np.abs(np.vstack(gaps)).max(0).tolist(), strict=True))
