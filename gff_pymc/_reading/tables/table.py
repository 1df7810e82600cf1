"""A table of raw cells under a header, and how a DataFrame or an array becomes one."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gff_pymc._data.names import feature_key, label_text, scale_of
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.files.sheets import check_rows
from gff_pymc._reading.vocabulary import headings
from gff_pymc._reading.vocabulary.units import is_unit_heading
from gff_pymc._spelling import flag

INDEX = "index"  # the heading of a DataFrame's index that has none


@dataclass(frozen=True)
class Table:
    """Named columns. `place(row, column)` tells a user where to find a cell."""

    name: str
    header: list[str]
    columns: list[Array]
    place: Callable[[int, int], str]
    units: dict[int, str] = field(default_factory=dict)  # by column, if not in its heading
    unit: str | None = None  # of the columns that state none
    names: int | None = None  # a column known to name the samples
    sections: Array | None = None  # for each row, the title above it, which may name its sample
    header_row: int | None = None  # its number in the file

    def __len__(self) -> int:
        return len(self.columns[0])

    def find(self, name: str) -> int | None:
        """The column that has this name in any spelling."""
        matches = [
            i for i, head in enumerate(self.header) if feature_key(head) == feature_key(name)
        ]
        if len(matches) > 1:
            raise InputError(
                f"{self.name} has {name} twice, as "
                f"{listing(repr(self.header[i]) for i in matches)}. Remove or rename one."
            )
        return matches[0] if matches else None

    def lacks(self, name: str, role: str, option: str) -> InputError:
        return InputError(
            f"{self.name} has no {role} {name!r}. Its columns are "
            f"{listing(filter(None, self.header), 30)}. Rename one, or change "
            f"{flag(option)}."
        )

    def text(self, column: int) -> Array:
        return np.array([label_text(cell) for cell in self.columns[column].tolist()], object)

    def keep(self, columns: list[int]) -> "Table":
        return replace(
            self,
            header=[self.header[at] for at in columns],
            columns=[self.columns[at] for at in columns],
            place=lambda row, at: self.place(row, columns[at]),
            units={new: self.units[old] for new, old in enumerate(columns) if old in self.units},
        )

    @cached_property
    def analytes(self) -> list[headings.Heading]:
        return [heading for heading in map(headings.parse, self.header) if heading.is_measured]

    @cached_property
    def sample_columns(self) -> list[int]:
        """The columns with a heading such as `Sample Name`, the likeliest first."""
        ranks = {at: headings.sample_rank(head) for at, head in enumerate(self.header)}
        return [at for _, at in sorted((r, at) for at, r in ranks.items() if r is not None)]

    @cached_property
    def unit_column(self) -> int | None:
        return next((at for at, head in enumerate(self.header) if is_unit_heading(head)), None)

    def unit_of(self, column: int) -> str | None:
        return scale_of(self.header[column]) or self.units.get(column) or self.unit

    def units_in(self, column: int, rows: Array) -> Iterator[tuple[str | None, str]]:
        """List each unit that is stated for these cells, and where."""
        if self.unit_of(column) or self.unit_column is None:
            yield self.unit_of(column), self.name
            return
        cells = self.columns[self.unit_column][rows].tolist()
        rows = np.flatnonzero(rows)
        for cell in dict.fromkeys(cells):
            yield str(cell), f"{self.name}, {self.place(rows[cells.index(cell)], self.unit_column)}"


def filled_down(texts: Array) -> Array:
    """Give each blank the text above it."""
    return texts[np.maximum.accumulate(np.where(texts == "", 0, np.arange(len(texts))))]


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
    if not named and index.nlevels == 1 and index.inferred_type == "string" and INDEX not in header:
        header, columns = [*header, INDEX], [*columns, index.to_numpy(object)]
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
