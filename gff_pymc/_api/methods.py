"""The methods as users know them. Each holds settings, and then a fit."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from inspect import signature
from numbers import Real
from typing import Any, ClassVar, Self

from gff_pymc._api.results import Result, Validation, result_of
from gff_pymc._casework.case import compare_pair
from gff_pymc._casework.interval import Interval
from gff_pymc._casework.weighing import Request, check_specific
from gff_pymc._compat import elpd_data, inference_data
from gff_pymc._data.description import headline
from gff_pymc._data.measurements import Measurements, measurements_of
from gff_pymc._data.sample import Sample
from gff_pymc._display import as_html
from gff_pymc._errors import InputError, UnknownOptionError, UnreliableWarning, listing
from gff_pymc._files import FileName
from gff_pymc._findings import texts
from gff_pymc._methods.base.drift import Drift
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._methods.base.predictive import for_arviz
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.bayes.prior import Prior
from gff_pymc._methods.bayes.user_model import UserModel
from gff_pymc._methods.registry import METHODS
from gff_pymc._methods.scorer import ScorerSettings
from gff_pymc._methods.source.user_model import SourceModel
from gff_pymc._progress import progress_shown
from gff_pymc._reading.files.paths import changes_since
from gff_pymc._reading.roles import as_sample, read_drift, read_one_source
from gff_pymc._report.results import caution_text
from gff_pymc._sampling.draws import Sampling, describe_sampler
from gff_pymc._spelling import for_python
from gff_pymc._storage import fits
from gff_pymc._storage.validated import Validated
from gff_pymc._validation.procedure import Candidate, Procedure, settings_of
from gff_pymc._validation.support import read_ahead


class Method:
    """The base of the methods. Use it for type hints; it is not for subclassing.

    Parameters
    ----------
    sampler : "nuts" or "metropolis" or "exact", optional
        By default `nuts` for cases, and `exact` in validation where the method has it.
    estimator : "auto" or "average" or "bridge" or "exact" or "appendix"
        How draws become marginal likelihoods. `auto` averages, and bridges where the
        average is untrustworthy or imprecise; under the exact sampler it is the closed form.
    draws, tune : int, optional
        For each chain. Unless `draws` is set, a run that fails its diagnostics is lengthened.
    chains : int
    sample_kwargs : dict, optional
        Passed to `pm.sample`, which then does the sampling: `target_accept`, `cores`,
        `nuts_sampler` and the rest. Fits without a fold still use an exact sampler, if there is
        one.
    drift : float, dict, file, DataFrame or Measurements, optional
        How much runs differ: a standard deviation in percent of each value, or reference materials
        that were measured in many runs. Pairs of known origin are then shifted as a case is. The
        shared spread and the hierarchical method also have it in their model.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.LikelihoodRatio().fit(background)
    >>> isinstance(method, gff.Method)
    True
    """

    name: ClassVar[str]
    _inner: Candidate
    _shows_progress = True
    _drift: Any = (
        None  # as it was given. A history is read like the background, once that is known.
    )

    def __init__(
        self,
        *,
        sampler: str | None = None,
        estimator: str = "auto",
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        drift: Any = None,
        sample_kwargs: dict[str, Any] | None = None,
        **_options: Any,
    ) -> None:
        _check_options(type(self), _options)
        if sample_kwargs is not None and sampler == "exact":
            raise InputError("sample_kwargs are for pm.sample. Leave the exact sampler out.")
        sampler = sampler or (None if sample_kwargs is None else "nuts")
        sampling = Sampling(sampler, draws, tune, chains, sample_kwargs)
        kind = "gff-model" if "keep" in _options else self.name
        settings = METHODS[kind].asked(sampling=sampling, estimator=estimator, **_options)
        self._inner, self._drift = settings, _checked(drift)

    @property
    def _settings(self) -> Any:
        return settings_of(self._inner)

    @property
    def _procedure(self) -> Procedure:
        if not isinstance(self._inner, Procedure):
            raise InputError(f"Call {type(self).__name__}().fit(background) first.")
        return self._inner

    def fit(
        self,
        background: Any,
        *,
        seed: int | None = None,
        sampler: str | None = None,
        estimator: str | None = None,
        progress: bool = True,
        idata: Any = None,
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
        idata : InferenceData or DataTree, optional
            Your own draws of this background's model from `gff.models`, in place of ours.
        """
        background = as_sample(background)
        settings = with_drift(self, background, self._settings)
        settings = replace(settings, estimator=estimator or settings.estimator)
        sampler = sampler or settings.sampling.sampler or (None if idata is None else "nuts")
        procedure = Procedure.of(settings.with_sampler(sampler), background, choose_seed(seed))
        with progress_shown(progress):
            procedure = procedure.fitted(idata)
        self._inner, self._shows_progress = procedure, progress
        return self

    def compare(
        self,
        specific: Any,
        unknown: Any,
        *,
        seed: int | None = None,
        idata: Any = None,
        validation: Validation | FileName | None = None,
        no_range: bool = False,
        interval: float | None = None,
        interval_floor: float | None = None,
        separate_runs: bool = False,
        outside_scope: bool = False,
    ) -> Result:
        """Weigh one unknown against one specific source.

        Parameters
        ----------
        specific, unknown : Measurements, DataFrame, file name or array (replicates, features)
            One source each. Anything but Measurements holds raw values, which are prepared
            as the background's were. An array's columns follow the background's features.
        seed : int, optional
            By default the fit's.
        idata : InferenceData or DataTree, optional
            Your own draws of the specific's model from `gff.models`.
        validation : Validation, or the output of `gff validate --json`, optional
            Supplies the supported range. It must be of this very fit. A list gives several.
        no_range : bool
            Skip the range, which otherwise comes from cross-validating the background, once.
        interval : float, optional
            Add the interval criterion, at so many standard deviations.
        interval_floor : float, optional
            Its least standard deviation, as a share of the control's mean. By default 0.03.
        separate_runs : bool
            The two were measured in different runs. A run column says so by itself.
        outside_scope : bool
            State a value although the validation failed, or does not cover the case.

        Warns
        -----
        UnreliableWarning
            If the computation fails its checks.
        """
        criterion = Interval.asked(interval, interval_floor, self._procedure.background)
        request = Request(
            seed,
            no_range,
            validated(validation),
            criterion,
            separate_runs,
            outside_scope=outside_scope,
        )
        specific = read_one_source(specific, self._procedure.background, "specific")
        unknown = read_one_source(unknown, self._procedure.background, "unknown")
        with progress_shown(self._shows_progress):
            result = result_of(compare_pair(self._procedure, specific, unknown, request, idata))
        warn_if_unreliable([result])
        return result

    def save(self, path: FileName) -> None:
        """Write the fit to one netCDF file, which ArviZ and `gff.load` open.

        The file also holds the fits without each fold, so that later cases get their ranges and
        calibrations with no further fitting. Making those can take some seconds. For a source
        model it would take minutes, so only `gff fit` stores its range.
        """
        fits.check_storable(self._procedure)
        with progress_shown(self._shows_progress):
            read_ahead(self._procedure)
            fits.save(self._procedure, path)

    @property
    def background(self) -> Measurements:
        """The measurements that the method was fitted on."""
        return measurements_of(self._procedure.background)

    @property
    def seed(self) -> int | None:
        """The seed of the fit."""
        return self._procedure.seed if isinstance(self._inner, Procedure) else None

    @property
    def digest(self) -> str | None:
        """Names the fit: all that decides a value, but not seeds or sampler settings."""
        return self._procedure.digest if isinstance(self._inner, Procedure) else None

    @property
    def idata(self) -> Any:
        """The background's draws for ArviZ; None for a method that makes none."""
        draws = self._procedure.fit.draws_to_review()
        return inference_data(draws.groups(self._procedure.background.features)) if draws else None

    @property
    def model(self) -> Any:
        """The `pm.Model` of the fitted background; None for a method that has none."""
        return self._procedure.fit.pymc_model()

    @property
    def settings(self) -> dict[str, Any]:
        """The method's options, and how it samples."""
        settings = self._settings
        common = {"estimator": settings.estimator, "drift": self._drift}
        if isinstance(self._inner, Procedure) and self._drift is None:
            common["drift"] = self._inner.drift_text
        return settings.options | vars(settings.sampling) | common

    def kfold(self) -> Any:
        """Return each background source's log density under a fit without it, for `az.compare`.

        Use it where `az.loo` flags sources, as it does on a few dozen with many features. Compare
        only methods that model the same rows: replicates with replicates, and spots with spots.

        Returns
        -------
        ELPDData
            Its `p` is how much better the full fit predicts those sources. Its `warning`
            is set if some fold's chains, or some source's average, failed a check.
        """
        procedure = self._procedure
        held_out = procedure.held_out
        with progress_shown(self._shows_progress):
            found, doubts = held_out.log_predictive()
        by_source = {label: found[label] for label in procedure.background.labels if label in found}
        folds = sum(of_set == 0 for of_set, _ in held_out.folds.members)
        fitted = procedure.fit.log_predictive(procedure.background.select(*by_source))
        p = sum(estimate.value for estimate in fitted) - sum(by_source.values())
        return elpd_data(by_source, p, folds, bool(doubts))

    def _repr_html_(self) -> str:
        return as_html(repr(self))

    def __repr__(self) -> str:
        if not isinstance(procedure := self._inner, Procedure):
            return f"{self._settings.label}, not fitted"
        sampler = describe_sampler(procedure.sampler, procedure.fit.draws)
        lines = [f"{procedure.settings.label}, sampler {sampler}, seed {procedure.seed}"]
        lines.append(f"  Fitted on {headline(procedure.background)}")
        lines += (
            [f"  Caution: {text}"] if (text := caution_text(procedure.settings.options)) else []
        )
        lines += (
            [f"  Prior: {procedure.settings.prior_name}"] if procedure.settings.prior_name else []
        )
        lines += [f"  Drift: {procedure.drift_text}"] if procedure.drift_text else []
        lines += [f"  Calibration: {procedure.calibration}"] if procedure.calibration else []
        lines += [f"  {procedure.calibration.summary}"] if procedure.calibration else []
        lines += [
            f"  Warning: {text}"
            for text in texts(procedure.fit.chain_findings + procedure.findings)
        ]
        return for_python("\n".join(lines))


