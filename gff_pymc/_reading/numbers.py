"""Cells as numbers, whichever way they were written."""

import re
from collections.abc import Iterable

import numpy as np

from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import Array

_NUMBER = re.compile(r"[<>≤]?=?\s*[-+−]?(\d[\d.,'\u00a0\u202f ]*|[.,]\d+)([eE][-+−]?\d+)?")
_LIMIT = re.compile(r"[<≤].*|b\.?d\.?l?\.?|n\.?d\.?|lo[dq]|below.*", re.IGNORECASE)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+") for mark in ",. '"}
_OTHER_MARK = {".": ",", ",": "."}


def looks_numeric(cell: object) -> bool:
    if isinstance(cell, str):
        return bool(_NUMBER.fullmatch(cell.strip()))
    return isinstance(cell, int | float | np.number) and not isinstance(cell, bool) and cell == cell


def is_below_limit(cell: object) -> bool:
    return isinstance(cell, str) and bool(_LIMIT.fullmatch(cell.strip()))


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
    sure = set()
    for cell in cells:
        if not isinstance(cell, str) or not looks_numeric(cell):
            continue
        text = cell.strip().lstrip("<≤= ")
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
    found = f"both {seen[',']!r} and {seen['.']!r}" if "." in seen else repr(seen[","])
    raise InputError(
        f"{name} is ambiguous: in {found}, a comma may mark decimals or thousands. "
        "Settle it with --decimal , or --decimal . (decimal= in Python)."
    )


def to_number(cell: object, decimal: str) -> float:
    """A cell's value, or NaN."""
    if not looks_numeric(cell):
        return np.nan
    if not isinstance(cell, str):
        return float(cell)  # type: ignore[arg-type]
    text = re.sub("[\u00a0\u202f]", " ", cell.strip().replace("−", "-"))
    whole, point, fraction = text.partition(decimal)
    for mark in (_OTHER_MARK[decimal], " ", "'"):
        if mark in whole and _GROUPED[mark].fullmatch(whole):
            whole = whole.replace(mark, "")
    try:
        return np.nan if "." in whole else float(whole + (point and ".") + fraction)
    except ValueError:
        return np.nan
