"""A user's own priors, as two functions that write ordinary PyMC."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

from gff_pymc._data.measurements import Measurements
from gff_pymc._files import FileName, read_bytes
from gff_pymc._methods.base.model_file import InFile
from gff_pymc._numerics.linalg import Array

Priors = Callable[[Measurements], None]


@dataclass(frozen=True)
class UserModel:
    """Priors for a Bayes factor. The package adds the likelihoods.

    Each function is called inside a `pm.Model` that has the dimensions `feature` and
    `other_feature`. It receives the background, never the case.

    Parameters
    ----------
    specific : callable
        Defines `mean` (p,) and `within_covariance` (p, p) of the specific source.
    background : callable
        Defines `mean`, `between_covariance` and `within_covariance` of the population.
        If it also defines a scalar `tau`, the random effects are Student-t with that many
        degrees of freedom, and every result says so.
    name : str
        Shown in results.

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
    >>> gff.BayesFactor(model=mine)
    bf-own model, not fitted
    """

    specific: Priors
    background: Priors
    name: str = "own model"

    @classmethod
    def from_file(cls, path: FileName) -> "UserModel":
        """Take the functions `specific` and `background` from a Python file, which is run."""
        source = read_bytes(path)
        name = Path(path).name
        return cls(InFile(source, name, "specific"), InFile(source, name, "background"), name)


@dataclass(frozen=True)
class Examined:
    """What is known of one of a model's two functions, once it has run on a background."""

    fingerprint: str
    has_tau: bool
    tau_feeds: tuple[str, ...]  # the other variables that depend on it
    # The prior's 1%, 50% and 99% points: of `tau`, of `mean`, and of each covariance's sds.
    quantiles: dict[str, Array] = field(compare=False)
    unused: tuple[str, ...] = ()  # the free variables that change no value
