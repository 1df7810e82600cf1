"""Advice is written with the command's flags. In Python it names arguments instead."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

_ARGUMENTS = {"source-column": "source", "run-column": "run"} | {
    flag: flag.replace("-", "_")
    for flag in """bad-cells below-limit case-size cautious copies decimal details draws drift
    encoding estimator exclude features fragment fragment-size group interval interval-floor keep
    keep-standards layout model name-pattern no-range non-detects prior random-effects repeats
    rounds sampler scale seed separate-runs separator sheet spread transform validation covariates
    """.split()  # noqa: SIM905
}
_CALLS = {
    "gff validate --json with --specific and --unknown files": "gff.validate on samples",
    "gff fit and pass it as --fitted": "the command gff fit and open it with gff.load",
    "gff validate --json as": "gff.validate as",
    "--calibrate": "gff.calibrate",
    "--method hierarchical --sampler exact": 'gff.Hierarchical(sampler="exact")',
    "--method hierarchical": "gff.Hierarchical()",
    "--specific-id": "specific_id=",
    "--unknown-id": ".select()",
}
_WORDS = "bridge|columns|drop|exact|integrated|keep|ln|log10|none|own|shared|substitute|wide"
_FLAG = re.compile(
    rf"(?<![\w-])--(?P<flag>{'|'.join(_ARGUMENTS)})(?![\w-])"
    rf"(?: (?P<word>(?:{_WORDS})\b|[.,](?!\w))| (?P<literal>'[^']*'|\d+(?:\.\d+)?))?"
)
_in_command = False  # Threads do not inherit a context variable.


@contextmanager
def in_command() -> Iterator[None]:
    global _in_command
    before, _in_command = _in_command, True
    try:
        yield
    finally:
        _in_command = before


def for_the_reader(text: str) -> str:
    """Return advice as it stands for the command, and with arguments for a Python program."""
    if _in_command or "--" not in text:
        return text
    for flag, call in _CALLS.items():
        text = text.replace(flag, call)
    return _FLAG.sub(_argument, text)


def _argument(found: re.Match) -> str:
    value = f'"{found["word"]}"' if found["word"] else found["literal"] or ""
    return f"{_ARGUMENTS[found['flag']]}={value}"
