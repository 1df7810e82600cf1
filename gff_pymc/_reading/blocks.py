"""From a sheet to its tables. Blocks may stand one below the other, each under its title."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from gff_pymc._data import names
from gff_pymc._errors import InputError, listing
from gff_pymc._reading import headings, spot_names
from gff_pymc._reading.files import Sheet
from gff_pymc._reading.findings import Findings, shorten
from gff_pymc._reading.header import Header, Row, filled, find_header, join_header, names_analytes
from gff_pymc._reading.numbers import Uncalculated, is_value, looks_numeric
from gff_pymc._reading.rows import is_statistic
from gff_pymc._reading.standards import is_standard
from gff_pymc._reading.table import Table

_MOST_CELLS = 250_000_000
_SAMPLE_TITLE = re.compile(r"(?i)(?:sample|specimen)(?: ?(?:name|id))?\s?[:=]\s?(.+)")
_SESSION = re.compile(r"(?i)(day|run|session|page|batch|part)\W*\d.*")
_MISSING = re.compile(r"(?i)#\S+|n/?a|nan|null|none|\W+")


@dataclass
class Block:
    title: str
    header: Header
    at: int  # the header's main row
    body: list[int] = field(default_factory=list)


def find_blocks(sheet: Sheet, source: str, found: Findings) -> list[Block]:
    """The blocks that hold rows. One without a title continues the block above it."""
    rows, at = sheet.rows, find_header(sheet, source)
    first, preamble = filled(rows[at]), rows[max(at - 12, 0) : at]
    blocks = [Block(_title(preamble), join_header(sheet, at), at)]
    keys = [names.feature_key(head) for head in blocks[0].header.names]
    column = keys.index(names.feature_key(source)) if names.feature_key(source) in keys else None
    is_wide = headings.chemistry(first)[1] > 1
    if any(sum(map(looks_numeric, row)) > max(len(first) // 2, 2) for row in rows[:at]):
        found.warnings.append(
            f"{sheet.name} has numbers above its header in row {sheet.numbers[at]}, which were not "
            "read. If they are measurements, give them a header."
        )

    pending: list[int] = []  # rows of text since the last row of values
    at = blocks[0].header.end
    while at < len(rows):
        row, last = rows[at], blocks[-1]
        if _is_header(row, first):
            corner = [] if filled(row)[0] == first[0] or filled(row)[1:] != first[1:] else [row[:1]]
            title = _title([rows[above] for above in pending] + corner) or last.title
            blocks.append(Block(title, join_header(sheet, at), at))
            pending, at = [], blocks[-1].header.end
            continue
        is_upper = row in preamble and not any(map(is_value, row))
        is_apart = sheet.numbers[at] > sheet.numbers[at - 1] + 1 and _precedes_header(
            rows, at, first
        )
        if is_upper or (len(first) > 1 and _is_text(row, None if is_apart else column, is_wide)):
            pending.append(at)
        elif pending:
            _list_text(sheet, pending, found)
            title = _title([rows[above] for above in pending]) or last.title
            blocks.append(Block(title, last.header, last.at, [at]))
            pending = []
        else:
            last.body.append(at)
        at += 1
    _list_text(sheet, pending, found)
    if not any(block.body for block in blocks):
        raise InputError(f"{sheet.name} holds no measurements under its header.")
    return [block for block in blocks if block.body]


def _is_header(row: Row, first: list) -> bool:
    cells = filled(row)
    if cells[0] == first[0] and (cells == first or names.is_feature_heading(str(cells[0]))):
        return True
    if any(map(is_value, cells)):
        return False
    return (len(first) > 2 and first in (cells[1:], first[:1] + cells[1:])) or names_analytes(row)


def _precedes_header(rows: list[Row], at: int, first: list) -> bool:
    return any(_is_header(row, first) for row in rows[at + 1 : at + 2])


def _is_text(row: Row, source: int | None, is_wide: bool) -> bool:
    """Whether a row is a title or a remark, and not a measurement that lacks its values."""
    cells = filled(row)
    text = cells[0]
    if len(cells) > 3 or not isinstance(text, str) or is_value(text) or _MISSING.fullmatch(text):
        return False
    if len(cells) > 1:
        # A key and its value, or a title that holds the separator.
        is_title = " " in text and headings.quantity(text) and not any(map(is_value, cells))
        return bool(is_title) or (len(cells) == 2 and text.endswith(":") and not is_statistic(text))
    if source is not None and source < len(row) and row[source] == text:
        return bool(headings.quantity(text)) or len(text.split()) > 2 or ":" in text
    return is_wide or not headings.parse(text).is_measured


def _list_text(sheet: Sheet, rows: list[int], found: Findings) -> None:
    for at in rows:
        text = " ".join(map(str, filled(sheet.rows[at])))
        found.set_aside(sheet.name, "row", text, "text without values", f"row {sheet.numbers[at]}")


def _title(rows: list[Row]) -> str:
    """Of the lines above a block, the one that names its sample or quantity, or else the last."""
    short = [cells for row in rows if 0 < len(cells := filled(row)) < 4]
    lines = [" ".join(map(names.label_text, cells)) for cells in short]
    lines = [line for line in lines if not line.startswith("#")]
    telling = [line for line in lines if _SAMPLE_TITLE.fullmatch(line)]
    telling = telling or [line for line in lines[-3:] if headings.quantity(line)]
    return (telling or lines or [""])[-1]


def _holds(block: Block) -> str | None:
    return None if _SAMPLE_TITLE.fullmatch(block.title) else headings.quantity(block.title)


def choose_blocks(sheet: Sheet, blocks: list[Block], found: Findings) -> list[Block]:
    """The blocks of measurements, without those of their errors, limits or counts."""
    if len({block.title for block in blocks}) == 1:
        return blocks
    kept = [block for block in blocks if _holds(block) in (None, "concentrations")]
    kept = kept or [block for block in blocks if _holds(block) == "counts"]
    titles: dict[tuple, str] = {}
    for block in kept:
        keys = _keys(sheet, block)
        others = [titles[key] for key in keys if titles.setdefault(key, block.title) != block.title]
        if 2 * len(others) > len(keys):
            raise _ambiguous(sheet, [others[0], block.title])
    # The first title is the last line of a preamble, and may be a mere remark on errors.
    is_remark = _holds(blocks[0]) and not any(_holds(block) for block in kept)
    if not kept or (is_remark and not titles.keys() & _keys(sheet, blocks[0])):
        raise _ambiguous(sheet, [block.title for block in blocks])
    chosen = {block.title for block in kept}
    for block in blocks:
        if block.title not in chosen:
            set_block_aside(sheet, block, found)
    return kept


def set_block_aside(sheet: Sheet, block: Block, found: Findings) -> None:
    place = f"rows {sheet.numbers[block.body[0]]} to {sheet.numbers[block.body[-1]]}"
    holds = _holds(block)
    reason = holds if holds and holds != "concentrations" else "other values"
    found.set_aside(sheet.name, "block", block.title, reason, place)


def _keys(sheet: Sheet, block: Block) -> set[tuple]:
    """What a block's rows are called. Two blocks that agree in this tell of the same spots."""
    if _SAMPLE_TITLE.fullmatch(block.title) or _SESSION.fullmatch(block.title):
        return set()
    columns = hash(frozenset(block.header.names[1:]))
    texts = (next((c for c in filled(sheet.rows[at]) if not is_value(c)), "") for at in block.body)
    return {
        (columns, text)
        for text in map(str, texts)
        if text
        and not (spot_names.is_serial(text) or is_standard(text) or headings.qualifier(text))
    }


