"""The options that say how files are read and prepared."""

import csv
from dataclasses import dataclass, replace
from typing import Annotated

import typer

from gff_pymc._cli.config import CONFIG
from gff_pymc._cli.flags import Text, Texts, given, option
from gff_pymc._data.names import feature_key
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import Sample, prepare
from gff_pymc._errors import InputError, message_of
from gff_pymc._reading.column_table import Overrides
from gff_pymc._reading.files.paths import expand
from gff_pymc._reading.files.sheets import LAYOUTS, Format
from gff_pymc._reading.reader import Reader
from gff_pymc._reading.roles import read_like
from gff_pymc._reading.vocabulary.numbers import looks_numeric

_AMBIGUOUS = "Ambiguous files"
_OF_A_CASE = "fragment_size", "bad_cells", "non_detects", "below_limit"  # may differ from a fit's


@dataclass(frozen=True)
class DataOptions:
    # `config.py` has made this file's keys the defaults of all other options by now.
    config: Annotated[
        Text, option("Take options from this file. A flag that you give wins.", None, "FILE.toml")
    ] = None
    background: Annotated[
        Texts, option("Other sources: a file, folder or glob. May be repeated.", "Data", "FILE")
    ] = None
    source_column: Annotated[
        Text, option("The column of source labels (default: source).", "Data", "NAME")
    ] = None
    run_column: Annotated[
        Text, option("The column of runs, such as a date. Pairs then keep to runs.", "Data", "NAME")
    ] = None
    person_column: Annotated[
        Text, option("The column that says whose each recovered fragment is.", "Data", "NAME")
    ] = None
    features: Annotated[Text, option("Default: all measured columns.", "Data", "A,B")] = None
    covariates: Annotated[Text, option("Further columns, for a source model.", "Data", "A,B")] = (
        None
    )
    column: Annotated[
        Texts,
        option("A column's role, as gff inspect lists them. May be repeated.", "Data", "NAME=ROLE"),
    ] = None
    name_pattern: Annotated[
        Text, option("Split spot names, as in '{source}-f{fragment}-{spot}'.", "Data", "PATTERN")
    ] = None
    exclude: Annotated[
        Texts, option("Set these sources aside. May be repeated.", "Data", "GLOB")
    ] = None
    keep_standards: Annotated[
        bool,
        typer.Option(
            "--keep-standards",
            help="Read blanks and reference materials as samples.",
            rich_help_panel="Data",
            metavar="",
        ),
    ] = False
    transform: Annotated[Text, option("Take logs (default: none).", "Data", "none|log10|ln")] = None
    internal_standard: Annotated[Text, option("Divide by this column first.", "Data", "NAME")] = (
        None
    )
    fragment: Annotated[
        Text, option("The column of fragment labels (default: fragment), or none.", "Data", "NAME")
    ] = None
    fragment_size: Annotated[
        int | None, option("Without that column: each N rows are one fragment.", "Data", "N")
    ] = None
    non_detects: Annotated[
        Text, option("Replace every kind of non-detect.", "Data", "substitute")
    ] = None
    below_limit: Annotated[float | None, option("Read <x as this share of x.", "Data", "SHARE")] = (
        None
    )
    bad_cells: Annotated[
        Text, option("Refuse them (default), or drop their rows.", "Data", "error|drop")
    ] = None
    copies: Annotated[
        Text, option("For rows that repeat another of their source.", "Data", "keep|drop")
    ] = None
    layout: Annotated[Text, option("How the table is laid out.", _AMBIGUOUS, "|".join(LAYOUTS))] = (
        None
    )
    header_rows: Annotated[
        int | None, option("The heading's rows. With 0, columns are numbered.", _AMBIGUOUS, "N")
    ] = None
    sheet: Annotated[Text, option("The sheet of each workbook.", _AMBIGUOUS, "NAME")] = None
    encoding: Annotated[Text, option("Such as utf-8 or cp1250.", _AMBIGUOUS, "NAME")] = None
    separator: Annotated[
        Text, option("What stands between cells.", _AMBIGUOUS, "CHARACTER|tab")
    ] = None
    decimal: Annotated[Text, option("The decimal mark.", _AMBIGUOUS, ".|,")] = None

    @property
    def _features(self) -> list[str] | None:
        """Split the list at its commas, but not inside quotes or after a bare number (1,2-x)."""
        if self.features is None:
            return None
        names = next(csv.reader([self.features], skipinitialspace=True), [])
        if not all(looks_numeric(name) for name in names):
            for at in range(len(names) - 2, -1, -1):
                if names[at].isdecimal() and names[at + 1][:1].isdecimal():
                    names[at : at + 2] = [",".join(names[at : at + 2])]
        return [name.strip() for name in names if name.strip()]

    @property
    def columns(self) -> dict[str, str]:
        """The roles from the config file's table, and over them those from flags."""
        config = CONFIG.get()
        roles = Overrides(config.tables.get("columns")).given
        if self._features is not None and "features" not in config.applied:
            keys = {*map(feature_key, self._features)}
            roles = {
                n: r
                for n, r in roles.items()
                if r.startswith("feature") == (feature_key(n) in keys)
            }
        return roles | self._flagged

    @property
    def _flagged(self) -> dict[str, str]:
        if odd := [text for text in self.column or [] if "=" not in text]:
            raise InputError(f"--column takes NAME=ROLE, as in Date=run; got {odd[0]!r}.")
        pairs = (text.rpartition("=") for text in self.column or [])
        return {name.strip(): role.strip() for name, _, role in pairs}

    def _with_needed_columns(self, sample: Sample) -> Sample:
        """Note the columns that some file must have: features, and those that flags name.

        A config file's other rows may be meant for the files of another command.
        """
        needed = [*Overrides(self.columns).named("feature"), *self._flagged]
        return sample.with_origin(overridden=tuple(dict.fromkeys(needed)))

    @property
    def background_files(self) -> list[str]:
        return expand(self.background or [])

    @property
    def reader(self) -> Reader:
        preparation = Preparation(**given(self, Preparation))
        form = Format(**given(self, Format))
        further = [name.strip() for name in (self.covariates or "").split(",") if name.strip()]
        options = self.source_column, self._features, preparation, form
        return Reader(*options, run=self.run_column, covariates=further)

    def read_background(self, has_drift: bool = False) -> Sample:
        """Read the background. With a drift, the run column may be the other files' alone."""
        if not self.background:
            raise InputError(
                "Give the background with --background FILE, or a stored fit with --fitted."
            )
        return self._with_needed_columns(
            prepare(replace(self.reader, needs_runs=not has_drift).read(self.background))
        )

    def read_file(
        self, paths: Texts, background: Sample, role: str, label: Text = None, is_case: bool = False
    ) -> Sample:
        """Read one input, and prepare it like the background."""
        own = {
            name: value for name, value in given(self, Preparation).items() if name in _OF_A_CASE
        }
        origin = background.origin
        background = background.with_origin(
            source_column=self.source_column or origin.source_column,
            run_column=self.run_column or origin.run_column,
            features_chosen=origin.features_chosen or self.features is not None,
            preparation=replace(origin.preparation, **own),
        )
        person = self.person_column if is_case and role != "specific" else None
        form = Format(**given(self, Format))
        return self._with_needed_columns(
            read_like(paths, background, role, form, label, is_case, person)
        )

    def left_out(self, stored: Sample) -> list[str]:
        """List a stored fit's features that --features does not name, or that have another role."""
        keys = {*map(feature_key, self._features or stored.features)}
        roles = Overrides(self.columns)
        return [
            name
            for name in stored.features
            if feature_key(name) not in keys or roles.role(name) not in (None, "feature")
        ]

    def read_samples(
        self, background: Sample, *files: tuple[Texts, Text], is_case: bool = False
    ) -> list[Sample]:
        """The specific and the unknown, each from (paths, label). Their errors come together."""
        samples, errors = [], []
        for role, (paths, label) in zip(("specific", "unknown"), files, strict=True):
            if not paths:
                raise InputError(f"Give the {role} with --{role} FILE.")
            try:
                samples.append(self.read_file(paths, background, role, label, is_case))
            except InputError as error:
                errors.append(message_of(error))
        if errors:
            raise InputError("\n".join(dict.fromkeys(errors)))
        return samples

    def conflicts(self, stored: Sample) -> list[str]:
        """The options that contradict a stored fit."""
        asked = given(self, Preparation)
        kept = vars(stored.preparation)
        names = [n for n, value in asked.items() if value != kept[n] and n not in _OF_A_CASE]
        scales = Overrides(self.columns)
        logged = stored.preparation.logs_of(scales.named("feature:log10", stored.features))
        if (
            not logged.all()
            or stored.preparation.logs_of(scales.named("feature:as-is", stored.features)).any()
        ):
            names.append("column")
        if self.fragment_size and stored.preparation.ignores_fragments:
            names.append("fragment_size")
        if {*map(feature_key, self._features or ())} - {
            *map(feature_key, stored.origin.features_read or stored.features)
        }:
            names.append("features")
        return [*names, "background"] if self.background else names
