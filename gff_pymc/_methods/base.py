"""The protocol that all methods share: fit a background once, then compare cases."""

import copy
import secrets
import warnings
from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from gff_pymc._compat import inference_data
from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError, UnreliableWarning, check_choice, check_integer, listing
from gff_pymc._files import FileName
from gff_pymc._marginal.estimate import Estimate
from gff_pymc._methods import checks, storage
from gff_pymc._methods.calibration import Calibration
from gff_pymc._methods.guards import Guards
from gff_pymc._methods.inputs import read_like
from gff_pymc._methods.result import Result
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._reading.public import read_measurements
from gff_pymc._sampling.draws import Draws, Sampling

_STREAMS = ("background", "specific", "numerator", "denominator", "predictive")


def choose_seed(seed: int | None) -> int:
    if seed is None:
        return secrets.randbelow(2**31)
    check_integer("seed", seed, 0)
    return int(seed)


def stream(seed: int, purpose: str) -> np.random.Generator:
    """A generator of its own for each purpose, so that no result depends on what ran before."""
    return np.random.default_rng([_STREAMS.index(purpose), seed])


def as_background(data: Any) -> Measurements:
    return data if isinstance(data, Measurements) else read_measurements(data)


@dataclass(frozen=True)
class Evidence:
    """What a method computes for a case, in natural logs."""

    numerator: Estimate
    denominator: Estimate
    draws: Draws | None = None
    closed_form: float | None = None
    law_sd: float | None = None


