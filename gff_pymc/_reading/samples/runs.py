"""Each row's run: from the column that the user names, or a warning of one that looks like it."""

import re
from itertools import compress

import numpy as np

from gff_pymc._data.names import label_text
from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.samples.part import Part
from gff_pymc._reading.vocabulary.headings import words
from gff_pymc._spelling import flag

ANY = "*"  # in place of a column's name: whichever looks like a run's
_HEADING = re.compile(
    r"(analysis|measurement|acq|acquisition)?(run|date|day|session)(id|no|nr|number|date|time)?"
)
_TIME = re.compile(r"[ T]+\d\d?:\d\d.*")
_DAY = re.compile(r"((19|20)\d\d([-/.]?)[01]\d\3[0-3]\d|\d\d?([-/.])\w{1,3}\4(19|20)\d\d)($|[ T])")
_NO_RUN = re.compile(r"(?i)#?n/?a|na[nt]|none|null|unknown|[-?]*")
_LEAST_SOURCES = 10  # of a file that may be a background


def read_runs(part: Part, heading: str | None, is_needed: bool, is_case: bool) -> Array | None:
    """Return the runs of the rows that are kept. Of a time stamp, the date is the run.

    A case's row may have no run, which is then "".
    """
    table = part.table
    if heading is None or heading.casefold() == "none":
        return None
    column = next(iter(_candidates(part)), None) if heading == ANY else table.find(heading)
    if column is None:
        if is_needed:
            raise table.lacks("run" if heading == ANY else heading, "run column", "run_column")
        return None
    runs = _labels(part, column)
    if not is_case and len(blank := np.flatnonzero(part.rows)[runs == ""]):
        raise InputError(
            f"{table.name}, {table.place(blank[0], column)}: the run is blank. Fill it in."
        )
    return runs


def doubt_runs(parts: list[Part], is_case: bool, findings: Findings) -> None:
    """Warn of a column that puts whole sources in several runs, but was not named."""
    cells: dict[str, set[tuple[str, str]]] = {}
    for part in parts:
        for column in _candidates(part):
            pairs = zip(part.sources[part.rows], _labels(part, column), strict=True)
            cells.setdefault(part.table.header[column], set()).update(pairs)
    for heading, of_column in cells.items():
        sources, runs = (len(set(side)) for side in zip(*of_column, strict=True))
        if runs > 1 and len(of_column) < 1.5 * sources and (is_case or sources >= _LEAST_SOURCES):
            findings.guessed["run-column"] = "none"
            harm = "can falsely favour Hp, as a case's samples usually share a run"
            if is_case:
                harm = (
                    "can falsely favour Hd, if a control and a recovered sample differ in their run"
                )
            findings.warn(
                "runs-not-named",
                f"The column {heading!r} of {parts[0].table.name} seems to name {runs} runs, "
                f"which were not allowed for. That {harm}. Name it in {flag('run_column')}, or "
                f"give {flag('run_column', 'none')}.",
            )
            return


def unnamed_days(parts: list[Part]) -> tuple[str | None, Array | None]:
    """Return the heading and the labels of what looks like a run column."""
    found = [(part, next(iter(_candidates(part)), None)) for part in parts]
    heads = [part.table.header[at] for part, at in found if at is not None]
    days = [
        np.full(part.rows.sum(), "", object) if at is None else _labels(part, at)
        for part, at in found
    ]
    return (heads[0], np.concatenate(days)) if heads else (None, None)


def _candidates(part: Part) -> list[int]:
    """List the columns that are headed as runs, or else those that hold dates."""
    table = part.table
    others = [at for at in range(len(table.header)) if at != part.column]
    headed = [at for at in others if _HEADING.fullmatch("".join(words(table.header[at])))]
    first = np.flatnonzero(part.rows)[:20]
    dated = (all(_DAY.match(label_text(c)) for c in table.columns[at][first]) for at in others)
    return headed or list(compress(others, dated))


def _labels(part: Part, column: int) -> Array:
    days = (_TIME.sub("", text) for text in part.table.text(column)[part.rows])
    return np.array(["" if _NO_RUN.fullmatch(day) else day for day in days], object)
