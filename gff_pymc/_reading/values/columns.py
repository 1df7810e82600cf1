"""Which columns of a wide table are features."""

import re
from collections.abc import Sequence

import numpy as np

from gff_pymc._data import names
from gff_pymc._data.spots import factorise, positions
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.column_table import Overrides
from gff_pymc._reading.findings import ERRORS, NOT_MEASURED, Findings
from gff_pymc._reading.samples.part import Part
from gff_pymc._reading.tables.layouts import check_features
from gff_pymc._reading.tables.marked_rows import is_flag
from gff_pymc._reading.tables.summaries import is_statistic
from gff_pymc._reading.tables.table import Table
from gff_pymc._reading.vocabulary import headings, numbers
from gff_pymc._spelling import flag

_RANKS = {"value": 0, "second": 1, "counts": 2}
_STANDARD, _SETTINGS = "internal standards", "positions, times or settings"
_SETTING = re.compile(
    r"pos|position|coord\w*|stage|lat(itude)?|lon(gitude)?|altitude|\w*time\w*|date|duration|elapsed"
    r"|start|end|serial|reading|seq|sequence|order|index|num|number|no|test|file|spot|beam|fluence"
    r"|energy|laser|rate|hz|kv|voltage|current|dil|dilution|vial|rack|level|points|sweeps|cycles"
    r"|components|multiplier|factor|sum|total|bal|balance|le|res|escale|match|pass|live|dead"
)
_COUNTS_ROWS = "counts rows"
_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d(\d{4}|\d{6})?")  # as in 20240304
_DELTA = re.compile(r"(?i)(d|δ|delta)[ _(]*\d{1,3}.*")  # an isotope ratio, as in d13C
_PROPERTY = re.compile(r"n?ri|nd|refractive|density|thickness|log\w*|ln\w*|ratio")


def locate(table: Table, name: str, role: str, option: str, unit: str | None = None) -> int:
    """The column of a feature. Of several for one analyte, that of its concentration."""
    if name in table.header and names.isotope(name) != name and table.header.count(name) == 1:
        return table.header.index(name)
    parsed = [headings.parse(head) for head in table.header]
    asked = headings.parse(name)
    key = names.feature_key(name)
    unit = names.scale_of(name) or unit
    matches = [at for at, head in enumerate(table.header) if names.feature_key(head) == key]
    if asked.is_measured and (asked.is_isotope or not matches):
        usable = ("standard", *_RANKS)
        matches = [
            at for at, p in enumerate(parsed) if p.analyte == asked.analyte and p.kind in usable
        ]
    ranks = {
        at: (unit is not None and table.unit_of(at) != unit, _RANKS.get(parsed[at].kind, 3))
        for at in matches
    }
    best = [at for at in matches if ranks[at] == min(ranks.values())]
    if len(best) > 1:
        raise InputError(
            f"{table.name} has {name} twice, as {listing(repr(table.header[at]) for at in best)}. "
            "Remove or rename one."
        )
    if not best:
        raise table.lacks(name, role, option)
    return best[0]


def find_features(
    part: Part,
    reserved: set[int | None],
    wanted: Sequence[str],
    overrides: Overrides,
    findings: Findings,
) -> list[str]:
    """The names of the columns that hold measurements. Those that are wanted need no proof."""
    table = part.table
    spelt = {names.feature_key(feature): feature for feature in wanted}
    analytes = {p.analyte: f for f in wanted if (p := headings.parse(f)).is_measured}
    outranked = _outranked(table)
    keys = {names.feature_key(head) for head in table.header}
    numeric = _count_numeric(part)
    features = []
    strangers = []  # that are taken on trust
    for column, head in enumerate(table.header):
        if column in reserved:
            continue
        parsed = headings.parse(head)
        spelling = spelt.get(names.feature_key(head))
        if spelling is None and parsed.is_measured and (other := analytes.get(parsed.analyte)):
            spelling = None if names.feature_key(other) in keys and not parsed.is_isotope else other
        reason = None if overrides.role(head) else outranked.get(column)
        spelling = spelling or (headings.feature_name(head) if overrides.role(head) else None)
        if spelling is None and reason is None:
            reason = _not_feature(part, column, numeric, findings)
        if reason:
            findings.set_aside(table.name, "column", head, reason)
        else:
            features.append(spelling or headings.feature_name(head))
            is_known = spelling or parsed.analyte or _DELTA.fullmatch(head)
            strangers += [] if is_known else [head]
    analytes_read = {headings.parse(feature).analyte for feature in features} - {None}
    is_chemical = len(analytes_read) > 1 or _are_chemical(table.analytes)
    if strangers and (is_chemical or any(map(_DELTA.fullmatch, features))):
        findings.warn(
            "column-taken",
            f"In {table.name}, {listing(map(repr, strangers))} counted among the features, though "
            "the others are elements, oxides or isotope ratios. Say which are measurements with "
            f"{flag('features')}.",
        )
    if not features:
        raise InputError(
            f"{table.name} has no columns of measurements among {listing(table.header)}. Check "
            f"{flag('separator')} and {flag('layout')}."
        )
    check_features(len(features), table.name)
    return features


