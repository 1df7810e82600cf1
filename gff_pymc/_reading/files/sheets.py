"""From a text file or a workbook to its rows of cells."""

import codecs
import csv
import gzip
import hashlib
import io
import os
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

from gff_pymc._errors import InputError, check_choice, check_integer
from gff_pymc._files import FileName, read_bytes
from gff_pymc._reading.column_table import Overrides
from gff_pymc._reading.files import workbook
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.vocabulary.numbers import UNIT_AFTER_NUMBER, looks_numeric, with_units
from gff_pymc._reading.vocabulary.spot_names import Pattern
from gff_pymc._spelling import flag

# No laboratory's table is larger, and a larger file would exhaust the memory.
MOST_BYTES = 500_000_000
MOST_ROWS = 5_000_000
LAYOUTS = ("wide", "long", "transposed", "columns")
_DECLARED = re.compile(
    r"""(?i)[ "]*sep *= *(?:["']*(?P<mark>tab|\\t|[^\w\s"']|\t)| *)[ "',;\t|]*(?=[\r\n])"""
)
_GUARDED = re.compile(r"'+[=+\-@]")  # as text is written that a spreadsheet would calculate
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Format:
    """How a file was saved, and which rows to take. None means that it is found from the file."""

    layout: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    name_pattern: str | None = None
    exclude: Sequence[str] = ()
    keep_standards: bool = False
    copies: str | None = None
    header_rows: int | None = None
    columns: Any = None  # each column's role, where the user gave one

    def __post_init__(self) -> None:
        globs = [self.exclude] if isinstance(self.exclude, str | int) else self.exclude
        object.__setattr__(self, "exclude", tuple(map(str, globs or ())))
        if self.name_pattern is not None:
            Pattern(self.name_pattern)
        Overrides(self.columns)
        if self.header_rows is not None:
            check_integer("header_rows", self.header_rows, 0)
        if self.layout is not None:
            check_choice("layout", self.layout, LAYOUTS)
        if self.copies is not None:
            check_choice("copies", self.copies, ["keep", "drop"])
        if self.decimal not in (None, ".", ","):
            raise InputError(f"decimal must be '.' or ','; got {self.decimal!r}.")
        if self.separator not in (None, "tab", "\\t") and len(self.separator or "") != 1:
            raise InputError(f"separator must be one character or 'tab'; got {self.separator!r}.")


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, with their row numbers in the file."""

    name: str
    sha256: str
    unpacked_sha256: str
    rows: list[Sequence[Any]]
    numbers: list[int]
    encoding_guessed: bool
    spaced: bool  # whether spaces separate its cells

    @cached_property
    def opening(self) -> list[str]:
        """The first rows as lines of text, in which programs leave their marks."""
        return [" ".join(str(cell) for cell in row if cell != "") for row in self.rows[:12]]


def read_sheet(path: FileName, form: Format, findings: Findings) -> Sheet:
    name = str(path)
    if os.path.isfile(file := os.path.expanduser(path)):
        _check_size(os.path.getsize(file), name)
    stored = read_bytes(path)
    content = _unpack(stored, name) if stored.startswith(b"\x1f\x8b") else stored
    guessed, separator, has_units = False, None, True
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        check = partial(_check_size, name=name)
        numbered: Iterable = enumerate(
            workbook.read_rows(content, form.sheet, name, check, findings), 1
        )
    else:
        text, guessed = _decode(content, form.encoding, name)
        check_rows(max(text.count("\n"), text.count("\r")), name)
        text, separator = _settle_separator(text, form.separator)
        findings.guessed |= {"separator": "tab" if separator == "\t" else separator}
        findings.guessed |= {"encoding": "cp1252"} if guessed else {}
        numbered = _text_rows(text, separator, name)
        has_units = bool(UNIT_AFTER_NUMBER.search(text))
    rows, numbers = [], []
    for number, row in numbered:
        if any(cell != "" for cell in row):
            rows.append(with_units(row) if has_units else row)
            numbers.append(number)
    if len(rows) < 2:
        raise InputError(f"{name} holds no measurements. It needs a header and a row of values.")
    hashes = hashlib.sha256(stored).hexdigest(), hashlib.sha256(content).hexdigest()
    return Sheet(name, *hashes, rows, numbers, guessed, separator == " ")


def _unpack(content: bytes, name: str) -> bytes:
    try:
        unpacked = gzip.GzipFile(fileobj=io.BytesIO(content)).read(MOST_BYTES + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a damaged gzip file ({error}). Copy it again.") from None
    if len(unpacked) > MOST_BYTES:
        raise InputError(
            f"{name} unpacks to more than the limit of {MOST_BYTES // 10**6} MB. Export only the "
            "measurements that are needed."
        )
    return unpacked


def check_rows(rows: int, name: str) -> None:
    if rows > MOST_ROWS:
        raise InputError(f"{name} has more than the limit of {MOST_ROWS:,} rows. Use a subset.")


def _check_size(size: int, name: str) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{name} holds {size // 10**6:,} MB; the limit is {MOST_BYTES // 10**6} MB. "
            "Export only the measurements that are needed."
        )


def _decode(content: bytes, encoding: str | None, name: str) -> tuple[str, bool]:
    """The text, and whether its code page was a guess."""
    marked = [code for mark, code in _BYTE_ORDER_MARKS.items() if content.startswith(mark)]
    if content[:200].count(0) > len(content[:200]) / 4:
        marked.append("utf-16-le" if content[1:200:2].count(0) > 1 else "utf-16-be")
    candidates = [encoding] if encoding else marked[:1] or ["utf-8", "cp1252", "latin-1"]
    for candidate in candidates:
        try:
            text = content.decode(candidate)
        except LookupError:
            raise InputError(f"Unknown encoding {candidate!r}. Try utf-8 or cp1252.") from None
        except UnicodeError:
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a"), candidate != candidates[0]
    raise InputError(
        f"{name} is not text in {candidates[0]}. Save it as CSV or .xlsx, or name its encoding "
        f"with {flag('encoding')}."
    )


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.replace("\t", " ").strip() for line in lines)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True)


def _find_separator(lines: list[str]) -> str:
    """The separator that uncovers the most numbers."""

    def numbers(separator: str) -> int:
        rows = [row for row in _split(lines, separator) if row]
        widths = Counter(len(row) for row in rows if any(map(looks_numeric, row)))
        if not widths or max(widths, key=lambda width: (widths[width], width)) < 2:
            return 0
        if separator == " " and len(rows[-1]) < 2 and len(rows) == 2:
            return 0  # one value, under a name that holds a space
        if separator == " " and sum(cell[:1] == "," for row in rows for cell in row) > len(rows):
            return 0  # cells that are padded with spaces
        # Under a header of one name, commas are decimal marks.
        if separator == "," and all(looks_numeric(",".join(row)) for row in rows if len(row) > 1):
            named = [row for row in rows if len(row) > 1 and not looks_numeric(row[0])]
            return sum(map(len, rows)) if named else 0
        # Split at spaces, a list such as `1.5, 2.5` leaves a comma on each number.
        cells = (cell for row in rows for cell in with_units(row))
        return sum(looks_numeric(cell) and str(cell)[-1] != "," for cell in cells)

    scores = {separator: numbers(separator) for separator in "\t;|, "}
    best = max("\t;|,", key=scores.__getitem__)
    # Labels may hold spaces, so spaces compete only with commas, which may be decimal marks.
    if (best == "," or not scores[best]) and scores[" "] > scores[best]:
        return " "
    return best if scores[best] else "," if "," in lines[0] else "\t"


def _settle_separator(text: str, separator: str | None) -> tuple[str, str]:
    """The text without Excel's `sep=` line, and its separator."""
    if declared := _DECLARED.match(text[:1000]):
        text = text[declared.end() :]
        mark = (declared["mark"] or "").lower()
        mark = "\t" if mark in ("tab", "\\t") else mark
        # A spreadsheet that saves the file again keeps the line, but may change the separator.
        if separator is None and mark and mark in text[:100_000]:
            separator = mark
    if separator is None:
        lines = [line[:100_000] for line in text[:2_000_000].splitlines() if line.strip()]
        try:
            separator = _find_separator(lines[:400] or [""])
        except csv.Error:
            separator = ","  # Reading the rows will name the place.
    return text, "\t" if separator in ("tab", "\\t") else separator


