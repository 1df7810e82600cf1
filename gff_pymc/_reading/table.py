"""A table of raw cells under a header, from a sheet, a DataFrame or an array."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from gff_pymc._data.names import feature_key, is_unit, label_text
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.files import Sheet, check_rows
from gff_pymc._reading.numbers import looks_numeric


@dataclass(frozen=True)
class Table:
    """Named columns. `place(row, column)` tells a user where to find a cell."""

    name: str
    header: list[str]
    columns: list[Array]
    place: Callable[[int, int], str]

    def __len__(self) -> int:
        return len(self.columns[0])

    def find(self, name: str) -> int | None:
        """The column that has this name in any spelling."""
        found = [i for i, head in enumerate(self.header) if feature_key(head) == feature_key(name)]
        if len(found) > 1:
            raise InputError(
                f"{self.name} has {name} twice, as {listing(repr(self.header[i]) for i in found)}. "
                "Remove or rename one."
            )
        return found[0] if found else None

    def require(self, name: str, role: str, option: str) -> int:
        if (column := self.find(name)) is None:
            raise InputError(
                f"{self.name} has no {role} {name!r}. Its columns are "
                f"{listing(filter(None, self.header), 30)}. Rename one, or change "
                f"--{option.replace('_', '-')} ({option.removesuffix('_column')}= in Python)."
            )
        return column

    def text(self, column: int) -> Array:
        return np.array([label_text(cell) for cell in self.columns[column].tolist()], object)


def from_sheet(sheet: Sheet, source: str) -> Table:
    start = _find_header(sheet, source)
    header = list(sheet.rows[start])
    body = [
        at
        for at in range(start + 1, len(sheet.rows))
        # Files that were joined end to end repeat their header.
        if sheet.rows[at] != header and not (at == start + 1 and _is_units(sheet.rows[at]))
    ]
    rows, numbers = [sheet.rows[at] for at in body], [sheet.numbers[at] for at in body]
    if not rows:
        raise InputError(f"{sheet.name} holds no measurements under its header.")
    if _has_row_names(header, rows):
        header = ["", *header]
    for number, row in zip(numbers, rows, strict=True) if sheet.spaced else ():
        if len(row) < len(header):
            raise InputError(
                f"{sheet.name}, row {number} has fewer values than the header has names, and with "
                "spaces between them nothing shows which is missing. Save it with commas or tabs."
            )

    cells = np.full((len(rows), max(len(header), *map(len, rows))), "", object)
    for at, row in enumerate(rows):
        cells[at, : len(row)] = row
    names = [label_text(cell) for cell in header] + [""] * (cells.shape[1] - len(header))
    last_named = max(column for column, name in enumerate(names) if name)
    for at in np.flatnonzero((cells[:, last_named + 1 :] != "").any(1)).tolist():
        if any(map(looks_numeric, cells[at, last_named + 1 :])):
            raise InputError(
                f"{sheet.name}, row {numbers[at]} has more values than the header in row "
                f"{sheet.numbers[start]} has names. Name every column, quote any cell that holds "
                "the separator, or set --separator (separator= in Python)."
            )
    kept = [column for column, name in enumerate(names) if name or (cells[:, column] != "").any()]
    return Table(
        sheet.name,
        [names[column] for column in kept],
        [cells[:, column] for column in kept],
        lambda row, at: f"row {numbers[row]}, column {kept[at] + 1} ({names[kept[at]]})",
    )


def _has_row_names(header: list[Any], rows: list[Sequence[Any]]) -> bool:
    """Whether each row starts with a name that has no heading, as R writes them."""
    if any(len(row) != len(header) + 1 or row[-1] == "" for row in rows):
        return False
    first = [str(row[0]) for row in rows]
    if all(name.isdecimal() for name in first):
        return all(int(a) < int(b) for a, b in pairwise(first))
    return len(set(first)) == len(first) and not any(map(looks_numeric, first))


def _filled(row: Sequence[Any]) -> list[Any]:
    return [cell for cell in row if cell != ""]


def _is_units(row: Sequence[Any]) -> bool:
    return all(is_unit(str(cell)) for cell in _filled(row))


def _find_header(sheet: Sheet, source: str) -> int:
    """The first full row that names the source column, or else that has numbers below it."""
    rows = [(at, _filled(row)) for at, row in enumerate(sheet.rows[:200]) if not _is_units(row)]
    widths = Counter(len(row) for _, row in rows if any(map(looks_numeric, row)))
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    for (at, row), (_, below) in pairwise(rows):
        if 2 * len(row) <= width and len(row) < width - 1:
            continue
        names_source = len(row) >= width and feature_key(source) in map(feature_key, map(str, row))
        if names_source or any(map(looks_numeric, below)):
            return at
    raise InputError(
        f"{sheet.name} has no header with numbers below it. If it has, name its separator with "
        "--separator (separator= in Python)."
    )


def from_frame(frame: Any, name: str) -> Table:
    if frame.ndim == 1:
        frame = frame.to_frame().T
    check_rows(len(frame), name)
    if not frame.size:
        raise InputError(f"{name} is empty.")
    index = frame.index
    named = [level for level in index.names if level is not None and level not in frame.columns]
    frame = frame.reset_index(level=named) if named else frame
    header = [label_text(column) for column in frame.columns]
    columns = [
        column.to_numpy()
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu"
        else column.astype(object).where(column.notna(), "").to_numpy()
        for _, column in frame.items()
    ]
    return Table(name, header, columns, lambda row, at: f"row {index[row]}, column {header[at]}")


def from_array(data: Any, features: Sequence[str] | None, name: str) -> Table:
    """Rows (N, p). One dimension is one row, or the replicates of a single feature."""
    try:
        values = np.ma.filled(np.ma.asarray(data, float), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be a file name, Measurements, a DataFrame or an array of numbers; "
            f"got {type(data).__name__}."
        ) from None
    if values.ndim == 1:
        values = values[None] if features is not None and len(features) > 1 else values[:, None]
    if values.ndim != 2 or not values.size or (features and values.shape[1] != len(features)):
        wanted = f"{len(features)} columns ({listing(features)})" if features else "features"
        raise InputError(f"{name} must have rows of {wanted}; got the shape {np.shape(data)}.")
    check_rows(len(values), name)
    header = list(features or (f"x{column + 1}" for column in range(values.shape[1])))
    return Table(name, header, list(values.T), lambda row, at: f"row {row}, column {header[at]}")