def _outranked(table: Table) -> dict[int, str]:
    """The columns of errors, and those that give an analyte again in a lesser form."""
    parsed = [headings.parse(head) for head in table.header]
    best: dict[str | None, int] = {}
    for heading in parsed:
        if heading.is_measured:
            best[heading.analyte] = min(best.get(heading.analyte, 9), _RANKS[heading.kind])
    # Among headings such as Ti and Mn, SE is not selenium.
    has_cases = any(
        h.is_measured and re.search("[A-Z][a-z]", h.element) and h.element in head
        for h, head in zip(parsed, table.header, strict=True)
    )
    is_net = ["net" in headings.words(head) for head in table.header]
    given_plainly = {
        h.element for h, net in zip(parsed, is_net, strict=True) if h.is_measured and not net
    }
    reasons = {}
    for column, (head, heading) in enumerate(zip(table.header, parsed, strict=True)):
        is_lesser = heading.is_isotope and _RANKS.get(heading.kind, -1) > best.get(
            heading.analyte, 9
        )
        if heading.kind == "error" or (head in ("SE", "se") and has_cases):
            reasons[column] = ERRORS
        elif is_lesser or (heading.kind == "standard" and heading.analyte in best):
            reasons[column] = "counts" if heading.kind == "counts" else "other quantities"
        elif is_net[column] and heading.element in given_plainly:
            reasons[column] = "counts"
        elif table.header.count(head) > 1 and head == "Y" and _is_position(table.header, column):
            reasons[column] = _SETTINGS
    return reasons


def _is_position(header: list[str], column: int) -> bool:
    """Y is yttrium, unless it follows X."""
    head = header[column].casefold()
    before = header[column - 1].casefold() if column else ""
    said = headings.words(head)
    return "x" in said or "z" in said or ("y" in said and head.replace("y", "x") == before)


def _not_feature(part: Part, column: int, numeric: int, findings: Findings) -> str | None:
    table = part.table
    head = table.header[column]
    cells = table.columns[column][part.rows]
    heading = headings.parse(head)
    said = headings.words(head)
    if names.is_identifier(head) or headings.names_spots(head) or is_flag(head):
        return NOT_MEASURED
    if not heading.is_isotope or not heading.is_measured:
        if not numbers.holds_values(cells):
            return NOT_MEASURED
        if is_statistic(head):
            return "totals or means"
    others = [h for h in table.analytes if h != heading]
    is_chemical = _are_chemical(others)
    if is_chemical and table.header.count(head) > 1 and not heading.is_isotope:
        if _is_constant(cells):
            return _SETTINGS
        if not heading.analyte:
            return _left_out(table, head, findings)
    if is_chemical and (heading.kind == "standard" or _is_standard_input(part, column, others)):
        return _STANDARD
    if is_chemical and not heading.is_isotope and _is_position(table.header, column):
        return _SETTINGS
    if heading.is_measured:
        is_export = part.by != "labels" and heading.kind == "counts"
        kinds = {h.kind for h in table.analytes if is_export or h.analyte == heading.analyte}
        if heading.kind == "counts" and "value" in kinds:
            return "counts"
        if heading.is_isotope:
            return None
    is_named = _DELTA.fullmatch(head) or any(map(_PROPERTY.fullmatch, said))
    is_property = heading.is_measured or not is_chemical or is_named
    is_setting = any(map(_SETTING.fullmatch, said)) or _is_constant(cells)
    if (is_setting and not (is_property or heading.analyte)) or (
        is_chemical and not heading.analyte and _is_constant(cells)
    ):
        return _SETTINGS
    if held := _other_contents(cells, part.sources[part.rows], heading.is_measured):
        findings.warn(
            "column-left-out",
            f"Column {head!r} of {table.name} {held if held == _COUNTS_ROWS else 'holds ' + held} "
            f"and was not taken for a feature. If it is one, name it in {flag('features')}.",
        )
        return NOT_MEASURED if held == _COUNTS_ROWS else held
    if is_property:
        return None
    # Among mostly analytes, any other column is something else.
    is_twin = heading.analyte is not None and heading.element in {h.element for h in others}
    if is_twin or (not heading.analyte and len(others) > 1 and 2 * len(others) > numeric):
        return "other quantities" if is_twin else _left_out(table, head, findings)
    is_export = part.by == "names" and len(others) > 2 and not heading.analyte
    return _left_out(table, head, findings) if is_export else None


