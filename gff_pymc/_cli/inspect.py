"""The command that shows how files are read."""

from collections import Counter
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gff_pymc._api.methods import open_fit
from gff_pymc._cli.data_options import DataOptions
from gff_pymc._cli.flags import Json, Text, Texts, option
from gff_pymc._cli.output import check_outputs, show
from gff_pymc._cli.write_config import config_text
from gff_pymc._data import description
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import prepare
from gff_pymc._data.spots import Spots
from gff_pymc._errors import InputError, counted, listing
from gff_pymc._files import is_stored_fit, located, write_text
from gff_pymc._findings import Finding, as_json
from gff_pymc._guards.limits import named_cells, slips
from gff_pymc._reading.clean_table import write_table
from gff_pymc._reading.files.paths import expand
from gff_pymc._reading.files.sheets import Format
from gff_pymc._reading.findings import grouped, unmatched_warnings
from gff_pymc._reading.reader import Reader, Reading
from gff_pymc._report import stored_fit
from gff_pymc._report.text import aligned

# For each section, so that it fits a screen. JSON has them all.
_MOST_LINES = 30


def inspect(
    data: DataOptions,
    files: Annotated[
        Texts,
        typer.Argument(
            help="Files, folders or globs, read as one table. With --background, like that.",
            metavar="FILE...",
            show_default=False,
        ),
    ] = None,
    out: Annotated[
        Text, option("Write what was read, before preparation.", None, "FILE.csv|xlsx")
    ] = None,
    write_config: Annotated[
        Text, option("Write how they were read, as options for --config.", None, "FILE.toml")
    ] = None,
    model: Annotated[Text, option("For a stored fit of your own model.", None, "FILE.py")] = None,
    json: Json = False,
) -> None:
    """Show how files are read and what was set aside, or describe a stored fit."""
    if files and len(files) == 1 and located(files[0]).is_file() and is_stored_fit(files[0]):
        text, summary, findings = stored_fit.described(open_fit(files[0], model))
        return show(f"{files[0]} is a stored fit: {text}", summary, findings, json)
    if not (files or data.background):
        raise InputError("Name the file to inspect, as in: gff inspect run.csv")
    kind = "archive" if str(out).lower().endswith(".xlsx") else "table"
    check_outputs({kind: out, "": write_config}, expand(files or []), data.background_files)
    if write_config and Path(write_config).expanduser().exists():
        raise InputError(f"{write_config} exists, and may hold your procedure. Name another file.")
    reader = data.reader
    if files and data.background:
        background = data.read_background()
        reader = replace(reader, features=background.features, match_to=background.origin)
    paths = files or data.background or []
    reading = reader.inspect(paths)
    unmatched = unmatched_warnings([reading.spots.origin])
    if write_config:
        write_text(write_config, config_text(data, paths, reading))
    reading = _with_fragments(reading)
    spots, found = reading.spots, reading.findings
    warnings = [*spots.origin.warnings, *unmatched, *_slips(reading)]
    summary = {
        "sources": dict(Counter(spots.sources.tolist())),
        "fragments": _fragments(spots),
        "features": spots.features,
        "columns": [asdict(column) for column in reading.columns],
        "units": spots.origin.units,
        "set_aside": [asdict(item) for item in found.aside],
        "bad_cells": found.bad,
        "non_detects": found.non_detects,
        "notes": spots.origin.notes,
        **as_json(warnings),
    }
    if out:
        _check_earlier_table(out, spots)
        write_table(reading, out)
    show(
        _text(
            reading,
            any(one.code == "wild-value" for one in warnings),
            [name for name in (out, write_config) if name],
        ),
        summary,
        warnings,
        json,
    )


