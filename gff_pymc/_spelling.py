"""Settings in remedies: the command line spells one as a flag, and Python as an argument.

A remedy names its setting through `flag` or `either`, which keep both spellings until the text is
shown. Nothing else in a text is ever rewritten, so a user's label may look like a flag.
"""

import re

# Unicode reserves these for a program's own use, so no file holds them.
_START, _MIDDLE, _END = "\ufdd0", "\ufdd1", "\ufdd2"
_SETTING = re.compile(f"{_START}(.*?){_MIDDLE}(.*?){_END}", re.DOTALL)
_ARGUMENTS = {"source_column": "source", "run_column": "run", "person_column": "person"}


def either(in_command: str, in_python: str) -> str:
    return f"{_START}{in_command}{_MIDDLE}{in_python}{_END}"


def flag(name: str, value: str | float | None = None) -> str:
    """Name a setting by its Python argument, perhaps with the value to give it."""
    option, argument = "--" + name.replace("_", "-"), _ARGUMENTS.get(name, name)
    if value is None:
        return either(option, f"{argument}=")
    if not isinstance(value, str):
        return either(f"{option} {value}", f"{argument}={value}")
    if re.fullmatch(r"[\w.,=:]+", value):
        return either(f"{option} {value}", f'{argument}="{value}"')
    quoted = "'" + value.replace("'", "'\"'\"'") + "'"
    return either(f"{option} {quoted}", f"{argument}={value!r}")


def for_command(text: str) -> str:
    return _SETTING.sub(r"\1", text)


def for_python(text: str) -> str:
    return _SETTING.sub(r"\2", text)


VALIDATE = either("gff validate --json", "gff.validate")
CALIBRATE = either("--calibrate", "gff.calibrate")
HIERARCHICAL = either("--method hierarchical", "gff.Hierarchical()")
WHOLE_NAMES = flag("name_pattern", "{source}")
