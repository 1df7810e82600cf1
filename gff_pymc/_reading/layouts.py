"""Turning long and transposed tables into wide ones: a row for each measurement."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gff_pymc._data import names
from gff_pymc._data.spots import factorise
from gff_pymc._errors import InputError, listing
from gff_pymc._reading.numbers import looks_numeric
from gff_pymc._reading.table import Table

MOST_FEATURES = 200
_SETTLE = "--layout wide, long or transposed (layout= in Python)"


def check_features(count: int, name: str) -> None:
    if count > MOST_FEATURES:
        raise InputError(
            f"{name} has {count:,} features; the limit is {MOST_FEATURES}. Choose some with "
            f"--features, or, if these are not features, set {_SETTLE}."
        )


def to_wide(
    table: Table, layout: str | None, source: str, fragment: str | None, features: Sequence[str]
) -> Table:
    wanted = {names.feature_key(feature) for feature in features}
    column = _feature_column(table, source, wanted)
    if layout is None:
        layout = _find_layout(table, column, wanted)
    if layout == "transposed":
        return _transpose(table, column or 0, source)
    if layout == "long":
        if column is None:
            raise InputError(f"{table.name} has no column of feature names. Head it 'feature'.")
        return _pivot(table, column, [source, fragment or ""])
    if unnamed := [head for head in table.header if re.fullmatch(r"[-+]?\d*[.,]\d+", head)]:
        raise InputError(
            f"{table.name} has the number {unnamed[0]} where a column's name should be. Add a "
            f"header row, or set {_SETTLE}."
        )
    return table


def _is_feature(name: str, wanted: set[str]) -> bool:
    return names.feature_key(name) in wanted or names.isotope(name) is not None


def _feature_column(table: Table, source: str, wanted: set[str]) -> int | None:
    """The column whose cells name features, if there is one."""
    for column, head in enumerate(table.header):
        if names.is_feature_heading(head):
            return column
    for column, head in enumerate(table.header[:8]):
        cells = {names.label_text(cell) for cell in table.columns[column][:200]}
        cells = {c for c in cells if not (names.is_identifier(c) or names.is_uncertainty(c))}
        if column and names.feature_key(head) == names.feature_key(source):
            continue
        asked = wanted and wanted <= set(map(names.feature_key, cells))
        if asked or 2 * sum(map(names.is_chemical, cells)) > len(cells):
            return column
    return None


def _find_layout(table: Table, column: int | None, wanted: set[str]) -> str:
    if column is None or any(names.feature_key(head) in wanted for head in table.header):
        return "wide"
    if any(_is_feature(head, wanted) for head in table.header):
        return "wide"
    listed = table.text(column)
    if len(_value_columns(table, column, [])) == 1 and (
        column > 0 or len(set(listed)) < len(listed) or any(map(names.is_identifier, table.header))
    ):
        return "long"
    if len(set(listed)) == len(listed) or any(map(looks_numeric, table.header)):
        return "transposed"
    if column == 0 and len(set(table.header)) < len(table.header):
        return "transposed"
    raise InputError(
        f"{table.name} is ambiguous: its column {table.header[column]!r} seems to name features, "
        f"but not one column of values goes with it. Settle it with {_SETTLE}."
    )


def _transpose(table: Table, column: int, source: str) -> Table:
    """The header becomes the source column, unless a row has that name."""
    header = list(table.text(column))
    kept = [
        at
        for at, head in enumerate(table.header)
        if at > column and not names.is_uncertainty(head) and not re.fullmatch("(?i)units?", head)
    ]
    if not kept:
        raise InputError(f"{table.name} has no measurements beside its feature names.")
    columns = list(np.array([table.columns[at] for at in kept], object).T)
    has_source = names.feature_key(source) in map(names.feature_key, header)
    return Table(
        table.name,
        [*header, "" if has_source else source],
        [*columns, np.array([table.header[at] for at in kept], object)],
        lambda row, at: table.place(at, kept[row]) if at < len(header) else "the header",
    )


def _value_columns(table: Table, feature_column: int, keys: list[str]) -> list[int]:
    return [
        column
        for column, head in enumerate(table.header)
        if column != feature_column
        and not (names.is_identifier(head) or names.is_uncertainty(head))
        and names.feature_key(head) not in map(names.feature_key, keys)
        and any(map(looks_numeric, table.columns[column][:200]))
    ]


def _pivot(table: Table, feature_column: int, keys: list[str]) -> Table:
    """Rows that agree in their identifiers form one measurement."""
    candidates = _value_columns(table, feature_column, keys)
    if len(candidates) > 1:
        candidates = [
            at for at in candidates if table.header[at].casefold() == "value"
        ] or candidates
    if len(candidates) != 1:
        raise InputError(
            f"{table.name} needs one column of values in the long layout, and has "
            f"{listing(repr(table.header[at]) for at in candidates) or 'none'}. Head it 'value'."
        )
    listed = table.text(feature_column)
    spellings = {name: names.isotope(name) or name for name in set(listed)}
    features, feature_codes = factorise([spellings[name] for name in listed])
    check_features(len(features), table.name)

    named, identifiers = {names.feature_key(key) for key in keys if key}, {}
    for column, head in enumerate(table.header):
        if column in (feature_column, candidates[0]) or names.is_uncertainty(head):
            continue
        cells = table.text(column)
        distinct = len(set(cells))
        # A column tells measurements apart if each of its labels goes with every feature.
        crossed = len(set(zip(cells, feature_codes.tolist(), strict=True))) == distinct * len(
            features
        )
        known = names.is_replicate_key(head) and distinct < len(table)
        if names.feature_key(head) in named or known or crossed:
            identifiers[column] = cells
    rows = list(zip(*identifiers.values(), strict=True)) or [()] * len(table)
    numbered = any(names.is_replicate_number(table.header[column]) for column in identifiers)
    seen: Counter = Counter()
    measurements = []
    for at, pair in enumerate(zip(rows, feature_codes.tolist(), strict=True)):
        if numbered and seen[pair]:
            raise InputError(
                f"{table.name}, {table.place(at, feature_column)}: {listed[at]} appears twice for "
                f"the measurement {listing(pair[0])}. Remove one, or number the replicates apart."
            )
        measurements.append((pair[0], seen[pair]))
        seen[pair] += 1
    found, codes = factorise(measurements)

    origin = np.full((len(features), len(found)), -1)
    origin[feature_codes, codes] = np.arange(len(table))
    first = np.unique(codes, return_index=True)[1]
    if not numbered and (origin < 0).any():
        raise InputError(
            f"{table.name} is ambiguous: its features have unequal numbers of rows, so values "
            "cannot be matched into measurements. Add a column 'replicate'."
        )
    cells = np.append(table.columns[candidates[0]].astype(object), "")

    def place(row: int, at: int) -> str:
        if at >= len(features):
            return table.place(first[row], list(identifiers)[at - len(features)])
        if origin[at, row] < 0:
            return f"{features[at]} of the measurement at {table.place(first[row], feature_column)}"
        return f"{table.place(origin[at, row], candidates[0])}, {features[at]}"

    return Table(
        table.name,
        [*features, *(table.header[column] for column in identifiers)],
        [*cells[origin], *(column[first] for column in identifiers.values())],
        place,
    )
