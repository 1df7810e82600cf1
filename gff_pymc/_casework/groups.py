"""Sorting recovered fragments into sources, by the marginal likelihood of each partition."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from gff_pymc._data.fragments import averages
from gff_pymc._data.holes import holes
from gff_pymc._data.matching import matched
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, listing
from gff_pymc._findings import texts
from gff_pymc._methods.base.fit import Fitted, SummaryFitted
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._spelling import either, flag
from gff_pymc._validation.calibrating import without_features
from gff_pymc._validation.procedure import Procedure

Group = tuple[int, ...]
Partition = tuple[Group, ...]
Scored = dict[Group, float]  # natural logs

# A group that is a million times worse than its members apart is not tried with further members.
_HOPELESS = -6 * LOG_10
_MOST_ROUGH = 1.0  # in log10
_MOST_GROUPED = 100  # fragments. The search takes a time that grows faster than their pairs.
_MOST_SEARCHED = 8  # fragments, which have 4,140 partitions


@dataclass(frozen=True)
class Grouping:
    """Groups of labels. The margin is the log10 by which they beat the next best partition."""

    members: tuple[tuple[str, ...], ...]
    runner_up: tuple[tuple[str, ...], ...] | None
    margin: float | None
    exhaustive: bool
    method: str


def as_fragments(unknowns: Sample) -> Sample:
    """Make each named fragment an unknown of its own, as one item may hold several sources."""
    spots = unknowns.spots
    if spots.fragments is None or not unknowns.names_fragments:
        return unknowns
    owned = {
        (source, fragment) for source, fragment in zip(spots.sources, spots.fragments, strict=True)
    }
    owners = [source for source, _ in owned]
    labels = [
        f"{source}/{fragment}" if owners.count(source) > 1 else source
        for source, fragment in zip(spots.sources, spots.fragments, strict=True)
    ]
    return replace(unknowns, spots=replace(spots, sources=np.array(labels, object)))


def persons_of(unknowns: Sample) -> dict[str, str | None]:
    """Say whose each unknown is. With no column of persons, all are one person's."""
    if unknowns.spots.persons is None or not any(unknowns.spots.persons):
        return dict.fromkeys(unknowns.labels)
    named: dict[str, set[str]] = {label: set() for label in unknowns.labels}
    for label, person in zip(unknowns.spots.sources, unknowns.spots.persons, strict=True):
        named[label] |= {person} - {""}
    for label, persons in named.items():
        if len(persons) != 1:
            fault = (
                f"is listed under {listing(sorted(persons))}"
                if persons
                else "has no person, though others have one"
            )
            raise InputError(
                f"In {unknowns.origin.name}, {label} {fault}. Give each recovered item one "
                "person, and a label of its own."
            )
    return {label: persons.pop() for label, persons in named.items()}


def pooled(unknowns: Sample, members: tuple[str, ...], label: str) -> Sample:
    """Join these unknowns into one source, in which each is still a fragment."""
    sample = unknowns.select(*members)
    spots = sample.spots
    fragments = None if spots.fragments is None else spots.sources
    sources = np.full(len(spots), label, object)
    return replace(sample, spots=replace(spots, sources=sources, fragments=fragments))


def of_fragments(procedure: Procedure, unknowns: Sample, left_out: Array | None = None) -> Grouping:
    """Group only fragments that have the same features, so that no hole hides a difference.

    Release 0.4.0 grouped them all, without the features that `left_out` masks and their own holes.
    """
    unknowns = matched(unknowns, procedure.background)
    is_holed = averages(1.0 * holes(unknowns, None), unknowns.spot_codes) > 0
    if left_out is not None:
        is_holed |= is_holed.any(0) | left_out
    parts = []
    for pattern in np.unique(is_holed, axis=0):
        labels = np.array(unknowns.labels, object)[(is_holed == pattern).all(1)]
        if pattern.all() or len(labels) == 1:
            alone = tuple((label,) for label in labels)
            parts.append(Grouping(alone, None, None, True, procedure.settings.label))
            continue
        holed = np.array(unknowns.features)[pattern].tolist()
        fewer = without_features(procedure.with_calibration(None), holed) if holed else procedure
        parts.append(group(fewer.fit, matched(unknowns.select(*labels), fewer.background)))
    return joined(parts, unknowns.labels)


def joined(parts: list[Grouping], labels: tuple[str, ...]) -> Grouping:
    """Join the groupings of separate fragments. The least sure of them gives the margin."""

    def in_order(groups: Iterable[tuple[str, ...]]) -> tuple[tuple[str, ...], ...]:
        return tuple(sorted(groups, key=lambda members: labels.index(members[0])))

    closest = min(parts, key=lambda part: np.inf if part.margin is None else part.margin)
    others = [members for part in parts if part is not closest for members in part.members]
    return replace(
        closest,
        members=in_order([*others, *closest.members]),
        runner_up=closest.runner_up and in_order([*others, *closest.runner_up]),
        exhaustive=all(part.exhaustive for part in parts),
    )


