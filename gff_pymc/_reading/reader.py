"""Reading spots from files, DataFrames and arrays."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from gff_pymc._data import names
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import rows_of
from gff_pymc._data.spots import Origin, Spots
from gff_pymc._errors import InputError, listing
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading import cells
from gff_pymc._reading.files import Format, check_rows, read_sheet
from gff_pymc._reading.layouts import check_features, to_wide
from gff_pymc._reading.numbers import looks_numeric
from gff_pymc._reading.paths import expand
from gff_pymc._reading.table import Table, from_array, from_frame, from_sheet

_UNUSUAL = re.compile(r"[^\x00-\x7fµ±°]")  # beyond ASCII and the signs of units


def check_same_features(own: Sequence[str], wanted: Sequence[str], like: Origin, name: str) -> None:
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
            raise units_differ(feature, files)
        units |= {names.feature_key(feature): unit for unit in files}
    return units


def units_differ(feature: str, files: dict[str, str]) -> InputError:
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

    def read(self, data: Any) -> Spots:
        found = cells.Findings()
        tables, files, guessed = self._tables(data)
        name = listing((table.name for table in tables), 3)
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
        values, stated, sources, fragments = map(np.concatenate, zip(*parts, strict=True))
        holders = Counter(label for _, _, own, _ in parts for label in dict.fromkeys(own))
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
        column = self.source if isinstance(self.source, str) else None
        chosen = self.features is not None
        origin = Origin(name, files, column, chosen, self.preparation, warnings, units)
        p = len(features)
        return Spots(
            values[:, :p],
            tuple(features),
            sources,
            origin,
            fragments if (fragments != "").any() else None,
            None if np.isnan(stated).all() else stated[:, :p],
            values[:, p] if self.preparation.internal_standard else None,
        )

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
            sheets = [read_sheet(path, self.form) for path in expand(paths)]
            if len({sheet.sha256 for sheet in sheets}) < len(sheets):
                raise InputError(f"Two of {listing(paths)} are the same file. Give each once.")
            tables = [from_sheet(sheet, self._source_name) for sheet in sheets]
        elif hasattr(data, "iloc"):
            tables = [from_frame(data, f"the {self.role}")]
        else:
            return [from_array(data, self.features, f"the {self.role}")], {}, []
        options = self.form.layout, self._source_name, self.preparation.fragment_column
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
        fragment = table.find(self.preparation.fragment_column)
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
                roles = self.preparation.fragment_column, self.preparation.internal_standard
                reserved = {column, *(table.find(role) for role in roles if role)}
                own = cells.find_features(table, reserved, sources, found)
                features = features or own
                check_same_features(own, features, like, table.name)
        features = [names.isotope(f) or f.strip() for f in features or []]
        if not features:
            raise InputError("features is empty. Name at least one.")
        check_features(len(features), tables[0].name)
        roles = self.preparation.fragment_column, self.preparation.internal_standard
        taken = {self._source_name, *roles}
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
    ) -> tuple[Array, Array, Array, Array]:
        """The raw values, stated limits, sources and fragments of the rows that can be used."""
        preparation = self.preparation
        columns = [table.require(feature, "feature", "features") for feature in features]
        if standard := preparation.internal_standard:
            columns.append(table.require(standard, "internal standard", "internal_standard"))
        rows = np.ones(len(table), bool)
        if self.label is not None:
            rows = (sources == self.label.strip()) | (sources == "")
        rows &= ~cells.statistic_rows(table, columns, rows, found)
        if column is not None:
            cells.check_labels(table, column, sources, rows, found)
        fragments = np.full(len(table), "", object)
        named = table.find(preparation.fragment_column)
        is_asked = preparation.fragment and not preparation.ignores_fragments
        if is_asked and self.like is None:
            named = table.require(preparation.fragment_column, "fragment column", "fragment")
        if named is not None and named != column:
            fragments = table.text(named)
            if is_asked:
                cells.check_labels(table, named, fragments, rows, found)
                rows &= fragments != ""
        values, stated, usable = cells.read_values(
            table, columns, rows, preparation, self.form.decimal, found
        )
        rows &= usable & (sources != "")
        cells.check_closing_mean(table, values, rows, found)
        return values[rows], stated[rows], sources[rows], fragments[rows]
