"""Holding a background's sources out in sets of folds, and pairing those held out together.

Nothing here depends on labels, on the order of rows or on a user's seed. So the range, the
calibration and the default validation of one background all rest on the same pairs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple, cast

import numpy as np

from gff_pymc._data.names import feature_key, in_order_of_mass
from gff_pymc._data.sample import Sample
from gff_pymc._errors import UndefinedError
from gff_pymc._guards.refusals import REMEDIES
from gff_pymc._methods.base.drift import Drift
from gff_pymc._numerics.linalg import Array
from gff_pymc._validation.design.plan import (
    CASEWORK_SIZE,
    ENOUGH_CASES,
    LEAST_TESTED,
    Conditions,
    Plan,
    Size,
    TimesTested,
    Trial,
    drawn,
    ranks_among,
    ranks_in_turns,
    sizes_for,
    usual_draws,
)
from gff_pymc._validation.design.runs import LEAST_SOURCES, Pairing, by_run, too_few_pairs

UNTESTED = -1  # in place of a fold's number
_SEED = 0  # for shuffles that must be the same in every run
# Sets of folds are added until so many pairs of sources have met. The few look-alikes among them
# decide the upper bound, which is a lottery on fewer.
_ENOUGH_PAIRS = 3000


class Budget(NamedTuple):
    """How much a cross-validation tests, unless the user sets its repeats and rounds."""

    cases: int  # of a source against itself
    pair_tests: int  # Fewer pairs than this are each tested more often, with other replicates.
    most_fits: int
    most_tested: int  # sources. The pairs grow with its square.
    most_pairs: float


# With more, the figures would hardly move.
AMPLE = Budget(ENOUGH_CASES, pair_tests=6000, most_fits=150, most_tested=800, most_pairs=math.inf)
# For a method whose fits take about a minute and pairs a fifth of a second: a quarter of an hour.
FRUGAL = Budget(cases=150, pair_tests=800, most_fits=10, most_tested=200, most_pairs=1500)
_MOST_WORK = 30_000_000  # pairs times background sources, since a pair costs in proportion to those


@dataclass(frozen=True, eq=False)
class Folds:
    """Sets of folds. Each set holds every tested source out once."""

    background: Sample  # as `arranged` gives it
    sets: Array  # (set, source): the number of the source's fold
    least_specific: int  # the replicates that a specific needs
    budget: Budget
    is_capped: bool = True  # whether a large background is tested on fewer pairs
    drift: Drift | None = None  # simulated, where the background has no such pairs of its own

    @classmethod
    def of(
        cls,
        background: Sample,
        least_specific: int,
        least_sources: int,
        plan: Plan,
        drift: Drift | None = None,
    ) -> "Folds":
        """Lay out the folds. `least_sources` is the number of sources that a fit needs."""
        check_testable(background, least_specific, least_sources)
        background = arranged(background)
        in_one_run = Pairing.of(background, least_specific, False)
        testable = np.flatnonzero(_counts_in(background, in_one_run) > least_specific)
        n = len(testable)
        largest = len(background.labels) - least_sources
        count = max(min(plan.folds, n // 2), math.ceil(n / largest))
        budget = FRUGAL if plan.is_frugal else AMPLE
        partitions = _partitions(n, count, largest, plan.repeats, budget.most_fits)
        if in_one_run and (whole := by_run(in_one_run.first[testable], count, largest)) is not None:
            partitions = whole[None]
        sets = np.full((len(partitions), len(background.labels)), UNTESTED)
        sets[:, testable] = partitions
        if plan.repeats is None:
            by_fold = testable[np.argsort(partitions[0], kind="stable")]
            sets[:, by_fold[budget.most_tested :]] = UNTESTED
        if apart := Pairing.of(background, least_specific, True):
            # A source with too few replicates for a case of one run may still give one of two.
            in_two = np.flatnonzero(
                can_give(background, apart, least_specific) & (apart.first != apart.second)
            )
            if len(np.intersect1d(in_two, testable)) < LEAST_SOURCES:
                further = np.setdiff1d(in_two, testable)
                sets[:, further] = np.arange(len(further)) % (partitions.max() + 1)
        return cls(background, sets, least_specific, budget, plan.repeats is None, drift)

    def __str__(self) -> str:
        text = f"{len(self.members) // len(self.sets)} folds"
        return f"{len(self.sets)} sets of {text}" if len(self.sets) > 1 else text

    @cached_property
    def members(self) -> list[tuple[int, Array]]:
        """Each fold's set, and its sources."""
        return [
            (at, np.flatnonzero(numbers == fold))
            for at, numbers in enumerate(self.sets)
            for fold in np.unique(numbers[numbers != UNTESTED])
        ]

    @cached_property
    def _in_one_run(self) -> Pairing | None:
        return Pairing.of(self.background, self.least_specific, False)

    @cached_property
    def _counts(self) -> Array:
        counts = _counts_in(self.background, self._in_one_run)[self.sets[0] != UNTESTED]
        return counts[counts > self.least_specific]

    @property
    def usual(self) -> Conditions:
        """Three fragments against one. Without fragments, a usual source's replicates halved."""
        has_only_apart = bool(
            not (self._in_one_run or self.drift)
            and Pairing.of(self.background, self.least_specific, True)
        )
        if self.background.averaged:
            size = max(CASEWORK_SIZE[0], self.least_specific), CASEWORK_SIZE[1]
            return Conditions(size, has_only_apart)
        count = int(np.median(self._counts))
        k = min(count // 2, count - self.least_specific)
        return Conditions((count - k, k), has_only_apart)

    def key(self, conditions: Conditions) -> tuple[Any, ...]:
        """Say what the sources can give of these conditions. Equal keys mean equal trials."""
        if conditions.separate_runs and self.background.runs is not None:
            return conditions
        m, k = sizes_for(np.unique(self._counts), conditions.size, self.least_specific)
        return m.tobytes(), k.tobytes(), *conditions[1:]

    def is_like(self, other: "Folds") -> bool:
        mine, theirs = (
            (
                f.background.checksum,
                f.sets.tobytes(),
                f.least_specific,
                f.budget,
                f.is_capped,
                f.drift,
            )
            for f in (self, other)
        )
        return mine == theirs

    def without(self, sources: Array) -> Sample:
        return self.background.take(~np.isin(self.background.codes, sources))

    def pairing(self, separate_runs: bool) -> tuple[Pairing | None, bool]:
        """Return how pairs keep to runs, and whether they then need no simulated drift."""
        background = self.background
        real = (
            Pairing.of(background, self.least_specific, True) if separate_runs else self._in_one_run
        )
        if not (real or self.drift) and (separate_runs or background.runs is not None):
            raise too_few_pairs(background, separate_runs)
        return real or self._in_one_run, real is not None

    def trials(self, conditions: Conditions, rounds: int | None = None) -> list[Trial]:
        """Make a trial of each fold. A source's replicates are drawn `rounds` times in each set.

        A pair of sources is tested only in the first fold that holds both, so that every pair is
        tested equally often, and so is every source. Pairs keep to runs as the case does. Where
        the background has too few such pairs, they are shifted by the drift.
        """
        background, separate_runs = self.background, conditions.separate_runs
        pairing, is_real = self.pairing(separate_runs)
        repeats = len(self.sets)
        if rounds is None:
            rounds = math.ceil(usual_draws(self._counts, self.budget.cases) / repeats)
        is_usable = can_give(background, pairing, self.least_specific)
        members = [(at, sources[is_usable[sources]]) for at, sources in self.members]
        meetings = list(self._meetings(pairing, members))
        enough = math.ceil(
            self.budget.pair_tests / max(sum(len(first) for first, _ in meetings), 1)
        )
        tests = TimesTested(repeats * rounds, int(np.clip(enough, rounds, 2 * rounds**2)))
        masks = self._sides(conditions.size, pairing, repeats * rounds)
        rng = np.random.default_rng(_SEED)
        trials = []
        for (at, sources), meeting in zip(members, meetings, strict=True):
            is_held = np.isin(background.codes, sources)
            specifics, unknowns = (
                drawn(background, is_held & mask[at * rounds : (at + 1) * rounds]) for mask in masks
            )
            truth = np.tile(np.array(background.labels, object)[sources], rounds)
            pairs = _pairs(meeting, len(sources), rounds, tests.of_pair)
            if pairing:
                kept = pairing.allows(*(sources[side % len(sources)] for side in pairs))
                pairs = pairs[0][kept], pairs[1][kept]
            shifts = None if is_real else self.shifts(len(pairs[0]), separate_runs, rng)
            trials.append(
                Trial(
                    specifics, unknowns, pairs, (truth, truth), rounds, tests, separate_runs, shifts
                )
            )
        return trials

    def _sides(self, size: Size, pairing: Pairing | None, turns: int) -> list[Array]:
        """Choose the replicates (turn, replicate) of the specifics, and those of the unknowns."""
        background, codes = self.background, self.background.codes
        ranks = ranks_in_turns(background, turns, np.random.default_rng(_SEED))
        is_first = is_second = cast(Any, np.ones(len(background), bool))
        if pairing:
            is_first, is_second = (
                background.runs == r[codes] for r in (pairing.first, pairing.second)
            )
        count = np.bincount(codes, is_first).astype(int)[codes]
        m, k = sizes_for(count, size, self.least_specific)
        is_apart = is_first != is_second
        m, k = np.where(is_apart, size[0], m), np.where(is_apart, size[1], k)
        second = is_second & (ranks_among(-ranks, is_second, codes) < k)
        first = is_first & (ranks_among(ranks, is_first, codes) < m)
        if not background.names_fragments:
            return [first, second]
        # A recovered fragment is never one of the control's. Where the control cannot spare a
        # shared fragment the unknown gives it up, unless that is all it has.
        pieces = background.pieces
        for turn, (of_first, of_second) in enumerate(zip(first, second, strict=True)):
            is_free = is_first & ~np.isin(pieces, pieces[of_second])
            others = is_free & (ranks_among(ranks[turn : turn + 1], is_free, codes)[0] < m)
            can_spare = (np.bincount(codes, others) >= self.least_specific)[codes]
            of_first[can_spare] = others[can_spare]
            rest = of_second & ~np.isin(pieces, pieces[of_first])
            has_rest = (np.bincount(codes, rest) > 0)[codes]
            of_second[has_rest] = rest[has_rest]
        return [first, second]

    def shifts(
        self, pairs: int, separate_runs: bool, rng: np.random.Generator
    ) -> tuple[Array, Array] | None:
        """Draw each pair's drift: one for both sides, or one each."""
        if self.drift is None:
            return None
        order = np.array(in_order_of_mass(self.background.features))
        values, axes = np.linalg.eigh(
            self.drift.covariance_for(self.background)[np.ix_(order, order)]
        )
        root = axes * np.sqrt(np.maximum(values, 0)) @ axes.T
        first, second = (rng.standard_normal((2, pairs, len(order))) @ root)[..., order.argsort()]
        return first, second if separate_runs else first

    def _meetings(
        self, pairing: Pairing | None, members: list[tuple[int, Array]]
    ) -> Iterator[tuple[Array, Array]]:
        """The pairs of sources that meet for the first time in each fold."""
        partners = len(self._counts)
        if self.is_capped:
            of_a_set = self.budget.most_pairs / len(self.sets)
            most_pairs = int(min(_MOST_WORK // len(self.background.labels), of_a_set))
            partners = max(1, most_pairs // len(self._counts))
        for at, sources in members:
            first, second = np.triu_indices(len(sources), 1)
            # Standing in a circle, each source meets so many of those after it.
            is_near = np.minimum(second - first, len(sources) - second + first) <= partners
            if pairing:  # As many at most, evenly from those that the runs allow.
                allowed = np.flatnonzero(pairing.allows(sources[first], sources[second]))
                is_near = allowed[:: max(1, math.ceil(len(allowed) / max(is_near.sum(), 1)))]
            first = first[is_near]
            second = second[is_near]
            earlier = self.sets[:at, sources]
            is_new = (earlier[:, first] != earlier[:, second]).all(0)
            yield first[is_new], second[is_new]

    def matched_to(self, background: Sample) -> "Folds":
        """The same folds, of a method's own features and unit of replication."""
        return replace(self, background=seen_like(self.background, background))


def seen_like(sample: Sample, background: Sample) -> Sample:
    """A part of a background, with the features that a fit kept, and by spots if it uses spots."""
    sample = sample.columns(background.features)
    return sample.by_spots() if sample.averaged and not background.averaged else sample


def _counts_in(background: Sample, pairing: Pairing | None) -> Array:
    """Count each source's replicates, in its main run if pairs keep to runs."""
    if pairing is None:
        return background.summary.count
    return np.bincount(background.codes, background.runs == pairing.first[background.codes]).astype(
        int
    )


def can_give(background: Sample, pairing: Pairing | None, least_specific: int) -> Array:
    """Mask the sources that have the replicates for a specific and an unknown."""
    in_second_run = pairing.first != pairing.second if pairing else 0
    return _counts_in(background, pairing) + in_second_run > least_specific


def check_testable(background: Sample, least_specific: int, least_sources: int) -> None:
    n = len(background.labels)
    name = background.origin.name
    if (testable := (background.summary.count > least_specific).sum()) < LEAST_TESTED:
        other = f"use fewer features, or {REMEDIES}" if least_specific > 1 else "add replicates"
        raise UndefinedError(
            "Cross-validation has no same-source pairs to speak of: a source needs "
            f"{least_specific + 1} replicates ({least_specific} as the specific and 1 as the "
            f"unknown), and {testable} in {name} have that many. Give separate specific and "
            f"unknown files, or {other}."
        )
    if n - 2 < least_sources:
        raise UndefinedError(
            f"Cross-validation holds out at least two sources at a time, so a fold leaves {n - 2} "
            f"of the {n} in {name}, and a fit needs {least_sources}. Add sources, or give separate "
            "specific and unknown files."
        )


def arranged(background: Sample) -> Sample:
    """The background in an order that follows from its values alone.

    The sources are sorted and then shuffled, so that look-alikes are no neighbours. As in the
    digest, single precision ignores the last bits.
    """
    by_name = np.argsort([feature_key(name) for name in background.features])
    values = background.values[:, by_name].astype(np.float32)
    rows = np.lexsort([*values.T, background.codes])
    sources = np.split(rows, np.cumsum(background.summary.count)[:-1])
    sources.sort(key=lambda own_rows: values[own_rows].tolist())
    shuffle = np.random.default_rng(_SEED).permutation(len(sources))
    return background.take(np.concatenate([sources[at] for at in shuffle]))


def _partitions(n: int, count: int, largest: int, repeats: int | None, most_fits: int) -> Array:
    """Sets (set, source) that each split n sources into `count` folds of at most `largest`."""
    sets = _endless_partitions(n, count, largest)
    if repeats:
        return np.array(list(islice(sets, repeats)))
    chosen = list[Array]()
    wanted = min(math.comb(n, 2), _ENOUGH_PAIRS)
    met = 0
    while met < wanted and (not chosen or (len(chosen) + 1) * count <= most_fits):
        chosen.append(next(sets))
        if len(chosen) == 1:  # A large background gets no further, and needs no n × n table.
            met = sum(math.comb(size, 2) for size in np.bincount(chosen[0]))
        else:
            met = (_have_met(chosen).sum() - n) // 2
    return np.array(chosen)


def _have_met(sets: list[Array]) -> Array:
    return np.any([numbers[:, None] == numbers for numbers in sets], 0)


def _endless_partitions(n: int, count: int, largest: int) -> Iterator[Array]:
    """Sets of folds, each of which brings together many sources that have not met."""
    sets = _parallel_lines(n, count)
    is_prime = all(count % divisor for divisor in range(2, count))
    if not is_prime or max(np.bincount(numbers).max() for numbers in sets) > largest:
        sets = sets[:1]
    yield from sets
    rng = np.random.default_rng(_SEED)
    while True:
        sets.append(_strangers_together(~_have_met(sets), np.bincount(sets[0]), rng))
        yield sets[-1]


def _parallel_lines(n: int, side: int) -> list[Array]:
    """Put the sources on a square grid, and take its lines in each direction as a set of folds.

    If the side is prime, any two points share a line, so all pairs meet with the fewest fits.
    The grid is filled along parabolas, which keeps the lines nearly equal.
    """
    height, x = np.divmod(np.arange(n), side)
    return [x, *((height + x * x + slope * x) % side for slope in range(side))]


def _strangers_together(strangers: Array, sizes: Array, rng: np.random.Generator) -> Array:
    """Fill folds of these sizes in turn, each time with the source that knows fewest in it."""
    n = len(strangers)
    numbers = np.full(n, UNTESTED)
    urgency = (strangers.sum(1) + rng.random(n)) / n  # under 1, so it only breaks ties
    for fold, size in enumerate(sizes):
        gains = np.zeros(n)
        for _ in range(size):
            source = np.argmax(np.where(numbers == UNTESTED, gains + urgency, -1))
            numbers[source] = fold
            gains += strangers[source]
    return numbers


def _pairs(meeting: tuple[Array, Array], n: int, rounds: int, tests: int) -> tuple[Array, Array]:
    """Pair each sample with its own source's, and with those of each source that it meets.

    Those tests swap the roles, and run through the rounds of the one against those of the other.
    """
    test = np.arange(tests)[:, None]
    place = np.arange(len(meeting[0]))
    is_swapped = (test + place) % 2 == 1
    first = np.where(is_swapped, meeting[1], meeting[0])
    second = np.where(is_swapped, meeting[0], meeting[1])
    lap, turn = np.divmod(test // 2, rounds)
    first = first + n * ((turn + place) % rounds)
    second = second + n * ((turn + place + lap) % rounds)
    itself = np.arange(n * rounds)
    first, second = np.r_[itself, first.ravel()], np.r_[itself, second.ravel()]
    order = np.lexsort([second, first])
    return first[order].astype(np.int32), second[order].astype(np.int32)
