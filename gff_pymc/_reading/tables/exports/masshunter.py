"""MassHunter has two header rows. Under `Sample` stands what the operator entered."""

from gff_pymc._reading.files.sheets import Sheet
from gff_pymc._reading.findings import NOT_MEASURED, Findings
from gff_pymc._reading.tables.from_blocks import read_tables
from gff_pymc._reading.tables.table import Table

NAME = "MassHunter"


def recognises(sheet: Sheet) -> bool:
    return any(
        "Sample Name" in line and ("Rjct" in line or "Acq. Date-Time" in line)
        for line in sheet.opening
    )


def read(sheet: Sheet, source: str, findings: Findings) -> list[Table]:
    return [_without_entries(table, findings) for table in read_tables(sheet, source, findings)]


def _without_entries(table: Table, findings: Findings) -> Table:
    """Levels, vials and the names of data files would pass for features or samples."""
    kept = []
    for column, head in enumerate(table.header):
        is_entry = head.removeprefix("Sample ") in (
            "",
            "Sample",
            "Data File",
            "Level",
            "Vial Number",
        )
        if is_entry:
            findings.set_aside(table.name, "column", head, NOT_MEASURED)
        else:
            kept.append(column)
    return table.keep(kept)
