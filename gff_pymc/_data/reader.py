"""Reading measurements from files, DataFrames and arrays."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gff_pymc._data import cells, names
from gff_pymc._data.files import Format, check_rows, read_sheet
from gff_pymc._data.layouts import check_features, to_wide
from gff_pymc._data.measurements import Measurements, Origin, rows_of
from gff_pymc._data.numbers import looks_numeric
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.table import Table, from_array, from_frame, from_sheet
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array

_DETECTED = Format()
_UNUSUAL = re.compile(r"[^\x00-\x7fµ±°]")  # beyond ASCII and the signs of units


def read_measurements(
    data: Any,
    *,
    source: str | Sequence[Any] | None = None,
    features: Sequence[str] | None = None,
    transform: str = "none",
    internal_standard: str | None = None,
    fragment: str | None = None,
    below_limit: float | None = None,
    bad_cells: str = "error",
    layout: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
) -> Measurements:
    """Read and prepare replicate measurements.

    Parameters
    ----------
    data : path, list of paths, DataFrame, or array of shape (rows, features)
        CSV, TSV, text or .xlsx. Several files are read as one table.
    source : str or sequence, optional
        The column of source labels, or the labels themselves. By default the column `source`;
        without one, all rows are one item.
    features : list of str, optional
        By default every numeric column but identifiers, uncertainties and detection limits.
        For an array, the names of its columns.
    transform : {"none", "log10", "ln"}
    internal_standard : str, optional
        A column by which the features are divided before the transform.
    fragment : str, optional
        A column of fragment labels. The rows of one fragment are averaged after the transform.
    below_limit : float, optional
        Replace a mark such as ``<0.02`` by this fraction of its limit.
    bad_cells : {"error", "drop"}
        What to do with a row that has a blank, a mark, or a value that cannot be logged.
    layout : {"wide", "long", "transposed"}, optional
    sheet, encoding, separator, decimal : str, optional
        Like `layout`, needed only where the file is ambiguous.

    Returns
    -------
    Measurements

    Raises
    ------
    InputError
        Naming the file, the place and the remedy.
    """
    preparation = Preparation(transform, internal_standard, fragment, below_limit, bad_cells)
    form = Format(layout, sheet, encoding, separator, decimal)
    if features is not None:
        features = features.split(",") if isinstance(features, str) else list(map(str, features))
    return Reader(source, features, preparation, form).read(data)


def read_like(
    data: Any,
    background: Measurements,
    role: str,
    form: Format = _DETECTED,
    label: str | None = None,
) -> Measurements:
    """A specific or unknown sample, with the background's features and preparation."""
    origin = background._origin
    if not isinstance(data, Measurements):
        reader = Reader(
            origin.source_column, background.features, origin.preparation, form, origin, role, label
        )
        data = reader.read(data)
    if data._origin.preparation.steps.casefold() != origin.preparation.steps.casefold():
        raise InputError(
            f"The {role} and the background were prepared differently: "
            f"{data._origin.preparation.steps} against {origin.preparation.steps}. Read both with "
            f"the same options, or pass the {role}'s file name and it will be prepared to match."
        )
    _check_same_features(data.features, background.features, origin, data._origin.name)
    for key, unit in origin.units.items() if not origin.preparation.internal_standard else ():
        if (own := data._origin.units.get(key, unit)) != unit:
            raise _units_differ(key, {unit: origin.name, own: data._origin.name})
    return data._columns(background.features)


def read_background_like(data: Any, background: Measurements) -> Measurements:
    """Another background: Measurements as they are, and raw data prepared like this one."""
    return data if isinstance(data, Measurements) else read_like(data, background, "background")


def _check_same_features(
    own: Sequence[str], wanted: Sequence[str], like: Origin, name: str
) -> None:
    keys, wanted_keys = set(map(names.feature_key, own)), set(map(names.feature_key, wanted))
    if wanted_keys - keys or (keys - wanted_keys and not like.features_chosen):
        raise InputError(
            f"The features differ: {name} has {listing(own, 30)}, but {like.name} has "
            f"{listing(wanted, 30)}. Choose features that all inputs have with --features "
            "(features= in Python)."
        )


