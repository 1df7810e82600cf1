"""Programs whose exports need more than the general rules. Each is known by its marks.

A module has `NAME`, `recognises(sheet)` and `read(sheet, source, found)`.
"""

from gff_pymc._reading.files.sheets import Sheet
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.tables.exports import glitter, iolite, latools, masshunter
from gff_pymc._reading.tables.from_blocks import read_tables
from gff_pymc._reading.tables.table import Table


def tables_of(sheet: Sheet, source: str, findings: Findings) -> list[Table]:
    for program in (glitter, iolite, latools, masshunter):
        if program.recognises(sheet):
            findings.programs[sheet.name] = program.NAME
            return program.read(sheet, source, findings)
    return read_tables(sheet, source, findings)
