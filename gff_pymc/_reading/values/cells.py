"""The numbers in a table's cells, and the cells that cannot be used."""

import itertools
import re
from collections.abc import Sequence

import numpy as np

from gff_pymc._data.fragments import averages
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.spots import factorise, positions
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.findings import Findings, shorten
from gff_pymc._reading.samples.part import Part
from gff_pymc._reading.tables.table import Table
from gff_pymc._reading.vocabulary import headings, numbers
from gff_pymc._reading.vocabulary.numbers import Uncalculated

# In standard deviations of the rows above. A measured row is hardly ever this near to their mean
# in every feature, but a printed mean is, up to its rounding.
_NEAR_FINAL_MEAN = 0.01
_NEAR_RUNNING_MEAN = 0.03
_ERROR_CELL = re.compile(r"#(N/A|NV|NAME\?|[A-Z/0]+!)")  # as spreadsheets write them


def read_cells(
    part: Part,
    columns: Sequence[int],
    features: Sequence[str],
    preparation: Preparation,
    decimal: str | None,
    findings: Findings,
    may_lack: bool,
) -> tuple[Array, Array, Array, Array]:
    """The numbers, the limits that marks state, the other text, and a mask of the usable rows.

    A mark is NaN. Non-detects that the preparation will replace leave their rows usable.
    """
    table = part.table
    rows = np.flatnonzero(part.rows)
    values, decimal = _numbers(table, columns, rows, decimal)
    _refuse_formulas(part, columns, values)
    faults = dict(part.faults)
    for row in np.flatnonzero(part.rows & (part.sources == "")).tolist():
        faults.setdefault(row, f"{table.place(row, part.column or 0)}: the label is blank")
    for row in rows[[_ERROR_CELL.fullmatch(label) is not None for label in part.sources[rows]]]:
        where = table.place(row, part.column or 0)
        faults.setdefault(row, f"{where}: {part.sources[row]!r} is an error, not a label")
    findings.bad += [f"{table.name}, {fault}" for row, fault in faults.items() if part.rows[row]]
    usable = ~np.isin(rows, list(faults))

    positive = np.append(preparation.logs_of(features), True)[: len(columns)]  # then the standard
    unusable = ~(np.abs(values) < 1e100) | (positive & (values <= 0))
    stated, texts = np.full(values.shape, np.nan), np.full(values.shape, "", object)
    # A case's fragment may have no number for a feature. The pair then decides what that means.
    fragments = factorise(list(zip(part.sources[rows], part.fragments[rows], strict=True)))[1]
    has_none = averages(1.0 * np.isnan(values), fragments) == 1
    is_lacking = may_lack & (has_none & ~has_none.all(1, keepdims=True))[fragments]
    is_bad, has_fault = np.zeros(values.shape, bool), ~usable
    for row, at in np.argwhere(unusable).tolist():
        cell = table.columns[columns[at]][rows[row]]
        text = "" if cell != cell else str(cell).strip()
        where = f"{table.name}, {table.place(rows[row], columns[at])}"
        is_mark = numbers.is_below_limit(text)
        limit = numbers.to_number(numbers.limit_text(text), decimal) if is_mark else np.nan
        stated[row, at] = limit if limit > 0 or not positive[at] else np.nan
        texts[row, at] = text if np.isnan(limit) else f"<{limit!r}"
        is_feature = not (preparation.internal_standard and at == len(columns) - 1)
        is_missed = is_feature and (is_mark or -1e100 < values[row, at] <= 0)
        findings.non_detects += [f"{where}: {shorten(text)!r}"] if is_missed else []
        if is_feature and preparation.below_limit and stated[row, at] > 0:
            findings.substituted.append(f"{where}: {text!r}")
        elif is_feature and is_lacking[row, at] and (not text or not np.isnan(stated[row, at])):
            continue
        elif not (is_missed and preparation.non_detects):
            findings.bad.append(f"{where}: {_fault(shorten(text), values[row, at], preparation)}")
            usable[row], is_bad[row, at] = False, True
    if may_lack and preparation.bad_cells == "drop":
        # A row with a sample's only number for some feature stays, and loses its bad cells alone.
        sources = factorise(part.sources[rows].tolist())[1]
        is_lost = averages(1.0 * (~unusable & usable[:, None]), sources)[sources] == 0
        has_fault |= is_bad[:, -1] & bool(preparation.internal_standard)
        stays = ~has_fault & (is_lost & ~unusable).any(1)
        is_bad &= stays[:, None]
        values[is_bad], stated[is_bad], texts[is_bad] = np.nan, np.nan, ""
        usable |= stays
    _doubt_means(part, values[usable], rows[usable], findings)
    return values, stated, texts, usable


