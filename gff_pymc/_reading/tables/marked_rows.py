"""The rows that a column marks as something other than a sample's measurement."""

import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.tables import summaries
from gff_pymc._reading.tables.table import Table
from gff_pymc._reading.vocabulary import headings
from gff_pymc._reading.vocabulary.numbers import plain_numbers
from gff_pymc._reading.vocabulary.standards import is_material

STANDARDS, _REJECTED = "blanks or standards", "rejected spots"
_NOT_SAMPLE = re.compile(
    r"(cal|fq|sq|dil|is)(blk|blank|std)|calibration( standard| blank)?|(gas )?blank|blk\w*|bkgnd"
    r"|qc ?\d*|[ci]c[vb]|srm|crm|drift\w*|spike.*|rinse|wash|reference material"
    r"|(primary|secondary) standard"
)
# The headings of flags, and the cells under them that reject a row.
_FLAGS = {
    r"(sample)?(rjct|reject(ed)?|excluded?|omit(ted)?|ignored?|discard(ed)?)": (
        r"true|yes|y|x|1|wahr|vrai|waar|ja|oui|rjct|rejected|excluded"
    ),
    r"use|included?|accept(ed)?|valid|instats": r"false|no|n|0|falsch|faux|onwaar|nein|non",
    r"status|flags?": r"reject(ed)?|excluded?|aborted",
}


@dataclass(frozen=True)
class Mark:
    """Why a row is set aside. `reason` is None for a row that may or may not be a summary."""

    rows: Array
    column: int
    text: str
    reason: str | None

    @property
    def is_flag(self) -> bool:
        return self.reason in (STANDARDS, _REJECTED)


def _rejecting(heading: str) -> str | None:
    letters = "".join(headings.words(heading))
    return next((cells for head, cells in _FLAGS.items() if re.fullmatch(head, letters)), None)


def is_flag(heading: str) -> bool:
    return _rejecting(heading) is not None


def find_marks(table: Table, source: int | None) -> Iterator[Mark]:
    for column, head in enumerate(table.header):
        parsed = headings.parse(head)
        if column != source and parsed.analyte and parsed.kind != "other":
            continue
        if not is_flag(head) and plain_numbers(table.columns[column]) is not None:
            continue
        places: summaries.Places = {}
        for row, text in enumerate(table.text(column).tolist()):
            places.setdefault(text, []).append(row)
        reasons = summaries.find_summaries(table, column, places, column == source)
        if column != source:
            reasons |= _flagged(head, places, source is not None)
        for text, reason in reasons.items():
            yield Mark(np.array(places[text]), column, text, reason)


def find_strays(table: Table, rows: Array) -> Iterator[Mark]:
    """Find, among these rows, those outside the table's own pattern.

    They were not measured, or else they lack what the table's rows have beside their values, and
    are not counted in a first column that counts those.
    """
    is_value = np.array([headings.parse(head).analyte is not None for head in table.header])
    if not is_value.any() or is_value.all() or not rows.any():
        return
    texts = np.array([table.text(at) for at in np.flatnonzero(~is_value).tolist()])
    is_dashed = np.array([text.startswith("--") for text in texts[0]])
    for row in np.flatnonzero(rows & is_dashed):
        cells = [str(table.columns[at][row]) for at in np.flatnonzero(is_value)]
        if 2 * sum(cell.startswith("--") for cell in cells) > len(cells):
            yield Mark(np.array([row]), 0, texts[0][row], "places that were not measured")
    is_filled = texts != ""
    usual = is_filled[:, rows].mean(1) >= 0.5
    gaps = (~is_filled[usual]).sum(0)
    is_counted = np.array([text[:1].isdecimal() for text in texts[0]])
    whole = rows & (gaps == 0)
    if is_value[0] or not whole.any() or not is_counted[whole].all():
        return
    for row in np.flatnonzero(rows & (gaps > 1) & ~is_counted):
        is_apart = table.sections is not None and table.sections[row] not in table.sections[whole]
        if texts[0][row] or is_apart:
            yield Mark(np.array([row]), 0, texts[0][row], "another pattern than the table's")


def _flagged(head: str, texts: Collection[str], has_source: bool) -> dict[str, str]:
    """The cells that reject a row, or give its type as a blank, a standard or mere counts."""
    if rejecting := _rejecting(head):
        return {text: _REJECTED for text in texts if re.fullmatch(rejecting, text.casefold())}
    if head.casefold() == "group" and not has_source and not all(map(is_material, texts)):
        return dict.fromkeys(filter(is_material, texts), STANDARDS)
    if len(texts) < 6:
        quantities = {text: headings.qualifier(text) for text in texts}
        if {"value", "counts"} <= {*quantities.values()}:
            return {text: "counts" for text in texts if quantities[text] == "counts"}
    if not (summaries.heads_kinds(head) and any(map(summaries.says_sample, texts))):
        return {}
    # Some laboratories call the control a standard.
    plain = () if has_source else ("std", "standard")
    return {
        t: STANDARDS for t in texts if t.casefold() in plain or _NOT_SAMPLE.fullmatch(t.casefold())
    }
