"""The commands for one case."""

import textwrap
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from gff_pymc._archive import tables as archived
from gff_pymc._archive import zip_file
from gff_pymc._casework import defaults
from gff_pymc._casework import sensitivity as prior_sensitivity
from gff_pymc._casework.activity.value import activity_of
from gff_pymc._casework.case import compare_pair
from gff_pymc._casework.run_case import run_case
from gff_pymc._casework.weighing import Request
from gff_pymc._cli.config import CONFIG
from gff_pymc._cli.data_options import DataOptions
from gff_pymc._cli.flags import Json, Text, Texts, option
from gff_pymc._cli.options import (
    CaseOptions,
    IntervalOptions,
    MethodOptions,
    NoRange,
    Report,
    Sampler,
    Seed,
    SeparateRuns,
    Spread,
    StoredFit,
    read_pairs,
    split_priors,
)
from gff_pymc._cli.output import check_outputs, files_among, show, write_page
from gff_pymc._data.example import example_files
from gff_pymc._data.measurements import sample_of
from gff_pymc._data.synthetic import synthetic_glass
from gff_pymc._errors import InputError, check_choice, listing
from gff_pymc._files import make_folder, write_text
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._methods.bayes.fit import BayesSettings, read_model
from gff_pymc._methods.bayes.prior import ATTITUDES
from gff_pymc._methods.fiducial.fit import FiducialSettings
from gff_pymc._reading.findings import warned_of_unmatched
from gff_pymc._report import pages, results, stored_fit, tables
from gff_pymc._report.details import Details
from gff_pymc._report.record import Record, rules_in_force
from gff_pymc._report.text import aligned
from gff_pymc._report.verbal import read_scale
from gff_pymc._storage import fits as stored
from gff_pymc._storage.validated import Validated
from gff_pymc._validation.calibrating import calibrate
from gff_pymc._validation.procedure import Candidate, Procedure
from gff_pymc._validation.support import read_ahead
from gff_pymc._validation.tasks import Runner


def demo(sampler: Sampler = None, seed: Seed = None) -> None:
    """Run a same-source and a different-source case of synthetic glass through PyMC."""
    background, specifics, unknowns = map(sample_of, synthetic_glass())
    print(
        "Synthetic glass: two elements in 659 background windows, and a broken window measured\n"
        "3 times. The first run also compiles the PyMC models.",
        flush=True,
    )
    fit = Procedure.of(FiducialSettings().with_sampler(sampler), background, choose_seed(seed))
    for label, truth in (("1", "is from that window"), ("2", "is from another window")):
        case = compare_pair(fit, specifics.select(1), unknowns.select(label), Request())
        shown = results.as_text(case, warnings=True)
        print(f"\nGlass found on a suspect, which in truth {truth}:\n\n{shown}", flush=True)
    closing = (
        "The generalized fiducial factor (GFF) weighs Hp against Hd without priors. A log10 "
        "above 0 supports Hp, below 0 Hd, and each unit is a factor of ten. It is not the "
        "probability of either. The closed form checks the sampler. For a whole case from an "
        "instrument's file, see gff example."
    )
    print("\n" + textwrap.fill(closing, 96))


def example(
    out: Annotated[str, option("The folder to write them in.", None, "DIR")] = "example",
) -> None:
    """Write the files of a synthetic case: a background, a run, references and options."""
    folder = make_folder(out)
    files = example_files()
    changed = [
        n
        for n, text in files.items()
        if (folder / n).exists() and (folder / n).read_bytes() != text.encode()
    ]
    if changed:
        raise InputError(f"{out} already holds another {listing(changed)}. Choose a new --out.")
    for name, text in files.items():
        write_text(folder / name, text)
    print(f"Wrote {listing(folder / name for name in files)}.")
    print("They are synthetic. In truth, Q1, Q2 and Q4 are from K, and Q3 and Q5 are not.")
    print(
        f"Next: gff compare --config {folder / 'lab.toml'} --case-file {folder / 'run.csv'} "
        "--report case.html --archive case.zip"
    )


