"""The `gff` command."""

import io
import sys
from typing import Annotated

import typer

from gff_pymc._cli import casework, evaluation, inspect
from gff_pymc._cli.flags import with_groups
from gff_pymc._errors import InputError
from gff_pymc._version import __version__

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    casework.demo,
    casework.example,
    inspect.inspect,
    casework.compare,
    casework.sensitivity,
    casework.fit,
    casework.prior,
    evaluation.validate,
    evaluation.study,
):
    app.command()(with_groups(command))


@app.callback(invoke_without_command=True)
def _top(
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """The value of trace evidence: did the unknown come from the specific source?"""
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for labels that a console lacks
    try:
        app(prog_name="gff")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
