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
_HIDDEN = re.compile(rb"<(?:\w+:)?(row|col)( [^>]*\bhidden=.(?:1|true)[^>]*)>")
_LITERAL = re.compile(r'"[^"]*"|[\\_*].')  # in a number format, where a % does not multiply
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
            rows = [[*map(_as_shown, row)] for row in pages[at].rows]
            parts = [part for part in archive.namelist() if "worksheets/" in part]
            if any(_FORMULA.search(archive.read(part)) for part in parts):
                # Some programs save 0 for each formula, and ask the spreadsheet to recalculate.
                books = [part for part in archive.namelist() if part.endswith("workbook.xml")]
                is_stale = any(_RECALCULATE.search(archive.read(part)) for part in books)
                _mark_formulas(rows, pages[at], _open(content, saved=False)[at], is_stale)
            _blank_hidden(rows, archive.read(pages[at]._worksheet_path), name, findings)  # noqa: SLF001
            return rows
    except InputError:
        raise
    except Exception as error:  # openpyxl lets those of zip, zlib and XML parsers through
        raise InputError(
            f"{name} is not a readable .xlsx workbook ({error}). Save it again as .xlsx or CSV."
        ) from None


def _as_shown(cell: Any) -> Any:
    value = cell.value
    if type(value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format or ""):
        return f"{100 * value:.15g}%"
    return "" if value is None else value.strip() if isinstance(value, str) else value


def _blank_hidden(rows: list[list[Any]], xml: bytes, name: str, findings: Findings) -> None:
    """Empty the rows and columns that a spreadsheet does not show, and say which held anything."""
    from openpyxl.utils import get_column_letter

    held: dict[str, bool] = {}
    for kind, attributes in _HIDDEN.findall(xml):
        at = {key: int(number) for key, number in re.findall(rb"\b(r|min|max)=.(\d+)", attributes)}
        if kind == b"row":
            for row in rows[at[b"r"] - 1 : at[b"r"]]:
                held |= {f"row {at[b'r']}": True} if any(cell != "" for cell in row) else {}
                row.clear()
            continue
        for row in rows:
            for column in range(at[b"min"] - 1, min(at[b"max"], len(row))):
                held |= {f"column {get_column_letter(column + 1)}": True} if row[column] else {}
                row[column] = ""
    if held:
        text = (
            f"In {name}, these are hidden, and were not read: {listing(held)}. Unhide any that "
            "belong."
        )
        findings.warn("rows-not-read", text)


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
        shown = [page for page in filled if page.sheet_state == "visible"]
        chosen = [page for page in shown if not _ABOUT.fullmatch(page.title.strip())] or shown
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
            findings.set_aside(
                name, "sheet", page.title, "other data" if page in shown else "hidden data"
            )
    findings.guessed["sheet"] = chosen[0].title
    return chosen[0]
