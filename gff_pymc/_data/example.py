"""The files of a synthetic case, as a laboratory and its instrument might save them."""

import numpy as np

from gff_pymc._data.measurements import sample_of
from gff_pymc._data.synthetic import FEATURES, synthetic_glass
from gff_pymc._numerics.linalg import Array

_SOURCES, _FRAGMENTS, _SPOTS = 120, 6, 3
_RUNS = 30
_FRAGMENT_SD, _SPOT_SD, _RUN_SD = 0.008, 0.01, 0.01  # in log10
_RECOVERED = (0, 0, 1, 0, 1)  # each fragment's true source; the control's is 0
_CONFIG = """# A laboratory's procedure, for --config. Keys are flags. Paths start here.
background = "glass.csv"
transform = "log10"

# The calibrated GFF with a shared spread
spread = "shared"
calibrate = true

# How much runs differ, learnt from the reference glass. A percentage would do too.
drift = "references.csv"
# For a case: the control's label, grouping, the 4 sd match criterion, and the report's own text
specific-id = "K"
group = true
interval = 4
details = "case.toml"

# What gff validate covers. A case outside it states no support.
[scope]
sizes = ["3:1", "3:2", "3:3"]  # control fragments : fragments of a recovered group
case_shapes = ["1x3"]  # up to so many controls x groups
separate_runs = false
author = "Your name"
approver = "Your colleague's name"
version = "1"
"""
_DETAILS = """reference = "Synthetic example"
examiner = "Your name"
reviewer = "Your colleague's name"
conditioning_information = "All measurements are synthetic."
background = "synthetic float glass"

[propositions]
Hp = "The glass on the jacket came from the broken window."
Hd = "The glass on the jacket came from another source of float glass."

[items]
K = "Three fragments of the broken window"
""" + "".join(f'Q{at + 1} = "A fragment from the jacket"\n' for at in range(len(_RECOVERED)))


def example_files() -> dict[str, str]:
    """The text of each file, by name."""
    rng = np.random.default_rng(0)
    glass = synthetic_glass(features=len(FEATURES), background_sources=_SOURCES, case_sources=3)
    others, cases = (sample_of(part).summary.mean for part in glass[:2])

    def fragment(mean: Array) -> list[str]:
        centre = rng.normal(mean, _FRAGMENT_SD)
        return [
            ",".join(f"{x:.4g}" for x in 10 ** rng.normal(centre, _SPOT_SD)) for _ in range(_SPOTS)
        ]

    def shifts(runs: int) -> Array:
        return rng.normal(0, _RUN_SD, (runs, len(FEATURES)))

    heads = ",".join(f"{name} (ppm)" for name in FEATURES)
    background = [f"source,fragment,{heads}"] + [
        f"W{source},{at},{spot}"
        for source, mean in enumerate(others + shifts(_SOURCES), 1)
        for at in range(1, _FRAGMENTS + 1)
        for spot in fragment(mean)
    ]
    history = [f"source,date,{heads}"] + [
        f"NIST612,2026-06-{day:02},{spot}"
        for day, shift in enumerate(shifts(_RUNS), 1)
        for spot in fragment(cases[2] + shift) + fragment(cases[2] + shift)
    ]
    cases = cases + shifts(1)
    items = [("NIST612", 2, 2), ("K", 0, 3)]
    items += [(f"Q{at}", source, 1) for at, source in enumerate(_RECOVERED, 1)]
    run = ["Synthetic LA-ICP-MS run", "", f"Sample Name,Fragment,{heads}"] + [
        f"{name}_{at * _SPOTS + number},{at + 1},{spot}"
        for name, source, fragments in items
        for at in range(fragments)
        for number, spot in enumerate(fragment(cases[source]), 1)
    ]
    tables = {"glass.csv": background, "references.csv": history, "run.csv": run}
    return {name: "\n".join([*rows, ""]) for name, rows in tables.items()} | {
        "case.toml": _DETAILS,
        "lab.toml": _CONFIG,
    }
