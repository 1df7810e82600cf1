"""The conjugate priors of the Bayes factor, as data."""

from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import chdtri

from gff_pymc._data.measurements import Measurements, measurements_of, sample_of
from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, check_choice, counted, listing
from gff_pymc._files import FileName, from_toml, write_text
from gff_pymc._methods.bayes.maths import Conjugate
from gff_pymc._methods.bayes.table import Table
from gff_pymc._methods.fiducial.maths import between_estimate, within_estimate
from gff_pymc._numerics.linalg import Array

ATTITUDES = ("prosecution", "defense", "oracle")
PUBLISHED_FEATURES = ("Pb208", "Rb85")
PUBLISHED, _BUILT = "(published)", "(built from the background)"


@dataclass(frozen=True)
class Prior:
    """The paper's conjugate priors. `dataclasses.replace` makes a changed copy.

    The specific source has mean ~ N(mean, between_scale). The background has mean ~
    N(mean, mean_multiplier · between_scale) and BB′ ~ IW(between_dof, between_scale). Both have
    a within-source covariance ~ IW(within_dof, within_scale).

    Parameters
    ----------
    features : sequence of str
        The features that the numbers are for, matched to the data by name.
    mean : array of shape (p,)
        μ_π, in the units of the prepared measurements.
    between_scale, within_scale : arrays of shape (p, p)
        Σ_b and Σ_e. They are scales, not means: printing shows the spreads that they imply.
        They are kept as tuples, but take arithmetic, as in `4 * prior.within_scale`.
    between_dof, within_dof : float
        ν_b and ν_e, above p - 1.
    mean_multiplier : float
        The paper's k.
    name : str
        Shown in results.

    References
    ----------
    Williams, Ommen and Hannig, "Generalized fiducial factor: an alternative to the Bayes factor
    for forensic identification of source problems".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> from dataclasses import replace
    >>> prior = gff.Prior.published("oracle")
    >>> replace(prior, within_scale=4 * prior.within_scale, name="wider").name
    'wider'
    """

    features: Any
    mean: Any
    between_scale: Any
    within_scale: Any
    between_dof: float
    within_dof: float
    mean_multiplier: float = 10.0
    name: str = "own prior"

    def __post_init__(self) -> None:
        names = list(self.features) if np.ndim(self.features) == 1 else []
        p = len(names)
        if (
            not p
            or not all(isinstance(n, str) for n in names)
            or len({*map(feature_key, names)}) < p
        ):
            raise InputError(f"features must be a list of distinct names; got {self.features!r}.")
        object.__setattr__(self, "features", tuple(map(str, names)))
        object.__setattr__(self, "mean", Table.of(self._numbers("mean", (p,)), self.features))
        for key in ("between_scale", "within_scale"):
            matrix = self._numbers(key, (p, p))
            size = np.sqrt(np.abs(np.outer(np.diag(matrix), np.diag(matrix))))
            if (np.abs(matrix - matrix.T) > 1e-8 * size).any() or np.linalg.eigvalsh(matrix)[
                0
            ] <= 0:
                raise InputError(
                    f"{key} must be symmetric and positive definite; got {matrix.tolist()}."
                )
            object.__setattr__(self, key, Table.of(matrix, self.features))
        for key, least in (("between_dof", p - 1), ("within_dof", p - 1), ("mean_multiplier", 0)):
            if (number := float(self._numbers(key, ()))) <= least:
                raise InputError(
                    f"{key} must be above {least} for {counted(p, 'feature')}; got {number:g}."
                )
            object.__setattr__(self, key, number)

    def _numbers(self, key: str, shape: tuple[int, ...]) -> Array:
        try:
            numbers = np.array(getattr(self, key), float)
        except (TypeError, ValueError):
            numbers = np.array(np.nan)
        if numbers.shape != shape or not np.isfinite(numbers).all():
            wanted = f"finite numbers of the shape {shape}" if shape else "one finite number"
            raise InputError(f"{key} must be {wanted}; got {getattr(self, key)!r}.")
        return numbers

    @classmethod
    def published(cls, name: str) -> "Prior":
        """The paper's `prosecution`, `defense` or `oracle` prior, for log10 Pb208 and Rb85."""
        check_choice("A published prior", name, ATTITUDES)
        base = np.array([[0.13, 0.03], [0.03, 0.13]])
        within = [[4.5e-4, 5e-5], [5e-5, 4.5e-4]]
        mean, between, within, dof = {
            "prosecution": ((1, 1), 1000 * base, within, 5),
            "defense": ((1, 1), 0.1 * base, within, 100),
            "oracle": (
                (0.6322523, 0.6265417),
                [[0.07615601, 0.02221717], [0.02221717, 0.08497993]],
                [[8.954729e-4, 4.636142e-5], [4.636142e-5, 5.302711e-4]],
                27,
            ),
        }[name]
        return cls(PUBLISHED_FEATURES, mean, between, within, 27, dof, 10, f"{name} {PUBLISHED}")

    @classmethod
    def from_background(cls, background: Measurements, name: str) -> "Prior":
        """Build `prosecution`, `defense` or `oracle` by the rule in docs/methods.md."""
        check_choice("An attitude", name, ATTITUDES)
        summary = sample_of(background).summary
        p = len(background.features)
        between, excess_dof = {
            "prosecution": (1000 * summary.between_covariance, 3),
            "defense": (0.1 * summary.between_covariance, 98),
            "oracle": (between_estimate(summary, 5, "published"), 25),
        }[name]
        return cls(
            background.features,
            summary.grand_mean,
            between,
            within_estimate(summary[summary.count > 1]),
            between_dof=p + 25,
            within_dof=p + excess_dof,
            name=f"{name} {_BUILT}",
        )

    @classmethod
    def from_toml(cls, path: FileName) -> "Prior":
        """Read a file whose keys are the names of the arguments."""
        return from_toml(cls, path)

    def to_toml(self, path: FileName) -> None:
        """Write a file that `from_toml` reads back to an equal prior."""
        import tomli_w

        write_text(path, tomli_w.dumps(asdict(self)))

    def __str__(self) -> str:
        def spread(scale: Any, dof: float) -> str:
            limits = implied_sds(scale, dof)
            return "; ".join("{:.3g} ({:.3g} to {:.3g})".format(*row) for row in limits)

        centres = zip(self.mean, np.sqrt(np.diag(self.between_scale)), strict=True)
        return "\n".join(
            [
                f"Prior {self.name}, for {'; '.join(self.features)}",
                f"  between_dof {self.between_dof:g}, within_dof {self.within_dof:g}, "
                f"mean_multiplier {self.mean_multiplier:g}",
                "  specific mean (sd):       "
                + "; ".join(f"{m:.3g} ({s:.3g})" for m, s in centres),
                f"  sd within a source:       {spread(self.within_scale, self.within_dof)}",
                f"  sd between sources:       {spread(self.between_scale, self.between_dof)}",
                "  Spreads are medians, with 95% of the prior in brackets.",
            ]
        )

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _is_for(prior: Prior, features: tuple[str, ...]) -> bool:
    return {*map(feature_key, prior.features)} == {*map(feature_key, features)}


