"""The methods' PyMC models, as plain `pm.Model`s for `pm.sample`, graphs and ArviZ.

Data may be given in any form that `read_measurements` takes without options.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._files import FileName
from gff_pymc._findings import refuse
from gff_pymc._guards.refusals import of_own_covariance
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.bayes import generative as textbook
from gff_pymc._methods.bayes import model as conjugate
from gff_pymc._methods.bayes.fit import BayesSettings
from gff_pymc._methods.bayes.prior import ATTITUDES, Prior, conjugate_of, in_order_of
from gff_pymc._methods.bayes.user_fit import UserSettings
from gff_pymc._methods.bayes.user_model import UserModel
from gff_pymc._methods.counterpart.model import counterpart
from gff_pymc._methods.fiducial import equation
from gff_pymc._methods.fiducial import model as paper
from gff_pymc._methods.fiducial.fit import FiducialSettings
from gff_pymc._methods.hierarchical.fit import HierarchicalSettings
from gff_pymc._methods.source.fit import SourceSettings
from gff_pymc._methods.source.user_model import SourceModel
from gff_pymc._reading.roles import as_sample, read_like
from gff_pymc._validation.procedure import Procedure

__all__ = [
    "conjugate_background",
    "conjugate_specific",
    "fiducial",
    "fiducial_background",
    "fiducial_density",
    "fiducial_specific",
    "hierarchical",
    "source_model",
    "user_background",
    "user_specific",
]


def fiducial(model: Any, effects: Sequence[str] | None = None, keep: Sequence[str] = ()) -> Any:
    """Return a new `pm.Model` that has the Potential `jacobian` in place of this one's priors.

    Its variables keep their names and transforms. The priors give only supports and starting
    points, so a prior predictive check means nothing here.

    Parameters
    ----------
    model : pm.Model
        With observed, continuous data.
    effects : list of str, optional
        The random effects, which keep their laws. By default, the free variables with a dimension
        `source`, `row` or `spot`.
    keep : list of str
        Parameters and Potentials that keep their priors. The result is then not free of priors.

    Raises
    ------
    InputError
        Naming the variable, for discrete or censored data, a Potential, or a parameter that moves
        no observation smoothly.

    References
    ----------
    Hannig, Iyer, Lai and Lee (2016), "Generalized fiducial inference: a review and new results".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     y = pm.Gamma("y", pm.HalfNormal("a"), pm.HalfNormal("b"), observed=[1.2, 0.7, 2.1])
    >>> gff.models.fiducial(model).potentials
    [jacobian]
    """
    return counterpart(model, effects, keep).model


def fiducial_specific(specific: Any) -> Any:
    """The paper's q_s: `mean` and `within_covariance`, under the Potentials `likelihood`,
    `jacobian` and `measure`.

    Parameters
    ----------
    specific : Measurements, DataFrame or file
        One source.

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> model = gff.models.fiducial_specific(controls.select(1))
    >>> sorted(variable.name for variable in model.potentials)
    ['jacobian', 'likelihood', 'measure']
    """
    data = _one_source(specific)
    refuse(of_own_covariance(data.summary[0], data.features), "The specific cannot be used. ")
    return paper.specific(data.features, data.summary[0]).build()


def fiducial_background(
    background: Any,
    *,
    tau: float = 5.0,
    between_estimate: str = "published",
    random_effects: str = "plugin",
    spread: str = "own",
    spread_dof: float | None = None,
) -> Any:
    """The paper's q_a, with the options of `GFF`. It adds `between_covariance`.

    Parameters
    ----------
    background : Measurements, DataFrame or file
    tau, between_estimate, random_effects, spread, spread_dof : optional
        As in `GFF`.

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> model = gff.models.fiducial_background(background)
    >>> sorted(variable.name for variable in model.potentials)
    ['jacobian', 'likelihood', 'measure']
    """
    method = FiducialSettings.asked(
        tau=tau,
        between_estimate=between_estimate,
        random_effects=random_effects,
        spread=spread,
        spread_dof=spread_dof,
    )
    return _unlearnt(method, background).pymc_model()


def conjugate_specific(specific: Any, prior: Prior | str, *, generative: bool = False) -> Any:
    """The Bayes factor's specific-source model, under a Prior or a published set's name.

    `generative` gives the textbook form, with random variables for the priors and an observed
    variable, from which PyMC can simulate. It has the same posterior, but samples more slowly.

    Parameters
    ----------
    specific : Measurements, DataFrame or file
        One source.
    prior : Prior, TOML file or the name of a published one
    generative : bool

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> gff.models.conjugate_specific(controls.select(1), "oracle")["mean"].ndim
    1
    """
    data = _one_source(specific)
    if not isinstance(prior, Prior):
        prior = Prior.published(prior) if prior in ATTITUDES else Prior.from_toml(prior)
    numbers = conjugate_of(in_order_of(prior, data.features))
    if generative:
        return textbook.specific(data, numbers).build()
    return conjugate.specific(data.features, data.summary[0], numbers).build()


def conjugate_background(background: Any, prior: Prior | str, *, generative: bool = False) -> Any:
    """The Bayes factor's background model, with its random effects integrated out.

    `generative` gives the textbook form, as in `conjugate_specific`, which samples the effects too.

    Parameters
    ----------
    background : Measurements, DataFrame or file
    prior : Prior, TOML file or the name of a published one
    generative : bool

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> gff.models.conjugate_background(background, "oracle")["mean"].ndim
    1
    """
    if generative:
        fit = _unlearnt(BayesSettings.asked(prior), background)
        return textbook.background(fit.background, fit.conjugate).build()
    return _unlearnt(BayesSettings.asked(prior), background).pymc_model()


def hierarchical(background: Any) -> Any:
    """The law of the sources' covariances: `dof` is ν and `scale` is Ψ.

    Parameters
    ----------
    background : Measurements, DataFrame or file

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> "dof" in gff.models.hierarchical(background).named_vars
    True
    """
    settings = HierarchicalSettings().with_sampler("exact")
    return Procedure.of(settings, as_sample(background)).fit.pymc_model()


def source_model(model: Callable[..., None] | SourceModel | FileName, background: Any) -> Any:
    """Your source model of a background, once it has passed the checks that a fit makes.

    Parameters
    ----------
    model : function, SourceModel or Python file
    background : Measurements, DataFrame or file

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> import pymc as pm
    >>> def model(data):
    ...     centre = pm.Normal("centre", 1, 2, dims="feature")
    ...     mean = pm.Normal("mean", centre, 0.3, dims=("source", "feature"))
    ...     pm.Normal("y", mean[data.source], pm.HalfNormal("sd", 0.1), observed=data.values)
    >>> gff.models.source_model(model, background).free_RVs
    [centre, mean, sd]
    """
    if not isinstance(model, SourceModel):
        model = SourceModel(model) if callable(model) else SourceModel.from_file(model)
    return _unlearnt(SourceSettings(model=model), background).pymc_model()


def user_specific(user_model: UserModel | FileName, specific: Any, background: Any) -> Any:
    """Your priors for the specific source, with its likelihood.

    Your function receives the background. Raw values of the specific are prepared as the
    background's were. Priors that are far from the background raise a `UserWarning`.

    Parameters
    ----------
    user_model : UserModel or Python file
    specific : Measurements, DataFrame or file
        One source.
    background : Measurements, DataFrame or file

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> import numpy as np
    >>> import pymc as pm
    >>> def priors(data, names=("within",)):
    ...     pm.Normal("mean", 1, 2, dims="feature")
    ...     for name in names:
    ...         pm.Deterministic(f"{name}_covariance", np.eye(2) * pm.LogNormal(name, -5, 3))
    >>> mine = gff.UserModel(priors, lambda data: priors(data, ("within", "between")))
    >>> gff.models.user_specific(mine, controls.select(1), background).free_RVs
    [mean, within]
    """
    fit = _user_fit(user_model, background)
    data = _one_source(read_like(specific, fit.background, "specific"))
    return fit.specific_recipe(data.summary[0], None).build()


def user_background(user_model: UserModel | FileName, background: Any) -> Any:
    """Your priors for the population, with its likelihood. It warns as `user_specific` does.

    Parameters
    ----------
    user_model : UserModel or Python file
    background : Measurements, DataFrame or file

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> import numpy as np
    >>> import pymc as pm
    >>> def priors(data, names=("within",)):
    ...     pm.Normal("mean", 1, 2, dims="feature")
    ...     for name in names:
    ...         pm.Deterministic(f"{name}_covariance", np.eye(2) * pm.LogNormal(name, -5, 3))
    >>> mine = gff.UserModel(priors, lambda data: priors(data, ("within", "between")))
    >>> gff.models.user_background(mine, background).free_RVs
    [mean, within, between]
    """
    return _user_fit(user_model, background).pymc_model()


def fiducial_density(
    y: Any,
    parameters: Sequence[Any],
    noise: Any,
    generate: Callable[..., Any],
    invert: Callable[..., Any],
) -> None:
    """Give the current `pm.Model` the fiducial density of the equation y = generate(u, *θ).

    It adds two Potentials. `likelihood` is the log density of y. `jacobian` is the paper's
    log J = ½ log det(A′A/n), where A is the derivative of `generate` in θ at the u that makes y.

    Parameters
    ----------
    y : array or pm.Data, shape (n, ...)
        A row for each observation.
    parameters : list of the model's free variables
        θ, of any shapes. They are flat, such as `pm.Flat`, `pm.HalfFlat` or `pm.Uniform`. If a
        Uniform's bounds depend on other variables, a Potential `flat_<name>` keeps it flat. Any
        other law multiplies the fiducial density, and raises a warning.
    noise : distribution
        The known law of u, such as `pm.Normal.dist()`. It is repeated to the shape of y.
    generate, invert : callable
        `generate(u, *parameters)` gives y, and `invert(y, *parameters)` gives u. Write both with
        operators and `pytensor.tensor`, for the whole array.

    Raises
    ------
    InputError
        If `invert` does not undo `generate` at random points, if y cannot identify θ, or if
        a parameter has entries that follow from its others, as a Dirichlet has.

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> import pymc as pm
    >>> with pm.Model() as model:
    ...     gff.models.fiducial_density(
    ...         [1.2, 0.7, 2.1], [pm.HalfFlat("scale")], pm.Exponential.dist(1),
    ...         lambda u, scale: scale * u, lambda y, scale: y / scale)
    >>> model.potentials
    [likelihood, jacobian]
    """
    equation.declare(y, parameters, noise, generate, invert)


def _user_fit(user_model: UserModel | FileName, background: Any) -> Any:
    fit = _unlearnt(UserSettings.asked(user_model), background)
    for finding in fit.settings.findings(fit.background):
        warnings.warn(finding.text, stacklevel=3)
    return fit


def _unlearnt(settings: Settings, background: Any) -> Any:
    """Return what writes a method's models, once the background has passed a fit's checks."""
    procedure = Procedure.of(settings, as_sample(background))
    return settings.fit_type(procedure.settings, procedure.background)


def _one_source(specific: Any) -> Sample:
    data = as_sample(specific)
    if len(data.labels) > 1:
        raise InputError(
            f"The specific holds {len(data.labels)} sources. Choose one with .select(label)."
        )
    return data
