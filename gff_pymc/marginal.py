"""From your own draws to marginal likelihoods, each with its error and its verdict.

The log10 of a GFF or a Bayes factor is that of the numerator, from the specific source's draws,
minus that of the denominator, from the background's.
"""

import math
import warnings
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from gff_pymc._data.measurements import Measurements, sample_of
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, check_integer, listing
from gff_pymc._findings import in_python, texts
from gff_pymc._marginal import estimate
from gff_pymc._marginal.average import average as _average
from gff_pymc._marginal.bridge import log_constant
from gff_pymc._numerics import densities
from gff_pymc._numerics.linalg import LOG_10, Array
from gff_pymc._reading.public import read_measurements
from gff_pymc._reading.roles import as_sample
from gff_pymc._sampling.draws import Diagnostics
from gff_pymc._sampling.idata import IS_NORMAL, LEAST_DRAWS, group, posterior_of, statistics_of

__all__ = ["Estimate", "average", "bridge", "log_likelihood"]


@dataclass(frozen=True, repr=False)
class Estimate:
    """A marginal likelihood, or another normalising constant.

    Attributes
    ----------
    log10 : float
    mcse : float
        The Monte Carlo standard error of `log10`. It means little if there are problems.
    ess : float
        The effective number of the terms that were averaged.
    pareto_k : float or None
        The shape of those terms' tail. A bridge has none, since its terms are bounded.
    problems : tuple of str
        Why the estimate, or the draws behind it, cannot be trusted.
    warnings : tuple of str
        What is amiss without being a problem.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> import numpy as np
    >>> gff.marginal.average(np.random.default_rng(0).normal(size=(4, 500))).reliable
    True
    """

    log10: float
    mcse: float
    ess: float
    pareto_k: float | None
    problems: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def reliable(self) -> bool:
        """Whether it passed all its checks."""
        return not self.problems

    def __repr__(self) -> str:
        if self.problems:
            return "\n  ".join([f"UNRELIABLE: log10 {self.log10:.1f}", *self.problems])
        digits = min(4, -math.floor(math.log10(max(self.mcse, 1e-4))))
        tail = "" if self.pareto_k is None else f", Pareto k {self.pareto_k:.2f}"
        value = f"log10 {self.log10:.{digits}f} +/- {self.mcse:.{digits}f}"
        return "\n  ".join([f"{value} (ESS {self.ess:.0f}{tail}), reliable", *self.warnings])


def log_likelihood(idata: Any, unknown: Any, *, tau: float | None = None, model: Any = None) -> Any:
    """The likelihood of all the unknown's replicates at each draw, in natural logs.

    Parameters
    ----------
    idata : InferenceData or DataTree
        Draws of `mean` and `within_covariance` give the paper's f_s. With `between_covariance`
        too they give f_a, in which the unknown's random effect is integrated out.
    unknown : Measurements, DataFrame, file name or array (replicates, features)
        One source, already prepared as the model's data were. Features are matched by name,
        and an array's columns follow those of the draws.
    tau : float, optional
        The degrees of freedom of Student-t random effects. By default it is the `tau` among
        the draws or their model's data; where there is none, the effects are normal.
    model : pm.Model, optional
        The model of one source that was sampled. Its own equation or observed variable then gives
        the likelihood. Without it the replicates are taken to be normal, and draws that may be of
        another law are refused or get a warning.
    Returns
    -------
    xarray.DataArray, shape (chain, draw)
        Its coordinate `diverging`, if the sampler has one, counts in the verdict of `average`.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.GFF(sampler="exact").fit(background, seed=1)
    >>> gff.marginal.log_likelihood(method.idata, recovered.select(1)).shape
    (4, 4000)
    """
    import xarray

    posterior = posterior_of(idata)
    if model is None:
        _check_normal(idata)
        parameters = _parameters(idata, tau)
        terms = densities.log_likelihood(_sample(unknown, posterior["mean"]).summary[0], parameters)
    else:
        terms = _by_model(model, posterior, unknown)
    coords: dict[str, Any] = {name: posterior[name].values for name in ("chain", "draw")}
    if (diverging := statistics_of(idata).get("diverging")) is not None:
        coords["diverging"] = ("chain", "draw"), diverging
    return xarray.DataArray(terms, coords, ("chain", "draw"), "log_likelihood")