class _Predictive(Method):
    def predictive(self, specific: Any = None, *, seed: int | None = None) -> Any:
        """Return draws with the groups that ArviZ's predictive checks and `loo` need.

        Parameters
        ----------
        specific : optional
            One source, as in `compare`. Without it, the background model is checked. The
            hierarchical method and source models check only that.
        seed : int, optional

        Returns
        -------
        InferenceData or DataTree
            `observed_data`, `posterior_predictive` and `log_likelihood`, and where there is a prior
            `log_prior` and, if it can be drawn from, `prior_predictive`. `measurements` holds the
            replicates. `distance` is one number for each unit that `loo` leaves out, for `loo_pit`:
            a source of the background, or a replicate of a specific. The paper's plug-in GFF has no
            log likelihood for the background: its draws take each source's effect as known, so
            `loo` would be too hopeful. Use `random_effects="integrated"` for that.
        """
        procedure = self._procedure
        if specific is not None:
            specific = read_one_source(specific, procedure.background, "specific", False)
            procedure.guards.check_scale("specific", specific)
            check_specific(procedure, specific)
        predictions = procedure.fit.predictions(
            specific, procedure.seed if seed is None else choose_seed(seed)
        )
        return for_arviz(predictions, procedure.background, specific)


class GFF(_Predictive):
    """The generalized fiducial factor, which needs no prior.

    Parameters
    ----------
    spread : "own" or "shared"
        The paper gives the specific a covariance of its own, which needs more replicates than
        features. `shared`, our extension, ties it to the background's, and takes any case.
    spread_dof : float, optional
        For the shared spread, ν: how closely sources' covariances agree. By default it is learnt.
    tau : float
        The degrees of freedom τ of the Student-t random effects.
    between_estimate : "published" or "preprint"
        The form of B̂B̂′ behind the plug-in. The published one is scaled by (τ - 2)/τ.
    random_effects : "plugin" or "integrated"
        Plug in t̂ as the paper does, or sample the effects. That needs a PyMC sampler.
    model : SourceModel or Python file, optional
        Your own model of sources, in place of all the above. Its priors are dropped.
    keep : list of str
        Parameters of that model that keep their priors, such as a mixture's weights.
    **settings
        `sampler`, `estimator`, `draws`, `tune` and `chains`, as in `Method`.

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.GFF(sampler="exact").fit(background, seed=1)
    >>> round(method.compare(controls.select(1), recovered.select(1), no_range=True).log10, 1)
    0.7
    """

    name = "gff"

    def __init__(
        self,
        *,
        tau: float = 5.0,
        between_estimate: str = "published",
        random_effects: str = "plugin",
        spread: str = "own",
        spread_dof: float | None = None,
        model: SourceModel | FileName | None = None,
        keep: Sequence[str] = (),
        **settings: Any,
    ) -> None:
        paper: dict[str, Any] = {
            "tau": tau,
            "between_estimate": between_estimate,
            "random_effects": random_effects,
        }
        paper |= {"spread": spread, "spread_dof": spread_dof}
        if model is None and not keep:
            super().__init__(**paper, **settings)
            return
        usual = signature(GFF).parameters
        if changed := [name for name, value in paper.items() if value != usual[name].default]:
            raise InputError(f"{listing(changed)} is for the paper's model. Leave it or model out.")
        super().__init__(model=model, keep=keep, **settings)


