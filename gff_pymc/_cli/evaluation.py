"""The commands that score many pairs."""

import json as json_text
from typing import Annotated

import typer

from gff_pymc._cli.data_options import DataOptions
from gff_pymc._cli.flags import Json, Text, Texts, option
from gff_pymc._cli.options import (
    Fitted,
    MethodOptions,
    Report,
    RunOptions,
)
from gff_pymc._cli.output import check_outputs, command_line, resumable, show
from gff_pymc._data.measurements import measurements_of
from gff_pymc._evaluation import studies
from gff_pymc._evaluation import validate as validating
from gff_pymc._files import make_folder, write_text
from gff_pymc._report.pages import write_report


def validate(
    data: DataOptions,
    choice: MethodOptions,
    run: RunOptions,
    specific: Annotated[Texts, option("Control samples of known sources.", None, "FILE")] = None,
    unknown: Annotated[Texts, option("Equal labels mean the same source.", None, "FILE")] = None,
    fitted: Fitted = None,
    folds: Annotated[int, typer.Option(help="For cross-validation.")] = 5,
    values: Annotated[Text, option("Write every pair's value.", None, "FILE.csv")] = None,
    report: Report = None,
    json: Json = False,
) -> None:
    """Measure methods on pairs of known origin, or by cross-validating the background."""
    check_outputs(
        [values, report], data.background, specific, unknown, fitted, choice.prior, choice.model
    )
    methods = [choice.load(fitted, data)] if fitted else choice.build()
    background = methods[0].background if fitted else measurements_of(data.read_background())
    samples = (
        [
            *map(
                measurements_of,
                data.read_samples(background._sample, (specific, None), (unknown, None)),
            )
        ]
        if specific or unknown
        else []
    )
    with resumable(run, values or report) as options:
        found = validating.validate(
            methods,
            *samples,
            background=background,
            calibrated=choice.calibrate,
            folds=folds,
            sampler=choice.sampler,
            seed=choice.seed,
            **options,
        )
        show(found._text(), found.to_dict(), found.warnings, json)
        if values:
            found.to_csv(values)
        if report:
            write_report(found, report, command=command_line(found.seed))


def study(
    number: Annotated[
        int, typer.Argument(min=1, max=3, help="1 and 2 are synthetic; 3 is the NFI data.")
    ],
    out: Annotated[str, option("The folder for values, summary, figures and report.", None, "DIR")],
    run: RunOptions,
    n_same: Annotated[int, typer.Option(help="Hp events.")] = 320,
    n_different: Annotated[int, typer.Option(help="Hd events.")] = 3000,
    seed: Annotated[int | None, option("Default: one is chosen and reported.")] = None,
    json: Json = False,
) -> None:
    """Reproduce one of the paper's three studies."""
    from gff_pymc._report import figures

    folder = make_folder(out)
    with resumable(run, folder / "study") as options:
        found = studies.study(number, n_same=n_same, n_different=n_different, seed=seed, **options)
        show(found._text(), found.to_dict(), found.warnings, json)
        found.to_csv(folder / "values.csv")
        write_text(folder / "summary.json", json_text.dumps(found.to_dict(), indent=2))
        for name, figure in figures.of_validation(found).items():
            figures.save(figure, folder / f"{name}.png")
        write_report(found, folder / "report.html", command=command_line(found.seed))