def group(fit: Fitted, unknowns: Sample) -> Grouping:
    """Find the likeliest partition. The specific plays no part, so it cannot sway the groups."""
    log_marginals: Any = _by_summaries if isinstance(fit, SummaryFitted) else _by_chain_rule
    known: dict[Group, float] = {}

    def scores(partitions: list[Partition]) -> list[float]:
        if new := sorted({g for partition in partitions for g in partition} - known.keys()):
            known.update(log_marginals(fit, unknowns, new, known))
        return [sum(known[g] for g in partition) for partition in partitions]

    n = len(unknowns.labels)
    if n > _MOST_GROUPED:
        raise InputError(
            f"{flag('group')} takes at most {_MOST_GROUPED} fragments, and there are {n}. Leave "
            f"it out, or choose some with {either('--unknown-id', '.select()')}."
        )
    exhaustive = n <= _MOST_SEARCHED
    candidates = list(_partitions(n)) if exhaustive else _climb(n, scores)
    (top, best), *others = sorted(zip(scores(candidates), candidates, strict=True), reverse=True)

    def named(partition: Partition) -> tuple[tuple[str, ...], ...]:
        return tuple(tuple(unknowns.labels[at] for at in g) for g in partition)

    if not others:
        return Grouping(named(best), None, None, exhaustive, fit.settings.label)
    margin = float(top - others[0][0]) / LOG_10
    return Grouping(named(best), named(others[0][1]), margin, exhaustive, fit.settings.label)


def _by_summaries(fit: SummaryFitted, unknowns: Sample, new: list[Group], _: Scored) -> Scored:
    """Score each group by the marginal likelihood of its pooled statistics."""
    parts = [reduce(Summary.pool, (unknowns.summary[at] for at in g)) for g in new]
    stacked = Summary(*map(np.array, zip(*(vars(p).values() for p in parts), strict=True)))
    return dict(zip(new, (e.value for e in fit.denominators(stacked, False)), strict=True))


def _by_chain_rule(fit: Fitted, unknowns: Sample, new: list[Group], known: Scored) -> Scored:
    """Score each group by the product of each member's ratio against those before it.

    For a known population, that is the group's marginal likelihood over those of its members.
    """
    scored = dict(known)

    def score(members: Group) -> float:
        if len(members) == 1:
            return 0.0
        if members not in scored:
            scored[members] = score(members[:-1])
            if scored[members] <= _HOPELESS:
                scored[members] += _HOPELESS
            else:
                *earlier, last = (unknowns.labels[at] for at in members)
                sides = pooled(unknowns, tuple(earlier), "group"), unknowns.select(last)
                evidence = fit.weigh_one_of_many(*sides)
                # A rough average still tells a group from none.
                is_rough = (
                    evidence.estimator == "average"
                    and evidence.mcse < _MOST_ROUGH
                    and np.isfinite(evidence.log10)
                )
                if evidence.problems and (fit.chain_findings or not is_rough):
                    raise InputError(
                        f"The fragments cannot be grouped, as the value of {last} against "
                        f"{listing(earlier)} is unreliable. {' '.join(texts(evidence.problems))} "
                        f"Or leave out {flag('group')}."
                    )
                scored[members] += evidence.log10 * LOG_10
        return scored[members]

    return {members: score(members) for members in new} | scored


def _partitions(n: int) -> Iterator[Partition]:
    if not n:
        yield ()
        return
    for rest in _partitions(n - 1):
        yield (*rest, (n - 1,))
        yield from ((*rest[:at], (*g, n - 1), *rest[at + 1 :]) for at, g in enumerate(rest))


def _tidy(groups: list[Group]) -> Partition:
    return tuple(sorted(tuple(sorted(g)) for g in groups if g))


def _merges(partition: Partition) -> list[Partition]:
    return [
        _tidy([a + b, *(g for g in partition if g not in (a, b))])
        for a, b in combinations(partition, 2)
    ]


def _moves(partition: Partition) -> list[Partition]:
    """List the partitions that take one fragment to another group, or to a new one."""
    moves = []
    for item in (item for g in partition for item in g):
        rest = [tuple(i for i in g if i != item) for g in partition] + [()]
        moves += [_tidy([*rest[:at], (*g, item), *rest[at + 1 :]]) for at, g in enumerate(rest)]
    return moves


def _climb(n: int, scores: Callable[[list[Partition]], list[float]]) -> list[Partition]:
    """Merge down to one group, then improve the best step. Returns all that were near the top."""

    def best(partitions: list[Partition]) -> Partition:
        return partitions[int(np.argmax(scores(partitions)))]

    path = [_tidy([(at,) for at in range(n)])]
    while len(path[-1]) > 1:
        pairs = list(combinations(path[-1], 2))
        gains = np.subtract(scores([(tuple(sorted(a + b)),) for a, b in pairs]), scores([*pairs]))
        a, b = pairs[int(gains.argmax())]
        path.append(_tidy([a + b, *(g for g in path[-1] if g not in (a, b))]))
    current = best(path)
    while True:
        near = list(dict.fromkeys([current, *_merges(current), *_moves(current), *path]))
        if (better := best(near)) == current:
            return near
        current = better
