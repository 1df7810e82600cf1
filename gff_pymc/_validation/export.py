"""A validation as JSON and as CSV."""

import csv
import json
import math
from typing import Any

import numpy as np

from gff_pymc._data.description import in_brief
from gff_pymc._files import FORMAT_VERSION, FileName, atomic
from gff_pymc._findings import as_json
from gff_pymc._json import digest_of, plain
from gff_pymc._validation.calibration import edge_of
from gff_pymc._validation.metrics.criteria import verdicts
from gff_pymc._validation.outcome import Outcome

_SHOWN = (
    "design",
    "features",
    "seed",
    "n_specific",
    "n_unknown",
    "preparation",
    "rounds",
    "repeats",
)
_SINCE_FORMAT_5 = ("findings", "case_shape", "scope", "further")


def to_dict(outcome: Outcome) -> dict[str, Any]:
    methods = {}
    for name, figures in outcome.metrics.items():
        fit = outcome.fits.get(name, {})
        methods[name] = figures | {
            "label": fit.get("label", name),
            "digest": fit.get("digest"),
            "digest_parts": fit.get("digest_parts"),
            "widest_same_source_gaps": outcome.widest_gaps,
            "farthest_unknown": edge_of(outcome.scores[name].traits[1], len(outcome.labels)),
            "separate_runs": outcome.separate_runs,
            "drift": fit.get("drift"),
            "cautious": fit.get("cautious"),
            "calibration_mcse": outcome.calibration_mcse(name),
            "n_sources": math.ceil(figures["n_same"] / outcome.tests.of_source),
            "n_source_pairs": math.ceil(figures["n_different"] / outcome.tests.of_pair),
            "approximate_below": outcome.scores[name].approximate_below,
            "most_misleading": outcome.most_misleading(name, 5),
            "notes": outcome.notes(name),
        }
        if outcome.criteria:
            judged = verdicts(outcome.criteria, figures)
            methods[name] |= {
                "criteria": judged,
                "passed": all(v["passed"] for v in judged.values()),
            }
    whole = plain(
        {
            "methods": methods,
            **{key: getattr(outcome, key) for key in _SHOWN},
            **as_json(outcome.all_findings),
            "refused": outcome.refused,
            "interval": outcome.interval,
            "background": next((in_brief(p.background) for p in outcome.procedures.values()), None),
            "case_shape": outcome.case_shape,
            "scope": outcome.scope,
            "further": [*map(to_dict, outcome.further)],
            "format": FORMAT_VERSION,
        }
    )
    return whole | {"sha256": checksum(whole)}


def checksum(validation: dict[str, Any]) -> str:
    """Hash all that a case takes from a validation's JSON, however its numbers are spelt."""
    used = {key: validation.get(key) for key in (*_SHOWN, "methods", "warnings", "interval")}
    used |= {key: validation[key] for key in _SINCE_FORMAT_5 if key in validation}
    return digest_of(json.loads(json.dumps(used), parse_int=float))


def to_csv(outcome: Outcome, path: FileName) -> None:
    labels = np.array([_as_text(label) for label in outcome.labels], object)
    noted = any(scores.note_codes.any() for scores in outcome.scores.values())
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        names = ["method", "specific", "unknown", "same_source", "log10"] + (
            ["note"] if noted else []
        )
        writer.writerow(names)
        for method in outcome.scores:
            for start in range(0, len(outcome.same), 100_000):
                columns = outcome.columns(method, slice(start, start + 100_000), labels)
                values = columns["log10"]
                columns["log10"] = np.where(np.isnan(values), "", values.astype(object))
                writer.writerows(zip(*(columns[name].tolist() for name in names), strict=True))


def _as_text(label: str) -> str:
    return f"'{label}" if label.startswith(("=", "+", "-", "@", "\t", "\r")) else label
