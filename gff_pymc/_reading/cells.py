"""The features of a wide table, and the numbers in their cells."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from gff_pymc._data import names
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.spots import factorise
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading import numbers
from gff_pymc._reading.layouts import check_features
from gff_pymc._reading.table import Table

_STATISTIC = re.compile(
    r"(mean|average|avg|median|total|sum|st\.?d?\.? ?dev\.?|standard deviation|%? ?rsd ?%?)"
    r"( value| ?\(.*\))?:?"
)
# These could be initials or labels, so they count only in a column that has one of the above.
_SHORT_STATISTIC = re.compile(r"(%? ?([12] ?)?(s\.?d\.?|std|sem?|cv) ?%?|min|max|var|n|count):?")
_MOST_LISTED = 50


@dataclass
class Findings:
    """What reading turned up, to be reported all together."""

    bad: list[str] = field(default_factory=list)
    substituted: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def settle(self, preparation: Preparation) -> tuple[str, ...]:
        """Refuse bad cells unless they may be dropped, and return what a result must record."""
        if self.bad and preparation.bad_cells == "error":
            lines = self.bad[:_MOST_LISTED] + ["..."] * (len(self.bad) > _MOST_LISTED)
            raise InputError(
                f"{len(self.bad)} cell(s) cannot be used:\n  " + "\n  ".join(lines) + "\n"
                "Correct them, or leave their features out with --features, or drop their rows "
                "with --bad-cells drop. For values under the detection limit, use --non-detects "
                "substitute, or --below-limit 0.5 to read <0.02 as that share of the limit "
                "(features=, bad_cells=, non_detects= and below_limit= in Python)."
            )
        changes = {
            "Rows were dropped for": self.bad,
            f"{preparation.below_limit} of the limit was substituted in": self.substituted,
        }
        recorded = [
            f"{change} {len(cells)} cell(s): {listing(cells, _MOST_LISTED)}."
            for change, cells in changes.items()
            if cells
        ]
        return (*recorded, *self.warnings)


def find_features(
    table: Table, reserved: set[int | None], sources: Array, found: Findings
) -> list[str]:
    """The names of the columns that hold measurements."""
    features = []
    for column, head in enumerate(table.header):
        if column in reserved or names.is_identifier(head) or names.is_uncertainty(head):
            continue
        if _STATISTIC.fullmatch(head.casefold()):
            continue
        cells = table.columns[column]
        if names.isotope(head) is None:
            if not any(numbers.looks_numeric(c) or numbers.is_below_limit(c) for c in cells):
                continue
            if _is_counter(cells, sources):
                found.warnings.append(
                    f"Column {head!r} of {table.name} counts rows and was not taken for a "
                    "feature. If it is one, name it in --features."
                )
                continue
        features.append(names.isotope(head) or head)
    if not features:
        raise InputError(
            f"{table.name} has no columns of measurements among {listing(table.header)}. Check "
            "--separator and --layout (separator= and layout= in Python)."
        )
    check_features(len(features), table.name)
    return features


def _is_counter(cells: Array, sources: Array) -> bool:
    """Whether cells run 1, 2, 3, ... down the table or within each source."""
    values = numbers.plain_numbers(cells)
    if values is None or len(values) < 3 or values.min() not in (0, 1):
        return False
    codes = factorise(sources.tolist())[1]
    ordered = np.sort(codes)
    within = np.arange(len(codes)) - np.searchsorted(ordered, ordered)
    values = values - values.min()
    return np.array_equal(values, np.arange(len(values))) or np.array_equal(
        values[np.lexsort((values, codes))], within
    )


def check_labels(table: Table, column: int, labels: Array, rows: Array, found: Findings) -> None:
    for row in np.flatnonzero(rows & (labels == "")).tolist():
        found.bad.append(f"{table.name}, {table.place(row, column)}: the label is blank")


def statistic_rows(table: Table, features: Sequence[int], rows: Array, found: Findings) -> Array:
    """A mask of the rows, such as a spreadsheet's closing mean, that are not measurements."""
    mask = np.zeros(len(table), bool)
    for column, cells in enumerate(table.columns):
        if column in features or cells.dtype != object:
            continue
        texts = {cell for cell in cells if isinstance(cell, str)}
        marks = {text for text in texts if _STATISTIC.fullmatch(text.casefold())}
        if marks:
            marks |= {text for text in texts if _SHORT_STATISTIC.fullmatch(text.casefold())}
        for text in sorted(marks):
            marked = cells == text
            for row in np.flatnonzero(marked & rows).tolist() if not marked.all() else []:
                mask[row] = True
                found.bad.append(
                    f"{table.name}, {table.place(row, column)}: {text!r} marks a summary row"
                )
    return mask