class Method(ABC):
    """The base of the four methods. Use it for type hints; it is not for subclassing.

    Parameters
    ----------
    sampler : {"nuts", "metropolis", "exact"}, optional
        By default `nuts` for cases, and `exact` in validation where the method has it.
    estimator : {"auto", "average", "bridge", "exact", "appendix"}
        How draws become marginal likelihoods. `auto` averages, and bridges where the
        average is untrustworthy or imprecise; under the exact sampler it is the closed form.
    draws, tune : int, optional
        For each chain. Unless `draws` is set, a run that fails its diagnostics is lengthened.
    chains : int
    """

    name: ClassVar[str]
    _estimators: ClassVar[tuple[str, ...]] = ("auto", "average", "bridge", "exact", "appendix")
    _own_covariance: ClassVar[bool] = False  # whether the specific alone must fix its covariance
    _full_rank: ClassVar[bool] = True
    _screen: ClassVar[float | None] = None  # a log10

    def __init__(
        self,
        *,
        sampler: str | None = None,
        estimator: str = "auto",
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
    ) -> None:
        check_choice(f"The estimator of {self.name}", estimator, self._estimators)
        self._sampling = Sampling(sampler, draws, tune, chains)
        self._estimator = estimator
        self._background: Measurements | None = None
        self._seed = 0
        self._draws: Draws | None = None
        self._calibration: Calibration | None = None
        self._stored_versions: dict[str, str] | None = None
        self._progress = False

    def fit(
        self,
        background: Any,
        *,
        seed: int | None = None,
        sampler: str | None = None,
        estimator: str | None = None,
        progress: bool = True,
    ) -> Self:
        """Learn the background, and return this method.

        Parameters
        ----------
        background : Measurements, or a DataFrame or file with a column `source`
        seed : int, optional
            Makes the fit and its cases repeatable. If none is given, one is chosen.
        sampler, estimator : str, optional
            Override those that the method was built with.
        progress : bool
            Show progress bars if standard error is a terminal.
        """
        # Working on a copy leaves this method whole if the fit is refused or interrupted.
        fitted = copy.copy(self)
        fitted._sampling = replace(
            self._sampling, sampler=sampler or self._sampling.sampler or "nuts"
        )
        fitted._estimator = estimator or self._estimator
        fitted._check_settings()
        fitted._seed, fitted._progress = choose_seed(seed), progress
        fitted._draws = fitted._calibration = fitted._stored_versions = None
        fitted._attach(as_background(background))
        fitted._learn()
        vars(self).update(vars(fitted))
        return self

    def compare(self, specific: Any, unknown: Any, *, seed: int | None = None) -> Result:
        """Weigh one unknown against one specific source.

        Parameters
        ----------
        specific, unknown : Measurements, DataFrame, file name or array (replicates, features)
            One source each. Anything but Measurements holds raw values, which are prepared
            as the background's were. An array's columns follow the background's features.
        seed : int, optional
            By default the fit's.

        Warns
        -----
        UnreliableWarning
            If the computation fails its checks.
        """
        result = self._compare(specific, unknown, seed)
        if not result.reliable:
            message = f"The value is unreliable. {' '.join(result.problems)}"
            warnings.warn(message, UnreliableWarning, stacklevel=2)
        return result

    def save(self, path: FileName) -> None:
        """Write the fit to one netCDF file, which ArviZ and `gff.load` open."""
        storage.save(self, path)

    @property
    def background(self) -> Measurements:
        """The measurements that the method was fitted on."""
        if self._background is None:
            raise InputError(f"Call {type(self).__name__}().fit(background) first.")
        return self._background

    @property
    def seed(self) -> int | None:
        """The seed of the fit."""
        return None if self._background is None else self._seed

    @property
    def idata(self) -> Any:
        """The background's draws for ArviZ; None for a method that makes none."""
        features = self.background.features
        return self._draws and inference_data(self._draws.groups(features))

    def __repr__(self) -> str:
        if self._background is None:
            return f"{self._label}, not fitted"
        lines = [f"{self._label}, sampler {self._sampling.sampler}, seed {self._seed}"]
        lines.append(f"  Fitted on {self._background!r}")
        lines += [f"  Calibration: {self._calibration}"] * (self._calibration is not None)
        lines += [f"  Warning: {text}" for text in self._fit_problems() + self._fit_warnings()]
        return "\n".join(lines)

    # What each method supplies. Logs are natural.

    @abstractmethod
    def _learn(self) -> None:
        """Do the work on the background that a stored fit saves."""

    @abstractmethod
    def _evidence(self, specific: Summary, unknown: Summary, seed: int) -> Evidence: ...

    @abstractmethod
    def _log_marginal(self, samples: Summary) -> Array:
        """The closed form M of many samples: a numerator is M(specific ∪ unknown) - M(specific)."""

    @abstractmethod
    def _denominators(self, unknowns: Summary) -> list[Estimate]:
        """The denominators of many unknowns, by the quickest route that can be trusted."""

    def _log_ratios(self, pooled: Summary, offsets: Array, exact: Array | bool) -> Array:
        """Values for many pairs. Where `exact` is False, one below `_screen` may be approximate."""
        return self._log_marginal(pooled) - offsets

    @property
    def _has_closed_form(self) -> bool:
        return True

    @property
    def _has_exact_sampler(self) -> bool:
        return True

    @property
    def _label(self) -> str:
        """The method's name, with what sets it apart from others of its kind."""
        return self.name

    @property
    def _prior_name(self) -> str | None:
        return None

    def _options(self) -> dict[str, Any]:
        """The constructor's own arguments, in JSON's types."""
        return {}

    def _state(self) -> dict[str, Array]:
        """What `_learn` found, apart from draws."""
        return {}

    def _restore(self, state: dict[str, Array]) -> None:  # noqa: B027
        """The inverse of `_state`."""

    def _attach(self, background: Measurements) -> None:
        checks.check_background(background, self._full_rank)
        self._background, self._guards = background, Guards(background)

    def _check_settings(self) -> None:
        check_choice(f"The estimator of {self.name}", self._estimator, self._estimators)

    def _fit_warnings(self) -> list[str]:
        return [*self.background._origin.warnings, *self._guards.of_background]

    # What they share.

    def _fit_problems(self) -> list[str]:
        diagnostics = self._draws and self._draws.diagnostics
        return [
            f"Background draws: {text}." for text in (diagnostics.problems if diagnostics else [])
        ]

    def _least_specific(self, p: int) -> int:
        return p + 1 if self._own_covariance else 1

    def _specific_fault(self, specific: Summary) -> str | None:
        features = self.background.features
        return checks.specific_fault(specific, features) if self._own_covariance else None

    def _sample_warnings(self, role: str, sample: Measurements) -> list[str]:
        found = list(self._guards.of_sample(role, sample).values())
        if role == "specific" and self._own_covariance:
            found += self._guards.of_collinearity(sample._summary[0])
        return found

    def _check_scale(self, samples: Measurements, role: str) -> None:
        if self._guards.overwhelms(samples._summary):
            raise InputError(
                f"The {role} in {samples._origin.name} is on another scale than the background, "
                "too far off to give any value. Check the units and the transform."
            )

    def _one_source(self, data: Any, role: str) -> Measurements:
        sample = read_like(data, self.background, role)
        if len(sample.labels) > 1:
            raise InputError(
                f"The {role} holds {len(sample.labels)} sources ({listing(sample.labels)}). "
                "Choose one with .select(label), or score every pair with gff.validate."
            )
        self._check_scale(sample, role)
        if role == "specific" and (fault := self._specific_fault(sample._summary[0])):
            raise InputError(
                f"The specific {sample.labels[0]!r} of {sample._origin.name} cannot be used. "
                + fault
            )
        return sample

    def _compare(self, specific: Any, unknown: Any, seed: int | None = None) -> Result:
        specific, unknown = (
            self._one_source(specific, "specific"),
            self._one_source(unknown, "unknown"),
        )
        seed = self._seed if seed is None else choose_seed(seed)
        evidence = self._evidence(specific._summary[0], unknown._summary[0], seed)
        parts = {"numerator": evidence.numerator, "denominator": evidence.denominator}
        raw = float(evidence.numerator.value - evidence.denominator.value) / LOG_10
        mcse = float(np.hypot(evidence.numerator.mcse, evidence.denominator.mcse)) / LOG_10
        closed_form, law_sd = (
            None if value is None else float(value) / LOG_10
            for value in (evidence.closed_form, evidence.law_sd)
        )
        problems = [text for role, part in parts.items() for text in part.verdict(role)]
        if not problems and closed_form is not None and abs(raw - closed_form) > 5 * mcse + 0.02:
            problems.append(f"The value disagrees with the closed form, {closed_form:.2f}.")
        if problems:
            problems.append("Try more draws, or another sampler or estimator.")

        calibration = self._calibration
        doubts = [
            *self._fit_warnings(),
            *specific._origin.warnings,
            *unknown._origin.warnings,
            *self._sample_warnings("specific", specific),
            *self._sample_warnings("unknown", unknown),
            *self._guards.of_pair(specific, unknown).values(),
            *(calibration.warnings(len(specific), len(unknown)) if calibration else []),
        ]
        estimators = [part.estimator for part in parts.values()]
        telling = [name for name in estimators if name in ("bridge", "appendix")]
        return Result(
            method=self.name,
            specific=specific.labels[0],
            unknown=unknown.labels[0],
            features=self.background.features,
            log10=float(calibration(raw)) if calibration else raw,
            log10_numerator=float(evidence.numerator.value) / LOG_10,
            log10_denominator=float(evidence.denominator.value) / LOG_10,
            mcse=mcse * calibration.slope if calibration else mcse,
            reliable=not problems,
            sampler=str(self._sampling.sampler),
            estimator=(telling + estimators)[0],
            seed=seed,
            warnings=tuple(dict.fromkeys(problems + doubts)),
            problems=tuple(dict.fromkeys(problems)),
            n_specific=len(specific),
            n_unknown=len(unknown),
            n_background_sources=len(self.background.labels),
            prior=self._prior_name,
            preparation=self.background._sample.steps,
            log10_raw=raw if calibration else None,
            log10_closed_form=closed_form,
            log10_law_sd=law_sd,
            diagnostics=_diagnostics(parts),
            _fitted=copy.copy(self),
            _samples=(specific, unknown),
            _draws=evidence.draws,
        )


def _diagnostics(parts: dict[str, Estimate]) -> dict[str, dict[str, Any]]:
    estimators = {
        role: {
            "estimator": e.estimator,
            "mcse": e.mcse / LOG_10,
            "ess": e.ess,
            "pareto_k": e.pareto_k,
        }
        for role, e in parts.items()
    }
    return estimators | {name: asdict(run) for e in parts.values() for name, run in e.runs.items()}
