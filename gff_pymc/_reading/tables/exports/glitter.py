"""GLITTER stacks transposed blocks, and begins each title with its own name."""

from dataclasses import replace

from gff_pymc._data.names import scale_of
from gff_pymc._errors import InputError, listing
from gff_pymc._reading.files.sheets import Sheet
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.tables.blocks import find_blocks, set_block_aside
from gff_pymc._reading.tables.from_blocks import to_tables
from gff_pymc._reading.tables.table import Table
from gff_pymc._reading.vocabulary import headings

NAME = "GLITTER"


def recognises(sheet: Sheet) -> bool:
    return any(line.startswith("GLITTER!:") for line in sheet.opening)


def read(sheet: Sheet, source: str, findings: Findings) -> list[Table]:
    """The concentrations may come twice, with and without the filter. The first are read."""
    blocks = find_blocks(sheet, source, findings)
    titles = [block.title for block in blocks]
    wanted = [title for title in titles if headings.quantity(title) == "concentrations"]
    if not wanted:
        raise InputError(
            f"{sheet.name} has no block of concentrations, only "
            f"{listing(map(repr, dict.fromkeys(titles)), 5)}. Export those from GLITTER."
        )
    for block in blocks:
        if block.title != wanted[0]:
            set_block_aside(sheet, block, findings)
    stated = [scale_of(line) for line in sheet.opening if line.startswith("All values")]
    tables = to_tables(sheet, [block for block in blocks if block.title == wanted[0]])
    return [replace(table, unit=next(iter(stated), None)) for table in tables]
