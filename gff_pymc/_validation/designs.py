"""Which samples are compared with which: two given sets, or folds of a background."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import positions
from gff_pymc._errors import InputError, UndefinedError, check_integer, listing
from gff_pymc._numerics.linalg import Array

CASEWORK_SIZE = 3, 1  # control fragments against recovered ones
_ENOUGH_CASES = 600
_MOST_ROUNDS = 24
LEAST_TESTED = 4


@dataclass(frozen=True)
class Plan:
    """How a validation draws its cases. None stands for the default."""

    folds: int = 5
    case_size: tuple[int, int] | None = None
    rounds: int | None = None

    @classmethod
    def asked(cls, folds: int, case_size: Any, rounds: int | None) -> "Plan":
        check_integer("folds", folds, 2)
        if rounds is not None:
            check_integer("rounds", rounds, 1)
        if case_size is None:
            return cls(folds, None, rounds)
        text = ":".join(map(str, case_size)) if isinstance(case_size, tuple | list) else case_size
        if not (found := re.fullmatch(r" *([1-9]\d{0,5}) *: *([1-9]\d{0,5}) *", str(text))):
            raise InputError(
                f"case_size must be M:K, two whole numbers above 0 such as 3:1; got {case_size!r}."
            )
        return cls(folds, (int(found[1]), int(found[2])), rounds)


@dataclass(frozen=True)
class Trial:
    """Pairs for one fit, which saw none of their sources. Each round has samples of its own."""

    background: Sample
    specifics: Sample
    unknowns: Sample
    pairs: tuple[Array, Array]  # places among the samples' labels
    truth: tuple[Array, Array]  # the true source of each specific and each unknown
    rounds: int = 1

    @cached_property
    def same(self) -> Array:
        codes = np.unique(np.concatenate(self.truth), return_inverse=True)[1].astype(np.int32)
        first, second = np.split(codes, [len(self.truth[0])])
        return first[self.pairs[0]] == second[self.pairs[1]]


def sizes_for(count: Array, size: tuple[int, int] | None, least: int) -> tuple[Array, Array]:
    """Each source's numbers of specific and unknown replicates, as near to `size` as it allows."""
    if size is None:
        k = np.minimum(count // 2, count - least)
        return count - k, k
    share = np.clip(np.round(count * size[1] / sum(size)).astype(int), 1, size[1])
    k = np.minimum(share, count - least)
    return np.minimum(count - k, size[0]), k


def default_rounds(count: Array) -> int:
    """Enough for steady figures, but no more than there are replicates to take turns."""
    return int(min(np.median(count), -(-_ENOUGH_CASES // len(count)), _MOST_ROUNDS))


def cross_validation(background: Sample, plan: Plan, least: int, seed: int) -> list[Trial]:
    """Split by source. `least` is the number of replicates that a specific needs."""
    tested = shuffled_sources(background, plan.case_size, least, seed)
    rounds = plan.rounds or 1
    if plan.case_size and plan.rounds is None:
        rounds = default_rounds(background.summary.count[tested])
    return [
        held_out(background, fold, plan.case_size, least, rounds, seed)
        for fold in np.array_split(tested, min(plan.folds, len(tested) // 2))
    ]


def shuffled_sources(
    background: Sample, size: tuple[int, int] | None, least: int, seed: int
) -> Array:
    """The sources that have enough replicates for a case."""
    testable = np.flatnonzero(sizes_for(background.summary.count, size, least)[1] > 0)
    if len(testable) < LEAST_TESTED:
        raise UndefinedError(
            "Cross-validation has no same-source pairs to speak of: a source needs "
            f"{least + 1} replicates ({least} as the specific and 1 as the unknown), and "
            f"{len(testable)} in {background.origin.name} have that many. Give separate specific "
            "and unknown files, or use fewer features, --spread shared or --method hierarchical."
        )
    by_label = testable[np.argsort(np.array(background.labels)[testable])]
    return np.random.default_rng(seed).permutation(by_label)


def held_out(
    background: Sample,
    fold: Array,
    size: tuple[int, int] | None,
    least: int,
    rounds: int,
    seed: int,
    partners: int | None = None,
) -> Trial:
    """Cases from the sources `fold`. Each meets all others, or only so many `partners`."""
    held = np.isin(background.codes, fold)
    cases, n = background.take(held), len(fold)
    m, k = (own[cases.codes] for own in sizes_for(cases.summary.count, size, least))
    # The unknown lies as far from the specific as it can, in case rows come in unnamed runs.
    start = m + (cases.summary.count[cases.codes] - m - k) // 2
    ranks = positions(cases.codes)[None]
    if size or rounds > 1:
        ranks = _ranks(cases, rounds, np.random.default_rng([seed, int(fold[0])]))
    specifics, unknowns = (
        _drawn(cases, ranks < m),
        _drawn(cases, (ranks >= start) & (ranks < start + k)),
    )
    pairs = _every_pair(n, n)
    if partners is not None:
        first = np.repeat(np.arange(n), partners + 1)
        pairs = first, (first + np.tile(np.arange(partners + 1), n)) % n
    truth = np.tile(np.array(cases.labels, object), rounds)
    pairs = _in_rounds(pairs, n, n, rounds)
    return Trial(background.take(~held), specifics, unknowns, pairs, (truth, truth), rounds)


def given(background: Sample, specifics: Sample, unknowns: Sample, plan: Plan, seed: int) -> Trial:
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
        raise InputError("Given files are compared whole, once. For --rounds, add --case-size.")
    sides, rounds = [specifics, unknowns], 1
    n, k = len(specifics.labels), len(unknowns.labels)
    if plan.case_size:
        rounds, rng = (
            plan.rounds or default_rounds(specifics.summary.count),
            np.random.default_rng(seed),
        )
        sides = [
            _drawn(side, _ranks(side, rounds, rng) < size)
            for side, size in zip(sides, plan.case_size, strict=True)
        ]
    first, second = (np.tile(np.array(s.labels, object), rounds) for s in (specifics, unknowns))
    pairs = _in_rounds(_every_pair(n, k), n, k, rounds)
    return Trial(background, sides[0], sides[1], pairs, (first, second), rounds)


def _ranks(sample: Sample, rounds: int, rng: np.random.Generator) -> Array:
    """For each round, an order of each source's replicates, in which they take turns at the front.

    Fragments are shuffled. Other rows only move round, since neighbours may share a fragment.
    """
    codes, counts = sample.codes, sample.summary.count
    count, order = counts[codes], positions(codes)
    order = order + rng.integers(counts)[codes]
    ranks = np.empty((rounds, len(codes)), int)
    for turn in range(rounds):
        if sample.averaged:
            shuffle = rng.permutation(len(codes))
            order = np.where(turn % count, order, positions(codes[shuffle])[np.argsort(shuffle)])
        ranks[turn] = (order + turn * np.maximum(count // rounds, 1)) % count
    return ranks


def _drawn(sample: Sample, chosen: Array) -> Sample:
    """A source for each round and source, in that order, from a mask (rounds, replicates)."""
    turns, rows = np.nonzero(chosen)
    order = np.lexsort((sample.codes[rows], turns))
    turns, rows = turns[order], rows[order]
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
