"""The blocks of a sheet, which may stand one below the other, each under its title."""

import re
from dataclasses import dataclass, field

from gff_pymc._data import names
from gff_pymc._errors import InputError, listing
from gff_pymc._reading.files.sheets import Sheet
from gff_pymc._reading.findings import Findings, shorten
from gff_pymc._reading.tables.header_rows import (
    Header,
    Row,
    filled,
    find_header,
    join_header,
    names_analytes,
)
from gff_pymc._reading.tables.summaries import is_statistic
from gff_pymc._reading.vocabulary import headings, spot_names
from gff_pymc._reading.vocabulary.numbers import is_value, looks_numeric
from gff_pymc._reading.vocabulary.standards import is_standard

_SAMPLE_TITLE = re.compile(r"(?i)(?:sample|specimen)(?: ?(?:name|id))?\s?[:=]\s?(.+)")
_SESSION = re.compile(r"(?i)(day|run|session|page|batch|part)\W*\d.*")
_MISSING = re.compile(r"(?i)#\S+|n/?a|nan|null|none|\W+")


@dataclass
class Block:
    title: str
    header: Header
    at: int  # the header's main row
    body: list[int] = field(default_factory=list)

    @property
    def sample(self) -> str:
        """K, under the title `Sample: K`."""
        named = _SAMPLE_TITLE.fullmatch(self.title)
        return named[1].strip() if named else ""

    @property
    def is_session(self) -> bool:
        return bool(_SESSION.fullmatch(self.title))


