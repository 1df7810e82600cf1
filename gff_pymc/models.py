"""The methods' PyMC models, as plain `pm.Model`s for `pm.sample`, graphs and ArviZ.

Data may be given in any form that `read_measurements` takes without options.
"""

from typing import Any

from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError
from gff_pymc._guards.findings import refuse
from gff_pymc._guards.refusals import of_own_covariance
from gff_pymc._methods.bayes_factor import BayesSettings
from gff_pymc._methods.fiducial_factor import FiducialSettings
from gff_pymc._methods.hierarchical import HierarchicalSettings
from gff_pymc._models import conjugate, fiducial
from gff_pymc._models.prior import ATTITUDES, Prior, conjugate_of, in_order_of
from gff_pymc._reading.roles import as_sample

__all__ = [
    "conjugate_background",
    "conjugate_specific",
    "fiducial_background",
    "fiducial_specific",
    "hierarchical",
]


def fiducial_specific(specific: Any) -> Any:
    """The paper's q_s: `mean` and `within_covariance`, under the Potentials `likelihood`,
    `jacobian` and `measure`.
    """
    data = _one_source(specific)
    refuse(of_own_covariance(data.summary[0], data.features), "The specific cannot be used. ")
    return fiducial.specific(data.features, data.summary[0]).build()


def fiducial_background(
    background: Any,
    *,
    tau: float = 5.0,
    between_estimate: str = "published",
    random_effects: str = "plugin",
    spread: str = "own",
    spread_dof: float | None = None,
) -> Any:
    """The paper's q_a, with the options of `GFF`. It adds `between_covariance`."""
    method = FiducialSettings.asked(
        tau=tau,
        between_estimate=between_estimate,
        random_effects=random_effects,
        spread=spread,
        spread_dof=spread_dof,
    )
    return _background_model(method, background)


def conjugate_specific(specific: Any, prior: Prior | str) -> Any:
    """The Bayes factor's specific-source model, under a Prior or a published set's name."""
    data = _one_source(specific)
    if not isinstance(prior, Prior):
        prior = Prior.published(prior) if prior in ATTITUDES else Prior.from_toml(prior)
    numbers = conjugate_of(in_order_of(prior, data.features))
    return conjugate.specific(data.features, data.summary[0], numbers).build()


def conjugate_background(background: Any, prior: Prior | str) -> Any:
    """The Bayes factor's background model, with its random effects integrated out."""
    return _background_model(BayesSettings.asked(prior), background)


def hierarchical(background: Any) -> Any:
    """The law of the sources' covariances: `dof` is ν and `scale` is Ψ."""
    fit: Any = HierarchicalSettings().with_sampler("exact").fit(as_sample(background), 0)
    return fit.recipe().build()


def _background_model(settings: Any, background: Any) -> Any:
    return settings.on(as_sample(background)).background_recipe(None).build()


def _one_source(specific: Any) -> Sample:
    data = as_sample(specific)
    if len(data.labels) > 1:
        raise InputError(
            f"The specific holds {len(data.labels)} sources. Choose one with .select(label)."
        )
    return data
