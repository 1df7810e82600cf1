"""The units that a file states. They must agree: no guard could see a mixture once it is read."""

from collections.abc import Iterable

from gff_pymc._data import names
from gff_pymc._data.matching import units_differ


def is_unit_heading(heading: str) -> bool:
    return heading.strip().casefold() in ("unit", "units")


def one_unit(feature: str, stated: Iterable[tuple[str | None, str]]) -> str | None:
    """Return the one unit among pairs of a spelling and its place, or refuse a mixture."""
    places: dict[str, str] = {}
    for text, place in stated:
        if unit := names.scale_of(text or ""):
            places.setdefault(unit, place)
    if len(places) > 1:
        raise units_differ(feature, places)
    return next(iter(places), None)
