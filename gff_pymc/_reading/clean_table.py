"""Writing what was read as a plain table, which reads back the same."""

import csv
import io
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from gff_pymc._errors import InputError
from gff_pymc._files import atomic, write_text
from gff_pymc._reading.reader import Reading

_CALCULATED = re.compile(r"'*[=+\-@]")
_NUMBER = re.compile(r"[-+]?\d+(\.\d+)?")


def write_table(reading: Reading, path: str) -> None:
    if Path(path).suffix.lower() == ".xlsx":
        _write_workbook(reading, path)
        return
    text = io.StringIO()
    csv.writer(text).writerows([guarded(cell) for cell in row] for row in _rows(reading))
    # Without the byte-order mark, Excel takes the text for the local code page.
    write_text(path, text.getvalue() if text.getvalue().isascii() else "\ufeff" + text.getvalue())


def _rows(reading: Reading) -> Iterator[list[str | float]]:
    spots = reading.spots
    labels = {"source": spots.sources}
    labels |= {} if spots.fragments is None else {"fragment": spots.fragments}
    standard = spots.origin.preparation.internal_standard
    values = spots.raw if spots.standard is None else np.column_stack([spots.raw, spots.standard])
    yield [*labels, *spots.features, *([standard] if standard else [])]
    cells = np.where(np.isfinite(values), values.astype(object), reading.texts)
    yield from np.column_stack([*labels.values(), cells]).tolist()


def guarded(cell: str | float) -> str | float:
    """An apostrophe keeps a spreadsheet from calculating text. The reader takes it off again."""
    is_risky = isinstance(cell, str) and _CALCULATED.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if is_risky else cell


def _write_workbook(reading: Reading, path: str) -> None:
    import openpyxl
    from openpyxl.utils.exceptions import IllegalCharacterError

    book = openpyxl.Workbook()
    try:
        for row in _rows(reading):
            book.active.append(row)
    except IllegalCharacterError:
        raise InputError(f"{path} cannot hold the table's control characters. Use CSV.") from None
    for row in book.active:
        for cell in row:
            cell.data_type = "s" if isinstance(cell.value, str) else cell.data_type
    with atomic(path) as scratch:
        book.save(scratch)
