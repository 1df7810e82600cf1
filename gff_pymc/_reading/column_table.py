"""The table of what each column is, and the rows of it that a user overrides."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gff_pymc._data.names import feature_key, is_replicate_number
from gff_pymc._data.preparation import Preparation
from gff_pymc._errors import InputError, listing
from gff_pymc._reading.findings import ERRORS, NOT_MEASURED, Findings
from gff_pymc._spelling import either, flag, for_command

ROLES = (
    *("source", "fragment", "spot", "run", "person", "uncertainty", "covariate", "ignored"),
    *("feature", "feature:log10", "feature:as-is"),
)
_ONLY_ONE = "source", "fragment", "run", "person"


@dataclass(frozen=True)
class Column:
    name: str
    role: str
    scale: str | None  # of a feature
    reason: str


def spelt_override(name: str, role: str) -> str:
    """Spell the setting that gives a column this role."""
    return either(for_command(flag("column", f"{name}={role}")), f"columns={ {name: role} }")


class Overrides:
    """The roles that a user gave, by the columns' names in any spelling."""

    def __init__(self, given: Any) -> None:
        if not isinstance(given or {}, Mapping):
            raise InputError(f"columns is a table of each column's role; got {given!r}.")
        # Of two spellings of one column, the later wins.
        by_key = {feature_key(str(name)): (str(name), role) for name, role in (given or {}).items()}
        self.given: dict[str, str] = dict(by_key.values())
        for name, role in self.given.items():
            if role not in ROLES:
                raise InputError(
                    f"The column {name!r} cannot have the role {role!r}. The roles are "
                    f"{listing(ROLES, len(ROLES))}."
                )
        self._by_key = {feature_key(name): role for name, role in self.given.items()}

    def role(self, name: str) -> str | None:
        return self._by_key.get(feature_key(name), "").partition(":")[0] or None

    def named(self, role: str, among: Sequence[str] | None = None) -> list[str]:
        """List the columns with a role, such as "feature" or "feature:as-is"."""
        keys = self._by_key if among is None else {*map(feature_key, among)}
        found = [
            name
            for name, own in self.given.items()
            if role in (own, self.role(name)) and feature_key(name) in keys
        ]
        if role in _ONLY_ONE and len(found) > 1:
            raise InputError(f"Only one column can be the {role}, but {listing(found)} are.")
        return found

    def scaled(self, preparation: Preparation, features: Sequence[str]) -> Preparation:
        """Give each feature its scale. One that has none of its own follows the transform."""
        as_is = {*map(feature_key, self.named("feature:as-is", features))}
        if logged := self.named("feature:log10", features):
            if preparation.transform == "ln":
                raise InputError(
                    f"{listing(logged)} cannot be under log10 while the others are under ln. Give "
                    f"{flag('transform', 'log10')}."
                )
            if preparation.transform == "none":
                others = [
                    f for f in features if feature_key(f) not in {*map(feature_key, logged), *as_is}
                ]
                if others and preparation.internal_standard:
                    raise InputError(
                        f"{listing(others)} would be neither logged nor divided by the internal "
                        f"standard. Give {flag('transform', 'log10')}, or the role feature:as-is."
                    )
                as_is |= {*map(feature_key, others)}
            preparation = replace(preparation, transform="log10")
        return replace(preparation, as_is=tuple(f for f in features if feature_key(f) in as_is))


def describe(
    header: Sequence[str],
    used: Mapping[int, tuple[str, str]],
    features: Mapping[int, str],
    preparation: Preparation,
    overrides: Overrides,
    findings: Findings,
) -> list[Column]:
    """List a table's columns. `used` has the role and reason of those that label its rows."""
    reasons = {item.name: item.reason for item in findings.aside if item.kind == "column"}
    columns = []
    for at, head in enumerate(header):
        scale = None
        if at in features:
            role, reason = "feature", "holds measurements"
            is_logged = preparation.logs_of([features[at]])[0]
            scale = preparation.transform if is_logged else "as-is"
        elif at in used:
            role, reason = used[at]
        elif is_replicate_number(head):
            role, reason = "spot", "counts the replicates"
        else:
            reason = reasons.get(head, "not among the features")
            role = "uncertainty" if reason == ERRORS else "ignored"
            reason = "holds no measurements" if reason == NOT_MEASURED else reason
        if (asked := overrides.role(head)) and (asked == "feature") == (role == "feature"):
            role, reason = asked, "as you gave it"
        columns.append(Column(head, role, scale, reason))
    return columns