def _swallows_rows(row: list[str], separator: str) -> bool:
    """Whether a quoted cell of several lines holds cells of the table, which no note would."""
    for cell in row:
        if ("\n" in cell or "\r" in cell) and separator in cell:
            pieces = re.split(rf"[\r\n]+|{re.escape(separator)}", cell)
            has_a_row = cell.count(separator) >= len(row) - 1 and any(map(looks_numeric, pieces))
            if has_a_row or (cell is row[-1] and cell.count("\n") > 1):
                return True
    return False


def _text_rows(text: str, separator: str, name: str) -> Iterator[tuple[int, Sequence[Any]]]:
    number = 0
    guards, may_span = bool(_GUARDED.search(text)), '"' in text
    try:
        for number, row in enumerate(_split(io.StringIO(text, newline=""), separator), 1):
            if may_span and _swallows_rows(row, separator):
                raise InputError(
                    f"{name}, row {number}: a quotation mark is never closed on that line, and "
                    "takes in the rows below it. Delete it, or save the file from a spreadsheet."
                )
            cells = [cell.strip() for cell in row]
            yield number, [c[1:] if _GUARDED.match(c) else c for c in cells] if guards else cells
    except csv.Error as error:
        raise InputError(
            f"{name}, row {number + 1}: {error}. Look for a quotation mark that is never closed."
        ) from None
