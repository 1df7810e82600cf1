"""The options that say how files are read and prepared."""

from dataclasses import dataclass, replace
from typing import Annotated

import typer

from gff_pymc._cli.flags import Text, Texts, given, option
from gff_pymc._data.names import feature_key
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.sample import Sample, prepare
from gff_pymc._errors import InputError, message_of
from gff_pymc._reading.files.paths import expand
from gff_pymc._reading.files.sheets import LAYOUTS, Format
from gff_pymc._reading.reader import Reader
from gff_pymc._reading.roles import read_like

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
    sheet: Annotated[Text, option("The sheet of each workbook.", _AMBIGUOUS, "NAME")] = None
    encoding: Annotated[Text, option("Such as utf-8 or cp1250.", _AMBIGUOUS, "NAME")] = None
    separator: Annotated[
        Text, option("What stands between cells.", _AMBIGUOUS, "CHARACTER|tab")
    ] = None
    decimal: Annotated[Text, option("The decimal mark.", _AMBIGUOUS, ".|,")] = None

    @property
    def _features(self) -> list[str] | None:
        return (
            None
            if self.features is None
            else [f.strip() for f in self.features.split(",") if f.strip()]
        )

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
        return prepare(replace(self.reader, needs_runs=not has_drift).read(self.background))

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
        return read_like(
            paths, background, role, Format(**given(self, Format)), label, is_case, person
        )

    def left_out(self, stored: Sample) -> list[str]:
        """List a stored fit's features that --features does not name."""
        keys = {*map(feature_key, self._features or stored.features)}
        return [name for name in stored.features if feature_key(name) not in keys]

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
        if self.fragment_size and stored.preparation.ignores_fragments:
            names.append("fragment_size")
        if {*map(feature_key, self._features or ())} - {
            *map(feature_key, stored.origin.features_read or stored.features)
        }:
            names.append("features")
        return [*names, "background"] if self.background else names