def in_order_of(prior: Prior, features: tuple[str, ...]) -> Prior:
    if not _is_for(prior, features):
        raise InputError(
            f"The prior {prior.name} is for {listing(prior.features)}, but the background has "
            f"{listing(features)}. Choose its features, or write a prior for these."
        )
    order = [[*map(feature_key, prior.features)].index(feature_key(f)) for f in features]
    both = np.ix_(order, order)
    return replace(
        prior,
        features=features,
        mean=np.array(prior.mean)[order],
        between_scale=np.array(prior.between_scale)[both],
        within_scale=np.array(prior.within_scale)[both],
    )


def conjugate_of(prior: Prior) -> Conjugate:
    arrays = np.array(prior.mean), np.array(prior.between_scale), np.array(prior.within_scale)
    return Conjugate(*arrays, prior.between_dof, prior.within_dof, prior.mean_multiplier)


def implied_sds(scale: Any, dof: float) -> Array:
    """Return each feature's sd under an inverse Wishart: the median, then the 95% limits."""
    # Each diagonal entry is its scale over a chi-squared.
    return np.sqrt(np.diag(scale)[:, None] / chdtri(dof - len(scale) + 1, [0.5, 0.025, 0.975]))


def resolve_prior(prior: Prior | str, background: Sample) -> Prior:
    """An attitude is the published set for that set's features, and is otherwise built."""
    if isinstance(prior, str):
        published = Prior.published(prior)
        is_published = _is_for(published, background.features)
        prior = (
            published if is_published else Prior.from_background(measurements_of(background), prior)
        )
        return in_order_of(prior, background.features)
    prior = in_order_of(prior, background.features)
    if _is_misnamed(prior, background):
        name = prior.name.replace(PUBLISHED, "(edited)")
        return replace(prior, name=name.replace(_BUILT, "(edited, or built from other data)"))
    return prior


def _is_misnamed(prior: Prior, background: Sample) -> bool:
    """Whether an edited copy still claims to be published, or built from this background."""
    attitude, _, claim = prior.name.partition(" ")
    if attitude not in ATTITUDES or claim not in (PUBLISHED, _BUILT):
        return False
    is_built = claim == _BUILT
    true = (
        Prior.from_background(measurements_of(background), attitude)
        if is_built
        else Prior.published(attitude)
    )
    return not _is_for(true, prior.features) or not all(
        np.allclose(ours, theirs, rtol=1e-9, atol=0)
        for ours, theirs in zip(
            astuple(prior)[1:-1], astuple(in_order_of(true, prior.features))[1:-1], strict=True
        )
    )
