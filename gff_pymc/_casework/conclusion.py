"""One value for each person, from all controls and all that person's groups.

Hp is that one of the groups came from one of the controls, and Hd that none did. The ratio is the
mean of the pairs' stated ratios. docs/methods.md says why.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import logsumexp

from gff_pymc._casework.case import Case
from gff_pymc._findings import Finding, as_json, texts
from gff_pymc._json import Keyed, plain
from gff_pymc._marginal.estimate import MOST_MCSE
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._validation.stated import stated_values

# An unreliable raw value is taken to be out by up to so many of its own errors, and this log10.
_ERRORS_OUT, _LEAST_OUT = 10, 2


@dataclass(frozen=True)
class Share(Keyed):
    """One pair's stated log10, and its part in a conclusion."""

    specific: str
    unknown: str
    log10: float
    share: float


@dataclass(frozen=True, eq=False)
class Conclusion(Keyed):
    """`log10_supported` is None if some pair has no range. `log10` is then the model's own."""

    person: str | None
    method: str
    label: str
    controls: tuple[str, ...]
    groups: tuple[tuple[str, ...], ...]
    log10: float
    log10_supported: float | None
    mcse: float
    favours: str | None
    shares: tuple[Share, ...]
    reliable: bool
    withheld: str | None
    findings: tuple[Finding, ...]
    _cases: tuple[Case, ...] = field(repr=False)

    @property
    def warnings(self) -> tuple[str, ...]:
        return texts(self.findings)

    def to_dict(self) -> dict[str, Any]:
        shown = {name: value for name, value in vars(self).items() if name != "_cases"}
        return plain(shown | as_json(self.findings))


def pairs_of(conclusion: Conclusion) -> tuple[Case, ...]:
    return conclusion._cases  # noqa: SLF001


def log10_mean(log10: Sequence[float] | Array) -> float:
    """Return the log10 of the mean of ratios."""
    if np.ptp(log10) == 0:
        return float(log10[0])  # which rounding would move off a bound, or off zero
    return float(logsumexp(np.multiply(log10, LOG_10)) - np.log(len(log10))) / LOG_10


def concluded(
    person: str | None,
    cases: Sequence[Case],
    members: dict[str, tuple[str, ...]],
    findings: Sequence[Finding],
) -> Conclusion:
    """Join one method's pairs. `members` gives each unknown's fragments."""
    values = [case.value for case in cases]
    stated = np.nan_to_num([case.statement.log10 for case in cases])
    log10 = log10_mean(stated)
    shares = 10 ** (stated - log10) / len(cases)
    least, most = (log10_mean(ends) for ends in zip(*map(_could_be, cases), strict=True))
    is_reliable = all(v.reliable for v in values) or (len(cases) > 1 and most - least <= MOST_MCSE)
    # Pairs share their draws, so their errors may all go one way.
    errors = [0 if c.statement.is_at_bound or c.value.withheld else c.value.mcse for c in cases]
    mcse = float(shares @ np.nan_to_num(errors))
    withheld = (
        " ".join(dict.fromkeys(v.withheld or "" for v in values))
        if all(v.withheld for v in values)
        else None
    )
    if outside := [v.withheld or "" for v in values if v.steps[-1].name == "outside-scope"]:
        log10, withheld = 0.0, " ".join(dict.fromkeys(outside))
    favours = ("Hp" if log10 > 0 else "Hd") if abs(log10) > 2 * mcse and is_reliable else None
    if len(cases) == 1 and is_reliable:
        favours = values[0].favours
    if is_reliable:
        findings = [
            one.about("") for one in findings
        ]  # A problem that cannot move it is a warning.
    return Conclusion(
        person,
        values[0].method,
        values[0].label,
        tuple(dict.fromkeys(value.specific for value in values)),
        tuple(members[label] for label in dict.fromkeys(value.unknown for value in values)),
        log10,
        log10 if withheld or all(value.log10_supported is not None for value in values) else None,
        mcse,
        favours,
        tuple(
            Share(v.specific, v.unknown, float(x), float(share))
            for v, x, share in zip(values, stated, shares, strict=True)
        ),
        is_reliable,
        withheld,
        tuple(findings),
        tuple(cases),
    )


def _could_be(case: Case) -> tuple[float, float]:
    """Return the least and the most that a pair might state, had its computation been sound."""
    if case.value.reliable:
        return case.statement.log10, case.statement.log10
    evidence = case.weighed.evidence
    out = _LEAST_OUT + _ERRORS_OUT * evidence.mcse
    has_bad_chains = any(
        run.problems for part in evidence.parts.values() for run in part.runs.values()
    )
    raw = evidence.log10 + np.array([-out, out])
    if has_bad_chains or not np.isfinite(raw).all():
        raw = np.array([-1e6, 1e6])
    least, most = stated_values(raw, case.weighed.traits, case.backing, case.request.rules)
    return float(least), float(most)
