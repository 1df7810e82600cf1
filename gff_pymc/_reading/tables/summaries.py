"""The cells that mark a row as a summary, or as the errors of another row."""

import re
from collections import Counter
from typing import NamedTuple

import numpy as np

from gff_pymc._data import names
from gff_pymc._reading.findings import ERRORS
from gff_pymc._reading.tables.table import Table
from gff_pymc._reading.vocabulary import headings, spot_names

Places = dict[str, list[int]]  # the rows of each text in a column
_WORDS = {
    "centre": r"mean|average|avg|median|x̄|mittelwert|moyenne|gemiddelde|promedio",
    "spread": r"s(t\.?d?)?\.? ?dev(iation)?(\.[sp])?|(standard|std\.?) ?(deviation|error|err|abw)"
    r"|rsd|standardabweichung|[ée]cart.type|[123] ?(se|sd|σ|sigma)",
    # These could be part of a label, as in Park Ave.
    "weak_centre": r"ave|total|sum",
    "weak_spread": r"variance|uncertainty|errors?|err|unc|sigma|σ|±|\+/-|lod|loq|lld|mdl"
    r"|detection limits?|limit of detection|conf\S* interval|ci ?95(_\w\w)?",
    # These could be initials or labels.
    "short": r"s\.?d|s\.?e|sem|std|cv|[12]s|dl",
    "shortest": r"min(imum)?|max(imum)?|range|var|n|count",
}
_TAIL = r"\.?( value| rel\.?)?[ _]?(%|\([^()]*\)|\[[^\[\]]*\]|/ ?\d+|of \d+|n ?= ?\d+)?:?"
_ANY = "|".join(f"(?P<{kind}>{words})" for kind, words in _WORDS.items())
_BARE = re.compile(rf"(% ?)?(?:{_ANY}){_TAIL}")
_AFTER = re.compile(rf"(?P<stem>.+?)[ _.:(-]{{1,3}}(% ?)?(?:{_ANY})\)?{_TAIL}")
_BEFORE = re.compile(rf"(?:{_ANY})\.?( of| for)?[ _:(-]{{1,3}}(?P<stem>.+?)\)?")
_KIND_HEADING = re.compile(
    r"(sample|result|row|data|value|analysis|measurement)?(type|kind)|stat(istic)?s?|quantity"
    r"|measure|category|role"
)
_OF_SO_MANY = re.compile(r" of \d+$")  # `Ave of 6` is no remark, in any column.
_SAMPLE = re.compile(r"(?i)sample|smp|sam|unknown|unk|unkn")


class _Statistic(NamedTuple):
    kind: str
    word: str
    stem: str  # what it is of, as K in `K AVE`

    @property
    def is_sure(self) -> bool:
        return self.kind in ("centre", "spread")

    @property
    def is_short(self) -> bool:
        return self.kind.startswith("short")


def _statistic(text: str) -> _Statistic | None:
    for pattern in (_BARE, _AFTER, _BEFORE) if len(text) < 100 else ():
        if match := pattern.fullmatch(text.casefold()):
            kind = next(kind for kind in _WORDS if match[kind])
            return _Statistic(kind, match[kind], match.groupdict().get("stem", ""))
    return None


def is_statistic(text: str) -> bool:
    said = _statistic(text)
    return said is not None and not said.stem and (said.is_sure or said.kind == "weak_centre")


def heads_kinds(heading: str) -> bool:
    return bool(_KIND_HEADING.fullmatch("".join(headings.words(heading))))


def says_sample(text: str) -> bool:
    return bool(_SAMPLE.fullmatch(text))


def find_summaries(
    table: Table, column: int, places: Places, is_source: bool
) -> dict[str, str | None]:
    """The reason to set each text's rows aside. It is None where the text may be a mere remark."""
    said = {text: parsed for text in places if (parsed := _statistic(text))}
    if not said:
        return {}
    head = table.header[column]
    others = [text for text in places if text not in said]
    is_plain = all(says_sample(text) or headings.qualifier(text) for text in others)
    if heads_kinds(head):
        is_kind = any(not mark.is_short for mark in said.values()) or (bool(others) and is_plain)
    else:
        is_kind = is_plain and (
            bool(others) or any(mark.kind == "centre" for mark in said.values())
        )
    is_kind = is_kind and not is_source
    if is_kind or all(_OF_SO_MANY.search(text) for text in said):
        marks = said
    elif is_source or _labels_rows(table, column):
        marks = _among_labels(said, places, is_source, column == table.names)
    else:
        sure = [text for text in said if is_statistic(text) and len(places) > 1]
        beside = [text for text, mark in said.items() if mark.is_short and not mark.stem]
        return dict.fromkeys(sure + beside) if sure else {}

    if len(marks) == len(places):
        # With no rows but statistics, the means are the measurements.
        centres = [text for text, mark in marks.items() if "centre" in mark.kind]
        if not (centres or is_kind):
            return {}
        kept = (
            centres[:1]
            if is_kind
            else [t for t in centres if said[t].word == said[centres[0]].word]
        )
        marks = {text: mark for text, mark in marks.items() if text not in kept}
    return {
        text: "summaries" if "centre" in mark.kind or mark.kind == "shortest" else ERRORS
        for text, mark in marks.items()
    }


def _labels_rows(table: Table, column: int) -> bool:
    head = table.header[column]
    is_name = headings.sample_rank(head) is not None or headings.names_spots(head)
    is_identifier = names.is_identifier(head) and not headings.is_remark(head)
    return column in (0, table.names) or is_name or is_identifier


def _among_labels(
    said: dict[str, _Statistic], places: Places, is_source: bool, is_header: bool
) -> dict[str, _Statistic]:
    """A sample has several rows, mostly one after the other. A summary stands alone."""
    others = [text for text in places if text and text not in said]
    sizes: Counter = Counter()
    for text in others:
        sizes.update(
            {entry.casefold(): len(places[text]) for entry in (text, spot_names.split(text)[0])}
        )
    marks = {}
    for text, entry in said.items():
        rows = places[text]
        is_alone = not (np.diff(rows) == 1).any()
        if entry.stem:
            is_few = len(rows) == 1 or (is_alone and 2 * len(rows) <= sizes[entry.stem])
            is_mark = (is_few and entry.stem in sizes) or (entry.is_sure and len(rows) == 1)
        else:
            is_mark = entry.is_sure or is_alone or not is_source
        if is_mark:
            marks[text] = entry

    counts = [text for text in others if not is_source and spot_names.is_serial(text)]
    is_counter = bool(counts) and set(others) - set(counts) <= {"x", "s"}
    if is_counter:
        letters = {"x": "shortest", "s": "short"}
        marks |= {text: _Statistic(letters[text], text, "") for text in others if text in letters}
    # Initials count only in a run of such rows that has a word beyond doubt.
    is_marked = np.zeros(sum(map(len, places.values())), bool)
    for text in marks:
        is_marked[places[text]] = True
    runs = np.cumsum(~is_marked)
    sure = {
        run for text, entry in marks.items() if not entry.is_short for run in runs[places[text]]
    }
    return {
        text: entry
        for text, entry in marks.items()
        if sure.issuperset(runs[places[text]])
        or (
            entry.kind == "short"
            and entry.word not in ("std", "s")
            and (is_counter or is_header or bool(entry.stem))
        )
    }
