"""The options that commands share, and the methods and samples that they describe."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

from gff_pymc._api.methods import open_fit
from gff_pymc._casework import defaults
from gff_pymc._casework.interval import Interval
from gff_pymc._casework.whole import split_case
from gff_pymc._cli.data_options import DataOptions
from gff_pymc._cli.flags import Text, Texts, given, option
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, check_choice, listing
from gff_pymc._methods.base.drift import Drift
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.registry import METHODS
from gff_pymc._reading.findings import warned_of_unmatched
from gff_pymc._reading.roles import read_drift
from gff_pymc._report.record import RERUN
from gff_pymc._sampling.draws import SAMPLERS, Sampling
from gff_pymc._spelling import for_command
from gff_pymc._validation.calibrating import without_features
from gff_pymc._validation.procedure import Procedure

Sampler = Annotated[
    Text,
    option(
        "Default: nuts for a case; exact for many, or a shared spread.",
        "Sampling",
        "|".join(SAMPLERS),
    ),
]
Seed = Annotated[int | None, option("Default: one is chosen and reported.", "Sampling", "N")]
Spread = Annotated[
    Text,
    option(
        "For gff: the paper's own spread, or ours, which takes any case.", "Method", "own|shared"
    ),
]
SeparateRuns = Annotated[
    bool,
    typer.Option(
        "--separate-runs", metavar="", help="Control and recovered are of different runs."
    ),
]
NoRange = Annotated[bool, typer.Option("--no-range", metavar="", help="Skip the supported range.")]


@dataclass(frozen=True)
class MethodOptions:
    method: Annotated[
        Texts,
        option("Default: gff. List or repeat it for several.", "Method", "|".join(METHODS)),
    ] = None
    prior: Annotated[
        Texts,
        option(
            "For bf: prosecution, defense, oracle or a TOML file. May be repeated.",
            "Method",
            "NAME_OR_FILE",
        ),
    ] = None
    model: Annotated[
        Text, option("For bf or gff-model: your own PyMC model.", "Method", "FILE.py")
    ] = None
    keep: Annotated[
        Text, option("For gff-model: parameters that keep their priors.", "Method", "A,B")
    ] = None
    spread: Spread = None
    spread_dof: Annotated[
        float | None, option("For the shared spread: its ν. Default: learnt.", "Method", "X")
    ] = None
    tau: Annotated[
        float | None,
        option("For gff: the random effects' degrees of freedom (default 5).", "Method", "X"),
    ] = None
    between_estimate: Annotated[
        Text, option("For gff. Default: published.", "Method", "published|preprint")
    ] = None
    random_effects: Annotated[
        Text, option("For gff. Default: plugin.", "Method", "plugin|integrated")
    ] = None
    cautious: Annotated[
        bool | None,
        typer.Option(
            "--cautious/--no-cautious",
            metavar="",
            help="For hierarchical: expect look-alikes and stray readings. Default: on with "
            "fragments or non-detects.",
            rich_help_panel="Method",
            show_default=False,
        ),
    ] = None
    calibrate: Annotated[
        bool,
        typer.Option(
            "--calibrate",
            metavar="",
            help="Calibrate on the cross-validated background.",
            rich_help_panel="Method",
        ),
    ] = False
    drift: Annotated[
        Texts,
        option(
            "Between runs: an sd in percent, NAME=SD for each feature, or a reference history.",
            "Method",
            "PERCENT_OR_FILE",
        ),
    ] = None
    sampler: Sampler = None
    estimator: Annotated[
        Text, option("Default: auto.", "Sampling", "|".join(Settings.estimators))
    ] = None
    draws: Annotated[int | None, option("For each chain.", "Sampling", "N")] = None
    tune: Annotated[int | None, option("For each chain.", "Sampling", "N")] = None
    seed: Seed = None

    @property
    def _fiducial(self) -> dict[str, Any]:
        names = ("spread", "spread_dof", "tau", "between_estimate", "random_effects")
        return {name: getattr(self, name) for name in names if getattr(self, name) is not None}

    def build(self) -> list[Settings]:
        priors: list[dict[str, Text]] = [{"prior": prior} for prior in split_priors(self.prior)]
        priors += [{"model": self.model}] if self.model else []
        names = [name.strip() for entry in self.method or [] for name in entry.split(",")]
        names = list(dict.fromkeys(names)) or ["bf" if priors else "gff"]
        for name in names:
            check_choice("--method", name, METHODS)
        if "bf" not in names and (self.prior or (self.model and "gff-model" not in names)):
            raise InputError("--prior and --model are for the Bayes factor. Add --method bf.")
        if self.keep and "gff-model" not in names:
            raise InputError("--keep is for a model's fiducial factor. Add --method gff-model.")
        if self._fiducial and "gff" not in names:
            raise InputError(f"{_flags(list(self._fiducial))} is for the GFF. Add --method gff.")
        if self.cautious is not None and "hierarchical" not in names:
            raise InputError(
                "--cautious and --no-cautious are for the hierarchical method. Add --method "
                "hierarchical."
            )
        variants: dict[str, Any] = {
            "gff": [self._fiducial],
            "bf": priors or [{}],
            "gff-model": [{"model": self.model, "keep": self.keep}],
            "hierarchical": [{"cautious": self.cautious}],
        }
        return [
            METHODS[name].asked(**options, **self._common)
            for name in names
            for options in variants.get(name, [{}])
        ]

    @property
    def _common(self) -> dict[str, Any]:
        sampling = Sampling(self.sampler, self.draws, self.tune)
        return {"sampling": sampling, "estimator": self.estimator or "auto"}

    def for_background(
        self, methods: list[Settings], background: Sample, is_defined: Callable[[Settings], bool]
    ) -> list[Settings]:
        """Add the drift, and take the shared spread if no form was chosen and the paper's fails."""
        drift = read_drift(self.drift, background)
        methods = [replace(method, drift=drift) for method in methods]
        chosen = self.method or self.prior or self.model or self._fiducial.keys() - {"tau"}
        shared = None if chosen else defaults.shared_in_place_of(methods[0], background, is_defined)
        if shared is None:
            return methods
        print(f"Note: {for_command(defaults.NOTE)}", file=sys.stderr)
        return [shared]

    def history_beside(self, stored: Procedure) -> Drift | None:
        """Return today's history of reference materials. The stored fit keeps its own drift."""
        drift = read_drift(self.drift, stored.background)
        return drift if drift and drift.history else None

    def load(self, path: str, data: DataOptions) -> Procedure:
        procedure = open_fit(path, self.model)
        if rerun := RERUN.get():
            procedure = procedure.with_notices((*rerun.record.notices,))
        settings = procedure.settings
        kept = {"spread": "own"} | vars(settings.sampling) | settings.options
        kept |= {"estimator": settings.estimator, "method": [settings.name]}
        if self.keep and sorted(self.keep.split(",")) == kept.get("keep"):
            kept["keep"] = self.keep
        if self.prior and settings.name == "bf" and not self.model:
            (named, *others) = (one.resolved(procedure.background) for one in self.build())
            kept["prior"] = (
                self.prior if named.identity == settings.identity and not others else None
            )
        if self.drift:
            drift = read_drift(self.drift, procedure.background)
            identities = [d and d.identity(procedure.background) for d in (drift, settings.drift)]
            are_histories = all(d and d.history for d in (drift, settings.drift))
            kept["drift"] = self.drift if are_histories or identities[0] == identities[1] else None
        free = ("model", "calibrate", "seed")
        asked = {name: value for name, value in given(self, self).items() if name not in free}
        conflicts = [name for name, value in asked.items() if value != kept.get(name)]
        if conflicts := conflicts + data.conflicts(procedure.background):
            raise InputError(
                f"{path} fixes what {_flags(conflicts)} would change. Leave that out of the "
                "command and of any config file, or fit again."
            )
        left_out, line = data.left_out(procedure.background), procedure.calibration
        if left_out and line and not line.is_of_background:
            raise InputError(
                f"{path} was calibrated on given pairs, with {listing(left_out)}. Fit again "
                "without that."
            )
        procedure = without_features(procedure, left_out)
        if data.features:  # A case may then have further columns.
            chosen = procedure.background.with_origin(features_chosen=True)
            return replace(procedure.with_its_fits(), background=chosen)
        return procedure


