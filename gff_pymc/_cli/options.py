"""The options that commands share, and the data and methods that they describe."""

from dataclasses import dataclass
from typing import Annotated, Any

import typer

from gff_pymc._cli.data_options import DataOptions
from gff_pymc._cli.flags import Text, Texts, given, option
from gff_pymc._errors import InputError, check_choice
from gff_pymc._methods.base import Method
from gff_pymc._methods.loading import METHODS, load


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
        asked = {name: value for name, value in given(self, self).items() if name not in free}
        conflicts = [name for name, value in asked.items() if value != kept.get(name)]
        if conflicts := conflicts + data.conflicts(method.background._sample):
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


Report = Annotated[Text, option("Write an HTML report.", None, "FILE.html")]
Fitted = Annotated[
    Text, option("A fit from `gff fit`, in place of --background.", "Data", "FILE.nc")
]
