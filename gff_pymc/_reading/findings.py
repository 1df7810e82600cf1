"""What reading turns up, to be told all together."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from gff_pymc._data.names import feature_key
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import Sample
from gff_pymc._data.spots import Origin
from gff_pymc._errors import InputError, counted, listing
from gff_pymc._findings import Finding
from gff_pymc._spelling import flag

# Cells in one message. gff inspect --json lists them all.
_MOST_LISTED = 50
NOT_MEASURED, ERRORS = "labels or text", "errors or limits"


@dataclass(frozen=True)
class SetAside:
    file: str
    kind: str  # row, column, block or sheet
    name: str
    reason: str
    place: str = ""


@dataclass
class Findings:
    bad: list[str] = field(default_factory=list)
    substituted: list[str] = field(default_factory=list)
    non_detects: list[str] = field(default_factory=list)
    warnings: list[Finding] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    aside: list[SetAside] = field(default_factory=list)
    guessed: dict[str, str] = field(default_factory=dict)  # by the option that would state each
    programs: dict[str, str] = field(default_factory=dict)  # by file, where its marks show one

    matched: set[str] = field(default_factory=set)  # of the globs of --exclude

    headings: list[str] = field(default_factory=list)  # in the file's layout, and in the wide one
    rows_differ: bool = False  # whether the user was told that rows differ as sources do

    def warn(self, code: str, text: str) -> None:
        self.warnings.append(Finding(code, text))

    def set_aside(self, file: str, kind: str, name: str, reason: str, place: str = "") -> None:
        self.aside.append(SetAside(file, kind, name, reason, place))

    def notes(self, name: str) -> tuple[str, ...]:
        """Short sentences on how names were split and what was set aside."""
        parts = []
        for (kind, reason), (phrase, names) in grouped(self.aside).items():
            if kind != "row" and reason in (ERRORS, "counts"):
                parts.append(phrase)
            elif reason != NOT_MEASURED:
                parts.append(f"{phrase} ({listing(dict.fromkeys(names), 3)})")
        aside = [f"Set aside in {name}: {'; '.join(parts)}."] if parts else []
        return (*dict.fromkeys(self.remarks), *aside)

    def refuse_bad_cells(self) -> None:
        if self.bad:
            more = ["..."] if len(self.bad) > _MOST_LISTED else []
            lines = "\n  ".join(self.bad[:_MOST_LISTED] + more)
            raise InputError(
                f"{counted(len(self.bad), 'cell')} cannot be used:\n  {lines}\nCorrect them, or "
                f"leave their features out with {flag('features')}, or drop their rows with "
                f"{flag('bad_cells', 'drop')}. For values under the detection limit, use "
                f"{flag('non_detects', 'substitute')}, or {flag('below_limit', 0.5)} to read "
                "<0.02 as that share of the limit."
            )

    def record(self, preparation: Preparation) -> tuple[Finding, ...]:
        """The changes and doubts that a result must state."""
        changes = {
            "Rows or cells were dropped for": self.bad if preparation.bad_cells == "drop" else [],
            f"{preparation.below_limit} of the limit was substituted in": self.substituted,
        }
        recorded = [
            Finding(
                "cells-changed",
                f"{change} {counted(len(cells), 'cell')}: {listing(cells, _MOST_LISTED)}.",
            )
            for change, cells in changes.items()
            if cells
        ]
        return (*recorded, *dict.fromkeys(self.warnings))


def grouped(aside: Iterable[SetAside]) -> dict[tuple[str, str], tuple[str, list[str]]]:
    """Group by kind and reason, giving a phrase such as "4 rows of summaries" and the names."""
    groups: dict[tuple[str, str], list[str]] = {}
    for item in aside:
        groups.setdefault((item.kind, item.reason), []).append(shorten(item.name) or "unnamed")
    return {
        (kind, reason): (
            f"{counted(len(names if kind == 'row' else set(names)), kind)} of {reason}",
            names,
        )
        for (kind, reason), names in groups.items()
    }


def shorten(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 60 else f"{text[:57]}..."


def unmatched_warnings(origins: list[Origin]) -> list[Finding]:
    """Warn of exclusions that matched nothing in these inputs, and refuse such overrides."""
    headings = dict.fromkeys(head for origin in origins for head in origin.headings if head)
    keys = {*map(feature_key, headings)}
    if unknown := [name for name in origins[-1].overridden if feature_key(name) not in keys]:
        raise InputError(
            f"A role is given to {listing(map(repr, unknown))}, but the columns are "
            f"{listing(headings, _MOST_LISTED)}."
        )
    globs = [glob for glob in origins[-1].unmatched if all(glob in o.unmatched for o in origins)]
    names = listing(dict.fromkeys(origin.name for origin in origins))
    text = f"Nothing in {names} matches {flag('exclude')} {listing(globs)}."
    return [Finding("matches-nothing", text)] if globs else []


def warned_of_unmatched(sample: Sample, others: list[Sample]) -> Sample:
    origins = [one.origin for one in (*others, sample)]
    if not (warnings := unmatched_warnings(origins)):
        return sample
    return sample.with_origin(warnings=(*sample.origin.warnings, *warnings))