def check_closing_mean(table: Table, values: Array, rows: Array, found: Findings) -> None:
    """Warn of a last row or two that, under any name or none, is the mean of those above."""
    kept = np.flatnonzero(rows)
    for end in range(max(len(kept) - 3, 2), len(kept)):
        above = values[kept[:end]]
        spread = above.std(0)
        close = np.abs(values[kept[end]] - above.mean(0)) <= 0.01 * spread
        if close.all() and spread.any() and above.size > 2:
            found.warnings.append(
                f"{table.name}, {table.place(kept[end], 0)} is the mean of the rows above it. If "
                "it is a summary and not a measurement, delete it."
            )


def read_values(
    table: Table,
    columns: Sequence[int],
    rows: Array,
    preparation: Preparation,
    decimal: str | None,
    found: Findings,
) -> tuple[Array, Array, Array]:
    """The columns as numbers, the limits that their marks state, and a mask of the usable rows.

    A mark is NaN. Non-detects that the preparation will replace leave their rows usable.
    """
    # Elements that were not chosen still show how the file writes its numbers.
    telling = {*columns, *(c for c, head in enumerate(table.header) if names.is_chemical(head))}
    plain = {column: numbers.plain_numbers(table.columns[column]) for column in sorted(telling)}
    if decimal == "," or any(values is None for values in plain.values()):
        every_cell = itertools.chain.from_iterable(table.columns[column] for column in plain)
        decimal = numbers.find_decimal(every_cell, table.name, decimal)
    values = np.column_stack(
        [
            [numbers.to_number(cell, decimal or ".") for cell in table.columns[column].tolist()]
            if (quick := plain[column]) is None or decimal == ","
            else quick
            for column in columns
        ]
    )
    positive = np.full(len(columns), preparation.transform != "none")
    positive[-1] |= preparation.internal_standard is not None
    unusable = ~(np.abs(values) < 1e100) | (positive & (values <= 0))
    stated, usable = np.full(values.shape, np.nan), np.ones(len(values), bool)
    for row, at in np.argwhere(unusable & rows[:, None]):
        cell = table.columns[columns[at]][row]
        text = "" if cell != cell else str(cell).strip()
        where = f"{table.name}, {table.place(row, columns[at])}"
        limit = numbers.to_number(text.lstrip("<≤= "), decimal or ".")
        is_mark = numbers.is_below_limit(text)
        is_feature = not (preparation.internal_standard and at == len(columns) - 1)
        stated[row, at] = limit if is_mark and (limit > 0 or not positive[at]) else np.nan
        if is_feature and preparation.below_limit and stated[row, at] > 0:
            found.substituted.append(f"{where}: {text!r}")
        elif not (
            is_feature and preparation.non_detects and (is_mark or -1e100 < values[row, at] <= 0)
        ):
            found.bad.append(f"{where}: {_fault(text, values[row, at], preparation)}")
            usable[row] = False
    return values, stated, usable


def _fault(text: str, value: float, preparation: Preparation) -> str:
    if not text:
        return "the value is missing"
    if numbers.is_below_limit(text):
        return f"{text!r} is below the detection limit"
    if not abs(value) < 1e100:
        return f"{text!r} is not a finite number"
    use = "be logged" if preparation.transform != "none" else "be an internal standard"
    return f"{text!r} is not positive, so it cannot {use}"
