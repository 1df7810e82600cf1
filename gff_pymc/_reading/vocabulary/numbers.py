"""Cells as numbers, whichever way they were written."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from gff_pymc._data.names import scale_of
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._spelling import flag

_ERROR = re.compile(r"(±|\+/-) ?[\d.,]+([eE][-+−]?\d+)?%?$")  # as in 1.5 ± 0.1
_NUMBER = re.compile(
    r"[<>≤]?=?\s*[-+−]?(\d[\d.,'\u00a0\u202f ]*|[.,]\d+)([eE][-+−]?\d+)?"
    rf"( ?{_ERROR.pattern})?"
)
_MARK = (
    r"b\.?d\.?l?|b\.?l\.?[doq]|b\.?q\.?l|n[./ ]?d|n\.n|u\.?d\.?l|l\.?o\.?[dq]|lloq|lld"
    r"|[mi]?d\.?l|nwg|not[ _]?detect(ed|able)|non[ -]?detect(ed)?|undetected"
)
_LIMIT = re.compile(
    rf"(?i)(?:[<≤＜]|below|under\b|less than).*|(?:{_MARK})\.?(?:[\s:=<(\[]+[\d.,].*)?"
)
_STATED = re.compile(
    r"\D*?([-+−]?(?:\d[\d.,' ]{0,30}?|[.,]\d+)(?:[eE][-+−]?\d+)?)"
    r" ?(?:pp[mbt]|%|[mµμun]g/k?g)?[)\]]?"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ",. '"}
_PLAIN = {mark: re.compile(rf"-?[0-9]+({re.escape(mark)}[0-9]+)?") for mark in ",."}
UNIT_AFTER_NUMBER = re.compile(r"(?i)\d ?(pp[mb]|(wt\.? ?)?%|[mµμun]g/k?g)")
_WITH_UNIT = re.compile(
    r"(?i)([-+−]?\d[\d.,]*(?:e[-+]?\d+)?) ?(pp[mb]|(?:wt\.? ?)?%|[µμun]g/g|[mµμu]g/kg)"
)
_OTHER_MARK = {".": ",", ",": "."}


class Uncalculated(str):
    """A workbook's formula that has no saved value."""

    def __new__(cls) -> "Uncalculated":
        return super().__new__(cls, "=(not calculated)")

    @staticmethod
    def error(name: str, rows: list[str]) -> InputError:
        return InputError(
            f"In {name}, {listing(dict.fromkeys(rows))} hold formulas that no spreadsheet has "
            "calculated. Open the workbook in a spreadsheet, recalculate it and save it."
        )


class WithUnit(str):
    """A number with a unit after it. It stands for that number times ten to the `power`."""

    number: str
    unit: str
    power: int

    def __new__(cls, text: str, power: int = 0) -> "WithUnit":
        cell, parts = super().__new__(cls, text), _WITH_UNIT.fullmatch(text)
        assert parts
        cell.number, cell.unit, cell.power = parts[1], scale_of(parts[2]) or "", power
        return cell


def with_units(row: Sequence[object]) -> list[object]:
    """Mark a row's numbers that have a unit. Its first cell is a label, as `10 ppm` may be."""
    return [
        WithUnit(cell) if at and type(cell) is str and _WITH_UNIT.fullmatch(cell) else cell
        for at, cell in enumerate(row)
    ]


def looks_numeric(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(cell.strip())) or isinstance(cell, Uncalculated | WithUnit)
    return isinstance(cell, int | float | np.number) and not isinstance(cell, bool) and cell == cell


def is_below_limit(cell: object) -> bool:
    return isinstance(cell, str) and bool(_LIMIT.fullmatch(cell.strip()))


def is_value(cell: object) -> bool:
    return looks_numeric(cell) or is_below_limit(cell)


def holds_values(cells: Iterable[object]) -> bool:
    """Whether there is a number, or marks prevail. One ND among text may be someone's initials."""
    balance = 0
    for cell in cells:
        if looks_numeric(cell):
            return True
        if cell != "":
            balance += 1 if is_below_limit(cell) else -1
    return balance > 0


def limit_text(mark: str) -> str:
    """The number that a mark states: 3.1 in `< LOD: 3.1`."""
    stated = _STATED.fullmatch(mark)
    return stated[1] if stated else ""


def plain_numbers(column: Array) -> Array | None:
    """The whole column at once, if every cell is an ordinary number."""
    if column.dtype == object and any(
        type(c) is bool or (type(c) is str and "_" in c) for c in column
    ):
        return None
    try:
        return column.astype(float) if column.dtype.kind in "Ofiu" else None
    except (ValueError, TypeError, OverflowError):
        return None


def find_decimal(cells: Iterable[object], name: str, asked: str | None) -> str:
    """The decimal mark that the cells settle on, or else the one that was asked for.

    One option serves several files, so it must not overrule a file that leaves no doubt.
    """
    seen: dict[str, str] = {}
    sure: set[str] = set()
    for cell in cells:
        # Only a mark that is not yet sure can tell more.
        if not isinstance(cell, str) or ("," not in cell and ("." not in cell or "." in sure)):
            continue
        if "." not in cell and "," in sure:
            continue
        cell = cell.number if isinstance(cell, WithUnit) else cell
        text = limit_text(cell) if is_below_limit(cell) else _ERROR.sub("", cell.strip()).strip()
        if not looks_numeric(text):
            continue
        if "," in text and "." in text:
            return "," if text.rfind(",") > text.rfind(".") else "."
        for mark in ",.":
            if mark in text:
                seen.setdefault(mark, text)
                if not _GROUPED[mark].fullmatch(text):
                    sure.add(mark)
    if len(seen) == 1 and sure:
        return sure.pop()
    if asked or "," not in seen:
        return asked or "."
    examples = f"both {seen[',']!r} and {seen['.']!r}" if "." in seen else repr(seen[","])
    raise InputError(
        f"{name} is ambiguous: in {examples}, a comma may mark decimals or thousands. Settle it "
        f"with {flag('decimal', ',')} or {flag('decimal', '.')} as the file has it."
    )


def to_number(cell: object, decimal: str) -> float:
    """A cell's value, or NaN."""
    if isinstance(cell, WithUnit):
        return float(f"{to_number(cell.number, decimal) * 10.0**cell.power:.15g}")
    if isinstance(cell, str) and _PLAIN[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    if not looks_numeric(cell):
        return np.nan
    if not isinstance(cell, str):
        return float(str(cell)) if isinstance(cell, int) else float(cell)  # type: ignore[arg-type]
    text = re.sub("[\u00a0\u202f]", " ", _ERROR.sub("", cell.strip()).strip().replace("−", "-"))
    whole, point, fraction = text.partition(decimal)
    for mark in (_OTHER_MARK[decimal], " ", "'"):
        if mark in whole and _GROUPED[mark].fullmatch(whole):
            whole = whole.replace(mark, "")
    try:
        return np.nan if "." in whole else float(whole + (point and ".") + fraction)
    except ValueError:
        return np.nan
