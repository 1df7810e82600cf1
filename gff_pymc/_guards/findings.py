"""What a guard has to say."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from gff_pymc._errors import UndefinedError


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
