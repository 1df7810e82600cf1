"""What the numbers say of a guess at the sources: replicates agree, and sources differ."""

from collections.abc import Callable

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.samples.part import Part
from gff_pymc._reading.vocabulary import headings, numbers

# Standard deviations in the median analyte, as shares. Replicates of any instrument stay under the
# first, and hardly ever reach the second. Between the two, the numbers cannot tell.
AGREE, DIFFER = 0.1, 0.3
_LEAST_ANALYTES = 2  # With fewer, the table may not hold concentrations at all.
_MOST_NEGATIVE_SHARE = 0.05  # With more negative values, they may be logs already.


def logs_of(part: Part) -> Array | None:
    """Return the natural logs (row, analyte) of a table's concentrations, or NaN."""
    table = part.table
    places = [at for at, head in enumerate(table.header) if headings.parse(head).is_measured]
    if not places:  # Any column of fractional numbers may then be one of concentrations.
        plains = enumerate(map(numbers.plain_numbers, table.columns))
        places = [
            at
            for at, plain in plains
            if plain is not None and np.isfinite(plain).all() and (plain % 1).any()
        ]
    columns = [
        [numbers.to_number(text.replace(",", "."), ".") for text in table.text(at).tolist()]
        if (plain := numbers.plain_numbers(table.columns[at])) is None
        else plain
        for at in places
    ]
    if len(columns) < _LEAST_ANALYTES:
        return None
    is_negative = np.array(columns)[:, part.rows] < 0  # A file of standards alone has no rows.
    if is_negative.size and is_negative.mean() > _MOST_NEGATIVE_SHARE:
        return None
    return np.ma.log(np.array(columns, float).T).filled(np.nan)


def spread(logs: Array) -> float:
    """Return the standard deviation of these rows in their median analyte, or else 0."""
    sds = np.ma.masked_invalid(logs).std(0, ddof=1).compressed() if len(logs) > 1 else []
    return float(np.quantile(sds, 0.5, method="lower")) if len(sds) else 0.0


def spreads(parts: list[Part], group_of: Callable[[str], str | None]) -> dict[str, float]:
    """Return the spread of each group of rows, which the rows' names give."""
    found: dict[str, float] = {}
    for part in parts:
        if (logs := logs_of(part)) is not None:
            rows: dict[str | None, list[int]] = {}
            for row in np.flatnonzero(part.rows).tolist():
                rows.setdefault(group_of(part.sources[row]), []).append(row)
            found |= {g: max(spread(logs[at]), found.get(g, 0)) for g, at in rows.items() if g}
    return found