def _check_earlier_table(out: str, spots: Spots) -> None:
    """Refuse to replace a file, unless it is a table of these very measurements."""
    if not (Path(out).expanduser().is_file() and Path(out).expanduser().stat().st_size):
        return
    with suppress(InputError):
        old = Reader(None, None, Preparation(), Format()).inspect(out).spots.raw
        if np.isin(old[~np.isnan(old)], spots.raw).mean() > 0.5 and len(old) <= 2 * len(spots):
            return
    raise InputError(
        f"{out} exists, and holds other data. Choose another name, or delete it first."
    )


def _with_fragments(reading: Reading) -> Reading:
    """Add the fragments that --fragment-size makes."""
    spots = reading.spots
    if not (size := spots.origin.preparation.fragment_size):
        return reading
    cut = prepare(_under(spots, Preparation(fragment_size=size))).spots
    return replace(reading, spots=_under(cut, spots.origin.preparation))


def _under(spots: Spots, preparation: Preparation) -> Spots:
    return replace(spots, origin=replace(spots.origin, preparation=preparation))


def _slips(reading: Reading) -> list[Finding]:
    spots = reading.spots.take(reading.usable)
    if not len(spots):
        return []
    table = prepare(_under(spots, Preparation()))
    if not (table.has_concentrations and (names := named_cells(table, slips(table)))):
        return []
    text = f"Far from their sample's other spots, as mistyped values would be: {listing(names)}."
    return [Finding("wild-value", text)]


def _floors(reading: Reading) -> list[str]:
    """The numbers that --non-detects substitute would take for non-detects."""
    spots = reading.spots.take(reading.usable)
    if not len(spots):
        return []
    sample = prepare(_under(spots, replace(spots.origin.preparation, non_detects="substitute")))
    counts = (sample.replaced & (reading.texts[reading.usable, : len(spots.features)] == "")).sum(0)
    return [description.by_feature(spots.features, counts)] if counts.any() else []


def _fragments(spots: Spots) -> dict[str, dict[str, int]]:
    """Count the rows of each fragment, by source."""
    counts: dict[str, Counter] = {}
    if spots.fragments is not None:
        for source, fragment in zip(spots.sources, spots.fragments, strict=True):
            counts.setdefault(source, Counter())[fragment] += 1
    return {source: dict(rows) for source, rows in counts.items()}


def _text(reading: Reading, has_slips: bool, written: list[str]) -> str:
    spots, findings = reading.spots, reading.findings
    programs = listing(dict.fromkeys(findings.programs.values()))
    sizes = description.sizes(spots)
    aside = [
        f"{phrase}: {listing(dict.fromkeys(names))}"
        for phrase, names in grouped(findings.aside).values()
    ]
    bad_rows = counted((~reading.usable).sum(), "row")
    sections = {
        f"{counted(len(sizes), 'source')}, {counted(len(spots), 'row')}": sizes,
        f"{counted(len(spots.features), 'feature')}": [description.with_units(spots)],
        "Columns, which --column NAME=ROLE corrects": aligned(
            [[c.name or "(unnamed)", c.role, c.scale or "", c.reason] for c in reading.columns]
        ).splitlines(),
        "Names": list(dict.fromkeys(findings.remarks)),
        "Set aside": aside,
        f"{counted(len(findings.non_detects), 'non-detect')}": findings.non_detects,
        "Numbers in a cluster at the floor, which may be non-detects": _floors(reading),
        f"{counted(len(findings.bad), 'bad cell')}, in {bad_rows}": findings.bad,
    }
    lines = [spots.origin.name + (f", an export of {programs}" if programs else "")]
    for title, entries in sections.items():
        more = [f"and {len(entries) - _MOST_LINES} more"] if len(entries) > _MOST_LINES else []
        lines += (
            ["", title, *(f"  {line}" for line in entries[:_MOST_LINES] + more)] if entries else []
        )
    if not findings.bad:
        lines += [
            "",
            "Some cells look mistyped: see the warning." if has_slips else "No bad cells.",
        ]
    elif spots.origin.preparation.bad_cells == "error":
        lines.append("Other commands refuse these. See --non-detects, --bad-cells and --features.")
    return "\n".join(lines + [f"Wrote {name}." for name in written])
