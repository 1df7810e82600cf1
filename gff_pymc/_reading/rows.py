"""The rows that a column marks as something other than a sample's measurement."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gff_pymc._data import names
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading import headings, spot_names
from gff_pymc._reading.findings import ERRORS
from gff_pymc._reading.numbers import looks_numeric, plain_numbers
from gff_pymc._reading.table import Table

STANDARDS = "blanks or standards"
_SUMMARY, _REJECTED = "summaries", "rejected spots"
_WORDS = {
    "centre": r"mean|average|avg|median|mittelwert|moyenne|gemiddelde|promedio",
    "spread": r"s(t\.?d?)?\.? ?dev(iation)?(\.[sp])?|(standard|std\.?) ?(deviation|error|err|abw)"
    r"|rsd|standardabweichung|[ée]cart.type|[123] ?(se|sd|σ|sigma)",
    # These could be part of a label, as in Park Ave.
    "weak centre": r"ave|total|sum",
    "weak spread": r"variance|uncertainty|errors?|err|unc|sigma|σ|±|\+/-|lod|loq|lld|mdl"
    r"|detection limits?|limit of detection|conf\S* interval|ci ?95(_\w\w)?|dwell( time)?",
    # These could be initials or labels.
    "short": r"s\.?d|s\.?e|sem|std|cv|[12]s|dl",
    "shortest": r"min(imum)?|max(imum)?|range|var|n|count",
}
_TAIL = r"\.?( value| rel\.?)?[ _]?(%|\([^()]*\)|\[[^\[\]]*\]|/ ?\d+|of \d+|n ?= ?\d+)?:?"
_ANY = "|".join(f"(?P<{kind.replace(' ', '_')}>{words})" for kind, words in _WORDS.items())
_BARE = re.compile(rf"(% ?)?(?:{_ANY}){_TAIL}")
_AFTER = re.compile(rf"(?P<stem>.+?)[ _.:(-]{{1,3}}(% ?)?(?:{_ANY})\)?{_TAIL}")
_BEFORE = re.compile(rf"(?:{_ANY})\.?( of| for)?[ _:(-]{{1,3}}(?P<stem>.+?)\)?")
_KIND = re.compile(
    r"(sample|result|row|data|value|analysis|measurement)?(type|kind)|stat(istic)?s?|quantity"
    r"|measure|category|role"
)
_SAMPLE = re.compile(r"sample|smp|sam|unknown|unk|unkn")
_NOT_SAMPLE = re.compile(
    r"(cal|fq|sq|dil|is)(blk|blank|std)|calibration( standard| blank)?|(gas )?blank|blk\w*|bkgnd"
    r"|qc ?\d*|[ci]c[vb]|srm|crm|drift\w*|spike.*|rinse|wash|reference material"
    r"|(primary|secondary) standard"
)
_REJECT = re.compile(r"(sample)?(rjct|reject(ed)?|excluded?|omit(ted)?|ignored?|discard(ed)?)")
_ACCEPT = re.compile(r"used?|included?|accept(ed)?|valid|instats")
_YES = re.compile(r"true|yes|y|x|1|wahr|vrai|waar|ja|oui|rjct|rejected|excluded")
_NO = re.compile(r"false|no|n|0|falsch|faux|onwaar|nein|non")


@dataclass(frozen=True)
class Mark:
    """`reason` is None for a row that may or may not be a summary."""

    rows: Array
    column: int
    text: str
    reason: str | None

    @property
    def is_flag(self) -> bool:
        return self.reason in (STANDARDS, _REJECTED)


def is_statistic(text: str) -> bool:
    found = _BARE.fullmatch(text[:100].casefold())
    return found is not None and any(found[kind] for kind in ("centre", "spread", "weak_centre"))


def is_flag(heading: str) -> bool:
    letters = "".join(headings.words(heading))
    return bool(_REJECT.fullmatch(letters) or _ACCEPT.fullmatch(letters))


def find_marks(table: Table, source: int | None) -> Iterator[Mark]:
    for column, head in enumerate(table.header):
        parsed = headings.parse(head)
        if column != source and parsed.analyte and parsed.kind != "other":
            continue
        if not is_flag(head) and plain_numbers(table.columns[column]) is not None:
            continue
        cells = table.text(column)
        places: dict[str, list[int]] = {}
        for row, text in enumerate(cells.tolist()):
            places.setdefault(text, []).append(row)
        reasons = _summaries(table, column, places, column == source)
        if column != source:
            reasons |= _flagged(head, list(places), source is not None)
        for text, reason in reasons.items():
            yield Mark(np.array(places[text]), column, text, reason)


def _flagged(head: str, texts: list[str], has_source: bool) -> dict[str, str | None]:
    """The cells that reject a row, or give its type as a blank or a standard."""
    letters = "".join(headings.words(head))
    lower = {text: text.casefold() for text in texts}
    for heading, words in (
        (_REJECT, _YES),
        (_ACCEPT, _NO),
        (re.compile("status|flags?"), re.compile("reject(ed)?|excluded?|aborted")),
    ):
        if heading.fullmatch(letters):
            # Beside a source column, `Used: no` may describe the object and not the spot.
            reason = None if has_source and heading is _ACCEPT and letters == "used" else _REJECTED
            return {text: reason for text in texts if reason and words.fullmatch(lower[text])}
    if not _KIND.fullmatch(letters) or not any(map(_SAMPLE.fullmatch, lower.values())):
        return {}
    # Some laboratories call the control a standard.
    plain = () if has_source else ("std", "standard")
    return {t: STANDARDS for t in texts if lower[t] in plain or _NOT_SAMPLE.fullmatch(lower[t])}


def _statistic(text: str) -> tuple[str, str, str] | None:
    """The kind of statistic that a cell names, the word for it, and of what it is."""
    for pattern in (_BARE, _AFTER, _BEFORE) if len(text) < 100 else ():
        if found := pattern.fullmatch(text.casefold()):
            groups = found.groupdict()
            kind = next(kind for kind in _WORDS if groups[kind.replace(" ", "_")])
            return kind, groups[kind.replace(" ", "_")], groups.get("stem", "")
    return None


def _summaries(
    table: Table, column: int, places: dict[str, list[int]], is_source: bool
) -> dict[str, str | None]:
    """The cells of one column that mark summaries and errors."""
    said = {text: found for text in places if (found := _statistic(text))}
    if not said:
        return {}
    head, others = table.header[column], [text for text in places if text not in said]
    has_values = any(kind == "centre" for kind, *_ in said.values()) or any(others)
    is_kind = not is_source and (
        bool(_KIND.fullmatch("".join(headings.words(head))))
        or (has_values and len(places) > 1 and all(map(headings.qualifier, others)))
    )
    is_label = (
        is_source
        or column in (0, table.names)
        or headings.sample_rank(head) is not None
        or headings.names_spots(head)
        or (names.is_identifier(head) and not headings.is_remark(head))
    )
    if not (is_kind or is_label):
        sure = [text for text in said if is_statistic(text) and len(places) > 1]
        beside = [text for text, (kind, _, stem) in said.items() if "short" in kind and not stem]
        return dict.fromkeys(sure + beside) if sure else {}

    stems = {own.casefold() for text in others for own in (text, spot_names.split(text)[0])}
    is_counter = any(others) and all(
        looks_numeric(text) or spot_names.is_serial(text) for text in others if text
    )
    marks = {}
    for text, (kind, _, stem) in said.items():
        # A sample has rows one after the other, and a summary stands alone.
        is_alone = not (np.diff(places[text]) == 1).any()
        if is_kind:
            is_mark = True
        elif stem:
            is_mark = is_alone and (stem in stems or kind in ("centre", "spread"))
        else:
            is_mark = kind in ("centre", "spread") or is_alone or not is_source
        if is_mark:
            marks[text] = kind
    is_sure = is_kind or any("short" not in kind for kind in marks.values())
    if not is_sure:
        by_itself = (is_counter and not is_source) or column == table.names
        marks = {
            text: kind
            for text, kind in marks.items()
            if kind == "short" and said[text][1] != "std" and (by_itself or said[text][2])
        }
    centres = [text for text, kind in marks.items() if "centre" in kind]
    if centres and len(marks) == len(places):
        # With no rows but statistics, the means are the measurements.
        first = said[centres[0]][1]
        for text in centres[:1] if is_kind else [t for t in centres if said[t][1] == first]:
            del marks[text]
    elif len(marks) == len(places) and not is_kind:
        return {}
    return {
        text: _SUMMARY if "centre" in kind or kind == "shortest" else ERRORS
        for text, kind in marks.items()
    }