class BayesFactor(_Predictive):
    """The Bayes factor. It has no default prior: give either `prior` or `model`.

    Parameters
    ----------
    prior : "prosecution" or "defense" or "oracle", Prior or TOML file
        A name gives the published set for Pb208 and Rb85, and for other features the same
        attitude built from the background. Results say which.
    model : SourceModel, UserModel or Python file
        Your own PyMC model of sources, or your own priors for the paper's model.
    **settings
        `sampler`, `estimator`, `draws`, `tune` and `chains`, as in `Method`.

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.BayesFactor("oracle", sampler="exact").fit(background, seed=1)
    >>> round(method.compare(controls.select(1), recovered.select(1), no_range=True).log10, 1)
    1.4
    """

    name = "bf"

    def __init__(
        self,
        prior: Prior | FileName | None = None,
        *,
        model: UserModel | SourceModel | FileName | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(prior=prior, model=model, **settings)

    @property
    def prior(self) -> Prior | None:
        """The conjugate prior in use. A named one is known once the method is fitted."""
        return getattr(self._settings, "prior", None)

    def __repr__(self) -> str:
        return super().__repr__() + (f"\n{self.prior}" if self.prior else "")


class LikelihoodRatio(Method):
    """The ratio of maximised likelihoods. It makes no draws, so it ignores the sampler.

    Parameters
    ----------
    **settings
        As in `Method`.

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.LikelihoodRatio().fit(background, seed=1)
    >>> round(method.compare(controls.select(1), recovered.select(1), no_range=True).log10, 1)
    1.2
    """

    name = "lr"


class Hierarchical(_Predictive):
    """A value under a law of sources that is learnt from the background. It is not fiducial.

    Each source has its own covariance, Σᵢ ~ IW(ν, Ψ), and a mean from a mixture of Student-t
    kernels. Any numbers of features and replicates will do. The plain model gives a ratio of
    marginal likelihoods, which swapping the samples leaves unchanged. The cautious model gives a
    conservative score: it is not quite a likelihood ratio, and swapping the samples can change it.

    The value is taken at the learnt law whatever the sampler, so a case gets the number that
    validation tested. A PyMC sampler adds draws of ν and Ψ, and the value's spread over them.
    The estimator `average` averages the marginal likelihoods over those draws.

    Parameters
    ----------
    cautious : bool, optional
        Whether to expect look-alikes of the specific and a stray reading in one feature, which
        suits a small background. By default it is on if the background has fragments or replaced
        non-detects. Every result says which model gave it.
    sampler, estimator, draws, tune, chains
        As in `Method`.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.Hierarchical(sampler="exact").fit(background, seed=1)
    >>> round(method.compare(controls.select(1), recovered.select(1), no_range=True).log10, 1)
    1.9
    """

    name = "hierarchical"

    def __init__(
        self,
        *,
        cautious: bool | None = None,
        sampler: str | None = None,
        estimator: str = "auto",
        draws: int | None = None,
        tune: int | None = None,
        chains: int = 4,
        drift: Any = None,
        **others: Any,
    ) -> None:
        lengths: dict[str, Any] = {"draws": draws, "tune": tune, "chains": chains}
        super().__init__(
            cautious=cautious,
            sampler=sampler,
            estimator=estimator,
            drift=drift,
            **lengths,
            **others,
        )


class Scorer(Method):
    """Any other system, to be validated, calibrated and reported beside the package's own.

    It cannot be stored. Its digest covers its name and its values for some of the background's
    pairs, so give it a new name when you change it, and seed anything random in it.

    Parameters
    ----------
    fit : callable
        Takes a background's `Measurements`, and returns a function `score(specific, unknown)`. That
        takes two arrays (replicates, features) of prepared values, and returns a log10, or a
        `marginal.Estimate` whose error and problems then count. `fit` is called again for each fold
        of a validation, and must learn from its argument alone.
    name : str
        Shown in results.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> def by_distance(background):
    ...     return lambda first, second: 1 - 20 * abs(first.mean() - second.mean())
    >>> method = gff.Scorer(by_distance, "distance").fit(background)
    >>> method.compare(controls.select(1), recovered.select(1), no_range=True).favours
    'Hp'
    """

    name = "scorer"

    def __init__(
        self, fit: Callable[[Measurements], Callable[..., float]], name: str, *, drift: Any = None
    ) -> None:
        self._inner, self._drift = ScorerSettings(system=fit, title=name), _checked(drift)


def _check_options(kind: type[Method], options: dict[str, Any]) -> None:
    """Refuse an argument that is not this method's, and list those that are."""
    parameters = [*signature(kind).parameters.values(), *signature(Method).parameters.values()]
    accepted = dict.fromkeys(p.name for p in parameters if p.kind is not p.VAR_KEYWORD)
    if unknown := [name for name in options if name not in accepted]:
        raise UnknownOptionError(
            f"{kind.__name__} has no option {listing(unknown)}. It takes {listing(accepted)}."
        )


def method_of(procedure: Procedure, shows_progress: bool = True) -> Method:
    kinds = {kind.name: kind for kind in (GFF, BayesFactor, LikelihoodRatio, Hierarchical, Scorer)}
    kinds["gff-model"] = GFF
    method = object.__new__(kinds.get(procedure.settings.name, Method))
    vars(method).update(_inner=procedure, _shows_progress=shows_progress)
    return method


def shows_progress(method: Method) -> bool:
    return method._shows_progress  # noqa: SLF001


def _checked(drift: Any) -> Any:
    return Drift.of_percent(drift) if isinstance(drift, Real) else drift


def with_drift(method: Method, background: Sample, settings: Settings) -> Settings:
    """Return the settings with the drift that the method was given, read for this background."""
    asked = method._drift  # noqa: SLF001
    return settings if asked is None else replace(settings, drift=read_drift(asked, background))


def open_fit(path: FileName, model: Any) -> Procedure:
    """Load a stored fit, and have it say whether its background's files have changed."""
    procedure = fits.load(path, model)
    notices = changes_since(procedure.background.origin, procedure.provenance.folder or ".")
    return procedure.with_notices(notices)


def load(path: FileName, *, model: UserModel | SourceModel | FileName | None = None) -> Method:
    """Open a fit that `Method.save` or `gff fit` wrote.

    Parameters
    ----------
    path : path
    model : SourceModel, UserModel or Python file, optional
        Needed for a fit of your own model, since a stored fit holds no code. A file must be
        the one that was fitted.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.LikelihoodRatio().fit(background)
    >>> method.save("fit.nc")
    >>> gff.load("fit.nc").digest == method.digest
    True
    """
    return method_of(open_fit(path, model))


def validated(validation: Any) -> Validated | None:
    given = validation if isinstance(validation, list | tuple) else [validation]
    parts = [
        one.to_dict() if isinstance(one, Validation) else one for one in given if one is not None
    ]
    return Validated.of(parts) if parts else None


def warn_if_unreliable(results: list[Result]) -> None:
    if problems := dict.fromkeys(text for result in results for text in result.problems):
        message = f"The value is unreliable. {' '.join(problems)}"
        warnings.warn(message, UnreliableWarning, stacklevel=3)
