"""A laboratory's file of options. Its keys are the commands' own long flags."""

import difflib
import os
import re
from collections.abc import Mapping
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from gff_pymc._errors import InputError
from gff_pymc._files import read_toml, with_slashes
from gff_pymc._methods.bayes.prior import ATTITUDES

# Options that exclude each other. A flag on one side wins over the file's keys on the other.
_RIVALS = [
    ({"fitted"}, {"background"}),
    ({"case_file"}, {"specific", "unknown"}),
    ({"no_range"}, {"validation"}),
]
_FOR_A_REPORT = "details", "scale"
_NUMBERS: dict[type, tuple[str, tuple[type, ...]]] = {
    int: ("a whole number", (int,)),
    float: ("a number", (int, float)),
}
_TABLES = "scope", "activity", "columns"  # that hold no flags
_NOT_KEYS = "config", "write_config", "help"


@dataclass(frozen=True)
class Config:
    paths: tuple[str, ...] = ()
    applied: dict[str, Any] = field(default_factory=dict)  # by key, as the file has them
    defaults: dict[str, Any] = field(default_factory=dict)  # by parameter, as the parser takes them
    tables: dict[str, Any] = field(default_factory=dict)  # those of `_TABLES` that the file has


CONFIG: ContextVar[Config] = ContextVar("config", default=Config())  # noqa: B039


def read_config(path: str, command: str, commands: Mapping[str, Any], given: set[str]) -> Config:
    """Read what a file sets for one command, apart from the parameters that flags have `given`.

    The whole file is checked, so that a mistake shows whichever command reads it first.
    """
    readers = {name: _flags(one) for name, one in commands.items() if "config" in _names(one)}
    table = read_toml(path, has_paths=True)
    if not table:
        raise InputError(f"{path} sets no option. gff inspect --write-config writes a first one.")
    sections = {name: table.pop(name) for name in readers if isinstance(table.get(name), dict)}
    tables = {name: table.pop(name) for name in _TABLES if name in table}
    every_flag = {key: option for flags in readers.values() for key, option in flags.items()}
    settings = _checked(path, table, every_flag)
    flags = readers[command]
    # Several commands have an --out, each for its own type of file.
    if "out" in settings and "out" in flags and not _has_type(settings["out"], flags["out"]):
        del settings["out"]
    for name, section in sections.items():
        checked = _checked(f"{path}, [{name}]", section, readers[name])
        settings |= checked if name == command else {}

    keys = {flags[key].name: key for key in settings if key in flags}
    passed_over = set(given)
    for first, second in _RIVALS:
        if second & given:
            passed_over |= first
        elif first & given or (first == {"fitted"} and "fitted" in keys):
            passed_over |= second
    if not {"report", "archive"} & (given | keys.keys()):
        passed_over.update(_FOR_A_REPORT)
    applied = {key: settings[key] for name, key in keys.items() if name not in passed_over}
    hints = commands[command].callback.__annotations__
    defaults = {
        flags[key].name: _value(path, key, value, flags[key], hints[flags[key].name])
        for key, value in applied.items()
    }
    return Config((path,), applied, defaults, tables)


def _names(command: Any) -> set[str]:
    return {parameter.name for parameter in command.params}


def _flags(command: Any) -> dict[str, Any]:
    return {
        flag.removeprefix("--"): option
        for option in command.params
        for flag in (*option.opts, *option.secondary_opts)
        if flag.startswith("--") and option.name not in _NOT_KEYS
    }


def _checked(where: str, table: dict[str, Any], flags: dict[str, Any]) -> dict[str, Any]:
    """Return a table under the flags' spellings. An unknown key is an error."""
    settings: dict[str, Any] = {}
    for spelling, value in table.items():
        key = spelling.replace("_", "-")
        if key not in flags:
            nearest = difflib.get_close_matches(key.casefold().lstrip("-"), flags, 1, 0.5)
            hint = (
                f"Did you mean {nearest[0]}?" if nearest else "Keys are the long flags of --help."
            )
            raise InputError(f"{where}: unknown key {spelling}. {hint}")
        if any(flags[other].name == flags[key].name for other in settings):
            raise InputError(f"{where} sets {key} twice.")
        settings[key] = value
    return settings


def _has_type(value: Any, option: Any) -> bool:
    return Path(str(value)).suffix.removeprefix(".").lower() in option.metavar.partition(".")[
        2
    ].split("|")


def _value(path: str, key: str, value: Any, option: Any, hint: Any) -> Any:
    """Check a value's type, and make its paths relative to the file."""
    if option.is_flag:
        if not isinstance(value, bool):
            raise InputError(f"{path}: {key} must be true or false, without quotes; got {value!r}.")
        return value != (f"--{key}" in option.secondary_opts)
    if key == "drift" and isinstance(value, dict):
        value = [f"{name}={amount}" for name, amount in value.items()]
    values = value if isinstance(value, list) else [value]
    is_joined = "," in (option.metavar or "") and "|" not in option.metavar  # as in A,B
    if not values or (isinstance(value, list) and not (option.multiple or is_joined)):
        raise InputError(
            f"{path}: {key} takes {'one value' if values else 'a value'}; got {value!r}."
        )
    declared = get_args(hint)[0]
    kinds = {declared, *get_args(declared)}
    wanted, types = next(
        (_NUMBERS[k] for k in _NUMBERS if k in kinds), ("text in quotes", (str, int))
    )
    if option.metavar == "PERCENT_OR_FILE":
        types += (float,)
    if any(type(one) not in types or one == "" for one in values):
        raise InputError(f"{path}: {key} must be {wanted}; got {value!r}.")
    if str in types:
        values = [_relative_to(path, str(one), option.metavar or "") for one in values]
    if is_joined and isinstance(value, list):
        values = [f'"{one}"' if "," in one else one for one in values]
    return values if option.multiple else ",".join(values) if is_joined else values[0]


def _relative_to(config: str, text: str, metavar: str) -> str:
    is_path = metavar.startswith(("FILE", "DIR"))
    if metavar == "NAME_OR_FILE":
        is_path = not set(text.split(",")) <= set(ATTITUDES)
    if metavar == "PERCENT_OR_FILE":
        is_path = not re.fullmatch(r"(.*=)?[-+\d.e% ]+", text)
    if not is_path or text.startswith("~"):
        return text
    return os.path.join(os.path.dirname(with_slashes(config)), text)
