"""A whole case: every control against every recovered fragment and group, by every method."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gff_pymc._casework import groups
from gff_pymc._casework.activity.value import Activity
from gff_pymc._casework.case import Case, case_of
from gff_pymc._casework.conclusion import Conclusion, concluded
from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample, rows_of
from gff_pymc._errors import InputError, listing
from gff_pymc._findings import Finding, as_json, of_refused
from gff_pymc._json import plain
from gff_pymc._marginal.estimate import MOST_MCSE
from gff_pymc._spelling import either
from gff_pymc._storage.validated import Validated

# A grouping gets a warning unless it beats the next best tenfold. This is that margin in log10.
_SURE_MARGIN = 1.0
_UNSURE = (
    "The grouping is unsure: another explains the fragments almost as well. Rely on each "
    "fragment's own value."
)


@dataclass(frozen=True)
class WholeCase:
    cases: list[Case]
    refused: dict[str, str] = field(default_factory=dict)  # why a method has no values
    grouping: groups.Grouping | None = None
    group_cases: list[list[Case]] = field(default_factory=list)  # for each group
    persons: dict[str, str | None] = field(default_factory=dict)  # of each unknown
    activities: list[Activity] = field(default_factory=list)  # if they were asked for

    @property
    def every_case(self) -> list[Case]:
        return [*self.cases, *(case for of_group in self.group_cases for case in of_group)]

    @property
    def mcse(self) -> float:
        """The largest Monte Carlo error of a value. A rough one counts as barely reliable."""
        return max(float(np.fmin(case.value.mcse, MOST_MCSE)) for case in self.every_case)

    @property
    def members(self) -> dict[str, tuple[str, ...]]:
        """The fragments behind each unknown that a conclusion rests on."""
        if not self.grouping:
            return {case.value.unknown: (case.value.unknown,) for case in self.cases}
        return {f"group {at}": group for at, group in enumerate(self.grouping.members, 1)}

    @cached_property
    def conclusions(self) -> list[Conclusion]:
        """One for each method and person, the first method's first."""
        members, seen = self.members, Counter[tuple[str, str]]()
        parts: dict[tuple[int, str | None], list[Case]] = {}
        for case in self.every_case[len(self.cases) :] or self.cases:
            pair = case.value.specific, case.value.unknown
            parts.setdefault((seen[pair], self.persons.get(members[pair[1]][0])), []).append(case)
            seen[pair] += 1  # Each pair comes once for each method, in the methods' order.
        return [
            concluded(person, cases, members, self.findings_of(cases))
            for (_, person), cases in sorted(parts.items(), key=lambda part: part[0][0])
        ]

    @property
    def leading(self) -> list[Conclusion]:
        """The first method's conclusions."""
        return self.conclusions[: len({one.person for one in self.conclusions})]

    def of_first_method(self) -> "WholeCase":
        def first(cases: list[Case]) -> list[Case]:
            return cases[:: len(self.conclusions) // len(self.leading)]

        return replace(self, cases=first(self.cases), group_cases=[*map(first, self.group_cases)])

    def mapped(self, change: Callable[[Case], Case]) -> "WholeCase":
        group_cases = [[*map(change, cases)] for cases in self.group_cases]
        return replace(self, cases=[*map(change, self.cases)], group_cases=group_cases)

    @property
    def findings(self) -> list[Finding]:
        return of_refused(self.refused) + self.findings_of(self.every_case)

    def findings_of(self, some: list[Case]) -> list[Finding]:
        """List these cases' findings once each, after the samples that they concern, unless all."""
        raised = dict[Finding, list[Case]]()
        for case in some:
            for finding in case.value.findings:
                raised.setdefault(finding, []).append(case)
        margin = self.grouping.margin if self.grouping else None
        general = (
            [Finding("unsure-grouping", _UNSURE)]
            if margin is not None and margin < _SURE_MARGIN
            else []
        )
        return general + [
            replace(one, text=_concerning(cases, some) + one.text) for one, cases in raised.items()
        ]

    @property
    def fullest(self) -> Case:
        """The first case that was weighed on as many features as any."""
        first = self.cases[0].value.label
        return max(
            (c for c in self.cases if c.value.label == first), key=lambda c: len(c.value.features)
        )

    def to_dict(self) -> dict[str, Any]:
        document: dict[str, Any] = {
            "conclusions": [one.to_dict() for one in self.conclusions],
            "results": [case.value.to_dict() for case in self.cases],
            "refused": self.refused,
            **as_json(self.findings),
        }
        if self.activities:
            document["activity"] = [one.to_dict() for one in self.activities]
        if grouping := self.grouping:
            document["groups"] = [
                {"members": members, "results": [case.value.to_dict() for case in cases]}
                for members, cases in zip(grouping.members, self.group_cases, strict=True)
            ]
            document["grouping"] = {k: v for k, v in vars(grouping).items() if k != "members"}
        return plain(document)


def _concerning(cases: list[Case], every: list[Case]) -> str:
    def names(some: list[Case], key: str) -> list[str]:
        return list(dict.fromkeys(getattr(case.value, key) for case in some))

    keys = {"label": "method", "specific": "specific", "unknown": "unknown"}
    if len(cases) < np.prod([len(names(cases, key)) for key in keys]):
        pairs = dict.fromkeys(f"{c.value.specific} v {c.value.unknown}" for c in cases)
        return f"{listing(pairs, 40)}: "
    parts = [
        f"{word} {listing(names(cases, key), 40)}"
        for key, word in keys.items()
        if len(names(cases, key)) < len(names(every, key))
    ]
    return f"For {'; '.join(parts)}: " if parts else ""


def of_one_pair(case: Case, others: list[Case]) -> WholeCase:
    for other in others:
        for at, role in enumerate(("specific", "unknown")):
            if not _same_spots(case.weighing.given[at], other.weighing.given[at]):
                raise InputError(
                    "others must be results for the same specific and unknown, but the "
                    f"{role} of {other.value.label} has other measurements or another label."
                )
    return WholeCase([case, *others])


def _same_spots(first: Sample, second: Sample) -> bool:
    """Whether two samples have the same spots, in any order, in the features they share."""
    theirs = set(map(feature_key, second.features))
    shared = tuple(name for name in first.features if feature_key(name) in theirs)
    if not shared or (first.labels, len(first.spots)) != (second.labels, len(second.spots)):
        return False
    values, other = [np.sort(sample.columns(shared).spots.raw, 0) for sample in (first, second)]
    return np.allclose(values, other, rtol=1e-9, atol=0, equal_nan=True)


def validated_by(whole: WholeCase, given: Validated, outside_scope: bool) -> WholeCase:
    """Give the cases the ranges of a validation, which must cover the first method."""
    for case in whole.of_first_method().every_case:
        given.check(case.weighing.procedure)

    def ranged(case: Case) -> Case:
        if not given.covers(case.weighing.procedure):
            return case
        return case_of(
            case.weighing,
            replace(case.request, validation=given, no_range=False, outside_scope=outside_scope),
        )

    return whole.mapped(ranged)


def split_case(sample: Sample, specific_ids: Any) -> tuple[Sample, Sample]:
    """The named sources, and all the others."""
    ids = tuple(specific_ids) if isinstance(specific_ids, list | tuple) else (specific_ids,)
    name = sample.origin.name
    if specific_ids is None or not ids:
        raise InputError(
            f"Name the control in {name} with {either('--specific-id', 'specific_id=')}. It has "
            f"{listing(sample.labels)}."
        )
    is_control = rows_of(sample.sources, ids, name)
    if is_control.all():
        raise InputError(f"{name} holds only controls. It needs a recovered sample too.")
    return sample.take(is_control), sample.take(~is_control)
