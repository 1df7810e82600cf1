"""What there is to say about a value, kept as values with codes until it is shown."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

from gff_pymc._errors import UndefinedError, message_of
from gff_pymc._json import Keyed, plain
from gff_pymc._spelling import for_python

Method = TypeVar("Method")
Made = TypeVar("Made")


@dataclass(frozen=True)
class Finding(Keyed):
    """A refusal leaves no value, a problem makes it unreliable, and a warning casts doubt on it.

    Programs read the code. docs/reference.md lists them all.
    """

    code: str
    text: str
    kind: Literal["refusal", "problem", "warning"] = "warning"

    def about(self, subject: str) -> "Finding":
        """Return the finding as a warning, with these words in front of its text."""
        return Finding(self.code, subject + self.text)


def distinct(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(dict.fromkeys(findings))


def in_python(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(replace(finding, text=for_python(finding.text)) for finding in findings)


def as_json(findings: Iterable[Finding]) -> dict[str, Any]:
    """Return the keys `warnings` and `findings` of a JSON document."""
    findings = distinct(findings)
    return plain({"warnings": texts(findings), "findings": findings})


def from_json(stored: Iterable[dict[str, Any]]) -> tuple[Finding, ...]:
    return tuple(Finding(**fields) for fields in stored)


def of_refused(refused: dict[str, str]) -> list[Finding]:
    """Say which of several methods have no value, and why."""
    return [
        Finding("method-undefined", f"{name} has no value. {why}", "refusal")
        for name, why in refused.items()
    ]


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
            refused[name] = message_of(error)
    if not done:
        raise UndefinedError(" ".join(dict.fromkeys(refused.values())))
    return done