def compare(
    case: CaseOptions,
    data: DataOptions,
    choice: MethodOptions,
    criterion: IntervalOptions,
    group: Annotated[
        bool, typer.Option("--group", metavar="", help="Sort the recovered fragments into sources.")
    ] = False,
    fitted: StoredFit = None,
    separate_runs: SeparateRuns = False,
    validation: Annotated[
        Texts, option("From `gff validate --json`. May be repeated.", None, "FILE.json")
    ] = None,
    no_range: NoRange = False,
    report: Report = None,
    archive: Annotated[
        Text,
        option("Write the report with all that it rests on, for gff verify.", None, "FILE.zip"),
    ] = None,
    outside_scope: Annotated[
        bool,
        typer.Option(
            "--outside-scope", metavar="", help="State values that the validation does not back."
        ),
    ] = False,
    details: Annotated[
        Text, option("For the report: the case's particulars.", None, "FILE.toml")
    ] = None,
    scale: Annotated[Text, option("For the report: your verbal scale.", None, "FILE.toml")] = None,
    steps: Annotated[
        bool,
        typer.Option("--steps", metavar="", help="Show how each raw value became the stated one."),
    ] = False,
    json: Json = False,
) -> None:
    """Weigh each unknown against each specific source."""
    named = (
        fitted,
        validation,
        details,
        scale,
        split_priors(choice.prior),
        choice.model,
        choice.drift,
    )
    read = files_among(data.background, *case.paths, *named)
    check_outputs({"report": report, "archive": archive}, read)
    if (details or scale) and not (report or archive):
        raise InputError("--details and --scale are for the report. Add --report FILE.html.")
    words = read_scale(scale)
    particulars = Details.read(details)
    given = Validated.of(validation) if validation else None
    loaded = choice.load(fitted, data) if fitted else None
    methods = [] if loaded else choice.build()
    background = loaded.background if loaded else data.read_background(bool(choice.drift))
    specifics, unknowns = case.read(data, background)
    seed = loaded.seed if loaded and choice.seed is None else choose_seed(choice.seed)
    request = Request(
        seed,
        no_range,
        given,
        criterion.read(background),
        separate_runs,
        rules_in_force(),
        outside_scope,
        choice.history_beside(loaded) if loaded else None,
    )

    if loaded:
        candidates: list[Candidate] = [loaded]
    else:
        methods = choice.for_background(
            methods, background, lambda method: defaults.takes(method, background, specifics)
        )
        candidates = [*methods]
    whole_case = run_case(
        candidates, background, specifics, unknowns, request, group, choice.calibrate
    )
    if (asked := CONFIG.get().tables.get("activity")) is not None:
        if not (isinstance(asked, dict) and "transfer" in asked):
            raise InputError(
                "[activity] needs transfer, the chances T_0, T_1, ..., which have no default."
            )
        survey = {key: value for key, value in asked.items() if key != "transfer"}
        activities = [activity_of(one, survey, asked["transfer"]) for one in whole_case.leading]
        whole_case = replace(whole_case, activities=activities)
    text = tables.whole_text(whole_case)
    text += f"\n\n{aligned(tables.of_steps(whole_case.every_case))}" if steps else ""
    show(text, whole_case.to_dict(), whole_case.findings, json)
    if report or archive:
        page = partial(pages.of_case, whole_case, words, particulars)

        def pack(record: Record) -> None:
            zip_file.write(str(archive), page, record, archived.of_case(whole_case))

        write_page(page, report, seed, read, whole_case.mcse, loaded, pack if archive else None)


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
    check_outputs(
        {"stored fit": out},
        data.background_files,
        specific,
        unknown,
        choice.prior,
        choice.model,
        choice.drift,
    )
    if len(methods := choice.build()) > 1:
        raise InputError("A stored fit holds one method. Run gff fit once for each.")
    if (specific or unknown) and not choice.calibrate:
        raise InputError(
            "Here --specific and --unknown are pairs to calibrate on. Add --calibrate."
        )
    background = data.read_background(bool(choice.drift))
    pairs = read_pairs(data, background, specific, unknown)
    specifics = pairs[0] if pairs else None
    background = background if pairs else warned_of_unmatched(background, [])
    (method,) = choice.for_background(
        methods,
        background,
        lambda m: defaults.takes(m, background, specifics, defaults.TOLERATED_AMONG_MANY),
    )
    fitted = Procedure.of(method, background, choose_seed(choice.seed))
    fitted = calibrate(fitted, pairs, Runner()) if choice.calibrate else fitted
    read_ahead(fitted, even_if_costly=True)
    kept = stored.save(fitted, out)
    text, summary, findings = stored_fit.described(fitted)
    text += (
        f"\nThe earlier fit is kept as {kept}, so that its reports still verify." if kept else ""
    )
    show(
        f"Stored in {out}: {text}",
        {"out": out, "earlier_fit": kept and str(kept)} | summary,
        findings,
        json,
    )


def prior(
    out: Annotated[str, option("Where to write it.", None, "FILE.toml")],
    data: DataOptions,
    prior: Annotated[
        str, option("The attitude to start from (default: prosecution).", None, "|".join(ATTITUDES))
    ] = "prosecution",
) -> None:
    """Write a conjugate prior that suits a background, to edit and pass to --prior."""
    check_outputs({"prior": out}, data.background_files)
    check_choice("--prior", prior, ATTITUDES)
    background = data.read_background()
    probe = Procedure.of(BayesSettings(attitude=prior), background)
    assert isinstance(probe.settings, BayesSettings)
    probe.settings.prior.to_toml(out)
    show(f"Wrote {out}\n{probe.settings.prior}", {}, probe.findings, False)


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
        Text,
        option("Move this from prosecution to defense.", None, "|".join(prior_sensitivity.SWEEPS)),
    ] = None,
    plot: Annotated[Text, option("Write the plot, as .png, .pdf or .svg.", None, "FILE")] = None,
    spread: Spread = None,
    sampler: Sampler = None,
    seed: Seed = None,
    no_range: NoRange = False,
    fitted: StoredFit = None,
    json: Json = False,
) -> None:
    """Run one case under several priors, beside the GFF and the LR."""
    check_outputs({"picture": plot}, data.background_files, *case.paths, prior, model, fitted)
    if plot:
        check_choice("The plot's file type", Path(plot).suffix.lower(), [".png", ".pdf", ".svg"])
    loaded = MethodOptions().load(fitted, data) if fitted else None
    background = loaded.background if loaded else data.read_background()
    specific, unknown = case.read(data, background)
    if len(specific.labels) > 1 or len(unknown.labels) > 1:
        raise InputError("Choose one pair with --specific-id and --unknown-id.")
    priors = [*split_priors(prior), *map(read_model, model or [])] or None
    priors = priors or (list(ATTITUDES) if loaded and not sweep else None)
    comparison = prior_sensitivity.sensitivity(
        background,
        specific,
        unknown,
        priors,
        sweep,
        sampler,
        spread,
        Request(seed, no_range),
        [loaded] if loaded else [],
    )
    show(tables.comparison_text(comparison), comparison.to_dict(), comparison.findings, json)
    if plot:
        from gff_pymc._report.plots import figures

        figures.save(figures.of_sensitivity(comparison), plot)
