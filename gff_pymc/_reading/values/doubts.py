"""Doubts about what sound numbers mean: rows that are copies, and columns that are not features."""

from collections.abc import Callable

import numpy as np

from gff_pymc._data.spots import Spots, factorise
from gff_pymc._errors import counted, listing
from gff_pymc._numerics import redundancy
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.findings import Findings
from gff_pymc._spelling import flag

_MOST_ROWS = 2000  # that are searched for relations. An exact one shows in far fewer.
# Different quantities hardly ever agree to within 1%, but one quantity of several samples does.
_ALIKE = 0.01


def settle_copies(
    spots: Spots, usable: Array, place: Callable[[int], str], copies: str | None, findings: Findings
) -> Array:
    """Mark the rows to keep. Unless the user has said what to do with copies, warn of them."""
    is_copy = np.zeros(len(spots), bool)
    if copies == "keep" or not (is_compared := usable & ~np.isnan(spots.raw).all(1)).any():
        return ~is_copy
    values = np.nan_to_num(spots.raw[is_compared])
    codes = factorise(spots.sources[is_compared].tolist())[1]
    is_copy[is_compared] = is_repeat = redundancy.repeated_rows(values, codes)
    if not is_copy.any():
        return ~is_copy
    rows = np.flatnonzero(is_copy).tolist()
    if copies == "drop":
        for row in rows:
            findings.set_aside(spots.origin.name, "row", spots.sources[row], "copies", place(row))
        return ~is_copy
    if not redundancy.rounding_explains(values, codes, is_repeat):
        findings.guessed["copies"] = "keep"
        named = (f"{place(row)} ({spots.sources[row]})" for row in rows)
        findings.warn(
            "copied-rows",
            f"{spots.origin.name} has {counted(len(rows), 'row')} identical to an earlier row of "
            f"the same source, more than rounding explains: {listing(named, 6)}. Copies count as "
            f"further replicates, which overstates the evidence. Give {flag('copies', 'drop')}, "
            f"or {flag('copies', 'keep')} if they are separate measurements.",
        )
    return np.ones(len(spots), bool)


def doubt_features(spots: Spots, has_names: bool, findings: Findings) -> None:
    """Warn of features, none of which the user chose, that may not be separate measurements."""
    is_whole = ~np.isnan(spots.raw).any(1)
    spots = spots.take(np.flatnonzero(is_whole)[:_MOST_ROWS])
    if not len(spots) or len(spots.features) < 2:
        return
    name = spots.origin.name
    codes = factorise(spots.sources.tolist())[1]
    distinct = ~redundancy.repeated_rows(spots.raw, codes)
    if related := redundancy.dependent_features(spots.raw[distinct], codes[distinct]):
        findings.warn(
            "dependent-features",
            f"In {name}, {listing(spots.features[at] for at in related)} are functions of one "
            "another, up to rounding, so one measurement counts twice. Leave one out with "
            f"{flag('features')}.",
        )
    levels = np.median(spots.raw, 0)
    if not has_names and np.ptp(levels) < _ALIKE * np.abs(levels).min():
        findings.warn(
            "columns-may-be-samples",
            f"The columns {listing(spots.features, 6)} of {name} were read as features, though "
            f"their values are alike. If each is a sample, give {flag('layout', 'columns')}, and "
            f"otherwise {flag('features')}.",
        )
