"""Reading spots from files, DataFrames and arrays."""

import os
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from gff_pymc._data import names
from gff_pymc._data.covariates import levels_of
from gff_pymc._data.matching import check_same_features
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import rows_of
from gff_pymc._data.spots import Origin, Spots
from gff_pymc._errors import InputError, listing
from gff_pymc._findings import texts
from gff_pymc._numerics.linalg import Array
from gff_pymc._reading.column_table import Column, Overrides, describe
from gff_pymc._reading.files.paths import expand
from gff_pymc._reading.files.sheets import Format, check_rows, read_sheet
from gff_pymc._reading.findings import Findings
from gff_pymc._reading.samples.part import Part, find_fragments, name_rows
from gff_pymc._reading.samples.persons import read_persons
from gff_pymc._reading.samples.runs import ANY, doubt_runs, read_runs, unnamed_days
from gff_pymc._reading.samples.sources import doubt_shared_labels, settle_sources
from gff_pymc._reading.tables import marked_rows as rows
from gff_pymc._reading.tables.cell_units import in_one_unit
from gff_pymc._reading.tables.exports import tables_of
from gff_pymc._reading.tables.from_blocks import under_heading
from gff_pymc._reading.tables.layouts import check_features, to_wide
from gff_pymc._reading.tables.table import Table, from_array, from_frame
from gff_pymc._reading.values import cells, columns, doubts
from gff_pymc._reading.vocabulary.standards import references_among
from gff_pymc._reading.vocabulary.units import one_unit
from gff_pymc._spelling import flag

_MOST_PLACED = 5000  # rows. Naming more would slow the reading of a large background.
_KEPT_ELSEWHERE = "source", "fragment", "run", "covariate"  # roles that an `Origin` has fields for
_UNUSUAL = re.compile(r"[^\x00-\x7fµ±°]")  # beyond ASCII and the signs of units


@dataclass(frozen=True)
class Reading:
    """All that was read, with the rows that have bad cells."""

    spots: Spots
    usable: Array  # a mask of the spots without bad cells
    texts: Array  # (spots, features and any internal standard): the cells that are not numbers
    findings: Findings
    columns: list[Column]