def average(terms: Any) -> Estimate:
    """The paper's estimator: the mean of likelihoods, from their natural logs (chain, draw).

    It is unreliable where few draws land near the unknown, as for a specific source that is
    not the unknown's. Take the difference of two `bridge` estimates there.

    Parameters
    ----------
    terms : array (chain, draw)

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> import numpy as np
    >>> round(gff.marginal.average(np.random.default_rng(0).normal(size=(4, 500))).log10, 1)
    0.2
    """
    if {"chain", "draw"} == set(getattr(terms, "dims", ())):
        terms = terms.transpose("chain", "draw")
    logs = np.atleast_2d(_numbers(terms, "terms"))
    if logs.ndim != 2 or logs.shape[1] < LEAST_DRAWS:
        raise InputError(
            f"terms must have the shape (chain, draw), with at least {LEAST_DRAWS} draws; got "
            f"{logs.shape}. Sum the log likelihoods of the replicates first."
        )
    if not np.isfinite(logs.max()):
        raise InputError("terms has NaN or +inf, or nothing but -inf. Check the draws behind it.")
    divergences = int(np.sum(getattr(terms, "diverging", 0)))
    chains = Diagnostics(1.0, np.inf, divergences, logs.size)
    if np.ptp(finite := np.maximum(logs, logs[np.isfinite(logs)].min() - 1)) > 1e-9:
        chains = Diagnostics.by_arviz({"terms": finite - finite.max()}, divergences)
    return _public(_average(logs), chains)


def bridge(model: Any, idata: Any, *, seed: int | None = None) -> Estimate:
    """The normalising constant of a model's density, by bridge sampling.

    With proper priors, that is the marginal likelihood of the model's data.

    Parameters
    ----------
    model : pm.Model
        All its free variables must be continuous.
    idata : InferenceData or DataTree
        Draws of all those variables, from any sampler. Another model's are refused.
    seed : int, optional

    References
    ----------
    Meng and Wong (1996), "Simulating ratios of normalizing constants via a simple identity".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     y = pm.Normal("y", pm.Normal("mean"), observed=1.0)
    ...     idata = pm.sample(chains=2, cores=1, random_seed=1, progressbar=False)
    >>> round(gff.marginal.bridge(model, idata, seed=1).log10, 1)
    -0.7
    """
    from gff_pymc._models.backend import pm
    from gff_pymc._sampling.adoption import adopt

    if seed is not None:
        check_integer("seed", seed, 0)
    if not isinstance(model, pm.Model) or not model.free_RVs:
        raise InputError("model must be the pm.Model that was sampled, with its free variables.")
    if discrete := [variable.name for variable in model.discrete_value_vars]:
        raise InputError(
            f"Bridge sampling needs continuous variables, and {listing(discrete)} is discrete. "
            "Sum it out."
        )
    run = adopt(model, idata, model.free_RVs, "this model")
    constant = log_constant(run.points, run.log_density, np.random.default_rng(seed), 4000)
    assert run.draws.diagnostics
    return _public(constant, run.draws.diagnostics)


def _public(computed: estimate.Estimate, chains: Diagnostics) -> Estimate:
    computed = replace(computed, runs={"the": chains})
    return Estimate(
        float(computed.value / LOG_10),
        float(computed.mcse / LOG_10),
        float(computed.ess or 0),
        computed.pareto_k,
        tuple(computed.verdict("estimate")),
        texts(in_python(computed.doubts)),
    )


def _numbers(given: Any, name: str) -> Array:
    try:
        return np.asarray(given, float)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be an array of numbers; got {type(given).__name__}."
        ) from None


def _check_normal(idata: Any) -> None:
    remedy = "Pass the pm.Model as model=, so that its own likelihood is used."
    if not np.all(group(idata, "constant_data").get(IS_NORMAL, True)):
        raise InputError(f"These draws are of an equation that is not normal. {remedy}")
    is_ours = "within_squares" in posterior_of(idata) or "source_index" in group(
        idata, "constant_data"
    )
    if group(idata, "observed_data") and not is_ours:
        warnings.warn(
            f"The replicates were taken to be normal. If they are not: {remedy}", stacklevel=3
        )


