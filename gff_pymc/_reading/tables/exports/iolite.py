"""iolite writes a row for each selection, under its name. Version 3 only numbers them by group."""

import re
from dataclasses import replace

import numpy as np

from gff_pymc._reading.files.sheets import Sheet
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.tables.blocks import find_blocks
from gff_pymc._reading.tables.from_blocks import to_tables
from gff_pymc._reading.tables.table import Table
from gff_pymc._reading.vocabulary.spot_names import split
from gff_pymc._reading.vocabulary.standards import is_standard

NAME = "iolite"
_MARK = re.compile(r"_(Int|Prop)2SE\b|_2S[ED]\((int|prop)\)")
_GROUP = re.compile(r"(?i)output(_\d+)?|unknowns?|samples?")


def recognises(sheet: Sheet) -> bool:
    return any(map(_MARK.search, sheet.opening))


def read(sheet: Sheet, source: str, findings: Findings) -> list[Table]:
    """Titles between the rows name groups of selections, so every block is read."""
    return [
        _named(table, findings) for table in to_tables(sheet, find_blocks(sheet, source, findings))
    ]


def _named(table: Table, findings: Findings) -> Table:
    """Selections called Output_1_0, Output_1_1 and so on have their own names in the comments."""
    if table.header[0]:
        return table
    first_column = table.text(0)
    at = next((at for at, head in enumerate(table.header) if head.startswith("Comment")), None)
    comments = np.full(len(table), "", object) if at is None else table.text(at)
    samples = np.array([not is_standard(name) for name in first_column])
    are_groups = any(_GROUP.fullmatch(split(name)[0]) for name in first_column)
    are_spots = all(split(comment)[1] is not None for comment in comments[samples])
    if at is not None and (comments[samples] != "").any() and (are_groups or are_spots):
        columns = [*table.columns]
        columns[0] = columns[at] = np.where(samples, comments, first_column)
        return replace(table, columns=columns, names=at)
    if are_groups:
        findings.warn(
            "names-pooled",
            f"The selections of {table.name} are named by their group alone, and each group was "
            "read as one sample. If a group holds several, export the selections' own names.",
        )
    return table
