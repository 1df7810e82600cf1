"""Turning what the reader guessed about a file into a file of options."""

import textwrap
from dataclasses import fields, replace
from typing import Any

import numpy as np
import tomli_w

from gff_pymc._cli.data_options import DataOptions
from gff_pymc._data.names import feature_key
from gff_pymc._errors import InputError
from gff_pymc._findings import texts
from gff_pymc._reading.column_table import ROLES
from gff_pymc._reading.reader import Reading
from gff_pymc._spelling import for_command

_COMMENTS = {
    "features": "The columns that are measurements.",
    "name-pattern": "How a name splits into its sample and its spot. {source} keeps it whole.",
    "source-column": "The column that names the samples. A background must have it too.",
    "run-column": "The column that names each row's run, or none.",
    "sheet": "The sheet of each workbook that holds the measurements.",
    "encoding": "The code page of text files.",
    "copies": "Rows that repeat another of their source count as replicates. Or: drop.",
    "layout": "The layout. Set it only if all files have it, the background too.",
    "separator": "What stands between cells. Set it only if all files have it, the background too.",
}
# The reader finds these for each file, and a laboratory's files often differ in them.
_FOUND_BY_FILE = "layout", "separator"
_COLUMNS = (
    f"Each column's role, which wins over the keys above: {', '.join(ROLES)}. Take the # from a "
    "row to change it."
)
_HEADER = (
    "How {} was read, for --config. Each key is a flag. Check each one: what is stated here is "
    "followed, and gets no warning."
)


def config_text(data: DataOptions, paths: list[str], reading: Reading) -> str:
    """Write the options that were given, and each guess that reads the files the same way."""
    stated = {
        field.name.replace("_", "-"): value
        for field in fields(data)
        if field.name not in ("config", "background", "column")
        and (value := getattr(data, field.name)) is not False
        and value not in (None, [])
    }
    guesses: list[tuple[str, Any]] = [
        ("features", ",".join(f'"{name}"' for name in reading.spots.features))
    ]
    guesses += [*reading.findings.guessed.items()]
    guesses += [("name-pattern", "{source}")]
    guesses.sort(key=lambda guess: list(_COMMENTS).index(guess[0]))
    inactive = {}
    warnings = len(reading.findings.warnings)
    for key, value in guesses:
        if (
            key in stated
            or not value
            or (key == "name-pattern" and key not in reading.findings.guessed)
        ):
            continue
        tried = replace(data, **{key.replace("-", "_"): value})
        if (again := _same_reading(tried, paths, reading)) is None:
            continue
        settles_a_warning = len(again.findings.warnings) < warnings
        if key in _FOUND_BY_FILE or (key == "source-column" and not settles_a_warning):
            inactive[key] = value
        else:
            data, stated[key], warnings = tried, value, len(again.findings.warnings)

    if "features" in stated:
        stated["features"] = list(reading.spots.features)
    blocks = [_comment(_HEADER.format(reading.spots.origin.name))]
    blocks += [_comment(f"Check this: {text}") for text in texts(reading.spots.origin.warnings)]
    for key, value in (stated | inactive).items():
        line = tomli_w.dumps({key: value}).strip()
        comment = _comment(_COMMENTS.get(key, "As you gave it."))
        blocks.append(f"{comment}\n{'# ' if key in inactive else ''}{line}")
    return "\n\n".join([*blocks, _columns_text(data, reading)]) + "\n"


def _columns_text(data: DataOptions, reading: Reading) -> str:
    """Write the table of columns. A row that would change the reading is left as a comment."""
    given = {feature_key(name): role for name, role in data.columns.items()}
    features = {*map(feature_key, reading.spots.features)}
    shown = {feature_key(column.name) for column in reading.columns}
    lines = [_comment(_COLUMNS), "[columns]"]
    lines += [
        tomli_w.dumps({n: r}).strip()
        for n, r in data.columns.items()
        if feature_key(n) not in shown
    ]
    for column in reading.columns:
        key = feature_key(column.name)
        # A column of names that is stated as the source would no longer show its standards.
        is_inactive = key not in given and (
            not key
            or (column.role == "source" and key != "source")
            or (column.role == "feature") != (key in features)
        )
        line = tomli_w.dumps({column.name: given.get(key, column.role)}).strip()
        lines.append(f"{'# ' if is_inactive else ''}{line}  # {column.reason}")
    return "\n".join(lines)


def _same_reading(data: DataOptions, paths: list[str], reading: Reading) -> Reading | None:
    try:
        again = data.reader.inspect(paths)
    except InputError:
        return None
    first, second = reading.spots, again.spots
    is_same = (
        (first.features, first.origin.units) == (second.features, second.origin.units)
        and np.array_equal(first.raw, second.raw, equal_nan=True)
        and np.array_equal(first.sources, second.sources)
        and np.array_equal(np.asarray(first.fragments), np.asarray(second.fragments))
    )
    return again if is_same else None


def _comment(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in for_command(text))
    return textwrap.fill(printable, 100, initial_indent="# ", subsequent_indent="# ")
