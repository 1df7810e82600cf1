"""Finding a table's header, and joining a header of several rows into one."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, takewhile, zip_longest
from typing import Any

from gff_pymc._data import names
from gff_pymc._errors import InputError
from gff_pymc._reading.files.sheets import Sheet
from gff_pymc._reading.tables.marked_rows import is_flag
from gff_pymc._reading.tables.summaries import heads_kinds
from gff_pymc._reading.vocabulary import headings
from gff_pymc._reading.vocabulary.numbers import WithUnit, holds_values, is_value, looks_numeric
from gff_pymc._spelling import flag

Row = Sequence[Any]
# No preamble is longer, and searching every row of a large file would be slow.
_ROWS_SEARCHED = 1000
_SETTING = re.compile(
    r"(?i)(mass|isotope|line|method|(tune )?mode|units?|dwell( time)?)\W*(\(.*\))?"
)
_MOST_ROWS = 4  # of a header, on each side of its main row


@dataclass(frozen=True)
class Header:
    names: list[str]
    units: list[str]
    end: int  # the first row below it


def filled(row: Row) -> list[Any]:
    return [cell for cell in row if cell != ""]


def names_analytes(row: Row) -> bool:
    return not any(map(looks_numeric, row)) and headings.chemistry(row)[1] > 1


def find_header(sheet: Sheet, source: str) -> int:
    """The header's main row, which names the features, or in a transposed table the spots."""
    rows = sheet.rows[:_ROWS_SEARCHED]
    plain = _above_numbers(rows[:200], source)
    chemical = next((at for at in range(len(rows)) if _heads_analytes(rows, at)), None)
    if plain is not None and _lists_analytes(rows, plain):
        below = headings.chemistry(filled(row)[0] for row in rows[plain + 1 : plain + 200])
        is_near = chemical is None or chemical <= plain or any(map(_is_corner, rows[plain]))
        if is_near and (chemical is None or below > headings.chemistry(rows[chemical])):
            return _names_above(sheet, plain, source)
    if chemical is not None and (
        plain is None or chemical < plain or not _names_source(rows[plain], source)
    ):
        return chemical
    if plain is None:
        raise InputError(
            f"{sheet.name} has no header with numbers below it. If it has, name its separator "
            f"with {flag('separator')}."
        )
    # Below one feature, or others than elements, may stand a row such as `Value, SD`.
    is_second = plain > 0 and sum(bool(headings.qualifier(str(c))) for c in rows[plain]) > 1
    if is_second and _spans(rows[plain - 1], rows[plain]):
        return plain - 1
    return plain


def _is_under(main: Row, row: Row) -> bool:
    """Whether a row such as `(per mil)` goes on with a heading, and has nothing under its label."""
    is_labelled = main[0] != "" and _heads_labels(str(main[0])) and len(filled(main)) > 2
    is_text = not any(map(is_value, [*main, *row])) and not headings.chemistry(row)[1]
    return is_labelled and is_text and row[0] == "" and len(filled(row)) < len(filled(main))


def _is_corner(cell: object) -> bool:
    return names.is_feature_heading(str(cell))


def _names_source(row: Row, source: str) -> bool:
    return names.feature_key(source) in (names.feature_key(str(cell)) for cell in row)


def _is_units(row: Row) -> bool:
    return all(names.is_unit(str(cell)) for cell in filled(row))


def _above_numbers(rows: list[Row], source: str) -> int | None:
    """The first full row that names the source column, or else that has numbers below it."""
    full = [(at, filled(row)) for at, row in enumerate(rows) if not _is_units(row)]
    for at in range(len(rows)):
        lower = takewhile(partial(_is_under, rows[at]), rows[at + 1 : at + _MOST_ROWS])
        if count := len([*lower]):
            full = [(number, row) for number, row in full if not at < number <= at + count]
    widths = Counter(len(row) for _, row in full if any(map(looks_numeric, row)))
    width = max(widths, key=lambda width: (widths[width], width), default=1)
    for (at, row), (_, below) in pairwise(full):
        if 2 * len(row) <= width and len(row) < width - 1:
            continue
        if str(row[0]).endswith(":") and len(row) < 3:
            continue  # a key and its value
        if (len(row) >= width and _names_source(row, source)) or holds_values(below):
            return at
    return None


