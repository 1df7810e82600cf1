"""The commands that score many pairs."""

import json as json_text
from functools import partial
from typing import Annotated

import typer

from gff_pymc._casework import defaults
from gff_pymc._casework.run_validation import run_validation
from gff_pymc._cli.config import CONFIG
from gff_pymc._cli.data_options import DataOptions
from gff_pymc._cli.flags import Json, Text, Texts, option
from gff_pymc._cli.options import (
    IntervalOptions,
    MethodOptions,
    Report,
    RunOptions,
    Seed,
    SeparateRuns,
    StoredFit,
    read_pairs,
    split_priors,
)
from gff_pymc._cli.output import check_outputs, files_among, resumable, show, write_page
from gff_pymc._files import make_folder, write_text
from gff_pymc._reading.findings import warned_of_unmatched
from gff_pymc._reading.nfi import loader_for_study
from gff_pymc._report import changes, pages, validations
from gff_pymc._report.record import RERUN, rules_in_force
from gff_pymc._storage.validation_part import Part
from gff_pymc._validation import export, studies
from gff_pymc._validation.design.plan import Plan
from gff_pymc._validation.procedure import Candidate
from gff_pymc._validation.scope import Scope
from gff_pymc._validation.tasks import Runner


def validate(
    data: DataOptions,
    choice: MethodOptions,
    criterion: IntervalOptions,
    run: RunOptions,
    specific: Annotated[Texts, option("Control samples of known sources.", None, "FILE")] = None,
    unknown: Annotated[Texts, option("Equal labels mean the same source.", None, "FILE")] = None,
    fitted: StoredFit = None,
    separate_runs: SeparateRuns = False,
    folds: Annotated[int, typer.Option(help="For cross-validation.", metavar="N")] = 5,
    repeats: Annotated[
        int | None, option("Sets of folds. Default: enough for steady figures.", None, "N")
    ] = None,
    case_size: Annotated[
        Text,
        option("Draw M control and K recovered replicates (with fragments: 3:1).", None, "M:K"),
    ] = None,
    case_shape: Annotated[
        Text, option("Validate conclusions of C controls and G recovered sources.", None, "CxG")
    ] = None,
    rounds: Annotated[int | None, option("How often to draw them.", None, "N")] = None,
    criteria: Annotated[Text, option("Limits that must be met.", None, "FILE.toml")] = None,
    against: Annotated[
        Text, option("Show what changed since this validation.", None, "FILE.json")
    ] = None,
    values: Annotated[Text, option("Write every pair's value.", None, "FILE.csv")] = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Measure methods on pairs of known origin, or by cross-validating the background."""
    named = (
        specific,
        unknown,
        fitted,
        criteria,
        against,
        split_priors(choice.prior),
        choice.model,
        choice.drift,
    )
    read = files_among(data.background, *named)
    check_outputs({"table of values": values, "report": report}, read)
    earlier = Part.read(against).document if against else None
    plan = Plan.asked(folds, case_size, rounds, repeats, separate_runs)
    loaded = choice.load(fitted, data) if fitted else None
    built = [] if loaded else choice.build()
    background = loaded.background if loaded else data.read_background(bool(choice.drift))
    pairs = read_pairs(data, background, specific, unknown)
    specifics = pairs[0] if pairs else None
    background = background if pairs or loaded else warned_of_unmatched(background, [])
    if loaded:
        methods: list[Candidate] = [loaded]
    else:
        is_defined = partial(
            defaults.can_validate, background=background, specifics=specifics, plan=plan
        )
        methods = [*choice.for_background(built, background, is_defined)]
    with resumable(run, values or report) as options:
        outcome = run_validation(
            methods,
            background,
            pairs,
            plan=plan,
            seed=choice.seed,
            runner=Runner(**options),
            sampler=choice.sampler,
            calibrated=choice.calibrate,
            interval=criterion.read(background),
            criteria=criteria,
            case_shape=case_shape,
            scope=Scope.read(CONFIG.get().tables["scope"])
            if "scope" in CONFIG.get().tables
            else None,
            rules=rules_in_force(),
        )
        text, document = validations.as_text(outcome), export.to_dict(outcome)
        if earlier:
            document["changes"] = changes.between(earlier, document)
            text += f"\n\n{changes.as_text(document['changes'], str(against))}"
        show(text, document, outcome.all_findings, json)
        if values and not RERUN.get():
            export.to_csv(outcome, values)
        if report:
            write_page(
                partial(pages.of_validation, outcome),
                report,
                outcome.seed,
                read,
                outcome.mcse,
                loaded,
            )


def study(
    number: Annotated[
        int,
        typer.Argument(
            min=1, max=3, metavar="1|2|3", help="1 and 2 are synthetic; 3 is the NFI data."
        ),
    ],
    out: Annotated[str, option("The folder for values, summary, figures and report.", None, "DIR")],
    run: RunOptions,
    n_same: Annotated[int, typer.Option(help="Hp events.", metavar="N")] = 320,
    n_different: Annotated[int, typer.Option(help="Hd events.", metavar="N")] = 3000,
    spread: Annotated[str, option("shared adds that GFF.", None, "own|shared")] = "own",
    seed: Seed = None,
    json: Json = False,
) -> None:
    """Reproduce one of the paper's three studies."""
    from gff_pymc._report.plots import figures

    folder = make_folder(out)
    with resumable(run, folder / "study") as options:
        runner = Runner(**options)
        loader = loader_for_study(number)
        outcome = studies.study(number, n_same, n_different, spread, seed, runner, loader)
        show(validations.as_text(outcome), export.to_dict(outcome), outcome.all_findings, json)
        export.to_csv(outcome, folder / "values.csv")
        write_text(folder / "summary.json", json_text.dumps(export.to_dict(outcome), indent=2))
        for name, figure in figures.of_validation(outcome).items():
            figures.save(figure, folder / f"{name}.png")
        write_page(
            partial(pages.of_validation, outcome), folder / "report.html", outcome.seed, [], 0
        )
