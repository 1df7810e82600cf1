"""The options that commands share, and the data and methods that they describe."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Annotated, Any

import typer

from gff_pymc._data.files import Format
from gff_pymc._data.measurements import Measurements
from gff_pymc._data.names import feature_key
from gff_pymc._data.preparation import Preparation
from gff_pymc._data.reader import Reader, read_like
from gff_pymc._errors import InputError, check_choice
from gff_pymc._methods.base import Method
from gff_pymc._methods.loading import METHODS, load

Text = str | None
Texts = list[str] | None


def option(text: str, panel: str | None = None, metavar: str | None = None) -> Any:
    return typer.Option(help=text, rich_help_panel=panel, metavar=metavar, show_default=False)


def with_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take a dataclass of options as one argument."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {
        p.name: p.annotation for p in parameters if is_dataclass(p.annotation)
    }

    @functools.wraps(command)
    def flat(**values: Any) -> None:
        built = {n: g(**{f.name: values.pop(f.name) for f in fields(g)}) for n, g in groups.items()}
        command(**values, **built)

    spread = [p for p in parameters if p.name not in groups]
    spread += [p for group in groups.values() for p in inspect.signature(group).parameters.values()]
    flat.__signature__ = inspect.Signature([p.replace(kind=p.KEYWORD_ONLY) for p in spread])  # type: ignore[attr-defined]
    flat.__annotations__ = {p.name: p.annotation for p in spread}
    return flat


def _given(options: Any, kind: Any) -> dict[str, Any]:
    """The options that were set, among the fields of a dataclass."""
    values = {field.name: getattr(options, field.name) for field in fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


@dataclass(frozen=True)
class DataOptions:
    background: Annotated[
        Texts, option("Other sources. Repeat it to join files.", "Data", "FILE")
    ] = None
    source_column: Annotated[
        Text, option("The column of source labels (default: source).", "Data", "NAME")
    ] = None
    features: Annotated[Text, option("Default: all measured columns.", "Data", "A,B")] = None
    transform: Annotated[Text, option("none (default), log10 or ln.", "Data")] = None
    internal_standard: Annotated[Text, option("Divide by this column first.", "Data", "NAME")] = (
        None
    )
    fragment: Annotated[
        Text, option("Average the rows that share this column's label.", "Data", "NAME")
    ] = None
    below_limit: Annotated[float | None, option("Read <x as this fraction of x.", "Data")] = None
    bad_cells: Annotated[Text, option("error (default), or drop their rows.", "Data")] = None
    layout: Annotated[Text, option("wide, long or transposed.", "Ambiguous files")] = None
    sheet: Annotated[Text, option("The sheet of each workbook.", "Ambiguous files", "NAME")] = None
    encoding: Annotated[Text, option("Such as utf-8 or cp1250.", "Ambiguous files")] = None
    separator: Annotated[Text, option("One character, or tab.", "Ambiguous files")] = None
    decimal: Annotated[Text, option("A point or a comma.", "Ambiguous files")] = None

    @property
    def _features(self) -> list[str] | None:
        return (
            None
            if self.features is None
            else [f.strip() for f in self.features.split(",") if f.strip()]
        )

    def read_background(self) -> Measurements:
        if not self.background:
            raise InputError(
                "Give the background with --background FILE, or a stored fit with --fitted."
            )
        preparation, form = Preparation(**_given(self, Preparation)), Format(**_given(self, Format))
        return Reader(self.source_column, self._features, preparation, form).read(self.background)

    def read_samples(
        self, background: Measurements, *files: tuple[Texts, Text]
    ) -> list[Measurements]:
        """The specific and the unknown, each from (paths, label). Their errors come together."""
        if self.source_column:
            origin = replace(background._origin, source_column=self.source_column)
            background = replace(background, _origin=origin)
        samples, errors = [], []
        for role, (paths, label) in zip(("specific", "unknown"), files, strict=True):
            if not paths:
                raise InputError(f"Give the {role} with --{role} FILE.")
            try:
                samples.append(
                    read_like(paths, background, role, Format(**_given(self, Format)), label)
                )
            except InputError as error:
                errors.append(str(error))
        if errors:
            raise InputError("\n".join(dict.fromkeys(errors)))
        return samples

    def conflicts(self, stored: Measurements) -> list[str]:
        """The options that contradict a stored fit."""
        asked, kept = _given(self, Preparation), vars(stored._origin.preparation)
        names = [name for name, value in asked.items() if value != kept[name]]
        if self._features and {*map(feature_key, self._features)} != {
            *map(feature_key, stored.features)
        }:
            names.append("features")
        return names + ["background"] * bool(self.background)


@dataclass(frozen=True)
class MethodOptions:
    method: Annotated[
        Texts,
        option("gff (default), bf, lr or hierarchical. List or repeat it for several.", "Method"),
    ] = None
    prior: Annotated[
        Texts,
        option(
            "For bf: prosecution, defense, oracle or a TOML file. May be repeated.",
            "Method",
            "NAME_OR_FILE",
        ),
    ] = None
    model: Annotated[Text, option("For bf: your own PyMC priors.", "Method", "FILE.py")] = None
    tau: Annotated[
        float | None,
        option("For gff: the random effects' degrees of freedom (default 5).", "Method"),
    ] = None
    between_estimate: Annotated[
        Text, option("For gff: published (default) or preprint.", "Method")
    ] = None
    random_effects: Annotated[
        Text, option("For gff: plugin (default) or integrated.", "Method")
    ] = None
    calibrate: Annotated[
        bool,
        typer.Option(
            "--calibrate",
            help="Calibrate on the cross-validated background.",
            rich_help_panel="Method",
        ),
    ] = False
    sampler: Annotated[
        Text,
        option(
            "nuts, metropolis or exact. Default: nuts for a case, exact to validate.", "Sampling"
        ),
    ] = None
    estimator: Annotated[
        Text, option("auto (default), average, bridge, exact or appendix.", "Sampling")
    ] = None
    draws: Annotated[int | None, option("For each chain.", "Sampling")] = None
    tune: Annotated[int | None, option("For each chain.", "Sampling")] = None
    seed: Annotated[int | None, option("Default: one is chosen and reported.", "Sampling")] = None

    @property
    def _fiducial(self) -> dict[str, Any]:
        names = ("tau", "between_estimate", "random_effects")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def build(self) -> list[Method]:
        priors: list[dict[str, Text]] = [{"prior": prior} for prior in split_priors(self.prior)]
        priors += [{"model": self.model}] * bool(self.model)
        names = [name.strip() for entry in self.method or [] for name in entry.split(",")]
        names = list(dict.fromkeys(names)) or ["bf" if priors else "gff"]
        for name in names:
            check_choice("--method", name, METHODS)
        if priors and "bf" not in names:
            raise InputError("--prior and --model are for the Bayes factor. Add --method bf.")
        if self._fiducial and "gff" not in names:
            raise InputError(f"{_flags(list(self._fiducial))} is for the GFF. Add --method gff.")
        settings = {
            "sampler": self.sampler,
            "estimator": self.estimator or "auto",
            "draws": self.draws,
            "tune": self.tune,
        }
        variants: dict[str, Any] = {"gff": [self._fiducial], "bf": priors or [{}]}
        return [METHODS[n](**own, **settings) for n in names for own in variants.get(n, [{}])]  # type: ignore[arg-type]

    def load(self, path: str, data: DataOptions) -> Method:
        method = load(path, model=self.model)
        kept = vars(method._sampling) | method._options() | {"estimator": method._estimator}
        kept |= {"method": [method.name], "prior": [kept.get("attitude")]}
        free = ("model", "calibrate", "seed")
        asked = {name: value for name, value in _given(self, self).items() if name not in free}
        conflicts = [name for name, value in asked.items() if value != kept.get(name)]
        if conflicts := conflicts + data.conflicts(method.background):
            raise InputError(
                f"{path} fixes what {_flags(conflicts)} would change. Leave that out, or fit again."
            )
        return method


def split_priors(entries: Texts) -> list[str]:
    return [
        name for entry in entries or [] for name in ([entry] if "." in entry else entry.split(","))
    ]


def _flags(names: list[str]) -> str:
    return ", ".join("--" + name.replace("_", "-") for name in names)


@dataclass(frozen=True)
class CaseOptions:
    specific: Annotated[Texts, option("The control sample.", None, "FILE")] = None
    unknown: Annotated[Texts, option("The recovered sample.", None, "FILE")] = None
    specific_id: Annotated[
        Text, option("Use this source of the specific file alone.", None, "ID")
    ] = None
    unknown_id: Annotated[
        Text, option("Use this source of the unknown file alone.", None, "ID")
    ] = None

    @property
    def files(self) -> tuple[tuple[Texts, Text], ...]:
        return (self.specific, self.specific_id), (self.unknown, self.unknown_id)


@dataclass(frozen=True)
class RunOptions:
    workers: Annotated[int | None, option("Default: all cores.", "Long runs")] = None
    scheduler: Annotated[Text, option("Run on this Dask scheduler.", "Long runs", "ADDRESS")] = None
    checkpoint: Annotated[
        Text,
        option(
            "Keep finished work here, and resume from it. Default: beside the output.",
            "Long runs",
            "DIR",
        ),
    ] = None


Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Report = Annotated[Text, option("Write an HTML report.", None, "FILE.html")]
Fitted = Annotated[
    Text, option("A fit from `gff fit`, in place of --background.", "Data", "FILE.nc")
]
