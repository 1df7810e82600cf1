"""The names of blanks and reference materials."""

import re
from collections.abc import Collection

import numpy as np

from gff_pymc._data.spots import Spots, as_references
from gff_pymc._reading.vocabulary.spot_names import split

_GLASSES = (
    r"(nist|nbs|srm|crm)[\W_]*(srm)?[\W_]*\d{3,4}|nist|c?fgs[\W_]*[12]?|dgg[\W_]*1?"
    r"|(bcr|bhvo|bir|nkt|agv)[\W_]*[12][\W_]*g?|(gs[acde]|tb)[\W_]*[12][\W_]*g|gs[de][\W_]*[12]"
    r"|(atho|kl2|ml3b|gor[\W_]*1(28|32)|sths(6[\W_]*80)?)[\W_]*g?|t1[\W_]*g|corning[\W_]*[a-d]"
    r"|(std|standard)[\W_]*(61[0-7]|1831)"
)
_BLANKS = r"(gas|cal|calibration|method)?[\W_]*(blank|blk)"
_ANYWHERE = re.compile(rf"(?<![a-z])(?:(?:{_GLASSES})[a-z]?|(?:{_BLANKS})\d*)(?![a-z\d])")
_ALONE = re.compile(r"(std|standard|cal[\W_]?std|qc|srm|crm|cc[vb]|ic[vb]|rinse)[\W_\d]*")
_NUMBER = re.compile(r"(n?)[\W_]?(61[0246]|1831)")


def is_material(name: str) -> bool:
    """Whether a name leaves no doubt, as NIST612 and Gas blank do."""
    return bool(_ANYWHERE.search(name[:100].casefold()))


def is_standard(name: str) -> bool:
    return is_material(name) or bool(_ALONE.fullmatch(name[:100].casefold()))


def plain(name: str) -> str:
    """A standard's name without its spot number. The numbers in NIST 612 and FGS 2 are none."""
    stem = split(name)[0]
    return stem if re.search(r"\d|bl", stem.casefold()) else name


def among(stems: Collection[str]) -> set[str]:
    """The standards among these names, which have lost their spot numbers.

    A bare 612 is the NIST glass only if the samples are not numbered in the same way.
    """
    standards = set(filter(is_standard, stems))
    short = {stem: match[1] for stem in stems if (match := _NUMBER.fullmatch(stem.casefold()))}
    shapes = {re.sub(r"[\W_\d]", "", stem.casefold()) for stem in stems if stem not in short}
    return standards | {stem for stem, prefix in short.items() if shapes and prefix not in shapes}


def references_among(spots: Spots) -> dict[str, dict[str, list[float]]]:
    """Return the spots of each reference material by run and feature, in the order of the rows."""
    standards = among(set(spots.sources))
    is_reference = {
        label: label in standards and not re.search(f"{_BLANKS}|rinse|[ci]cb", label.casefold())
        for label in set(spots.sources)
    }
    materials = np.array([plain(label) if is_reference[label] else "" for label in spots.sources])
    return as_references(spots, materials)