def find_blocks(sheet: Sheet, source: str, findings: Findings) -> list[Block]:
    """The blocks that hold rows. One without a title continues the block above it."""
    rows = sheet.rows
    at = find_header(sheet, source)
    first = filled(rows[at])
    preamble = rows[max(at - 12, 0) : at]
    blocks = [Block(_title(preamble), join_header(sheet, at), at)]
    keys = [names.feature_key(head) for head in blocks[0].header.names]
    column = keys.index(names.feature_key(source)) if names.feature_key(source) in keys else None
    is_wide = headings.chemistry(first)[1] > 1
    if any(sum(map(looks_numeric, row)) > max(len(first) // 2, 2) for row in rows[:at]):
        findings.warn(
            "rows-not-read",
            f"{sheet.name} has numbers above its header in row {sheet.numbers[at]}, which were not "
            "read. If they are measurements, give them a header.",
        )

    pending: list[int] = []  # rows of text since the last row of values
    at = blocks[0].header.end
    while at < len(rows):
        row = rows[at]
        last = blocks[-1]
        if _is_header(row, first):
            corner = [] if filled(row)[0] == first[0] or filled(row)[1:] != first[1:] else [row[:1]]
            corner += [[error] for error in _errors_headed(row)[:1]]
            title = _title([rows[above] for above in pending] + corner) or last.title
            blocks.append(Block(title, join_header(sheet, at), at))
            pending = []
            at = blocks[-1].header.end
            continue
        is_upper = row in preamble and not any(map(is_value, row))
        is_apart = sheet.numbers[at] > sheet.numbers[at - 1] + 1 and _precedes_header(
            rows, at, first
        )
        if is_upper or (len(first) > 1 and _is_text(row, None if is_apart else column, is_wide)):
            pending.append(at)
        elif pending:
            _list_text(sheet, pending, findings)
            title = _title([rows[above] for above in pending]) or last.title
            blocks.append(Block(title, last.header, last.at, [at]))
            pending = []
        else:
            last.body.append(at)
        at += 1
    _list_text(sheet, pending, findings)
    if not any(block.body for block in blocks):
        raise InputError(f"{sheet.name} holds no measurements under its header.")
    return [block for block in blocks if block.body]


def _is_header(row: Row, first: list) -> bool:
    cells = filled(row)
    if cells[0] == first[0] and (cells == first or names.is_feature_heading(str(cells[0]))):
        return True
    if any(map(is_value, cells)):
        return False
    is_same = len(first) > 2 and first in (cells[1:], first[:1] + cells[1:])
    return is_same or names_analytes(row) or len(_errors_headed(row)) > 1


def _errors_headed(row: Row) -> list[str]:
    """The headings of a block that has only errors, such as `Ti49 2SE`."""
    parsed = {cell: headings.parse(cell) for cell in row if isinstance(cell, str)}
    errors = [
        cell for cell, heading in parsed.items() if heading.analyte and heading.kind == "error"
    ]
    return [] if any(heading.is_measured for heading in parsed.values()) else errors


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


def _list_text(sheet: Sheet, rows: list[int], findings: Findings) -> None:
    for at in rows:
        text = " ".join(map(str, filled(sheet.rows[at])))
        findings.set_aside(
            sheet.name, "row", text, "text without values", f"row {sheet.numbers[at]}"
        )


def _title(rows: list[Row]) -> str:
    """Choose the line above a block that names its sample or quantity, or else the last."""
    short = [cells for row in rows if 0 < len(cells := filled(row)) < 4]
    lines = [" ".join(map(names.label_text, cells)) for cells in short]
    lines = [line for line in lines if not line.startswith("#")]
    telling = [line for line in lines if _SAMPLE_TITLE.fullmatch(line)]
    telling = telling or [line for line in lines[-3:] if headings.quantity(line)]
    return (telling or lines or [""])[-1]


def _holds(block: Block) -> str | None:
    return None if block.sample else headings.quantity(block.title)


def choose_blocks(sheet: Sheet, blocks: list[Block], findings: Findings) -> list[Block]:
    """The blocks of measurements, without those of their errors, limits or counts."""
    if len({block.title for block in blocks}) == 1:
        _doubt_twins(sheet, blocks, findings)
        return blocks
    kept = [block for block in blocks if _holds(block) in (None, "concentrations")]
    kept = kept or [block for block in blocks if _holds(block) == "counts"]
    titles: dict[frozenset, dict[str, str]] = {}  # by header and by a row's name
    for block in kept:
        same_header = titles.setdefault(frozenset(block.header.names[1:]), {})
        keys = _keys(sheet, block)
        others = [
            same_header[key]
            for key in keys
            if same_header.setdefault(key, block.title) != block.title
        ]
        if 2 * len(others) > len(keys):
            raise _ambiguous(sheet, [others[0], block.title])
    known = {name for block in kept for name in _names(sheet, block)}
    chosen = {block.title for block in kept}
    for block in blocks:
        if block.title not in chosen:
            # A remark such as "low signal" is no title if the rows below it are of other spots.
            keys = _keys(sheet, block)
            if not kept or (keys and known.isdisjoint(keys)):
                raise _ambiguous(sheet, [block.title for block in blocks])
            set_block_aside(sheet, block, findings)
    return kept


def _doubt_twins(sheet: Sheet, blocks: list[Block], findings: Findings) -> None:
    first = _names(sheet, blocks[0]) if len(blocks) == 2 else []
    is_wide = headings.chemistry(blocks[0].header.names) > headings.chemistry(first)
    if len(first) > 1 and is_wide and first == _names(sheet, blocks[1]):
        findings.warn(
            "rows-may-be-summaries",
            f"In {sheet.name}, the rows from {sheet.numbers[blocks[1].body[0]]} on repeat the "
            "names above them, and were read as further spots. If they hold errors, delete them.",
        )


def set_block_aside(sheet: Sheet, block: Block, findings: Findings) -> None:
    place = f"rows {sheet.numbers[block.body[0]]} to {sheet.numbers[block.body[-1]]}"
    holds = _holds(block)
    reason = holds if holds and holds != "concentrations" else "other values"
    findings.set_aside(sheet.name, "block", block.title, reason, place)


def _names(sheet: Sheet, block: Block) -> list[str]:
    """The first text in each of a block's rows."""
    rows = (sheet.rows[at] for at in block.body)
    texts = (next((str(c) for c in row if c != "" and not is_value(c)), "") for row in rows)
    return [text for text in texts if text]


def _keys(sheet: Sheet, block: Block) -> set[str]:
    """The names of a block's spots. Two blocks that agree in these tell of the same spots."""
    if block.sample or block.is_session:
        return set()
    tests = spot_names.is_serial, is_standard, is_statistic, headings.qualifier
    return {name for name in set(_names(sheet, block)) if not any(test(name) for test in tests)}


def _ambiguous(sheet: Sheet, titles: list[str]) -> InputError:
    blocks = listing(repr(shorten(title)) for title in dict.fromkeys(titles))
    return InputError(
        f"{sheet.name} is ambiguous: nothing shows which of its blocks {blocks} holds the "
        "measurements. Delete the others, or title the blocks of samples as in `Sample: K`."
    )
