"""What a method computes for one pair, and the verdict on it."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from gff_pymc._findings import Finding
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._numerics.linalg import LOG_10
from gff_pymc._sampling.draws import Draws

# An estimate may miss its closed form by five of its errors, which chance all but never exceeds,
# and by a further 0.02 in log10, since an error near zero is itself underestimated.
_CLOSED_FORM_ERRORS = 5
_CLOSED_FORM_SLACK = 0.02


@dataclass(frozen=True)
class Evidence:
    """The numerator and the denominator of one pair, in natural logs.

    An exact part is given only if it is independent of the estimate.
    """

    numerator: Estimate
    denominator: Estimate
    draws: Draws | None = None
    exact_numerator: float | None = None
    exact_denominator: float | None = None
    law_sd: float | None = None
    cautions: tuple[Finding, ...] = ()  # the method's own warnings about this pair
    lifted: float = 0.0  # the log10 that allowing for a stray reading added to the ratio
    is_score: bool = False  # whether only the ratio is known. The numerator then holds it.

    @property
    def parts(self) -> dict[str, Estimate]:
        return {"numerator": self.numerator, "denominator": self.denominator}

    def times(self, numerator: float, denominator: float) -> "Evidence":
        """Multiply the two parts by factors with these logs."""
        return replace(
            self,
            numerator=replace(self.numerator, value=self.numerator.value + numerator),
            denominator=replace(self.denominator, value=self.denominator.value + denominator),
        )

    @property
    def log10(self) -> float:
        return float(self.numerator.value - self.denominator.value) / LOG_10

    @property
    def mcse(self) -> float:
        """The Monte Carlo standard error of `log10`."""
        return float(np.hypot(self.numerator.mcse, self.denominator.mcse)) / LOG_10

    @property
    def closed_form(self) -> float | None:
        if self.exact_numerator is None or self.exact_denominator is None:
            return None
        return self.exact_numerator - self.exact_denominator

    @property
    def estimator(self) -> str:
        """The least plain of the two parts' estimators: `exact` only if both are."""
        names = [part.estimator for part in self.parts.values()]
        return min(names, key=lambda name: {"exact": 2, "average": 1}.get(name, 0))

    @property
    def problems(self) -> list[Finding]:
        faults = [text for role, part in self.parts.items() for text in part.verdict(role)]
        checks = {
            "value": (self.closed_form, self.log10, self.mcse),
            "numerator": (
                self.exact_numerator,
                self.numerator.value / LOG_10,
                self.numerator.mcse / LOG_10,
            ),
        }
        for name, (exact, value, mcse) in checks.items():
            if (
                not faults
                and exact is not None
                and abs(value - exact / LOG_10) > _CLOSED_FORM_ERRORS * mcse + _CLOSED_FORM_SLACK
            ):
                faults = [f"The {name} disagrees with the closed form, {exact / LOG_10:.2f}."]
        has_remedy = any(run.remedy for run in self.denominator.runs.values())
        advice = ["Try more draws, or another sampler or estimator."] * bool(
            faults and not has_remedy
        )
        return [Finding("computation", text, "problem") for text in faults + advice]

    @property
    def doubts(self) -> list[Finding]:
        """What is worth a warning, though it does not spoil the value."""
        return [*self.numerator.doubts, *self.denominator.doubts, *self.cautions]

    @property
    def diagnostics(self) -> dict[str, dict[str, Any]]:
        estimators = {
            role: {
                "estimator": part.estimator,
                "mcse": part.mcse / LOG_10,
                "ess": part.ess,
                "pareto_k": part.pareto_k,
            }
            for role, part in self.parts.items()
        }
        runs = self.numerator.runs | self.denominator.runs
        return estimators | {name: asdict(run) for name, run in runs.items()}
