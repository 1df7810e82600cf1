"""Finding the column that names the samples, in a table that has no source column."""

import re
from dataclasses import dataclass
from functools import cached_property

from gff_pymc._data import names
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.tables.table import INDEX, Table
from gff_pymc._reading.vocabulary import headings, spot_names
from gff_pymc._reading.vocabulary.numbers import holds_values, looks_numeric
from gff_pymc._reading.vocabulary.standards import is_standard
from gff_pymc._spelling import flag

# Headings that name samples rank first, as `headings.sample_rank` orders them. Then these:
_SPOTS, _UNHEADED, _FILES, _OTHER = 10, 11, 12, 13
_FILE_HEADING = re.compile(r"id|analysis(name|id)?|(data|source)?file(name)?")
_GROUP_HEADING = re.compile(r"group|class|case")
_DATE = re.compile(
    r"(?i)((19|20)\d\d([-/.]) ?\d\d?\3 ?\d\d?|\d\d?([-/.])\w{1,3}\4(19|20)\d\d"
    r"|\d\d?/\d\d?/\d\d)(\b|T).*"
    r"|\d\d?:\d\d.*|true|false"
)
_NUMBERED_SPOT = re.compile(r"\d{1,3}\.\d\d?")


@dataclass
class _Column:
    at: int
    head: str
    rank: int
    texts: list[str]

    @cached_property
    def samples(self) -> list[str]:
        """Roughly each row's sample. It is empty for a standard, or if the names only count."""
        standards = set(filter(is_standard, set(self.texts)))
        given = [text for text in self.texts if text not in standards]
        if only_count(given, self.rank < _SPOTS):
            return [""] * len(self.texts)
        is_repeated = 2 * len(set(given)) <= len(given)
        stems = {text: text if is_repeated else spot_names.split(text)[0] for text in set(given)}
        return [stems.get(text, "") for text in self.texts]

    @cached_property
    def count(self) -> int:
        return len(set(self.samples) - {""})

    @property
    def groups(self) -> bool:
        return 1 < self.count < len(self.samples) - self.samples.count("")

    @cached_property
    def may_name(self) -> bool:
        given = [text for text in self.texts if text]
        if all(_DATE.fullmatch(text) and (":" in text or self.rank >= _SPOTS) for text in given):
            return False  # A time is never a name.
        if self.rank < _SPOTS:
            return True
        if 2 * len(given) < len(self.texts):
            return False
        if all(map(looks_numeric, given)):
            return self.rank < _FILES and all(map(_NUMBERED_SPOT.fullmatch, given))
        if self.rank < _FILES or (self.rank == _FILES and self.groups):
            return True
        if self.rank == _OTHER and names.is_identifier(self.head):
            return headings.is_remark(self.head) and self._has_spot_names
        return self._has_spot_names

    @property
    def _has_spot_names(self) -> bool:
        numbered = sum(spot_names.split(text)[1] is not None for text in set(self.texts))
        return all(self.texts) and 2 * numbered > len(self.texts)


def find_names(table: Table, rows: Array, taken: set[int], findings: Findings) -> int | None:
    """Find the first column that could name samples and that puts the rows in groups."""
    columns = [
        _Column(at, head, rank, table.text(at)[rows].tolist())
        for at, head in enumerate(table.header)
        if at not in taken and (at == table.names or not headings.parse(head).analyte)
        for rank in [_rank(table, at)]
        if rank < _OTHER or names.is_source_like(head) or not holds_values(table.columns[at][:20])
    ]
    able = sorted((c for c in columns if c.may_name), key=lambda c: (c.rank, -c.count))
    naming = [column for column in able if column.count]
    if naming and naming[0].rank < _SPOTS:
        # A column of samples gives way to one of spots only if it names a single sample.
        lowest = _UNHEADED if naming[0].count == 1 else _SPOTS - 1
        naming = [column for column in naming if column.rank <= lowest]
    chosen = next(iter([column for column in naming if column.groups] + naming + able), None)
    for column in columns:
        if column is not chosen and _tells_apart(column, chosen):
            by = f"by its column {chosen.at + 1}" if chosen and chosen.count > 1 else "as one item"
            findings.warn(
                "names-pooled",
                f"{table.name} has no source column and was read {by}, although its column "
                f"{column.head or column.at + 1!r} holds several labels. If they are samples, "
                f"name it in {flag('source_column')}.",
            )
    return None if chosen is None else chosen.at


def _tells_apart(column: _Column, chosen: _Column | None) -> bool:
    """Whether a column may show that rows which were taken as one sample are of several."""
    head = column.head
    is_source = names.is_source_like(head) and column.rank == _OTHER
    labels = column.texts if is_source else column.samples
    samples = chosen.samples if chosen and chosen.count else ["all"] * len(labels)
    pairs = [pair for pair in zip(samples, labels, strict=True) if all(pair)]
    if len(set(pairs)) == len({sample for sample, _ in pairs}) or head == INDEX:
        return False
    if len(set(pairs)) == len(pairs) and (len(set(samples)) > 1 or not column.count):
        return False  # It tells the spots apart.
    if chosen and chosen.count:
        return is_source or column.rank < _SPOTS or (column.may_name and column.groups)
    is_other = names.is_identifier(head) and not _GROUP_HEADING.fullmatch(head.casefold())
    is_label = is_source or column.rank < _OTHER or not is_other
    return is_label and not any(map(_DATE.fullmatch, column.texts))


def _rank(table: Table, column: int) -> int:
    head = table.header[column]
    if column == table.names:
        return -1
    if (rank := headings.sample_rank(head)) is not None:
        return rank
    if headings.names_spots(head):
        return _SPOTS if head else _UNHEADED
    is_file = head == INDEX or _FILE_HEADING.fullmatch("".join(headings.words(head)))
    return _FILES if is_file else _OTHER


def names_samples(table: Table, column: int) -> bool:
    return _rank(table, column) < _SPOTS


def only_count(texts: list[str], of_samples: bool) -> bool:
    """Whether names merely number the rows. Numbers that repeat under `Sample` are labels."""
    given = [text for text in texts if text]
    if not all(spot_names.is_serial(text) or headings.qualifier(text) == "value" for text in given):
        return False
    return not (of_samples and len(set(given)) < len(given) and any(map(str.isdecimal, given)))
