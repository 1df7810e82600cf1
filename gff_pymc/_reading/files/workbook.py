"""From an .xlsx workbook to the rows of its sheet of measurements."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable
from itertools import islice
from typing import Any

from gff_pymc._errors import InputError, listing
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.vocabulary import headings
from gff_pymc._reading.vocabulary.numbers import Uncalculated, looks_numeric
from gff_pymc._spelling import flag

_SEEN = 300  # rows, by which a sheet is judged
_FORMULA = re.compile(rb"<(\w+:)?f[ >/]")
_RECALCULATE = re.compile(rb'fullCalcOnLoad="(1|true)"')
# The titles of sheets that are about the measurements. Some words say so wherever they stand.
_ABOUT = re.compile(
    r"(?i)(.*[\W_])?(meta ?data|settings?|parameters?|reference[ _](materials?|values?))([\W_].*)?"
    r"|calibrations?( \w+)?|methods?|info(rmation)?|notes?|read ?me|log|summary|statistics|qc"
    r"|blanks?|tun(e|ing)"
)


def read_rows(
    content: bytes,
    sheet: str | None,
    name: str,
    check_size: Callable[[int], None],
    findings: Findings,
) -> list[list[Any]]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles, which are not read
            check_size(sum(part.file_size for part in archive.infolist()))
            pages = _open(content, saved=True)
            at = pages.index(_choose(pages, sheet, name, findings))
            rows = [
                ["" if c is None else c.strip() if isinstance(c, str) else c for c in row]
                for row in pages[at].values
            ]
            parts = [part for part in archive.namelist() if "worksheets/" in part]
            if any(_FORMULA.search(archive.read(part)) for part in parts):
                # Some programs save 0 for each formula, and ask the spreadsheet to recalculate.
                books = [part for part in archive.namelist() if part.endswith("workbook.xml")]
                is_stale = any(_RECALCULATE.search(archive.read(part)) for part in books)
                _mark_formulas(rows, pages[at], _open(content, saved=False)[at], is_stale)
            return rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets those of zip, zlib and XML parsers through
        raise InputError(
            f"{name} is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _open(content: bytes, saved: bool) -> list[Any]:
    import openpyxl

    pages = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=saved).worksheets
    for page in pages:
        page.reset_dimensions()  # Some writers state too small a range.
    return pages


def _mark_formulas(rows: list[list[Any]], saved: Any, written: Any, is_stale: bool) -> None:
    formulas = [
        (row, at, value)
        for row, values, cells in zip(rows, saved.rows, written.rows, strict=True)
        for at, (value, cell) in enumerate(zip(values, cells, strict=True))
        if cell.data_type == "f"
    ]
    is_stale = is_stale and not any(cell.value for *_, cell in formulas)
    for row, at, cell in formulas:
        # A formula whose result is empty text has no value either, but it has a type.
        if is_stale or (cell.value is None and cell.data_type != "str"):
            row[at] = Uncalculated()


def _is_table(page: Any) -> bool:
    """Whether a sheet is more than a list of settings, each beside a name of its own."""
    rows = [[cell for cell in row if cell is not None] for row in islice(page.values, _SEEN)]
    keys = [row[0] for row in rows if row]
    has_text_values = sum(len(row) == 2 and not looks_numeric(row[1]) for row in rows) > 1
    is_list = max(map(len, rows), default=0) <= 2 and len(set(keys)) == len(keys)
    return not (is_list and has_text_values)


def _names_elements(page: Any) -> bool:
    """Whether one of a sheet's first rows or columns names an element."""
    rows = list(islice(page.values, _SEEN))
    columns = [[row[at] for row in rows if at < len(row)] for at in range(8)]
    return any(headings.chemistry(cells)[1] for cells in rows + columns)


def _choose(pages: list[Any], sheet: str | None, name: str, findings: Findings) -> Any:
    if len(pages) == 1 and not sheet:
        return pages[0]
    filled = [p for p in pages if any(looks_numeric(cell) for row in p.values for cell in row)]
    chosen = [page for page in pages if page.title.casefold() == (sheet or "").casefold()]
    if not sheet:
        chosen = [page for page in filled if not _ABOUT.fullmatch(page.title.strip())] or filled
        chosen = [
            page for page in chosen if headings.quantity(page.title) in (None, "concentrations")
        ] or chosen
        for is_data in (_is_table, _names_elements):
            if len(chosen) > 1:
                chosen = [page for page in chosen if is_data(page)] or chosen
    if len(chosen) != 1:
        cause = f"has no sheet {sheet!r}" if sheet else "is ambiguous"
        raise InputError(
            f"{name} {cause}: its sheets with data are "
            f"{listing(repr(page.title) for page in filled) or 'none'}. Choose one with "
            f"{flag('sheet')}."
        )
    for page in filled if not sheet else ():
        if page is not chosen[0]:
            findings.set_aside(name, "sheet", page.title, "other data")
    findings.guessed["sheet"] = chosen[0].title
    return chosen[0]
