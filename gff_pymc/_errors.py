"""The package's error and warning, and the checks that many arguments share."""

import re
from collections.abc import Iterable
from numbers import Integral
from typing import SupportsInt

from gff_pymc._spelling import for_command, for_python

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


class InputError(ValueError):
    """Input that cannot give a trustworthy value. The message names the cause and the remedy.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> try:
    ...     gff.GFF(sampler="gibbs")
    ... except gff.InputError as error:
    ...     print(error)
    sampler must be one of nuts, metropolis, exact; got 'gibbs'.
    """

    def __init__(self, text: str = "", *others: object) -> None:
        super().__init__(for_python(str(text)), *others)
        self._text = str(text)


def message_of(error: InputError) -> str:
    """Return an error's message before its settings were spelt, to be part of another text."""
    return error._text  # noqa: SLF001


class UndefinedError(InputError):
    """Data for which one method has no value, though another may."""


class UnknownOptionError(InputError, TypeError):
    """An argument that a method does not take. Python's own name for that is a TypeError."""


class UnreliableWarning(UserWarning):
    """A value failed its diagnostics and must not be reported.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> import warnings
    >>> warnings.simplefilter("error", gff.UnreliableWarning)  # Stop at such a value.
    """


def check_choice(name: str, value: object, choices: Iterable[str]) -> None:
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_integer(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(number: SupportsInt, noun: str) -> str:
    """Write a number with its noun, as in "1 source" and "1,200 sources"."""
    return f"{int(number):,} {noun}{'' if int(number) == 1 else 's'}"


def visible(text: str) -> str:
    """Spell settings as flags, and control characters as codes, for a terminal or a page."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], for_command(text))
