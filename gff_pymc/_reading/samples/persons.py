"""On whom each recovered fragment was found."""

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.samples.part import Part
from gff_pymc._spelling import flag

_USUAL_HEADINGS = "person", "suspect"


def read_persons(
    parts: list[Part], heading: str | None, is_case: bool, findings: Findings
) -> Array | None:
    """Return each row's person, or "". Warn of a column of several persons that was not named."""

    def column(heading: str) -> Array:
        places = [part.table.find(heading) for part in parts]
        return np.concatenate(
            [
                np.full(part.rows.sum(), "", object)
                if at is None
                else part.table.text(at)[part.rows]
                for part, at in zip(parts, places, strict=True)
            ]
        )

    if heading is not None:
        if all(part.table.find(heading) is None for part in parts):
            raise parts[0].table.lacks(heading, "person column", "person_column")
        return column(heading)
    for usual in _USUAL_HEADINGS if is_case else ():
        if len(set(column(usual)) - {""}) > 1:
            findings.warn(
                "persons-not-named",
                f"The column {usual!r} names several people, but all recovered fragments were "
                f"taken to be one person's. Name it in {flag('person_column')}.",
            )
    return None
