"""Any other system, as a function that learns a background and returns a scoring function."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self

import numpy as np

from gff_pymc._data.measurements import Measurements, measurements_of
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods.base.evidence import Evidence
from gff_pymc._methods.base.fit import Fitted, refuse_draws
from gff_pymc._methods.base.settings import Settings
from gff_pymc._numerics.linalg import LOG_10, Array

Score = Callable[[Array, Array], Estimate]

# Code cannot be compared, so a system is known by its values for all pairs of so many sources.
_PROBED_SOURCES = 6


@dataclass(frozen=True, eq=False)
class ScorerFit(Fitted["ScorerSettings"]):
    is_thread_safe = False  # Nothing is known of the user's code.

    score: Score | None = None

    def learn(self, idata: Any) -> Self:
        refuse_draws(self.settings.label, idata)
        return replace(self, score=self.settings.score_for(self.background))

    def weigh(self, specific: Sample, unknown: Sample, seed: int, idata: Any) -> Evidence:
        refuse_draws(self.settings.label, idata)
        assert self.score is not None
        score = self.score(specific.values, unknown.values)
        return Evidence(score, Estimate(0.0, score.estimator), is_score=True)


@dataclass(frozen=True, kw_only=True)
class ScorerSettings(Settings):
    name = "scorer"
    symbol = "score"
    fit_type = ScorerFit
    estimators = ("auto",)
    default_sampler = "exact"
    full_rank = False

    system: Callable[[Measurements], Callable[..., Any]]
    title: str
    probes: tuple[str, ...] = field(default=())

    def __post_init__(self) -> None:
        if not (callable(self.system) and isinstance(self.title, str) and self.title.strip()):
            raise InputError("Scorer takes a function fit(background), and a name.")

    @property
    def label(self) -> str:
        return self.title

    @property
    def options(self) -> dict[str, Any]:
        return {"name": self.title}

    @property
    def identity(self) -> dict[str, Any]:
        return {"options": self.options, "system": self.probes}

    @property
    def as_asked(self) -> Self:
        return replace(self, probes=())

    def resolved(self, background: Sample) -> Self:
        """Try the system on the whole background. Its folds need not repeat that."""
        if self.probes:
            return self.with_sampler("exact")
        score = self.score_for(background)
        order = np.lexsort(
            [*background.summary.mean.astype(np.float32).T, background.summary.count]
        )
        halves = []
        for code in order[-_PROBED_SOURCES:]:
            rows = background.values[background.codes == code]
            rows = rows[np.lexsort(rows.T)]
            halves.append((rows[: max(len(rows) - 1, 1)], rows[-1:]))
        probes = []
        for (specific, _), (_, unknown) in product(halves, halves):
            try:
                probes.append(f"{score(specific, unknown).value / LOG_10:.6g}")
            except InputError:
                raise
            except Exception as error:  # The system may need other sizes, as its cases will show.
                probes.append(type(error).__name__)
        return replace(self, probes=(*probes, _code_of(self.system))).with_sampler("exact")

    def score_for(self, background: Sample) -> Score:
        """Fit the system, and return its function with a check on what that returns."""
        function = self.system(measurements_of(background))
        if not callable(function):
            raise InputError(
                f"The fit of {self.title} must return a function of two arrays; got "
                f"{type(function).__name__}."
            )

        def score(specific: Array, unknown: Array) -> Estimate:
            given = function(specific.copy(), unknown.copy())
            if all(hasattr(given, name) for name in ("log10", "mcse", "problems")):
                failures = tuple(text.rstrip(".") for text in given.problems)
                return Estimate(given.log10 * LOG_10, "own", given.mcse * LOG_10, failures=failures)
            value = np.asarray(given)
            if value.size != 1 or value.dtype.kind not in "iuf":
                raise InputError(
                    f"{self.title} must return one number, a log10, or an Estimate; got {value!r}."
                )
            return Estimate(float(value.item()) * LOG_10, "given")

        return score


def _code_of(system: Any) -> str:
    """Name the system's function, in case its values could not be probed."""
    return getattr(system, "__qualname__", type(system).__qualname__)