def _numbers(
    table: Table, columns: Sequence[int], rows: Array, decimal: str | None
) -> tuple[Array, str]:
    # Elements that were not chosen still show how the file writes its numbers.
    chemical = (at for at, head in enumerate(table.header) if headings.parse(head).is_measured)
    plain = {at: numbers.plain_numbers(table.columns[at]) for at in sorted({*columns, *chemical})}
    if decimal == "," or any(values is None for values in plain.values()):
        every_cell = itertools.chain.from_iterable(table.columns[at].tolist() for at in plain)
        decimal = numbers.find_decimal(every_cell, table.name, decimal)
    values = [
        [numbers.to_number(cell, decimal or ".") for cell in table.columns[at][rows].tolist()]
        if (quick := plain[at]) is None or decimal == ","
        else quick[rows]
        for at in columns
    ]
    return np.column_stack(values), decimal or "."


def _refuse_formulas(part: Part, columns: Sequence[int], values: Array) -> None:
    table = part.table
    rows = np.flatnonzero(part.rows)
    places = [
        table.place(rows[row], columns[at])
        for row, at in np.argwhere(np.isnan(values)).tolist()
        if isinstance(table.columns[columns[at]][rows[row]], Uncalculated)
    ]
    unnamed = (part.sources == Uncalculated()) | (part.fragments == Uncalculated())
    places += [table.place(row, 0) for row in np.flatnonzero(unnamed & part.rows).tolist()]
    if places:
        raise Uncalculated.error(table.name, [place.split(", ")[0] for place in places])


def _fault(text: str, value: float, preparation: Preparation) -> str:
    if not text:
        return "the value is missing"
    if numbers.is_below_limit(text):
        return f"{text!r} is below the detection limit"
    if not abs(value) < 1e100:
        return f"{text!r} is not a finite number"
    use = "be logged" if preparation.transform != "none" else "be an internal standard"
    return f"{text!r} is not positive, so it cannot {use}"


def _doubt_means(part: Part, values: Array, rows: Array, findings: Findings) -> None:
    """Warn of a row that, under any name or none, is the mean of those above it."""
    doubted = set()
    for end in range(max(len(values) - 3, 2), len(values)):
        above = values[:end]
        spread = above.std(0)
        close = np.abs(values[end] - above.mean(0)) <= _NEAR_FINAL_MEAN * spread
        if close.all() and spread.any() and above.size > 2:
            doubted.add(end)

    # Within a sample's run of rows, and just after it. Only many features can rule out chance.
    sources = part.sources[rows]
    if len(rows) > 3:
        runs = np.cumsum(np.append(False, sources[1:] != sources[:-1]))
        count = positions(runs)[:, None] + 1
        start = np.arange(len(rows)) - count[:, 0] + 1
        gaps = np.nan_to_num(values - values[start])
        mean, square = (
            ((sums := np.cumsum(powers, 0)) - sums[start] + powers[start]) / count
            for powers in (gaps, gaps**2)
        )
        spread = np.sqrt(np.maximum(square - mean**2, 0))[:-1]
        close = np.abs(values[1:] - (values[start] + mean)[:-1]) <= _NEAR_RUNNING_MEAN * spread
        varied = (spread > 1e-6 * np.abs(values[1:])).sum(1)
        doubted |= {*np.flatnonzero(close.all(1) & (varied > 4) & (count[:-1, 0] > 2)) + 1}
    for end in sorted(doubted)[:3]:
        findings.warn(
            "rows-may-be-summaries",
            f"{part.table.name}, {part.table.place(rows[end], 0)} is the mean of the rows above "
            "it. If it is a summary and not a measurement, delete it.",
        )