def _count_numeric(part: Part) -> int:
    """Count the columns of numbers that could be features."""
    table = part.table
    return sum(
        numbers.holds_values(table.columns[at][part.rows][:20]) and not names.is_identifier(head)
        for at, head in enumerate(table.header)
        if (heading := headings.parse(head)).is_measured
        or (heading.kind == "other" and not heading.analyte)
    )


def _left_out(table: Table, head: str, findings: Findings) -> str:
    findings.warn(
        "column-left-out",
        f"Column {head!r} of {table.name} names no element and was not taken for a feature. If it "
        f"is one, name it in {flag('features')}.",
    )
    return "other quantities"


def _are_chemical(parsed: list[headings.Heading]) -> bool:
    """Whether headings are surely of elements. A lone symbol, such as K, could be anything."""
    measured = [heading for heading in parsed if heading.is_measured]
    return len({h.element for h in measured}) > 1 or any(h.is_isotope for h in measured)


def _is_constant(cells: Array) -> bool:
    return len(cells) > 3 and len(set(cells.tolist())) == 1


def _is_standard_input(part: Part, column: int, others: list[headings.Heading]) -> bool:
    """The content of the internal standard is entered, so all spots of a sample have the same."""
    heading = headings.parse(part.table.header[column])
    if not heading.is_measured or 2 * sum(h.is_isotope for h in others) <= len(others):
        return False
    is_oxide = "O" in (heading.analyte or "")[1:]
    if not (is_oxide or (heading.element in ("Si", "Ca") and part.by != "labels")):
        return False
    labels, codes = factorise(part.sources[part.rows].tolist())
    if not is_oxide and len(codes) - len(labels) < 2:
        return False
    cells = part.table.columns[column][part.rows].tolist()
    values = np.array([numbers.to_number(str(cell).replace(",", "."), ".") for cell in cells])
    first = values[np.unique(codes, return_index=True)[1]][codes]
    return bool(np.allclose(values, first, rtol=1e-5, atol=0))


def _other_contents(cells: Array, sources: Array, is_analyte: bool) -> str | None:
    """Say what a column of whole numbers holds, if its contents are no measurements."""
    if _is_counter(cells, sources):
        return _COUNTS_ROWS
    values = None if is_analyte or len(cells) < 4 else numbers.plain_numbers(cells)
    if values is None or not np.isfinite(values).all() or (values % 1).any():
        return None
    if all(_DATE.fullmatch(f"{value:.0f}") for value in np.unique(values)):
        return "dates"
    if np.isin(values, (0, 1)).all():
        return "flags"
    labels, codes = factorise(sources.tolist())
    levels = len(set(values))
    is_crossed = len(set(zip(codes, values, strict=True))) == len(labels) * levels
    return (
        "settings that every source repeats"
        if is_crossed and min(len(labels), levels) > 2
        else None
    )


def _is_counter(cells: Array, sources: Array) -> bool:
    """Whether cells run 1, 2, 3, ... down the table or within each source."""
    values = numbers.plain_numbers(cells)
    if values is None or len(values) < 3 or values.min() not in (0, 1):
        return False
    codes = factorise(sources.tolist())[1]
    values = values - values.min()
    return np.array_equal(values, np.arange(len(values))) or np.array_equal(
        values[np.lexsort((values, codes))], positions(np.sort(codes))
    )


def refuse_signal(part: Part) -> None:
    """An instrument's raw file has a row for each sweep, and these are not replicates."""
    table = part.table
    for column, head in enumerate(table.header[:2] if part.column is None else []):
        said = headings.words(head)
        if "time" in said and len(table) >= 20 and table.analytes:
            times = numbers.plain_numbers(table.columns[column])
            if times is None or not (np.abs(times) < 1e12).all() or (np.diff(times) <= 0).any():
                continue
            step = np.median(np.diff(times))
            if times[0] < 100 * step and 0.005 < step / (1000 if "ms" in said else 1) < 3:
                raise InputError(
                    f"{table.name} holds a signal over time (column {head!r}), not a result for "
                    "each spot. Reduce it to concentrations first."
                )
