"""Plain tables of all that stands behind a case's values."""

import csv
import io
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gff_pymc._casework.case import Case
from gff_pymc._casework.whole import WholeCase
from gff_pymc._data.sample import Sample
from gff_pymc._reading.clean_table import guarded
from gff_pymc._validation.design.plan import Trial
from gff_pymc._validation.tasks import Runner

Row = list[Any]
ABOUT = """This is a case's archive, from gff_pymc. To check it and compute its values again, run
`gff verify` on the zip file. Nothing else is needed.

report.html          The report.
inputs/              Every file that was read, as it was.
SHA256SUMS           The checksum of every other member. They find accidents, and are no signature.
tables/case.csv      The case's measurements, as they were read.
tables/background.csv  The background's. `replicate` numbers a fragment's spots, or lone spots.
tables/steps.csv     Each pair's way from its raw log10 to the stated one.
tables/held-out-pairs.csv
                     The pairs of background sources behind each calibration or range, unless
                     those came from other samples. `set` names the method, features, sizes and
                     runs. `raw_held` is the raw log10 after the limit on rarity. A calibration is
                     the logistic regression of `same_source` on `raw_held` in which both kinds
                     of pair weigh alike.
"""


def of_case(whole: WholeCase) -> dict[str, bytes]:
    background = whole.cases[0].weighing.procedure.background
    return {
        "README.txt": ABOUT.encode(),
        "tables/case.csv": as_csv(measurements(samples_of(whole))),
        "tables/background.csv": as_csv(measurements([background], numbered=True)),
        "tables/steps.csv": as_csv(_steps(whole)),
        "tables/held-out-pairs.csv": as_csv(_held_out_pairs(whole)),
    }


def as_csv(rows: Iterable[Row]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerows([*map(guarded, row)] for row in rows)
    return text.getvalue().encode()


def samples_of(whole: WholeCase) -> list[Sample]:
    """List the controls, and then the recovered samples."""
    given = {
        (side, case.weighing.given[side].labels): case.weighing.given[side]
        for side in (0, 1)
        for case in whole.cases
    }
    return list(given.values())


def measurements(samples: list[Sample], numbered: bool = False) -> Iterator[Row]:
    """Yield a heading, and then each spot as it was given. The reader takes the table back."""
    first = samples[0]
    columns = [
        _labels(sample) | ({"replicate": sample.replicate_of + 1} if numbered else {})
        for sample in samples
    ]
    names = list(dict.fromkeys(name for labels in columns for name in labels))
    yield [*names, *first.features]
    for sample, labels in zip(samples, columns, strict=True):
        spots = sample.spots
        cells = np.where(np.isnan(spots.raw), "n.d.", spots.raw.astype(object))
        if spots.stated is not None:
            cells = np.where(
                np.isnan(spots.stated), cells, "<" + spots.stated.astype(str).astype(object)
            )
        if spots.blank is not None:
            cells[spots.blank] = ""
        blank = np.full(len(spots), "", object)
        yield from np.column_stack([*(labels.get(name, blank) for name in names), cells]).tolist()


def _labels(sample: Sample) -> dict[str, Any]:
    spots, preparation = sample.spots, sample.preparation
    labels = {
        "source": spots.sources,
        preparation.fragment_column: spots.fragments if sample.names_fragments else None,
        "run": spots.runs,
        "person": spots.persons,
        str(preparation.internal_standard): spots.standard,
    }
    if spots.covariates is not None:
        labels |= dict(zip(sample.origin.covariates, spots.covariates.T, strict=True))
    return {name: column.astype(object) for name, column in labels.items() if column is not None}


def _steps(whole: WholeCase) -> Iterator[Row]:
    yield ["specific", "unknown", "method", "set", "step", "log10", "reason"]
    for case in whole.every_case:
        pair = case.value.specific, case.value.unknown, case.value.label, _set_of(case)
        yield from ([*pair, step.name, step.log10, step.reason] for step in case.statement.steps)


def _set_of(case: Case) -> str:
    (m, k), runs = case.weighed.conditions
    without = "".join(f" without {name}" for name in case.value.features_left_out)
    return f"{case.value.label}{without} {m}:{k} {'separate runs' if runs else 'one run'}"


def _held_out_pairs(whole: WholeCase) -> Iterator[Row]:
    sides = [f"{role}{part}" for role in ("specific", "unknown") for part in ("", "_fragments")]
    yield [
        "set",
        "fold",
        *sides,
        "same_source",
        "raw",
        "raw_held",
        "log10_denominator",
        "distance",
        "gap",
    ]
    for name, case in {_set_of(case): case for case in whole.every_case}.items():
        line, procedure, conditions = (
            case.weighed.calibration,
            case.procedure,
            case.weighed.conditions,
        )
        has_range = case.support.bounds and not case.request.validation
        if not (line.follows_sizes if line else has_range):
            continue
        if not procedure.settings.has_exact_sampler:
            conditions = conditions._replace(size=procedure.held_out.folds.usual.size)
        pairs = procedure.held_out.pairs(conditions, Runner(), bool(line))
        raw, traits = pairs.scores.log10, pairs.scores.traits
        figures = np.vstack([raw, line.held(raw, traits[0]) if line else raw, traits]).T.tolist()
        described = (
            row
            for fold, trial in enumerate(pairs.trials, 1)
            for row in _described(fold, trial, procedure.background)
        )
        yield from ([name, *row, *numbers] for row, numbers in zip(described, figures, strict=True))


def _described(fold: int, trial: Trial, background: Sample) -> Iterator[Row]:
    """Name each pair's sources, and the fragments or else the replicates that were drawn."""
    number = {
        (source, row.tobytes()): at + 1
        for at, (source, row) in enumerate(zip(background.sources, background.values, strict=True))
    }

    def drawn(sample: Sample, source: str) -> str:
        if sample.averaged and sample.spots.fragments is not None:
            return " ".join(dict.fromkeys(sample.spots.fragments))
        return " ".join(str(number.get((source, row.tobytes()), "?")) for row in sample.values)

    first, second = (
        [
            (source, drawn(sample, source))
            for sample, source in zip(side.split().values(), truth, strict=True)
        ]
        for side, truth in zip((trial.specifics, trial.unknowns), trial.truth, strict=True)
    )
    for i, j, is_same in zip(*trial.pairs, trial.same.tolist(), strict=True):
        yield [fold, *first[i], *second[j], is_same]
