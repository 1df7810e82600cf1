"""A table while its rows are sorted out, and given their names and fragments."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from gff_pymc._data import names
from gff_pymc._data.preparation import Preparation
from gff_pymc._errors import InputError, listing, message_of
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.files.sheets import Format
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.samples import name_column
from gff_pymc._reading.tables.marked_rows import STANDARDS, Mark
from gff_pymc._reading.tables.table import Table, filled_down
from gff_pymc._reading.vocabulary import spot_names, standards
from gff_pymc._reading.vocabulary.spot_names import split
from gff_pymc._spelling import flag


@dataclass
class Part:
    """A table while it is being read."""

    table: Table
    rows: Array  # a mask of those that have not been set aside
    sources: Array
    fragments: Array
    by: str = "file"  # what gave the sources: "labels" as they stand, "names" or the "file"
    column: int | None = None
    faults: dict[int, str] = field(default_factory=dict)  # by row, other than in its values

    def heed(self, mark: Mark, findings: Findings) -> None:
        for row in mark.rows[self.rows[mark.rows]].tolist():
            place = self.table.place(row, mark.column)
            if mark.reason is None:
                self.faults[row] = f"{place}: {mark.text!r} may mark a summary row"
            else:
                self.rows[row] = False
                findings.set_aside(
                    self.table.name, "row", self._called(row, mark), mark.reason, place
                )

    def _called(self, row: int, mark: Mark) -> str:
        """A flag such as TRUE says less than the row's name."""
        named = [self.column, *self.table.sample_columns] if mark.is_flag else []
        texts = (names.label_text(self.table.columns[at][row]) for at in named if at is not None)
        name = next(filter(None, texts), mark.text)
        return standards.plain(name) if mark.reason == STANDARDS else name

    def set_aside(self, test: Callable[[str], bool], reason: str, findings: Findings) -> None:
        hits = {name for name in set(self.sources[self.rows]) if name and test(name)}
        for row in np.flatnonzero(self.rows).tolist() if hits else ():
            if (name := self.sources[row]) in hits:
                self.rows[row] = False
                place = self.table.place(row, self.column or 0)
                shown = standards.plain(name) if reason == STANDARDS else name
                findings.set_aside(self.table.name, "row", shown, reason, place)

    def relabel(self, labels: dict[str, str]) -> None:
        self.sources = np.array([labels.get(name, name) for name in self.sources.tolist()], object)

    @property
    def given(self) -> list[str]:
        return [name for name in self.sources[self.rows].tolist() if name]


def name_rows(part: Part, taken: set[int], form: Format, findings: Findings) -> None:
    """Give the rows of a table without a source column their names, if it has any."""
    table = part.table
    part.column = name_column.find_names(table, part.rows, taken, findings)
    if part.column is not None:
        findings.guessed["source-column"] = table.header[part.column]
        part.sources, part.by = _filled_down(table, part.column, part.rows), "names"
        if not form.keep_standards:
            set_standards_aside(part, findings)
        if not name_column.only_count(part.given, name_column.names_samples(table, part.column)):
            return
        _doubt_numbers(part, findings)
        part.by = "file"
    if table.sections is not None:
        part.sources, part.by = table.sections, "names"
        if not form.keep_standards:
            set_standards_aside(part, findings)


def set_standards_aside(part: Part, findings: Findings) -> None:
    short = standards.among({split(name)[0] for name in set(part.given)})
    part.set_aside(
        lambda name: standards.is_standard(name) or split(name)[0] in short, STANDARDS, findings
    )


def spot_numbers(table: Table) -> Array | None:
    """The spots' numbers, if a column has them."""
    for column, head in enumerate(table.header):
        if names.is_replicate_number(head):
            texts = table.text(column)
            if sum(map(spot_names.is_serial, set(texts))) > 1:
                return texts
    return None


def _filled_down(table: Table, column: int, rows: Array) -> Array:
    """A name may stand on its first row alone, if it is the only one or the spots are numbered."""
    texts = table.text(column)
    blank = texts == ""
    if not (blank & rows).any():
        return texts
    numbers = spot_numbers(table)
    filled = filled_down(texts)
    if numbers is None:
        return filled if (~blank & rows).sum() == 1 else texts
    spots = list(zip(filled[rows], numbers[rows], strict=True))
    return np.where(numbers != "", filled, texts) if len(set(spots)) == len(spots) else texts


def _doubt_numbers(part: Part, findings: Findings) -> None:
    given = part.given
    if len(given) < 2 or not name_column.names_samples(part.table, part.column or 0):
        return
    told = f"In {part.table.name}, {listing(given, 3)} were taken as spots of one sample."
    numbers = [int(name) for name in given if name.isdecimal()]
    if numbers and (min(numbers) > 2 or max(numbers) > 3 * len(part.table)):
        findings.warn(
            "names-pooled",
            f"{told} If they are samples, name their column in {flag('source_column')}.",
        )
    elif part.table.sections is None:
        findings.remarks.append(told)


def find_fragments(part: Part, preparation: Preparation, is_case: bool, findings: Findings) -> None:
    """Read fragment labels. A faulty column raises only if the user named it."""
    table = part.table
    heading = preparation.fragment_column
    is_asked = preparation.fragment and not preparation.ignores_fragments
    if (part.fragments != "").any():
        return
    try:
        column = table.find(heading)
    except InputError as error:
        if is_asked:
            raise
        findings.warn(
            "fragments-not-named", f"{message_of(error)} Until then, its fragments are not known."
        )
        return
    if column is None and is_asked and not is_case:
        raise table.lacks(heading, "fragment column", "fragment")
    if column is None or column == part.column:
        return
    part.fragments = table.text(column)
    blank = np.flatnonzero(part.rows & (part.fragments == "")).tolist()
    if is_asked:
        part.faults |= {row: f"{table.place(row, column)}: the label is blank" for row in blank}
    elif 0 < len(blank) < part.rows.sum() and not preparation.ignores_fragments:
        findings.warn(
            "fragments-not-named",
            f"{table.name}, {table.place(blank[0], column)} is blank. A source's rows that "
            f"name no fragment, {len(blank)} in all, count as one.",
        )
