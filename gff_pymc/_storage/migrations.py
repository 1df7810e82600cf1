"""What earlier releases stored and did. Each step of a migration raises the version by one."""

import math
from typing import Any

import numpy as np

from gff_pymc._data.preparation import INVERSES
from gff_pymc._storage.container import Groups
from gff_pymc._validation.procedure import HANDLING, RARITY
from gff_pymc._validation.stated import RULES, Rules

Header = dict[str, Any]
_ADDED_TO_DIGESTS_IN_3 = "caution", HANDLING, RARITY
_RULES_OF_RELEASES: dict[str, Rules] = {
    "0.3.0": frozenset(),
    "0.4.0": frozenset({"rarity", "unfamiliar", "fewer-features"}),
}


def rules_of(release: str) -> Rules:
    """Return the steps by which a release stated its values, so that its reports can be checked."""
    return _RULES_OF_RELEASES.get(release, RULES)


def with_codes(texts: list[str]) -> list[dict[str, str]]:
    """Turn the warnings of a file that has no codes into findings."""
    return [{"code": "stored-warning", "text": text} for text in texts]


def migrated(version: int, header: Header, groups: Groups) -> tuple[Header, Groups]:
    for step in (_to_2, _to_3, _to_4, _to_5)[version - 1 :]:
        step(header, groups)
    return header, groups


def identity_before_3(identity: dict[str, str]) -> dict[str, str]:
    return {name: part for name, part in identity.items() if name not in _ADDED_TO_DIGESTS_IN_3}


def _to_2(header: Header, groups: Groups) -> None:
    """Version 1 holds no spots, and averaged fragments only where their column was named."""
    if header["method"] == "hierarchical":
        header["options"] = {"cautious": False}  # That release had only the plain model.
    values, codes = (groups["constant_data"][name] for name in ("measurements", "source_code"))
    preparation = header["origin"]["preparation"]
    with np.errstate(over="ignore"):
        raw = INVERSES[preparation["transform"]](values)
    replaced = np.zeros(values.shape, bool)
    groups["spots"] = {"raw": raw, "prepared": values, "replaced": replaced, "source_code": codes}
    header |= {"averaged": bool(preparation["fragment"]), "fragments": []}
    if header["averaged"]:
        header["fragments"] = [str(row + 1) for row in range(len(values))]
        groups["spots"]["fragment_code"] = np.arange(len(values))
    else:
        preparation["fragment"] = "none"


def _to_3(header: Header, groups: Groups) -> None:
    header |= {"has_short_digest": True, "readings": None, "attrs": header.get("attrs", {})}


def _to_4(header: Header, groups: Groups) -> None:
    """A calibration's count of rough values gives way to their effect, which was a bound."""
    header |= {"limits_rarity": False, "drift": None, "date": None, "folder": ".", "runs": []}
    header |= {"covariates": None, "readings": header["readings"] or []}
    for holder in (header, *header["readings"]):
        if calibration := holder.get("calibration"):
            calibration.pop("n_values", None)
            calibration.pop("n_unreliable", None)
            if shift := math.ceil(100 * calibration.pop("shift", 0)) / 100:
                calibration["account"] += f" Their Monte Carlo errors count for at most {shift}."
    for reading in header["readings"]:
        reading["conditions"] = {"size": reading.pop("size")}


def _to_5(header: Header, groups: Groups) -> None:
    """Warnings become findings."""
    header["origin"]["warnings"] = with_codes(header["origin"].get("warnings", []))
    for holder in (header, *header["readings"]):
        if calibration := holder.get("calibration"):
            calibration["doubts"] = with_codes(calibration.get("doubts", []))
        if support := holder.get("range"):
            support["findings"] = with_codes(support.pop("warnings"))