def _stated_units(tables: list[Table], features: list[str]) -> dict[str, str]:
    """They must agree: once files are joined, no guard could see that one is on another scale."""
    units: dict[str, str] = {}
    for feature in features:
        heads = {t.name: t.header[t.require(feature, "feature", "features")] for t in tables}
        files = {unit: name for name, head in heads.items() if (unit := names.scale_of(head))}
        if len(files) > 1:
            raise _units_differ(feature, files)
        units |= {names.feature_key(feature): unit for unit in files}
    return units


def _units_differ(feature: str, files: dict[str, str]) -> InputError:
    stated = listing(f"{unit} in {name}" for unit, name in files.items())
    return InputError(f"The units of {feature} differ: {stated}. Convert to one.")


@dataclass(frozen=True)
class Reader:
    source: str | Sequence[Any] | None
    features: Sequence[str] | None
    preparation: Preparation
    form: Format
    like: Origin | None = None  # the background's, when a sample is read to match it
    role: str = "table"
    label: str | None = None  # read this source alone

    def read(self, data: Any) -> Measurements:
        found = cells.Findings()
        tables, files, guessed = self._tables(data)
        name = listing(table.name for table in tables)
        check_rows(sum(map(len, tables)), name)
        labels = [self._labels(table, found) for table in tables]
        if len({column is None for column, _ in labels}) > 1:
            raise InputError(f"Only some of {name} have the source column. Add it to the others.")
        if labels[0][0] is None and not self._has_own_labels:
            labels = [(None, np.full(len(t), labels[0][1][0], object)) for t in tables]
        if self.label is not None:
            rows_of(np.concatenate([sources for _, sources in labels]), (self.label,), name)

        features = self._features(tables, labels, found)
        parts = [
            self._rows(t, *own, features, found) for t, own in zip(tables, labels, strict=True)
        ]
        units = _stated_units(tables, features)
        values, sources, fragments = (np.concatenate(part) for part in zip(*parts, strict=True))
        holders = Counter(label for _, own, _ in parts for label in dict.fromkeys(own))
        if len(holders) > 1 and (shared := [label for label, n in holders.items() if n > 1]):
            found.warnings.append(
                f"The labels {listing(shared)} occur in more than one of {name}, and each was "
                "taken as one source. If the files number their sources separately, relabel them."
            )
        texts = chain(sources, *(table.header for table in tables))
        if guessed and (odd := next(filter(_UNUSUAL.search, texts), None)):
            found.warnings.append(
                f"{listing(guessed)} is not UTF-8 and was read as Windows-1252. If the name "
                f"{odd!r} is wrong, name the encoding with --encoding."
            )
        warnings = found.settle(self.preparation)
        if not len(values):
            raise InputError(f"No row of {name} is left. {' '.join(warnings)}")
        values, sources = self.preparation.apply(
            values, sources, fragments if self.preparation.fragment else None
        )
        column = self.source if isinstance(self.source, str) else None
        chosen = self.features is not None
        origin = Origin(name, files, column, chosen, self.preparation, warnings, units)
        return Measurements(values, tuple(features), sources, origin)

    @property
    def _has_own_labels(self) -> bool:
        return self.source is not None and not isinstance(self.source, str)

    @property
    def _source_name(self) -> str:
        return self.source if isinstance(self.source, str) else "source"

    def _tables(self, data: Any) -> tuple[list[Table], dict[str, str], list[str]]:
        """The wide tables, each file's checksum, and the files whose encoding was guessed."""
        paths = [data] if isinstance(data, str | os.PathLike) else data
        sheets = []
        if isinstance(paths, list | tuple) and paths and isinstance(paths[0], str | os.PathLike):
            sheets = [read_sheet(path, self.form) for path in paths]
            if len({sheet.sha256 for sheet in sheets}) < len(sheets):
                raise InputError(f"Two of {listing(paths)} are the same file. Give each once.")
            tables = [from_sheet(sheet, self._source_name) for sheet in sheets]
        elif hasattr(data, "iloc"):
            tables = [from_frame(data, f"the {self.role}")]
        else:
            return [from_array(data, self.features, f"the {self.role}")], {}, []
        options = self.form.layout, self._source_name, self.preparation.fragment
        return (
            [to_wide(table, *options, self.features or []) for table in tables],
            {sheet.name: sheet.sha256 for sheet in sheets},
            [sheet.name for sheet in sheets if sheet.encoding_guessed],
        )

    def _labels(self, table: Table, found: cells.Findings) -> tuple[int | None, Array]:
        """The source column, if there is one, and each row's label."""
        if self._has_own_labels:
            labels = np.array(
                [names.label_text(label) for label in np.ravel(np.array(self.source, object))],
                object,
            )
            if len(labels) != len(table) or (labels == "").any():
                raise InputError(f"source needs a label for each of the {len(table)} rows.")
            return None, labels
        column = table.find(self._source_name)
        if self.label is not None or (self.source is not None and self.like is None):
            column = table.require(self._source_name, "source column", "source_column")
        if column is not None:
            return column, table.text(column)
        fragment = table.find(self.preparation.fragment) if self.preparation.fragment else None
        for at, head in enumerate(table.header):
            is_text = not any(map(looks_numeric, table.columns[at][:20]))
            labelling = names.is_source_like(head) or (is_text and not names.is_identifier(head))
            if labelling and at != fragment and 1 < len(set(table.text(at))) < len(table):
                found.warnings.append(
                    f"{table.name} has no column {self._source_name!r} and was read as one item, "
                    f"although its column {head!r} holds several labels."
                )
        label = Path(table.name).stem.removeprefix("the ")
        return None, np.full(len(table), label, object)

    def _features(
        self, tables: list[Table], labels: list[tuple[int | None, Array]], found: cells.Findings
    ) -> list[str]:
        features, like = self.features, self.like or Origin(tables[0].name, features_chosen=False)
        if features is None or (self.like and not like.features_chosen):
            for table, (column, sources) in zip(tables, labels, strict=True):
                roles = self.preparation.fragment, self.preparation.internal_standard
                reserved = {column, *(table.find(role) for role in roles if role)}
                own = cells.find_features(table, reserved, sources, found)
                features = features or own
                _check_same_features(own, features, like, table.name)
        features = [names.isotope(f) or f.strip() for f in features or []]
        if not features:
            raise InputError("features is empty. Name at least one.")
        check_features(len(features), tables[0].name)
        taken = {self._source_name, self.preparation.fragment, self.preparation.internal_standard}
        keys = [names.feature_key(name) for name in (*features, *filter(None, taken))]
        for feature in features:
            if keys.count(names.feature_key(feature)) > 1:
                raise InputError(
                    f"{feature} appears twice among the features, source, fragment and internal "
                    f"standard of {tables[0].name}. Remove or rename one."
                )
            if names.is_identifier(feature):
                raise InputError(
                    f"{feature!r} names an identifier, not a feature. Leave it out, or rename the "
                    "column if it does hold measurements."
                )
        return features

    def _rows(
        self,
        table: Table,
        column: int | None,
        sources: Array,
        features: list[str],
        found: cells.Findings,
    ) -> tuple[Array, Array, Array]:
        """The raw values, source labels and fragment labels of the rows that can be used."""
        preparation = self.preparation
        columns = [table.require(feature, "feature", "features") for feature in features]
        if standard := preparation.internal_standard:
            columns.append(table.require(standard, "internal standard", "internal_standard"))
        rows = np.ones(len(table), bool)
        if self.label is not None:
            rows = (sources == self.label.strip()) | (sources == "")
        rows &= ~cells.statistic_rows(table, columns, rows, found)
        fragments = sources
        if column is not None:
            cells.check_labels(table, column, sources, rows, found)
        if preparation.fragment:
            fragment_column = table.require(preparation.fragment, "fragment column", "fragment")
            fragments = table.text(fragment_column)
            cells.check_labels(table, fragment_column, fragments, rows, found)
        values = cells.read_values(table, columns, rows, preparation, self.form.decimal, found)
        rows &= np.isfinite(values).all(1) & (sources != "") & (fragments != "")
        cells.check_closing_mean(table, values, rows, found)
        return values[rows], sources[rows], fragments[rows]
