"""The `gff` command."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from gff_pymc._cli import casework, evaluation, inspect, verify
from gff_pymc._cli.config import CONFIG, Config, read_config
from gff_pymc._cli.flags import with_groups
from gff_pymc._errors import InputError, message_of, visible
from gff_pymc._progress import progress_shown
from gff_pymc._version import __version__


class _PlainHelp:
    """Typer would show --help itself as taking a <bool>."""

    def get_help_option(self, ctx: Any) -> Any:
        help_option = super().get_help_option(ctx)  # type: ignore[misc]
        if help_option:
            help_option.metavar = ""
        return help_option


class _Command(_PlainHelp, TyperCommand):
    """A command whose --config supplies the defaults of its other options."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = self.make_parser(ctx).parse_args(list(args))[0]
        config = Config()
        if given.get("config") and "help" not in given:
            commands = typer.main.get_group(app).commands
            config = read_config(given["config"], str(self.name), commands, set(given))
        ctx.default_map = config.defaults
        CONFIG.set(config)
        return super().parse_args(ctx, args)


class _Group(_PlainHelp, TyperGroup): ...


app = typer.Typer(
    cls=_Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
)
for command in (
    casework.demo,
    casework.example,
    inspect.inspect,
    casework.compare,
    casework.sensitivity,
    casework.fit,
    casework.prior,
    evaluation.validate,
    verify.verify,
    evaluation.study,
):
    app.command(cls=_Command)(with_groups(command))


@app.callback(invoke_without_command=True)
def _top(
    version: Annotated[
        bool, typer.Option("--version", metavar="", help="Print the version.")
    ] = False,
) -> None:
    """The value of trace evidence: did the unknown come from the specific source?"""
    if version:
        print(__version__)
        raise typer.Exit


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # for labels that a console lacks
    # PyMC's imports make a million objects that never become garbage. Looking for it takes seconds.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    try:
        with progress_shown(True):
            # Under Windows, Typer would turn a pattern such as --exclude "QC*" into a file's name.
            app(prog_name="gff", windows_expand_args=False)
    except (InputError, OSError) as error:
        if isinstance(error, OSError):
            # Whatever standard output still holds would fail again as Python exits.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        text = message_of(error) if isinstance(error, InputError) else str(error)
        print(f"Error: {visible(text)}", file=sys.stderr)
        sys.exit(2)
