"""What a guard has to say."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, TypeVar

from gff_pymc._errors import UndefinedError

Method = TypeVar("Method")
Made = TypeVar("Made")


@dataclass(frozen=True)
class Finding:
    """A refusal leaves no value, a problem makes it unreliable, and a warning casts doubt on it.

    The code is a short phrase, under which a validation lists the sources that share a finding.
    """

    code: str
    text: str
    kind: Literal["refusal", "problem", "warning"] = "warning"


def refusal(code: str, text: str) -> list[Finding]:
    return [Finding(code, text, "refusal")]


def refuse(findings: Iterable[Finding], prefix: str = "") -> None:
    for finding in findings:
        if finding.kind == "refusal":
            raise UndefinedError(prefix + finding.text)


def texts(findings: Iterable[Finding]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(finding.text for finding in findings))


def each_defined(
    methods: Iterable[tuple[str, Method]], work: Callable[[Method], Made], refused: dict[str, str]
) -> list[tuple[str, Made]]:
    """Do the work for each named method, and note in `refused` why any is undefined.

    The others go on without it. Only if none is left is that an error.
    """
    done = []
    for name, method in methods:
        try:
            done.append((name, work(method)))
        except UndefinedError as error:
            refused[name] = str(error)
    if not done:
        raise UndefinedError(" ".join(dict.fromkeys(refused.values())))
    return done