def _ambiguous(sheet: Sheet, titles: list[str]) -> InputError:
    blocks = listing(repr(shorten(title)) for title in dict.fromkeys(titles))
    return InputError(
        f"{sheet.name} is ambiguous: nothing shows which of its blocks {blocks} holds the "
        "measurements. Delete the others, or title the blocks of samples as in `Sample: K`."
    )


def to_tables(sheet: Sheet, blocks: list[Block]) -> list[Table]:
    """Blocks under the same header become one table."""
    groups: dict[tuple, list[Block]] = {}
    for block in blocks:
        header = block.header
        # Where features run down the rows, each sample's block is a table of its own.
        is_own = _SAMPLE_TITLE.fullmatch(block.title) and headings.chemistry(header.names)[1] < 2
        key = *header.names, *header.units, block.title if is_own else ""
        groups.setdefault(key, []).append(block)
    several = len({block.title for block in blocks}) > 1
    return [_table(sheet, group, several) for group in groups.values()]


def _section(title: str, several: bool) -> str:
    if named := _SAMPLE_TITLE.fullmatch(title):
        return named[1].strip()
    return title if several and not _SESSION.fullmatch(title) else ""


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
    header, units = (own + [""] * (width - len(own)) for own in (header, units))
    last_named = max((column for column, name in enumerate(header) if name), default=-1)
    # In a transposed table, a row of spot numbers shows how far the last name reaches.
    is_spanned = len(filled(header)) < width - 1 and spot_names.tells_spots(rows[0])
    for at in np.flatnonzero((cells[:, last_named + 1 :] != "").any(1)).tolist():
        beyond = cells[at, last_named + 1 :]
        if any(
            map(looks_numeric, beyond[cells[0, last_named + 1 :] == ""] if is_spanned else beyond)
        ):
            raise InputError(
                f"{sheet.name}, row {numbers[at]} has more values than the header in row "
                f"{sheet.numbers[blocks[0].at]} has names. Name every column, quote any cell that "
                "holds the separator, or set --separator (separator= in Python)."
            )
    kept = [column for column, name in enumerate(header) if name or (cells[:, column] != "").any()]
    titles = [_section(block.title, several) for block in blocks]
    sections = np.repeat(np.array(titles, object), [len(block.body) for block in blocks])
    return Table(
        sheet.name,
        [header[column] for column in kept],
        [cells[:, column] for column in kept],
        lambda row, at: f"row {numbers[row]}, column {kept[at] + 1} ({header[kept[at]]})",
        {at: units[column] for at, column in enumerate(kept) if units[column]},
        sections=sections if any(titles) else None,
    )


def _has_row_names(header: list[str], rows: list[Row]) -> bool:
    """Whether each row starts with a name that has no heading, as R writes them."""
    if any(len(row) != len(header) + 1 or row[-1] == "" for row in rows):
        return False
    first = [str(row[0]) for row in rows]
    if all(name.isdecimal() and len(name) < 20 for name in first):
        return all(int(a) < int(b) for a, b in pairwise(first))
    return len(set(first)) == len(first) and not any(map(looks_numeric, first))


def read_tables(sheet: Sheet, source: str, found: Findings) -> list[Table]:
    return to_tables(sheet, choose_blocks(sheet, find_blocks(sheet, source, found), found))
