"""The commands for one case."""

import copy
import itertools
import textwrap
from pathlib import Path
from typing import Annotated

from gff_pymc._cli.data_options import DataOptions
from gff_pymc._cli.flags import Json, Text, Texts, option
from gff_pymc._cli.options import (
    CaseOptions,
    Fitted,
    MethodOptions,
    Report,
    split_priors,
)
from gff_pymc._cli.output import check_outputs, command_line, show
from gff_pymc._data.measurements import measurements_of
from gff_pymc._data.synthetic import synthetic_glass
from gff_pymc._errors import InputError, check_choice
from gff_pymc._evaluation import sensitivity as prior_sensitivity
from gff_pymc._evaluation.validate import calibrate
from gff_pymc._methods import storage
from gff_pymc._methods.base import choose_seed
from gff_pymc._methods.fiducial_factor import GFF
from gff_pymc._models.user_model import UserModel
from gff_pymc._progress import progress_bar
from gff_pymc._report.pages import supported_range, write_report
from gff_pymc._report.verbal import VerbalScale

_Sampler = Annotated[Text, option("nuts, metropolis or exact.")]
_Seed = Annotated[int | None, option("Default: one is chosen and reported.")]


def demo(sampler: _Sampler = None, seed: _Seed = None) -> None:
    """Run a same-source and a different-source case of synthetic glass through PyMC."""
    glass = synthetic_glass()
    print(
        "Synthetic glass: two elements in 659 background windows, and a broken window measured\n"
        "3 times. The first run compiles the PyMC models, which takes about a minute.",
        flush=True,
    )
    method = GFF().fit(glass.background, sampler=sampler, seed=seed)
    for label, truth in (("1", "is from that window"), ("2", "is from another window")):
        result = method._compare(glass.specific.select(1), glass.unknown.select(label))
        print(f"\nGlass found on a suspect, which in truth {truth}:\n\n{result}", flush=True)
    closing = (
        "The generalized fiducial factor (GFF) weighs Hp against Hd without priors. A log10 "
        "above 0 supports Hp, below 0 Hd, and each unit is a factor of ten. It is not the "
        "probability of either. The closed form checks the sampler. For your own files, see "
        "gff compare --help."
    )
    print("\n" + textwrap.fill(closing, 96))


def compare(
    case: CaseOptions,
    data: DataOptions,
    choice: MethodOptions,
    fitted: Fitted = None,
    report: Report = None,
    validation: Annotated[
        Text, option("For the report: the output of `gff validate --json`.", None, "FILE.json")
    ] = None,
    scale: Annotated[Text, option("For the report: your verbal scale.", None, "FILE.toml")] = None,
    json: Json = False,
) -> None:
    """Weigh each unknown against each specific source."""
    check_outputs(
        [report],
        data.background,
        case.specific,
        case.unknown,
        fitted,
        validation,
        scale,
        choice.prior,
        choice.model,
    )
    if (validation or scale) and not report:
        raise InputError("--validation and --scale are for the report. Add --report FILE.html.")
    words = VerbalScale.from_toml(scale) if scale else None
    methods = [choice.load(fitted, data)] if fitted else choice.build()
    background = methods[0].background if fitted else measurements_of(data.read_background())
    specifics, unknowns = (
        list(m._split().values())
        for m in [*map(measurements_of, data.read_samples(background._sample, *case.files))]
    )
    if report and len(specifics) * len(unknowns) > 1:
        raise InputError("A report is of one pair. Choose it with --specific-id and --unknown-id.")
    for method in methods:
        # Refuse a bad case now, not after sampling the background.
        probe = copy.copy(method)
        probe._attach(background)
        for specific in specifics:
            probe._one_source(specific, "specific")

    seed = methods[0]._seed if fitted and choice.seed is None else choose_seed(choice.seed)
    if not fitted:
        methods = [method.fit(background, seed=seed) for method in methods]
    if choice.calibrate:
        methods = [method if method._calibration else calibrate(method) for method in methods]
    if validation:
        supported_range(methods[0], validation)
    cases = list(itertools.product(specifics, unknowns, methods))
    with progress_bar("Comparing", len(cases), len(cases) > 1) as tick:
        results = []
        for specific, unknown, method in cases:
            method._progress = len(cases) == 1
            results.append(method._compare(specific, unknown, seed))
            tick()
    several = len(specifics) * len(unknowns) > 1
    show(
        "\n\n".join(result._text(warnings=False) for result in results),
        {"results": [result.to_dict() for result in results]},
        [f"{r.specific} v {r.unknown}: " * several + text for r in results for text in r.warnings],
        json,
    )
    if report:
        write_report(
            results[0],
            report,
            others=results[1:],
            validation=validation,
            scale=words,
            command=command_line(seed),
        )


