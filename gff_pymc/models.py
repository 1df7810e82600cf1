"""The methods' PyMC models, as plain `pm.Model`s for `pm.sample`, graphs and ArviZ.

Data may be given in any form that `read_measurements` takes without options.
"""

from typing import Any

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError
from gff_pymc._methods.base import as_background
from gff_pymc._methods.bayes_factor import BayesFactor
from gff_pymc._methods.checks import specific_fault
from gff_pymc._methods.fiducial_factor import GFF
from gff_pymc._methods.hierarchical import Hierarchical
from gff_pymc._methods.sampled import SampledMethod
from gff_pymc._models import conjugate, fiducial
from gff_pymc._models.prior import ATTITUDES, Prior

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
    if fault := specific_fault(data._summary[0], data.features):
        raise InputError(f"The specific cannot be used. {fault}")
    return fiducial.specific(data.features, data._summary[0]).build()


def fiducial_background(
    background: Any,
    *,
    tau: float = 5.0,
    between_estimate: str = "published",
    random_effects: str = "plugin",
) -> Any:
    """The paper's q_a, with the options of `GFF`. It adds `between_covariance`."""
    method = GFF(tau=tau, between_estimate=between_estimate, random_effects=random_effects)
    return _background_model(method, background)


def conjugate_specific(specific: Any, prior: Prior | str) -> Any:
    """The Bayes factor's specific-source model, under a Prior or a published set's name."""
    data = _one_source(specific)
    if not isinstance(prior, Prior):
        prior = Prior.published(prior) if prior in ATTITUDES else Prior.from_toml(prior)
    numbers = prior._in_order_of(data.features)._conjugate
    return conjugate.specific(data.features, data._summary[0], numbers).build()


def conjugate_background(background: Any, prior: Prior | str) -> Any:
    """The Bayes factor's background model, with its random effects integrated out."""
    return _background_model(BayesFactor(prior), background)


def hierarchical(background: Any) -> Any:
    """The law of the sources' covariances: `dof` is ν and `scale` is Ψ."""
    return Hierarchical().fit(background, seed=0, sampler="exact")._recipe().build()


def _background_model(method: SampledMethod, background: Any) -> Any:
    method._attach(as_background(background))
    return method._background_recipe(None).build()


def _one_source(specific: Any) -> Measurements:
    data = as_background(specific)
    if len(data.labels) > 1:
        raise InputError(
            f"The specific holds {len(data.labels)} sources. Choose one with .select(label)."
        )
    return data
