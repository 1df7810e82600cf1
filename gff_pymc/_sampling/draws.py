"""Draws from any sampler, their diagnostics, and their form for ArviZ."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from gff_pymc._compat import arviz
from gff_pymc._errors import InputError, check_choice, check_integer
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.monte_carlo import effective_size, folded, normal_scores, split_rhat
from gff_pymc._version import __version__

SAMPLERS = ("nuts", "metropolis", "exact")
GIVEN = "given_by"  # the attribute that marks a user's own draws
# A share of the draws. Fewer divergences than this get a warning, and leave the value reliable.
_MOST_DIVERGENT = 0.005
_COLUMNS_AT_ONCE = 64  # Ranking all of a wide fit's together would take gigabytes.
_OF_FEATURES = ("mean", "between_factor", "between_covariance", "within_covariance")
_DEFAULTS = {"nuts": (500, 120), "metropolis": (2000, 300), "exact": (2000, 0)}  # draws, tune


@dataclass(frozen=True)
class Sampling:
    """How to make draws. None stands for the default."""

    sampler: str | None = None
    draws: int | None = None
    tune: int | None = None
    chains: int = 4
    sample_kwargs: dict[str, Any] | None = None  # If given, `pm.sample` does the sampling.

    def __post_init__(self) -> None:
        if self.sampler is not None:
            check_choice("sampler", self.sampler, SAMPLERS)
        if self.draws is not None:
            check_integer("draws", self.draws, 20)
        if self.tune is not None:
            check_integer("tune", self.tune, 0)
        check_integer("chains", self.chains, 2)
        if not isinstance(self.sample_kwargs, dict | None):
            raise InputError(f"sample_kwargs must be a dict; got {self.sample_kwargs!r}.")

    @property
    def description(self) -> dict[str, Any]:
        """What a file can hold of these: of `sample_kwargs`, only plain values."""
        described = {name: x for name, x in vars(self).items() if name != "sample_kwargs"}
        if self.sample_kwargs is not None:
            plain = {k: x for k, x in self.sample_kwargs.items() if isinstance(x, str | Real)}
            described["sample_kwargs"] = plain
        return described

    def lengths(self, multiple: int = 1) -> tuple[int, int]:
        """Draws and tuning steps for each chain. The multiple multiplies only the defaults."""
        draws, tune = _DEFAULTS[self.sampler or "nuts"]
        return self.draws or multiple * draws, multiple * tune if self.tune is None else self.tune


@dataclass(frozen=True)
class Diagnostics:
    """The worst R-hat and effective sample size over all parameters."""

    # These limits are those of Vehtari and others (2021).
    most_rhat: ClassVar[float] = 1.01
    least_ess: ClassVar[int] = 400

    rhat: float
    ess: float
    divergences: int
    draws: int
    slowest: str | None = None  # the variable that is furthest from passing
    remedy: str | None = None  # for chains that more draws are unlikely to mend

    @classmethod
    def by_arviz(cls, values: dict[str, Array], divergences: int) -> Self:
        import xarray

        columns, names = _columns(values)
        size = columns.shape[0] * columns.shape[1]
        if not columns.size or not np.isfinite(columns).all():
            return cls(np.inf, 0.0, divergences, size)
        if len(columns) == 1:  # ArviZ has no R-hat for one chain, so its halves are compared.
            columns = columns[0, : size - size % 2].reshape(2, size // 2, -1)
        data = xarray.Dataset({"x": (("chain", "draw", "column"), columns)})
        rhat = arviz().rhat(data)["x"].values
        ess = arviz().ess(data)["x"].values
        return cls._worst(rhat, ess, names, divergences, size)

    @classmethod
    def of_gibbs(cls, values: dict[str, Array], features: tuple[str, ...] = ()) -> Self:
        """Diagnose Gibbs draws as ArviZ would, without importing it."""
        parts = []
        for name, value in values.items():
            columns, names = _columns({name: value}, features)
            for first in range(0, len(names), _COLUMNS_AT_ONCE):
                at = slice(first, first + _COLUMNS_AT_ONCE)
                bulk, tails = (
                    normal_scores(x) for x in (columns[..., at], folded(columns[..., at]))
                )
                rhat = np.maximum(split_rhat(bulk), split_rhat(tails))
                parts.append((rhat, effective_size(bulk), names[at]))
        rhat, ess, names = map(np.concatenate, zip(*parts, strict=True))
        return cls._worst(rhat, ess, names, 0, len(value) * value.shape[1])

    @classmethod
    def _worst(cls, rhat: Array, ess: Array, names: Array, divergences: int, size: int) -> Self:
        shortfall = np.maximum((rhat - 1) / (cls.most_rhat - 1), cls.least_ess / ess)
        slowest = str(names[np.argmax(shortfall)])
        return cls(float(rhat.max()), float(ess.min()), divergences, size, slowest)

    @property
    def problems(self) -> list[str]:
        checks = {
            f"R-hat is {self.rhat:.3f}, above {self.most_rhat}": self.rhat <= self.most_rhat,
            f"the effective sample size is {self.ess:.0f}, below {self.least_ess}": (
                self.ess >= self.least_ess
            ),
            f"{self.divergences} of {self.draws} transitions diverged": (
                self.divergences <= _MOST_DIVERGENT * self.draws
            ),
        }
        problems = [problem for problem, passed in checks.items() if not passed]
        return problems + [f"the slowest variable is {self.slowest}"] * bool(
            problems and self.slowest
        )

    @property
    def warnings(self) -> list[str]:
        """What is amiss without being among the problems."""
        if 0 < self.divergences <= _MOST_DIVERGENT * self.draws:
            return [
                f"{self.divergences} of {self.draws} transitions diverged, so the draws may "
                "miss a part of the distribution"
            ]
        return []


class BriefDiagnostics(Diagnostics):
    """Those of a fold's short chains, which need a quarter of a case's effective draws.

    R-hat's excess over 1 is in inverse proportion to their number, even if the chains agree.
    """

    most_rhat = 1.04
    least_ess = 100


class Length(NamedTuple):
    """The default draws and tuning steps of each chain, and the checks that they must pass."""

    draws: int
    tune: int
    checks: type[Diagnostics] = Diagnostics


def _columns(values: dict[str, Array], features: tuple[str, ...] = ()) -> tuple[Array, Array]:
    """The distinct scalars that vary, as (chain, draw, column), and their names."""
    columns = np.concatenate([v.reshape(*v.shape[:2], -1) for v in values.values()], -1)
    names = np.array(
        [
            f"{name}[{', '.join(features[at] for at in place)}]" if features else name
            for name, value in values.items()
            for place in np.ndindex(value.shape[2:])
        ]
    )
    distinct = np.unique(columns.sum((0, 1)), return_index=True)[1]
    is_constant = np.ptp(columns, (0, 1)) <= 1e-12 * np.abs(columns[0, 0])
    kept = distinct[~is_constant[distinct]]
    return columns[..., kept], names[kept]


@dataclass(frozen=True)
class Draws:
    """Arrays (chain, draw, ...). Independent draws need no diagnostics."""

    values: dict[str, Array]
    diagnostics: Diagnostics | None = None
    stats: dict[str, Array] = field(default_factory=dict)
    dims: dict[str, list[str]] = field(default_factory=dict)
    coords: dict[str, list[Any]] = field(default_factory=dict)
    attrs: dict[str, Any] = field(default_factory=dict)  # ArviZ's, about the sampler

    @classmethod
    def of_model(
        cls,
        model: Any,
        coords: dict[str, Any],
        values: dict[str, Array],
        stats: dict[str, Array],
        attrs: dict[str, Any],
    ) -> Self:
        """Draws of a PyMC model, diagnosed, and labelled as in the model or by `coords`."""
        diagnostics = Diagnostics.by_arviz(values, int(np.sum(stats.get("diverging", 0))))
        dims = {n: list(d) for n, d in model.named_vars_to_dims.items() if n in values and all(d)}
        labels = {name: list(c) for name, c in (model.coords | coords).items() if c is not None}
        return cls(values, diagnostics, stats, dims, labels, attrs)

    def groups(self, features: tuple[str, ...]) -> dict[str, Any]:
        """ArviZ's groups, as xarray Datasets."""
        groups = {"posterior": self.dataset(self.values, features)}
        if self.stats:
            groups["sample_stats"] = self.dataset(self.stats, features)
        return groups

    def dataset(self, values: dict[str, Array], features: tuple[str, ...]) -> Any:
        """A copy, so that a user's edits reach no later value."""
        import xarray

        variables = {
            name: (["chain", "draw", *self._dims(name, value.ndim - 2)], value.copy())
            for name, value in values.items()
        }
        ours = {"inference_library": "gff_pymc", "inference_library_version": __version__}
        data = xarray.Dataset(variables, attrs=ours | self.attrs)
        labels = self.coords | {"feature": list(features), "other_feature": list(features)}
        return data.assign_coords({d: labels.get(d, np.arange(n)) for d, n in data.sizes.items()})

    def labels(self, name: str, features: tuple[str, ...]) -> list[list[Any]]:
        """List the labels along each of a variable's own axes."""
        shape = self.values[name].shape[2:]
        known = self.coords | dict.fromkeys(("feature", "other_feature"), features)
        dims = self._dims(name, len(shape))
        return [list(known.get(dim, range(n))) for dim, n in zip(dims, shape, strict=True)]

    def _dims(self, name: str, ndim: int) -> list[str]:
        """Name a variable's axes as its model does, or else as the paper's parameters have them."""
        if not self.dims.get(name) and name in _OF_FEATURES:
            return ["feature", "other_feature"][:ndim]
        return self.dims.get(name) or [f"{name}_dim_{axis}" for axis in range(ndim)]


def describe_sampler(sampler: str, background: Draws | None, specific: Draws | None = None) -> str:
    """Our sampler, and the draws that a user made in its place."""
    roles = {"background": background, "specific": None if specific is background else specific}
    given = [
        f"{role} draws ({draws.attrs['inference_library']})"
        for role, draws in roles.items()
        if draws and GIVEN in draws.attrs
    ]
    return f"your {' and '.join(given)}, otherwise {sampler}" if given else sampler


@dataclass(frozen=True)
class Run:
    """Draws, their unconstrained points (chain, draw, size), and the density of such points."""

    draws: Draws
    points: Array
    log_density: Callable[[Array], Array]  # NaN may stand for -inf
