"""How much glass people carry by chance, from a survey's counts."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
from scipy.special import zeta

from gff_pymc._compat import inference_data
from gff_pymc._errors import InputError
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Draws, Sampling

_SUMMED = 20  # terms of the zeta function. Euler and Maclaurin's formula then errs by under 1e-10.
_ROUNDING = 1e-6  # by which probabilities may sum to more than 1
_EXPONENTS = {"groups": "groups_exponent", "sizes": "sizes_exponent"}


class Survey:
    """Counts of glass that was found on people by chance, each fitted with a zeta law.

    The chance of g groups goes as (g + 1)^-s, and that of a group of n fragments as n^-s.

    Parameters
    ----------
    groups : list of int
        How many people had 0, 1, 2, ... groups.
    sizes : list of int
        How many groups had 1, 2, 3, ... fragments.
    prior : callable, optional
        Called with the name of each exponent, `groups_exponent` and `sizes_exponent`, inside the
        model. It returns a variable of that name above 1. By default that is uniform up to 20.

    References
    ----------
    Evett and Buckleton (1990), "The interpretation of glass evidence. A practical approach".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> survey = gff.Survey(groups=[754, 9, 8, 4, 1], sizes=[25, 10, 3, 6, 1, 1, 1]).fit(seed=1)
    >>> round(float(survey.idata.posterior["groups_exponent"].mean()))
    5
    """

    def __init__(self, groups: Any, sizes: Any, prior: Callable[[str], Any] | None = None) -> None:
        self._counts = {"groups": _counts("groups", groups), "sizes": _counts("sizes", sizes)}
        self._prior = prior
        self._draws: Draws | None = None

    @property
    def model(self) -> Any:
        """The `pm.Model` of both counts."""
        return self._recipe().build()

    def fit(self, *, seed: int | None = None) -> Self:
        """Sample the exponents by NUTS, and return this survey."""
        from gff_pymc._sampling.chains import sample

        rng = np.random.default_rng(choose_seed(seed))
        draws = sample(self._recipe(), Sampling("nuts"), rng, "survey").draws
        if not all(
            name in draws.values and (draws.values[name] > 1).all() for name in _EXPONENTS.values()
        ):
            raise InputError(
                "A survey's prior must return a variable above 1, with the name that it is given."
            )
        self._draws = draws
        return self

    @property
    def idata(self) -> Any:
        """The exponents' draws, for ArviZ."""
        if self._draws is None:
            raise InputError("Call fit() on the survey first.")
        return inference_data(self._draws.groups(()))

    def __repr__(self) -> str:
        lines = []
        for kind, what in (
            ("groups", "people with 0, 1, ... groups"),
            ("sizes", "groups of 1, 2, ... fragments"),
        ):
            line = f"The survey found {', '.join(map(str, self._counts[kind]))} {what}."
            if self._draws:
                s = self._draws.values[_EXPONENTS[kind]]
                line += f" Their zeta law has the exponent {s.mean():.2f} (sd {s.std():.2f})."
            lines.append(line)
        return "\n".join(
            [
                *lines,
                f"The exponents' prior is {'your own' if self._prior else 'uniform from 1 to 20'}.",
            ]
        )

    def _recipe(self) -> Any:
        from gff_pymc._models.backend import pm, pt
        from gff_pymc._models.recipe import Recipe

        def define(_: Any) -> None:
            for kind, counts in self._counts.items():
                name = _EXPONENTS[kind]
                s = self._prior(name) if self._prior else pm.Uniform(name, 1, 20, initval=3)
                n = float(_SUMMED)
                tail = n / (s - 1) + 1 / 2 + s / (12 * n) - s * (s + 1) * (s + 2) / (720 * n**3)
                log_zeta = pt.log((np.arange(1.0, n) ** -s).sum() + n**-s * tail)
                logs = np.log(np.arange(1, len(counts) + 1))
                pm.Potential(kind, -s * (counts @ logs) - counts.sum() * log_zeta)

        return Recipe(None, (), {}, define, keep_free=True)


def chances(survey: Survey, groups: int, sizes: Array, seed: int) -> tuple[Array, Array, list[str]]:
    """Return P_0 to P_groups and S at these sizes, each by draw, and any faults of the chains."""
    draws = survey._draws or survey.fit(seed=seed)._draws  # noqa: SLF001
    assert draws is not None
    assert draws.diagnostics is not None
    first, second = (draws.values[name].reshape(-1, 1) for name in _EXPONENTS.values())
    by_groups = np.arange(1.0, groups + 2) ** -first / zeta(first)
    return by_groups, (1.0 * sizes) ** -second / zeta(second), draws.diagnostics.problems


def probabilities(name: str, given: Any) -> Array:
    """Check a table of probabilities, or draws of one, and return it as (draw, entry)."""
    table = _numbers(name, given)
    if table.ndim not in (1, 2):
        raise InputError(f"{name} must be a list of probabilities, or draws (draw, entry) of one.")
    table = np.atleast_2d(table)
    if table.min() < 0:
        raise InputError(f"{name} holds a negative probability, {table.min():g}. Correct it.")
    if (total := table.sum(1).max()) > 1 + _ROUNDING:
        raise InputError(
            f"The probabilities of {name} sum to {total:g}, which is more than 1. Correct them."
        )
    return table


def _counts(name: str, given: Any) -> Array:
    counts = _numbers(name, given)
    if counts.ndim != 1 or counts.min() < 0 or not counts.any() or (counts % 1).any():
        raise InputError(
            f"A survey's {name} are counts: whole numbers from 0, not all 0; got {given!r}. For "
            "probabilities, give a table with group_probabilities and size_probabilities in its "
            "place."
        )
    return counts.astype(int)


def _numbers(name: str, given: Any) -> Array:
    try:
        numbers = np.array(given, float)
    except (TypeError, ValueError):
        numbers = np.empty(0)
    if not (numbers.size and np.isfinite(numbers).all()):
        raise InputError(f"{name} must be a list of numbers; got {given!r}.")
    return numbers
