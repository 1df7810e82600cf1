"""A log marginal likelihood with its error and its checks."""

import math
from dataclasses import dataclass, field

from gff_pymc._findings import Finding
from gff_pymc._numerics.linalg import LOG_10
from gff_pymc._sampling.draws import Diagnostics
from gff_pymc._spelling import flag

# Above this, an average's error cannot be estimated (Vehtari and others, 2024).
_MOST_PARETO_K = 0.7
# With fewer effective terms, the error estimate is itself too rough to trust.
LEAST_ESS: float = 100
# In log10. A larger error is more than a quarter of the ratio itself.
MOST_MCSE = 0.1
# No validation backs a value this low, so a rough estimate below it is left rough.
EXCLUDED = -10 * LOG_10


@dataclass(frozen=True)
class Estimate:
    """Natural logs. `ess` and `pareto_k` describe the terms that were averaged."""

    value: float
    estimator: str = "exact"
    mcse: float = 0.0
    ess: float | None = None
    pareto_k: float | None = None
    runs: dict[str, Diagnostics] = field(default_factory=dict)  # the chains that it rests on
    failures: tuple[str, ...] = ()
    least_ess: float = LEAST_ESS

    @property
    def problems(self) -> list[str]:
        """Why the estimator cannot be trusted, however good the chains are."""
        problems = list(self.failures)
        if not abs(self.value) < float("inf"):
            problems.append("the value is not finite")
        if self.pareto_k is not None and not self.pareto_k <= _MOST_PARETO_K:
            problems.append(f"Pareto k is {self.pareto_k:.2f}, above {_MOST_PARETO_K}")
        if self.ess is not None and not self.ess >= self.least_ess:
            problems.append(
                f"its terms' effective sample size is {self.ess:.0f}, below {self.least_ess:.0f}"
            )
        if not self.mcse / LOG_10 <= MOST_MCSE:
            problems.append(f"the Monte Carlo error is above {MOST_MCSE}")
        return problems

    @property
    def doubts(self) -> list[Finding]:
        """What is amiss in its chains without making it unreliable."""
        runs = self.runs.items()
        return [
            Finding("chains", f"{name.capitalize()} draws: {text}.")
            for name, run in runs
            for text in run.warnings
        ]

    def needs_bridge(self, wanted_mcse: float) -> bool:
        """Whether an average is poor although its chains are sound. No bridge mends bad chains."""
        poor = bool(self.problems) or self.mcse / LOG_10 > wanted_mcse
        return poor and not any(run.problems for run in self.runs.values())

    def verdict(self, role: str) -> list[str]:
        """Every problem of the estimator and its chains, as sentences."""
        of_estimator = {f"{role.capitalize()} ({self.estimator})": self.problems}
        chains = {f"{name.capitalize()} draws": run.problems for name, run in self.runs.items()}
        return [
            f"{part}: {'; '.join(faults)}."
            for part, faults in (chains | of_estimator).items()
            if faults
        ] + [run.remedy for run in self.runs.values() if run.remedy]


@dataclass(frozen=True)
class Rough(Estimate):
    """An unsettled average in a case that every draw excludes by far, so that no finding changes.

    Its faults are a warning, not a problem.
    """

    limit: float = EXCLUDED  # that every draw lies below
    remedy: str = f" A fit with {flag('estimator', 'bridge')} refines it."

    @property
    def problems(self) -> list[str]:
        return [] if math.isfinite(self.value) else super().problems

    @property
    def doubts(self) -> list[Finding]:
        text = (
            f"Every draw puts log10 below {self.limit / LOG_10:.0f}, so the model's own value was "
            "not refined. It is rough, and may overstate the exclusion by much more than its "
            f"stated error.{self.remedy}"
        )
        return [*super().doubts, Finding("rough-exclusion", text)]