def fit(
    out: Annotated[str, option("Where to store the fit.", None, "FILE.nc")],
    data: DataOptions,
    choice: MethodOptions,
    specific: Annotated[
        Texts, option("With --calibrate: calibrate on these pairs.", None, "FILE")
    ] = None,
    unknown: Annotated[Texts, option("Goes with --specific.", None, "FILE")] = None,
    json: Json = False,
) -> None:
    """Fit a background once and store it, for --fitted."""
    check_outputs([out], data.background, specific, unknown, choice.prior, choice.model)
    method, *others = choice.build()
    if others:
        raise InputError("A stored fit holds one method. Run gff fit once for each.")
    if (specific or unknown) and not choice.calibrate:
        raise InputError(
            "Here --specific and --unknown are pairs to calibrate on. Add --calibrate."
        )
    background = measurements_of(data.read_background())
    pairs = (
        [
            *map(
                measurements_of,
                data.read_samples(background._sample, (specific, None), (unknown, None)),
            )
        ]
        if specific or unknown
        else []
    )
    method.fit(background, seed=choice.seed)
    method = calibrate(method, *pairs) if choice.calibrate else method
    method.save(out)
    warnings = method._fit_problems() + method._fit_warnings()
    warnings += method._calibration.doubts if method._calibration else []
    summary = {
        "out": out,
        "method": method.name,
        "seed": method.seed,
        "features": background.features,
        "warnings": warnings,
    }
    show(
        f"Stored {storage.describe(method)['label']}, seed {method.seed}, in {out}\n{background}",
        summary,
        warnings,
        json,
    )


def sensitivity(
    case: CaseOptions,
    data: DataOptions,
    prior: Annotated[
        Texts,
        option("May be repeated. Default: prosecution, defense and oracle.", None, "NAME_OR_FILE"),
    ] = None,
    model: Annotated[
        Texts, option("Your own PyMC priors. May be repeated.", None, "FILE.py")
    ] = None,
    sweep: Annotated[
        Text, option("From prosecution to defense in within_dof, between_scale or both.")
    ] = None,
    plot: Annotated[Text, option("Write the plot, as .png, .pdf or .svg.", None, "FILE")] = None,
    sampler: _Sampler = None,
    seed: _Seed = None,
    json: Json = False,
) -> None:
    """Run one case under several priors, beside the GFF and the LR."""
    check_outputs([plot], data.background, case.specific, case.unknown, prior, model)
    if plot:
        check_choice("The plot's file type", Path(plot).suffix.lower(), [".png", ".pdf", ".svg"])
    background, seed = measurements_of(data.read_background()), choose_seed(seed)
    samples = [*map(measurements_of, data.read_samples(background._sample, *case.files))]
    if any(len(sample.labels) > 1 for sample in samples):
        raise InputError("Choose one pair with --specific-id and --unknown-id.")
    priors = [*split_priors(prior), *map(UserModel.from_file, model or [])] or None
    found = prior_sensitivity.sensitivity(
        background, *samples, priors=priors, sweep=sweep, sampler=sampler, seed=seed
    )
    show(found._text(), found.to_dict(), found._warnings, json)
    if plot:
        from gff_pymc._report import figures

        figures.save(figures.of_sensitivity(found), plot)
