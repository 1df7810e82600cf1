"""From the blocks of a sheet to tables."""

from dataclasses import replace
from itertools import pairwise, takewhile, zip_longest

import numpy as np

from gff_pymc._data.names import label_text
from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.files.sheets import Sheet
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.tables.blocks import Block, choose_blocks, find_blocks
from gff_pymc._reading.tables.header_rows import Header, Row, filled
from gff_pymc._reading.tables.table import Table
from gff_pymc._reading.vocabulary import headings, spot_names
from gff_pymc._reading.vocabulary.numbers import (
    Uncalculated,
    holds_values,
    looks_numeric,
    plain_numbers,
)
from gff_pymc._spelling import flag

# Rows are padded to the widest, so one stray cell far to the right could exhaust the memory.
_MOST_CELLS = 250_000_000


def to_tables(sheet: Sheet, blocks: list[Block]) -> list[Table]:
    """Blocks under the same header become one table."""
    groups: dict[tuple, list[Block]] = {}
    for block in blocks:
        header = block.header
        # Where features run down the rows, each sample's block is a table of its own.
        is_own = block.sample and headings.chemistry(header.names)[1] < 2
        key = *header.names, *header.units, block.title if is_own else ""
        groups.setdefault(key, []).append(block)
    several = len({block.title for block in blocks}) > 1
    return [_table(sheet, group, several) for group in groups.values()]


def _section(block: Block, several: bool) -> str:
    return block.sample or (block.title if several and not block.is_session else "")


def _table(sheet: Sheet, blocks: list[Block], several: bool) -> Table:
    body = [at for block in blocks for at in block.body]
    rows, numbers = [sheet.rows[at] for at in body], [sheet.numbers[at] for at in body]
    header, units = blocks[0].header.names, blocks[0].header.units
    if any(isinstance(cell, Uncalculated) for cell in sheet.rows[blocks[0].at]):
        raise Uncalculated.error(sheet.name, [f"row {sheet.numbers[blocks[0].at]}"])
    if _has_row_names(header, rows):
        header, units = ["", *header], ["", *units]
    for number, row in zip(numbers, rows, strict=True) if sheet.spaced else ():
        if len(row) < len(header):
            raise InputError(
                f"{sheet.name}, row {number} has fewer values than the header has names, and with "
                "spaces between them nothing shows which is missing. Save it with commas or tabs."
            )

    width = max(len(header), *map(len, rows))
    if width * len(rows) > _MOST_CELLS:
        raise InputError(f"{sheet.name} has more than the limit of {_MOST_CELLS:,} cells.")
    cells = np.full((len(rows), width), "", object)
    for at, row in enumerate(rows):
        cells[at, : len(row)] = row
    header, units = (texts + [""] * (width - len(texts)) for texts in (header, units))
    last_named = max((column for column, name in enumerate(header) if name), default=-1)
    # In a transposed table, a row of spot numbers shows how far the last name reaches.
    is_spanned = len(filled(header)) < width - 1 and spot_names.tells_spots(rows[0])
    if (cells[:, last_named + 1 : last_named + 2] != "").all() and _total_adds_up(header, cells):
        # The values are under their headings, so one near the end is missing. The last may be
        # over the wrong column.
        header[last_named] = ""
        last_named += 1
    for at in np.flatnonzero((cells[:, last_named + 1 :] != "").any(1)).tolist():
        beyond = cells[at, last_named + 1 :]
        if any(
            map(looks_numeric, beyond[cells[0, last_named + 1 :] == ""] if is_spanned else beyond)
        ):
            raise InputError(
                f"{sheet.name}, row {numbers[at]} has more values than the header in row "
                f"{sheet.numbers[blocks[0].at]} has names. Name every column, quote any cell that "
                f"holds the separator, or set {flag('separator')}."
            )
    kept = [column for column, name in enumerate(header) if name or (cells[:, column] != "").any()]
    titles = [_section(block, several) for block in blocks]
    sections = np.repeat(np.array(titles, object), [len(block.body) for block in blocks])
    return Table(
        sheet.name,
        [header[column] for column in kept],
        [cells[:, column] for column in kept],
        lambda row, at: f"row {numbers[row]}, column {kept[at] + 1} ({header[kept[at]]})",
        {at: units[column] for at, column in enumerate(kept) if units[column]},
        sections=sections if any(titles) else None,
        header_row=sheet.numbers[blocks[0].at],
    )


def _total_adds_up(header: list[str], cells: Array) -> bool:
    """Whether the first column of totals is the sum of the analytes just before it."""
    total = next((at for at, head in enumerate(header) if head.casefold().startswith("total")), 0)
    before = takewhile(lambda at: headings.parse(header[at]).is_measured, range(total - 1, -1, -1))
    parts = [plain_numbers(cells[:, at]) for at in (total, *before)]
    if len(parts) < 3 or any(part is None for part in parts):
        return False
    return bool(np.allclose(np.array(parts)[0], np.array(parts)[1:].sum(0), rtol=1e-3))


def _has_row_names(header: list[str], rows: list[Row]) -> bool:
    """Whether each row starts with a name that has no heading, as R writes them."""
    if any(len(row) != len(header) + 1 or row[-1] == "" for row in rows):
        return False
    first = [str(row[0]) for row in rows]
    if all(name.isdecimal() and len(name) < 20 for name in first):
        return all(int(a) < int(b) for a, b in pairwise(first))
    return len(set(first)) == len(first) and not any(map(looks_numeric, first))


def under_heading(sheet: Sheet, rows: int) -> list[Table]:
    """Read one table whose heading is so many rows, just above its first values.

    Other files of the same command may have a shorter heading, or one although `rows` is 0.
    """
    has_values = (
        any(map(looks_numeric, row)) and (at >= rows or (at > 0 and row[0] != ""))
        for at, row in enumerate(sheet.rows)
    )
    start = next((at for at, found in enumerate(has_values) if found), None)
    if start is None:
        raise InputError(f"{sheet.name} holds no measurements under its header.")
    heading = sheet.rows[max(start - max(rows, 1), 0) : start]
    names = [
        " ".join(filter(None, map(label_text, c))) for c in zip_longest(*heading, fillvalue="")
    ]
    names = names or [str(at + 1) for at in range(max(map(len, sheet.rows)))]
    header = Header(names, [""] * len(names), start)
    (table,) = to_tables(
        sheet, [Block("", header, max(start - 1, 0), [*range(start, len(sheet.rows))])]
    )
    is_labelled = not heading and not holds_values(table.columns[0])
    return [replace(table, names=0) if is_labelled else table]


def read_tables(sheet: Sheet, source: str, findings: Findings) -> list[Table]:
    return to_tables(sheet, choose_blocks(sheet, find_blocks(sheet, source, findings), findings))