def _heads_analytes(rows: list[Row], at: int) -> bool:
    """Whether a row names analytes, and values follow before another such row does."""
    if not names_analytes(rows[at]):
        return False
    analyte_columns = [
        c for c, cell in enumerate(rows[at]) if headings.parse(str(cell)).is_measured
    ]
    for row in rows[at + 1 : at + 2 + _MOST_ROWS]:
        if 2 * sum(is_value(row[c]) for c in analyte_columns if c < len(row)) >= len(
            analyte_columns
        ):
            return True
        if any(map(_is_corner, row)) or (names_analytes(row) and not _echoes(rows[at], row)):
            break
    return False


def _echoes(main: Row, row: Row) -> bool:
    """Whether a row names the elements once more, as Si below SiO2, and no other column."""
    pairs = [
        (headings.parse(str(a)), headings.parse(str(b))) for a, b in zip(main, row, strict=False)
    ]
    return row[0] == "" != main[0] and all(
        a.element == b.element for a, b in pairs if b.is_measured
    )


def _lists_analytes(rows: list[Row], at: int) -> bool:
    first = [filled(row)[0] for row in rows[at + 1 : at + 20]]
    return headings.chemistry(first)[1] > 1 or headings.chemistry(first)[0] > 0


def _names_above(sheet: Sheet, at: int, source: str) -> int:
    """Find a transposed table's sample names, which may stand some rows above its values."""
    if _names_source(sheet.rows[at], source):
        return at
    row_names = [str(cell) for cell in filled(sheet.rows[at][1:])]
    is_second = all(looks_numeric(cell) or headings.qualifier(cell) for cell in row_names)
    for above in range(at - 1, max(at - 2 * _MOST_ROWS, -1), -1):
        row = sheet.rows[above]
        if not filled(row[1:]) or sheet.numbers[at] - sheet.numbers[above] > at - above:
            break
        corner = str(row[0])
        if headings.sample_rank(corner) is not None or _names_source(row[:1], source):
            return at if corner.endswith(":") else above
        if _is_corner(corner) or (is_second and not corner and len(filled(row)) > 1):
            return above
    return at


def _spans(upper: Row, lower: Row) -> bool:
    """Whether a row's headings stand over repeated ones such as `Value, SD, Value, SD`."""
    qualified = [c for c, cell in enumerate(lower) if headings.qualifier(str(cell))]
    has_value = any(headings.qualifier(str(lower[c])) != "error" for c in qualified)
    is_text = not any(map(looks_numeric, upper)) and not any(map(_is_corner, lower))
    return (
        has_value
        and is_text
        and qualified[0] > 0
        and len(filled(upper[qualified[0] : qualified[0] + 1])) > 0
    )


