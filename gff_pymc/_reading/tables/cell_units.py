"""Cells that state a unit of their own, such as `0.0179 %` in a column of ppm."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace

from gff_pymc._data.names import feature_key, scale_of
from gff_pymc._errors import InputError
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.tables.table import Table
from gff_pymc._reading.vocabulary.numbers import WithUnit, is_below_limit, limit_text, looks_numeric

_POWERS = {"percent": -2, "ppm": -6, "ppb": -9}


def in_one_unit(table: Table, usual: Mapping[str, str], findings: Findings) -> Table:
    """Convert each column to its heading's unit, or else the `usual` one, or its commonest."""
    columns, units = list(table.columns), dict(table.units)
    for at, column in enumerate(table.columns):
        stated = Counter(cell.unit for cell in column.tolist() if isinstance(cell, WithUnit))
        if not stated:
            _check_limits(table, at, table.unit_of(at), None)
            continue
        unit, commonest = table.unit_of(at), stated.most_common(1)[0][0]
        if unit is None and sum(map(looks_numeric, column)) > stated.total():
            # Nothing says what the bare numbers are in, so the others stay as text: bad cells.
            unit = "unknown"
        unit = unit or usual.get(feature_key(table.header[at])) or commonest
        _check_limits(table, at, unit, table.unit_of(at) or commonest)
        columns[at] = column.copy()
        for row, cell in enumerate(column):
            if isinstance(cell, WithUnit):
                columns[at][row] = (
                    WithUnit(cell, _POWERS[cell.unit] - _POWERS[unit])
                    if unit in _POWERS
                    else str(cell)
                )
        units |= {at: unit} if unit in _POWERS else {}
        if unit in _POWERS and stated.keys() != {unit}:
            findings.remarks.append(f"In {table.name}, {table.header[at]} was converted to {unit}.")
    return replace(table, columns=columns, units=units)


def _check_limits(table: Table, at: int, unit: str | None, of_bare: str | None) -> None:
    """Refuse a detection limit in another unit than its column's. It is not converted.

    `of_bare` is the unit of a limit that states none, if that is not the column's.
    """
    if unit not in _POWERS or table.columns[at].dtype != object:
        return
    for row, cell in enumerate(table.columns[at]):
        is_limit = (
            type(cell) is str
            and not cell[:1].isdecimal()
            and is_below_limit(cell)
            and limit_text(cell)
        )
        if is_limit and (scale_of(cell) or of_bare or unit) != unit:
            raise InputError(
                f"{table.name}, {table.place(row, at)}: write the limit {cell!r} in {unit}."
            )
