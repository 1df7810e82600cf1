"""Turning long and transposed tables into wide ones: a row for each measurement."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gff_pymc._data import names
from gff_pymc._data.spots import factorise
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.column_table import Overrides, spelt_override
from gff_pymc._reading.findings import ERRORS, Findings
from gff_pymc._reading.tables.table import INDEX, Table, filled_down
from gff_pymc._reading.vocabulary import headings, spot_names
from gff_pymc._reading.vocabulary.numbers import holds_values, looks_numeric
from gff_pymc._reading.vocabulary.units import is_unit_heading, one_unit
from gff_pymc._spelling import flag

# More than any instrument measures: such a table is probably transposed.
MOST_FEATURES = 200
_SETTLE = f"{flag('layout', 'wide')}, long or transposed"


def check_features(count: int, name: str) -> None:
    if count > MOST_FEATURES:
        raise InputError(
            f"{name} has {count:,} features; the limit is {MOST_FEATURES}. Choose some with "
            f"{flag('features')}, or, if these are not features, set {_SETTLE}."
        )


def to_wide(
    table: Table,
    layout: str | None,
    source: str,
    fragment: str | None,
    features: Sequence[str],
    overrides: Overrides,
    findings: Findings,
) -> Table:
    wanted = {names.feature_key(feature) for feature in features}
    column = _feature_column(table, source, wanted)
    if column is not None and names.is_feature_heading(table.header[column]):
        table = _with_chosen_values(table, column, [source, fragment or ""], overrides)
        column = _feature_column(table, source, wanted)
    if layout is None:
        layout = findings.guessed["layout"] = _find_layout(table, column, wanted)
    if layout == "columns" and table.find(source) is None:
        return _stack(table, source, features)
    if layout == "transposed":
        return _transpose(table, column or 0, source, findings)
    if layout == "long":
        if column is None:
            raise InputError(f"{table.name} has no column of feature names. Head it 'feature'.")
        return _pivot(table, column, [source, fragment or ""])
    unnamed = [head for head in table.header if re.fullmatch(r"[-+]?\d*[.,]\d+", head)]
    if all(map(looks_numeric, table.header[1:])) and table.header[0] == table.columns[0][0]:
        unnamed = table.header[1:]
    if unnamed:
        raise InputError(
            f"{table.name} has the number {unnamed[0]} where a column's name should be. If it has "
            f"no heading, give {flag('header_rows', 0)}; if that has several rows, their number. "
            f"Or set {_SETTLE}."
        )
    return table


def _with_chosen_values(table: Table, column: int, keys: list[str], overrides: Overrides) -> Table:
    """Drop a long table's other columns of numbers, if the user has said which holds the values."""
    roles = {at: overrides.role(table.header[at]) for at in _value_columns(table, column, keys)}
    is_chosen = "feature" in roles.values()
    dropped = {
        at
        for at, role in roles.items()
        if role in ("ignored", "uncertainty") or (is_chosen and not role)
    }
    kept = [at for at in range(len(table.header)) if at not in dropped]
    return table.keep(kept) if dropped else table


def _stack(table: Table, source: str, features: Sequence[str]) -> Table:
    """Take each column as one sample's replicates of a single feature."""
    if len(features) > 1:
        raise InputError(
            f"With a column for each sample, {table.name} holds one feature, but "
            f"{listing(features)} are wanted. Name the one with {flag('features')}."
        )
    cells = [
        (row, column)
        for column, head in enumerate(table.header)
        if not (names.is_replicate_number(head) or head == INDEX)
        for row in np.flatnonzero(table.text(column) != "").tolist()
    ]
    labels = np.array([table.header[column] for _, column in cells], object)
    values = np.array([table.columns[column][row] for row, column in cells], object)
    header = [source, features[0] if features else "value"]
    return Table(table.name, header, [labels, values], lambda at, _: table.place(*cells[at]))


def _is_error(heading: str) -> bool:
    return headings.parse(heading).kind == "error"


def _feature_column(table: Table, source: str, wanted: set[str]) -> int | None:
    """The column whose cells name features, if there is one."""
    for column, head in enumerate(table.header):
        if names.is_feature_heading(head):
            return column
    for column, head in enumerate(table.header[:8]):
        cells = {names.label_text(cell) for cell in table.columns[column][:200]}
        cells = {c for c in cells if not (names.is_identifier(c) or _is_error(c) or c == "NA")}
        if head == INDEX or (column and names.feature_key(head) == names.feature_key(source)):
            continue
        asked = wanted and wanted <= set(map(names.feature_key, cells))
        if asked or 2 * sum(headings.parse(c).is_measured for c in cells) > len(cells):
            return column
    return None