def join_header(sheet: Sheet, at: int) -> Header:
    main = [names.label_text(cell) for cell in sheet.rows[at]]
    lower = []
    end = at + 1
    for row in sheet.rows[at + 1 : at + 1 + _MOST_ROWS]:
        texts = [names.label_text(cell) for cell in row]
        is_setting = _SETTING.fullmatch(texts[0]) and headings.chemistry(main)[1] > 1
        if is_setting and not headings.parse(main[0]).analyte:
            lower.append([cell if names.scale_of(cell) else "" for cell in texts])
        elif _continues(main, texts) and not any(isinstance(cell, WithUnit) for cell in row):
            lower.append(texts)
        else:
            break
        end += 1
    upper = [
        [names.label_text(cell) for cell in sheet.rows[above]]
        for above in range(max(at - 2, 0), at)
        if sheet.numbers[at] - sheet.numbers[above] == at - above
        and not any(map(is_value, sheet.rows[above]))
    ]
    analytes = [p.analyte for head in main if (p := headings.parse(head)).is_measured]
    is_repeated = len(set(analytes)) < len(analytes) and len(set(analytes)) > 1

    is_mixed = len({names.scale_of(cell) for row in lower for cell in row} - {None}) > 1

    joined, units = [], []
    spanning = ""
    groups = [""] * len(upper)
    for head, *others in zip_longest(main, *upper, *lower, fillvalue=""):
        above = others[: len(upper)]
        below = [c for c in others[len(upper) :] if c.strip("-–")]
        if not head and (headings.parse(spanning).analyte or any(map(headings.qualifier, below))):
            head = spanning if below and not _heads_labels(" ".join(below)) else ""
        spanning = head
        if headings.parse(head).analyte:
            below = [cell for cell in below if not headings.parse(cell).is_measured]
            groups = [upper_name or group for upper_name, group in zip(above, groups, strict=True)]
            below += [group for group in groups if is_repeated and _tells_quantity(group)]
        elif not head and not below:
            below = [cell for cell in above if headings.sample_rank(cell) is not None][-1:]
        elif headings.sample_rank(head) is not None or names.is_identifier(head or "x"):
            head = _label_heading(head, " ".join(below))
            below = []
        units.append(next(filter(None, map(names.scale_of, below)), ""))
        # A unit may tell two columns of one analyte apart. It does not change an isotope's name.
        if not (units[-1] == "counts" and is_mixed) and not (
            units[-1] and headings.parse(head).is_isotope
        ):
            holds_units = bool(head) and [cell.casefold() for cell in below] == ["unit"]
            below = [cell for cell in below if holds_units or not names.is_unit(cell)]
        joined.append(" ".join([head, *below]).strip())
    return Header(joined, units, end)


def _label_heading(head: str, below: str) -> str:
    """Join two rows of a heading. `Sample` may go on as `Name`, or stand over `Type`."""
    if headings.sample_rank(head) is None or not below or names.is_unit(below):
        return head
    if headings.sample_rank(f"{head} {below}") is not None:
        return f"{head} {below}"
    return below if _heads_labels(below) else head


def _heads_labels(text: str) -> bool:
    is_named = names.is_identifier(text) or headings.sample_rank(text) is not None
    return (is_named and not headings.qualifier(text)) or is_flag(text) or heads_kinds(text)


def _is_label(head: str, first: str) -> bool:
    is_first = head == first and not headings.parse(head).analyte
    return is_first or names.is_identifier(head) or headings.sample_rank(head) is not None


def _tells_quantity(text: str) -> bool:
    return bool(headings.qualifier(text) or headings.quantity(text))


def _continues(main: list[str], row: list[str]) -> bool:
    """Whether a row belongs to the header above it."""
    pairs = [(head, cell) for head, cell in zip_longest(main, row, fillvalue="") if cell]
    if _is_units(row):
        return True
    if len(pairs) > 1 and all(names.isotope(f"{h} {c}") and c.isdecimal() for h, c in pairs):
        return True  # masses below their elements
    # LOD may head a column, or mark a cell.
    says = {headings.qualifier(cell) for _, cell in pairs}
    has_values = any(map(looks_numeric if "value" in says else is_value, row))
    if has_values or row == main or _is_corner(next(filter(None, main), "")):
        return False
    if headings.chemistry(main)[1] < 2 and headings.chemistry(main[:1] + row[:1])[0] == 0:
        if _is_under(main, row):
            return True
        return len(pairs) > 1 and any(headings.qualifier(cell) == "value" for _, cell in pairs)
    under = [cell for head, cell in pairs if headings.parse(head).analyte]
    if not under:
        return all(names.is_identifier(cell) and not re.search(r"\d", cell) for _, cell in pairs)
    labels = {head for head in main if head and _is_label(head, main[0])}
    is_unnamed = bool(labels) and not any(head in labels for head, _ in pairs)
    is_unnamed |= not main[0] and not row[0]
    is_error = any(
        cell.startswith("#") or cell.casefold() in ("na", "n/a", "nan") for cell in under
    )
    return not is_error and (is_unnamed or any(map(headings.qualifier, under)))