def _by_model(model: Any, posterior: Any, unknown: Any) -> Array:
    from gff_pymc._methods.fiducial.equation import log_density_of
    from gff_pymc._models.backend import working
    from gff_pymc._sampling.target import at_draws

    if missing := [v.name for v in model.free_RVs if v.name not in posterior]:
        raise InputError(f"The draws lack {listing(missing)}, so they are not of this model.")
    sample = (
        _sample(unknown, posterior["feature"])
        if "feature" in posterior.coords
        else as_sample(unknown)
    )
    draws = {v: posterior[v.name].values for v in model.free_RVs}
    with working():
        return at_draws([log_density_of(model, sample.values)], draws, {})[0]


def _parameters(idata: Any, tau: float | None) -> dict[str, Array]:
    posterior = posterior_of(idata)
    known = {**posterior.attrs, **group(idata, "constant_data"), **posterior}
    names = ["mean", "within_covariance"]
    if missing := [name for name in names if name not in posterior]:
        raise InputError(
            f"The draws lack {listing(missing)}. Record `mean` and `within_covariance` in the "
            "model, with pm.Deterministic if they are not free variables."
        )
    if "between_covariance" in posterior:
        names.append("between_covariance")
    elif tau is not None:
        raise InputError("tau is for a background's draws, and these lack between_covariance.")
    arrays = {name: np.asarray(posterior[name], float) for name in names}
    shape = arrays["mean"].shape
    for name, value in arrays.items():
        if value.shape != (*shape[:2], *[shape[-1]] * (1 if name == "mean" else 2)):
            raise InputError(
                "Each draw of `mean` must have the shape (p,), and of a covariance (p, p), even "
                f"for one feature; `{name}` has {value.shape[2:]}."
            )
        if not np.isfinite(value).all() or (name != "mean" and not _is_covariance(value)):
            raise InputError(f"Some draws of `{name}` are missing or impossible. Check the model.")
    if "between_covariance" in arrays and (tau := _tau(known, tau)) is not None:
        arrays["tau"] = np.asarray(tau, float)
    return arrays


def _is_covariance(matrices: Array) -> bool:
    sds = np.sqrt(np.abs(matrices.diagonal(0, -2, -1)))
    symmetric = np.abs(matrices - matrices.mT) <= 1e-5 * sds[..., None] * sds[..., None, :]
    return bool(symmetric.all() and np.linalg.eigvalsh(matrices).min() > 0)


def _tau(known: dict[str, Any], tau: float | None) -> Any:
    if known.keys() & {"spread_dof", "effect_offset"}:
        raise InputError(
            "Under a shared spread the unknown has a covariance of its own, which these draws do "
            'not hold. Pass them to GFF(spread="shared").fit as idata.'
        )
    if tau is not None:
        if not isinstance(tau, Real) or not 0 < tau < np.inf:
            raise InputError(f"tau must be a positive number; got {tau!r}.")
        return tau
    if "tau" in known:
        return np.squeeze(known["tau"]) if np.size(known["tau"]) == 1 else known["tau"]
    if known.keys() & {"between_factor", "source_mean"}:
        raise InputError("These draws of the GFF's background do not record its τ. Give tau=.")
    return None


def _sample(unknown: Any, by_feature: Any) -> Sample:
    """Read the unknown with the features along the last axis of this array."""
    labels = by_feature[by_feature.dims[-1]].values
    named = labels.dtype.kind in "OU"
    features = [str(label) for label in labels] if named else None
    if not isinstance(unknown, Measurements):
        unknown = read_measurements(unknown, features=features)
    sample = sample_of(unknown)
    if len(sample.labels) > 1:
        raise InputError(
            f"The unknown holds {len(sample.labels)} sources. Choose one with .select(label)."
        )
    wanted = features or sample.features
    if set(wanted) != set(sample.features) or len(wanted) != len(labels):
        raise InputError(
            f"The unknown has the features {listing(sample.features)}, and the draws are for "
            f"{listing(features) if features else len(labels)}. Read it with the same features."
        )
    return sample.columns(tuple(wanted))