@dataclass(frozen=True)
class Reader:
    source: str | Sequence[Any] | None
    features: Sequence[str] | None
    preparation: Preparation
    form: Format
    match_to: Origin | None = None  # the background's, when a sample is read to match it
    role: str = "table"
    label: str | None = None  # read this source alone
    run: str | None = None  # the column of runs
    needs_runs: bool = False  # whether a file without that column is refused
    covariates: Sequence[str] = ()  # A sample that is read to match a background may lack them.
    person: str | None = None  # the column that says whose each recovered fragment is
    is_case: bool = False  # If so, a fragment may lack features, and reference materials are kept.

    def read(self, data: Any) -> Spots:
        reading = self.inspect(data)
        if self.preparation.bad_cells == "error":
            reading.findings.refuse_bad_cells()
        if not reading.usable.any():
            origin = reading.spots.origin
            raise InputError(f"No row of {origin.name} is left. {' '.join(texts(origin.warnings))}")
        spots = reading.spots.take(reading.usable)
        if self.is_case and any(item.kind == "row" for item in reading.findings.aside):
            return replace(spots, origin=replace(spots.origin, references=self._references(data)))
        return spots

    def _references(self, data: Any) -> dict[str, dict[str, list[float]]]:
        """Read a case's reference materials, which were set aside as samples."""
        form = replace(self.form, keep_standards=True, exclude=())
        try:
            every_row = replace(self, form=form, label=None, run=self.run or ANY)
            return references_among(every_row.inspect(data).spots)
        except InputError:  # Rows that were set aside need not be readable.
            return {}

    def inspect(self, data: Any) -> Reading:
        findings = Findings()
        tables, files, guessed = self._tables(data, findings)
        return self._overridden(tables).read_tables(data, tables, files, guessed, findings)

    @cached_property
    def _overrides(self) -> Overrides:
        return Overrides(
            {**(self.match_to.roles if self.match_to else {}), **(self.form.columns or {})}
        )

    def _overridden(self, tables: list[Table]) -> "Reader":
        """Return the reader with the roles that the user gave to these tables' columns."""
        heads = [head for table in tables for head in table.header]
        source, fragment, run, person = (
            next(iter(self._overrides.named(role, heads)), None)
            for role in ("source", "fragment", "run", "person")
        )
        if self._overrides.role(self.preparation.fragment_column) not in (None, "fragment"):
            fragment = fragment or "none"
        if (
            self.preparation.ignores_fragments
            and fragment not in (None, "none")
            and not self.match_to
        ):
            raise InputError(
                f"{flag('fragment', 'none')} and the role of {fragment!r} contradict each other."
            )
        features = self.features
        if features is not None and not self.match_to:
            kept = [name for name in features if self._overrides.role(name) in (None, "feature")]
            keys = {*map(names.feature_key, kept)}
            added = self._overrides.named("feature", heads)
            features = kept + [name for name in added if names.feature_key(name) not in keys]
        is_new = (
            fragment
            and not self.preparation.ignores_fragments
            and fragment != self.preparation.fragment_column
        )
        return replace(
            self,
            source=source or self.source,
            features=features,
            preparation=replace(self.preparation, fragment=fragment)
            if is_new
            else self.preparation,
            run=run or self.run,
            person=person or self.person,
            covariates=[
                *dict.fromkeys([*self.covariates, *self._overrides.named("covariate", heads)])
            ],
        )

    def read_tables(
        self,
        data: Any,
        tables: list[Table],
        files: dict[str, str],
        guessed: list[str],
        findings: Findings,
    ) -> Reading:
        name = listing(dict.fromkeys(table.name for table in tables), 3)
        check_rows(sum(map(len, tables)), name)
        parts = self._parts(tables, name, findings)
        features = self._features(parts, findings)
        located = [self._columns(part.table, features) for part in parts]
        preparation = self.preparation
        if not self.match_to:
            preparation = self._overrides.scaled(preparation, features)
        read = [
            cells.read_cells(
                part, places, features, preparation, self.form.decimal, findings, self.is_case
            )
            for part, places in zip(parts, located, strict=True)
        ]
        values, stated, words, usable = map(np.concatenate, zip(*read, strict=True))
        sources = np.concatenate([part.sources[part.rows] for part in parts])
        fragments = np.concatenate([part.fragments[part.rows] for part in parts])
        by_part = [read_runs(part, self.run, self.needs_runs, self.is_case) for part in parts]
        known = [runs for runs in by_part if runs is not None]
        day_column, days = None, None
        if self.run is None:
            doubt_runs(parts, self.is_case, findings)
            day_column, days = (
                unnamed_days(parts) if self.is_case or len(values) <= _MOST_PLACED else (None, None)
            )
        elif 0 < len(known) < len(parts):
            raise InputError(f"Only some of {name} have the run column. Add it to the others.")
        blank = (np.isnan(values) & (words == "") & usable[:, None])[:, : len(features)]
        units = {}
        for at, feature in enumerate(filter(None, [*features, preparation.internal_standard])):
            each = (
                part.table.units_in(places[at], part.rows)
                for part, places in zip(parts, located, strict=True)
            )
            if unit := one_unit(feature, chain.from_iterable(each)):
                units[names.feature_key(feature)] = unit

        doubt_shared_labels(parts, name, findings)
        shown = chain(sources, *(table.header for table in tables))
        if guessed and (odd := next(filter(_UNUSUAL.search, shown), None)):
            findings.warn(
                "encoding-guessed",
                f"{listing(guessed, 3)} is not UTF-8 and was read as Windows-1252. If the name "
                f"{odd!r} is wrong, name the encoding with {flag('encoding')}.",
            )
        further = self._covariates(parts)
        column = self.source if isinstance(self.source, str) else None
        origin = Origin(
            name,
            files,
            column,
            self.features is not None or bool(self._overrides.given),
            preparation,
            (),
            units,
            paths=_paths(data),
            run_column=self.run,
            headings=tuple(dict.fromkeys([*findings.headings, *features])),
            overridden=tuple(self.form.columns or ()),
            roles={n: r for n, r in self._overrides.given.items() if r not in _KEPT_ELSEWHERE},
            day_column=day_column,
            covariates={name: levels_of(x[usable & (x != "")]) for name, x in further.items()},
        )
        p = len(features)
        spots = Spots(
            values[:, :p],
            tuple(features),
            sources,
            origin,
            fragments if (fragments[usable] != "").any() else None,
            None if np.isnan(stated).all() else stated[:, :p],
            values[:, p] if self.preparation.internal_standard else None,
            np.concatenate(known) if known else None,
            blank if blank.any() else None,
            np.column_stack([*further.values()]) if further else None,
            read_persons(parts, self.person, self.is_case, findings),
            _places(parts),
            days,
        )
        kept = doubts.settle_copies(spots, usable, _placer(parts), self.form.copies, findings)
        if not (self.match_to.features_chosen if self.match_to else self.features is not None):
            has_names = any(part.by != "file" for part in parts) or self.match_to is not None
            doubts.doubt_features(spots.take(usable), has_names, findings)
        told = replace(
            origin,
            warnings=findings.record(self.preparation),
            notes=findings.notes(name),
            unmatched=tuple(g for g in self.form.exclude if g not in findings.matched),
        )
        described: dict[str, Column] = {}
        for part, places in zip(parts, located, strict=True):
            of_features = dict(zip(places, features, strict=False))
            roles = self._labelling(part), of_features, preparation, self._overrides, findings
            described |= {one.name: one for one in describe(part.table.header, *roles)}
        spots = replace(spots, origin=told).take(kept)
        return Reading(spots, usable[kept], words[kept], findings, [*described.values()])

    def _labelling(self, part: Part) -> dict[int, tuple[str, str]]:
        """Give the role and the reason of each column that labels or divides the rows."""
        named = {
            self.preparation.fragment_column: ("fragment", "names the fragments"),
            self.run: ("run", "as you gave it"),
            self.person: ("person", "as you gave it"),
            self.preparation.internal_standard: ("ignored", "divides the features"),
        } | dict.fromkeys(self.covariates, ("covariate", "as you gave it"))
        by_key = {names.feature_key(name): role for name, role in named.items() if name}
        keys = enumerate(map(names.feature_key, part.table.header))
        used = {at: by_key[key] for at, key in keys if key in by_key}
        if part.column is not None:
            is_whole = (part.table.text(part.column) == part.sources)[part.rows].all()
            used[part.column] = (
                ("source", "names the samples")
                if is_whole
                else ("spot", "its names split into samples")
            )
        return used

    @property
    def _source_name(self) -> str:
        return self.source if isinstance(self.source, str) else "source"

    def _tables(
        self, data: Any, findings: Findings
    ) -> tuple[list[Table], dict[str, str], list[str]]:
        """The wide tables, each file's checksum, and the files whose encoding was guessed."""
        tables = []
        files = {}
        guessed = []
        contents = dict[str, str]()
        if paths := _paths(data):
            for path in expand(paths):
                sheet = read_sheet(path, self.form, findings)
                if twin := contents.get(sheet.unpacked_sha256):
                    raise InputError(f"{twin} and {path} are the same file. Give each once.")
                contents[sheet.unpacked_sha256], files[sheet.name] = path, sheet.sha256
                guessed += [sheet.name] if sheet.encoding_guessed else []
                tables += (
                    tables_of(sheet, self._source_name, findings)
                    if self.form.header_rows is None
                    else under_heading(sheet, self.form.header_rows)
                )
        elif hasattr(data, "iloc"):
            tables = [from_frame(data, f"the {self.role}")]
        else:
            return [from_array(data, self.features, f"the {self.role}")], {}, []
        # A covariate's levels, such as B and C, must not pass for a column of features' names.
        layout = self.form.layout or ("wide" if self.covariates else None)
        options = layout, self._source_name, self.preparation.fragment_column, self.features or []
        wide = [to_wide(table, *options, self._overrides, findings) for table in tables]
        findings.headings += [head for table in tables + wide for head in table.header]
        units = self.match_to.units if self.match_to else {}
        return [in_one_unit(table, units, findings) for table in wide], files, guessed

    def _parts(self, tables: list[Table], name: str, findings: Findings) -> list[Part]:
        """The tables that have rows of samples, with each row's source and fragment."""
        parts = [self._part(table, findings) for table in tables]
        settle_sources(parts, name, self.form, findings)
        if not any(part.rows.any() for part in parts):
            raise InputError(
                f"No row of {name} is left. {' '.join(findings.notes(name)[-1:])} To read blanks "
                f"and standards, give {flag('keep_standards')}."
            )
        if self.label is not None:
            if all(part.by == "file" for part in parts) and not self.form.name_pattern:
                raise tables[0].lacks(self._source_name, "source column", "source_column")
            rows_of(
                np.concatenate([part.sources[part.rows] for part in parts]), (self.label,), name
            )
            for part in parts:
                part.rows &= (part.sources == self.label.strip()) | (part.sources == "")
        parts = [part for part in parts if part.rows.any()]
        for part in parts:
            find_fragments(part, self.preparation, self.match_to is not None, findings)
        return parts

    def _part(self, table: Table, findings: Findings) -> Part:
        blank = np.full(len(table), "", object)
        part = Part(table, np.ones(len(table), bool), blank, blank)
        if self.source is not None and not isinstance(self.source, str):
            given_labels = [
                names.label_text(label) for label in np.ravel(np.array(self.source, object))
            ]
            if len(given_labels) != len(table) or "" in given_labels:
                raise InputError(f"source needs a label for each of the {len(table)} rows.")
            part.sources, part.by = np.array(given_labels, object), "labels"
        else:
            part.column = self._source_column(table)
            if part.column is not None:
                part.sources, part.by = table.text(part.column), "labels"
        for mark in rows.find_marks(table, part.column):
            if mark.reason != rows.STANDARDS or not self.form.keep_standards:
                part.heed(mark, findings)
        for mark in rows.find_strays(table, part.rows) if part.by != "labels" else ():
            part.heed(mark, findings)
        if part.by != "labels" and part.rows.any():
            taken = self._reserved(table) - {
                at for at, head in enumerate(table.header) if self._overrides.role(head) == "spot"
            }
            name_rows(part, taken, self.form, findings)
            columns.refuse_signal(part)
        return part

    def _source_column(self, table: Table) -> int | None:
        if self._overrides.role(self._source_name) not in (None, "source"):
            return None
        column = table.find(self._source_name)
        if column is None and self.match_to is not None:
            return table.find("source")
        if column is None and self.source is not None and table.names is None:
            raise table.lacks(self._source_name, "source column", "source_column")
        return column

    def _covariates(self, parts: list[Part]) -> dict[str, Array]:
        found = {}
        for name in self.covariates:
            places = [part.table.find(name) for part in parts]
            if None in places and self.match_to is None:
                raise parts[places.index(None)].table.lacks(name, "covariate", "covariates")
            if None not in places:
                texts = (p.table.text(at or 0)[p.rows] for p, at in zip(parts, places, strict=True))
                found[name] = np.concatenate([*texts])
        return found

    def _reserved(self, table: Table) -> set[int]:
        """The columns that the user has given another role than a name's or a feature's."""
        roles = self.preparation.fragment_column, self.run, self.person, *self.covariates
        keys = {names.feature_key(name) for name in roles if name}
        return {
            at
            for at, head in enumerate(table.header)
            if names.feature_key(head) in keys
            or self._overrides.role(head) not in (None, "feature")
        }

    def _features(self, parts: list[Part], findings: Findings) -> list[str]:
        first = parts[0].table.name
        features = self.features
        origin = self.match_to or Origin(first, features_chosen=False)
        roles = [self.preparation.fragment_column, self.preparation.internal_standard]
        seen: dict[str, set[str]] = {}  # each file's features
        if features is None or (self.match_to and not origin.features_chosen):
            for part in parts:
                table = part.table
                reserved = {part.column, *self._columns(table, []), *self._reserved(table)}
                of_table = columns.find_features(
                    part, reserved, features or [], self._overrides, findings
                )
                if standard := self.preparation.internal_standard:
                    of_table = [
                        f for f in of_table if names.feature_key(f) != names.feature_key(standard)
                    ]
                features = features or of_table
                if table.name in seen and {*map(names.feature_key, of_table)} != seen[table.name]:
                    raise InputError(
                        f"{table.name} has a second header in row {table.header_row}, with other "
                        f"features: {listing(of_table)}. Save each method's rows in a file of its "
                        f"own, or name features that both have with {flag('features')}."
                    )
                seen[table.name] = {*map(names.feature_key, of_table)}
                check_same_features(of_table, features, origin, table.name)
        features = list(features or [])
        if not features:
            raise InputError("features is empty. Name at least one.")
        check_features(len(features), first)
        taken = {self._source_name, *filter(None, roles)}
        keys = Counter(names.feature_key(name) for name in (*features, *taken))
        for feature in features:
            if keys[names.feature_key(feature)] > 1:
                raise InputError(
                    f"{names.isotope(feature) or feature} appears twice among the features, "
                    f"source, fragment and internal standard of {first}. Remove or rename one."
                )
            if names.is_identifier(feature) and not (
                self.match_to or self._overrides.role(feature)
            ):
                raise InputError(
                    f"{feature!r} names an identifier, not a feature. Leave it out, or rename the "
                    "column if it does hold measurements."
                )
        return [names.isotope(feature) or feature.strip() for feature in features]

    def _columns(self, table: Table, features: Sequence[str]) -> list[int]:
        """Locate the features' columns, and then that of any internal standard."""
        units = self.match_to.units if self.match_to else {}
        spelt = {names.feature_key(name): name.strip() for name in self.features or []}
        of_features = [
            columns.locate(table, spelt.get(key, name), "feature", "features", units.get(key))
            for name in features
            for key in [names.feature_key(name)]
        ]
        if standard := self.preparation.internal_standard:
            unit = table.unit_of(of_features[0]) if of_features else None
            of_features.append(
                columns.locate(table, standard, "internal standard", "internal_standard", unit)
            )
        return of_features


def _paths(data: Any) -> tuple[str, ...]:
    paths: Any = [data] if isinstance(data, str | os.PathLike) else data
    is_named = isinstance(paths, list | tuple) and paths and isinstance(paths[0], str | os.PathLike)
    return tuple(map(os.fspath, paths)) if is_named else ()


def _places(parts: list[Part]) -> Array | None:
    """Say where each row stands in its file, unless there are too many for a case."""
    if (rows := sum(part.rows.sum() for part in parts)) > _MOST_PLACED:
        return None
    return np.array([*map(_placer(parts), range(rows))], object)


def _placer(parts: list[Part]) -> Callable[[int], str]:
    """Return a function that says where a row of the joined parts stands in its file."""
    rows_of_parts = [np.flatnonzero(part.rows) for part in parts]
    starts = np.cumsum([0, *map(len, rows_of_parts)])

    def place(row: int) -> str:
        at = int(starts.searchsorted(row, "right")) - 1
        table = parts[at].table
        where = table.place(int(rows_of_parts[at][row - starts[at]]), 0)
        where = re.sub(r"^(row [^,]+), column .*", r"\1", where)
        return where if len(parts) == 1 else f"{table.name}, {where}"

    return place
