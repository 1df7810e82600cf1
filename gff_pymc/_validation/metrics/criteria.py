"""Limits that a validation must meet, set beforehand."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

from gff_pymc._errors import InputError, listing
from gff_pymc._files import read_toml

# Each key, with the values that its limit can sensibly take.
_SHARE, _COST = (0.0, 1.0), (0.0, math.inf)
KEYS = {
    "max_cllr": _COST,
    "max_cllr_upper": _COST,
    "max_cllr_min": _COST,
    "max_cllr_cal": _COST,
    "max_eer": _SHARE,
    "max_cllr_supported": _COST,
    "max_misleading_same": _SHARE,
    "max_misleading_different": _SHARE,
    "max_misleading_same_upper": _SHARE,
    "max_misleading_different_upper": _SHARE,
    "max_elub_lower": (-math.inf, 0.0),
    "min_elub_upper": _COST,
    "max_n_unscored": _COST,
    "max_n_unreliable": _COST,
}


def read_criteria(criteria: Any) -> dict[str, float]:
    """Read criteria from a TOML file or a mapping."""
    is_table = isinstance(criteria, Mapping)
    table, name = (criteria, "criteria") if is_table else (read_toml(criteria), criteria)
    if unknown := table.keys() - KEYS.keys():
        raise InputError(f"{name}: unknown key {listing(sorted(unknown))}. Use {listing(KEYS)}.")
    if not table:
        raise InputError(f"{name} sets no limit. Use {listing(KEYS)}.")
    for key, limit in table.items():
        low, high = KEYS[key]
        is_number = isinstance(limit, Real) and not isinstance(limit, bool)
        if not (is_number and math.isfinite(limit) and low <= limit <= high):
            raise InputError(
                f"{name}: {key} must be a number from {low:g} to {high:g}; got {limit!r}."
            )
    return {key: float(limit) for key, limit in table.items()}


def verdicts(criteria: dict[str, float], figures: dict[str, Any]) -> dict[str, dict[str, Any]]:
    by_criterion = {}
    for key, limit in criteria.items():
        side, _, metric = key.partition("_")
        value = figures[metric]
        passed = value <= limit if side == "max" else value >= limit
        by_criterion[key] = {"limit": limit, "value": value, "passed": bool(passed)}
    return by_criterion