def split_priors(entries: Texts) -> list[str]:
    return [
        name for entry in entries or [] for name in ([entry] if "." in entry else entry.split(","))
    ]


def _flags(names: list[str]) -> str:
    return ", ".join("--" + name.replace("_", "-") for name in names)


@dataclass(frozen=True)
class CaseOptions:
    case_file: Annotated[
        Texts, option("The controls and the recovered samples together.", None, "FILE")
    ] = None
    specific: Annotated[Texts, option("Or: the control sample.", None, "FILE")] = None
    unknown: Annotated[Texts, option("And: the recovered sample.", None, "FILE")] = None
    specific_id: Annotated[Texts, option("A control's label. May be repeated.", None, "ID")] = None
    unknown_id: Annotated[Texts, option("Use these unknowns alone.", None, "ID")] = None

    @property
    def paths(self) -> tuple[Texts, ...]:
        return self.case_file, self.specific, self.unknown

    def read(self, data: DataOptions, background: Sample) -> list[Sample]:
        """The specifics and the unknowns."""
        ids = self.specific_id, self.unknown_id
        if not self.case_file:
            # A lone label is chosen while reading, so that other sources' bad cells do not matter.
            lone = [labels[0] if labels and len(labels) == 1 else None for labels in ids]
            samples = data.read_samples(
                background, (self.specific, lone[0]), (self.unknown, lone[1]), is_case=True
            )
        elif self.specific or self.unknown:
            raise InputError("Give either --case-file, or --specific and --unknown.")
        else:
            samples = [
                *split_case(
                    data.read_file(self.case_file, background, "case", is_case=True), ids[0]
                )
            ]
        fresh = [background] if data.background else []
        samples[1] = warned_of_unmatched(samples[1], [*fresh, samples[0]])
        return [s.select(*labels) if labels else s for s, labels in zip(samples, ids, strict=True)]


def read_pairs(
    data: DataOptions, background: Sample, specific: Texts, unknown: Texts
) -> tuple[Sample, Sample] | None:
    """Samples of known origin, if any were given."""
    if not (specific or unknown):
        return None
    specifics, unknowns = data.read_samples(background, (specific, None), (unknown, None))
    fresh = [background] if data.background else []
    return specifics, warned_of_unmatched(unknowns, [*fresh, specifics])


@dataclass(frozen=True)
class IntervalOptions:
    interval: Annotated[
        float | None, option("Add the interval criterion at N standard deviations.", None, "N")
    ] = None
    interval_floor: Annotated[
        float | None, option("Its least sd, as a share of the mean (default 0.03).", None, "F")
    ] = None

    def read(self, background: Sample) -> Interval | None:
        return Interval.asked(self.interval, self.interval_floor, background)


@dataclass(frozen=True)
class RunOptions:
    workers: Annotated[int | None, option("Default: all cores.", "Long runs", "N")] = None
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
StoredFit = Annotated[
    Text, option("A fit from `gff fit`, in place of --background.", "Data", "FILE.nc")
]
