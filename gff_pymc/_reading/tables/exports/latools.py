"""latools writes a row for each statistic, sample and ablation."""

import re
from dataclasses import replace

from gff_pymc._errors import InputError, listing
from gff_pymc._reading.files.sheets import Sheet
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.tables.from_blocks import read_tables
from gff_pymc._reading.tables.table import Table, filled_down

NAME = "latools"
_STATISTIC = re.compile(r"(?i)(H15_)?(mean|median|std|sd|se|ci95(_\w+)?)")
_INDEX = ["statistic", "sample"]


def recognises(sheet: Sheet) -> bool:
    return any(line.split()[:2] == _INDEX for line in sheet.opening)


def read(sheet: Sheet, source: str, findings: Findings) -> list[Table]:
    return [_indexed(table) for table in read_tables(sheet, source, findings)]


def _indexed(table: Table) -> Table:
    """Fill in statistics and samples, which a workbook names on their first row alone."""
    if table.header[:2] != _INDEX:
        return table
    if "filter" in table.header:
        filters = dict.fromkeys(filter(None, table.text(table.header.index("filter"))))
        if len(filters) > 1:
            raise InputError(
                f"{table.name} is ambiguous: it has each spot under the filters "
                f"{listing(filters, 5)}. Export one."
            )
    if odd := [
        label for label in dict.fromkeys(table.text(0)) if label and not _STATISTIC.fullmatch(label)
    ]:
        raise InputError(
            f"{table.name} is ambiguous: its statistic {listing(map(repr, odd), 3)} may be a "
            "value or an error. Keep the rows of values alone, and call their statistic 'mean'."
        )
    index = [filled_down(table.text(column)) for column in (0, 1)]
    return replace(table, columns=[*index, *table.columns[2:]])
