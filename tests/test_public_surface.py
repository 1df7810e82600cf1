"""Whatever a release made public stays. The files in data/surface are never edited."""

import dataclasses
import importlib
import inspect
import json
from importlib.util import find_spec

import typer
from helpers import ROOT

import gff_pymc as gff
from gff_pymc._cli.app import app

HAS_LIR = find_spec("lir") is not None  # It needs Python 3.12.
MODULES = ("", ".datasets", ".marginal", ".metrics", ".models", ".plots", *[".lir"] * HAS_LIR)
RELEASES = sorted((ROOT / "tests/data/surface").glob("*.json"))


def arguments(name, function):
    """Each argument with its default, and its place if it may be given by position."""
    for at, p in enumerate(inspect.signature(function).parameters.values()):
        if not p.name.startswith("_"):
            place = at if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.name
            default = "" if p.default is p.empty else f"={p.default!r}"
            yield f"{name}({place}: {p.name}{default})"


def python_surface():
    for module in (importlib.import_module(f"gff_pymc{suffix}") for suffix in MODULES):
        for short in module.__all__:
            thing, name = getattr(module, short), f"{module.__name__}.{short}"
            yield name
            if not callable(thing) or (inspect.isclass(thing) and issubclass(thing, Exception)):
                continue
            if thing not in (
                gff.Result,
                gff.Validation,
                gff.CaseResults,
            ):  # only the package makes these
                yield from arguments(name, thing)
            if inspect.isclass(thing):
                fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else []
                for member in {*dir(thing), *(field.name for field in fields)}:
                    if not member.startswith("_"):
                        yield f"{name}.{member}"
                        if inspect.isroutine(found := getattr(thing, member, None)) and callable(
                            found
                        ):
                            yield from arguments(f"{name}.{member}", found)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"gff {name} {flag}" for flag in [*option.opts, *option.secondary_opts])


def keys(prefix, value):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{prefix}.{key}"
            yield from keys(f"{prefix}.{key}", item)
    elif isinstance(value, list):
        for item in value:
            yield from keys(prefix, item)


def json_keys(command, files):
    case = f"{files} --specific-id 1 --unknown-id 1 --sampler exact"
    for line in (
        f"compare {case} --method gff,bf --prior oracle",
        f"sensitivity {case}",
        f"validate {files} --prior defense",
        "fit --background background.csv --method lr --out fit.nc",
        f"compare {case} --unknown-id 2 --method hierarchical --group --no-range",
        f"inspect {ROOT / 'tests/data/format-3-laboratory/run.csv'}",
    ):
        code, out, err = command(f"{line} --json" + " --seed 1" * ("inspect" not in line))
        assert code == 0, err
        yield from keys(f"{line.split()[0]} --json ", json.loads(out))


def test_names_arguments_flags_and_keys_remain(command, files):
    today = {*python_surface(), *flags(), *json_keys(command, files)}
    assert len(RELEASES) >= 3
    for release in RELEASES:
        lost = set(json.loads(release.read_text())) - today
        assert sorted(name for name in lost if HAS_LIR or ".lir." not in name) == [], release.stem