def _find_layout(table: Table, column: int | None, wanted: set[str]) -> str:
    if column is None or any(names.feature_key(head) in wanted for head in table.header):
        return "wide"
    listed = table.text(column)
    # Samples may be called K or B11, so the side that names more elements has the features.
    across, down = headings.chemistry(table.header), headings.chemistry(listed)
    is_headed = names.is_feature_heading(table.header[column])
    is_repeated = len(set(listed)) < len(listed)
    measured = [head for head in table.header if headings.parse(head).is_measured]
    if across[0] or down[0]:
        is_wide = across >= down
    else:
        # Among bare symbols, it is the samples that repeat.
        is_once = len(set(measured)) == len(measured) > 0
        is_wide = is_once and not is_headed and (across >= down or is_repeated)
    if is_wide:
        return "wide"
    heads = [table.header[at] for at in _value_columns(table, column, [])]
    if len(heads) == 1 and (
        column > 0 or is_repeated or any(map(names.is_identifier, table.header))
    ):
        return "long"
    quantities = [head for head in set(heads) if headings.quantity(head)]
    is_valued = any(map(headings.qualifier, quantities)) or "value" in map(str.lower, heads)
    if is_valued and len(set(heads)) == len(heads) > 1:
        return "long"
    if len(set(listed)) == len(listed) or any(map(looks_numeric, table.header)):
        return "transposed"
    if column == 0 and len(set(table.header)) < len(table.header):
        return "transposed"
    raise InputError(
        f"{table.name} is ambiguous: its column {table.header[column]!r} seems to name features, "
        "but not one column of values goes with it. "
        f"{_choose_values(table, _value_columns(table, column, []))}Settle any other layout with "
        f"{_SETTLE}."
    )


def _choose_values(table: Table, columns: list[int]) -> str:
    heads = [table.header[at] for at in sorted(columns, key=lambda at: -len(set(table.text(at))))]
    if not heads:
        return ""
    return (
        f"If one of {listing(map(repr, heads))} holds them, choose it as in "
        f"{spelt_override(heads[0], 'feature')}. "
    )


def _transpose(table: Table, column: int, source: str, findings: Findings) -> Table:
    """The header becomes a column of names, or the source column if its corner says so."""
    header = list(table.text(column))
    corner = table.header[column]
    given = np.array(table.header, object)
    # A name may span the columns of its spots, which a row of their own then tells apart.
    first = [names.label_text(cells[0]) for cells in table.columns[column:]]
    if spot_names.tells_spots(first):
        given = np.where(np.array([""] * column + first) != "", filled_down(given), given)
        header[0] = "" if names.is_feature_heading(header[0]) else header[0]
    kept = []
    for at, head in enumerate(table.header):
        if at > column and _holds_errors(head):
            findings.set_aside(table.name, "column", head, ERRORS)
        elif at > column and not is_unit_heading(head):
            kept.append(at)
    if not kept:
        raise InputError(f"{table.name} has no measurements beside its feature names.")
    keys = {names.feature_key(head) for head in header}
    is_label = names.feature_key(corner) == names.feature_key(source) or names.is_identifier(corner)
    heading = corner if is_label and names.feature_key(corner) not in keys else ""
    stated = [] if table.unit_column is None else table.text(table.unit_column).tolist()
    return Table(
        table.name,
        [*header, heading],
        [*np.array([table.columns[at] for at in kept], object).T, given[kept]],
        lambda row, at: table.place(at, kept[row]) if at < len(header) else "the header",
        {at: unit for at, text in enumerate(stated) if (unit := names.scale_of(text))},
        table.unit,
        None if heading and headings.names_spots(heading) else len(header),
        _one_section(table, len(kept)),
    )


def _holds_errors(name: str) -> bool:
    """Whether a transposed column holds errors: `K_1 2SE` does, `SE window` does not."""
    last = re.split(r"[\s_]+", name)[-1]
    is_spot = spot_names.split(name)[1] is not None
    return not is_spot and "error" in (headings.qualifier(name), headings.qualifier(last))


def _one_section(table: Table, rows: int) -> Array | None:
    if table.sections is None or len(set(table.sections)) > 1:
        return None
    return np.full(rows, table.sections[0], object)


def _value_columns(table: Table, feature_column: int, keys: list[str]) -> list[int]:
    return [
        column
        for column, head in enumerate(table.header)
        if column != feature_column
        and not (names.is_identifier(head) or _is_error(head))
        and names.feature_key(head) not in map(names.feature_key, keys)
        and holds_values(table.columns[column][:200])
    ]


def _pivot(table: Table, feature_column: int, keys: list[str]) -> Table:
    """Rows that agree in their identifiers form one measurement."""
    candidates = _value_columns(table, feature_column, keys)
    valued = [at for at in candidates if table.header[at].casefold() == "value"]
    likely = [at for at in candidates if headings.qualifier(table.header[at]) == "value"]
    candidates = valued or likely or candidates
    if len(candidates) != 1:
        raise InputError(
            f"{table.name} needs one column of values in the long layout, and has "
            f"{listing(repr(table.header[at]) for at in candidates) or 'none'}. "
            f"{_choose_values(table, candidates)}Or head it 'value'."
        )
    listed = table.text(feature_column)
    spellings = {name: names.isotope(name) or name for name in set(listed)}
    features, feature_codes = factorise([spellings[name] for name in listed])
    check_features(len(features), table.name)

    named = {names.feature_key(key) for key in keys if key}
    identifiers = {}
    for column, head in enumerate(table.header):
        if column in (feature_column, candidates[0], table.unit_column) or _is_error(head):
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
    measured, codes = factorise(measurements)

    origin = np.full((len(features), len(measured)), -1)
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

    units = [
        one_unit(feature, table.units_in(candidates[0], feature_codes == at))
        for at, feature in enumerate(features)
    ]
    return Table(
        table.name,
        [*features, *(table.header[column] for column in identifiers)],
        [*cells[origin], *(column[first] for column in identifiers.values())],
        place,
        {at: unit for at, unit in enumerate(units) if unit},
        sections=_one_section(table, len(first)),
    )
