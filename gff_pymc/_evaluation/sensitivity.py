"""One case under several priors, beside the methods that need none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import check_choice, listing
from gff_pymc._evaluation.designs import fitted_for_many
from gff_pymc._methods.base import Method, as_background, choose_seed
from gff_pymc._methods.bayes_factor import BayesFactor
from gff_pymc._methods.checks import check_background
from gff_pymc._methods.fiducial_factor import GFF
from gff_pymc._methods.inputs import read_like
from gff_pymc._methods.likelihood_ratio import LikelihoodRatio
from gff_pymc._methods.result import Result, aligned
from gff_pymc._models.prior import ATTITUDES, Prior, resolve_prior
from gff_pymc._models.user_model import UserModel

if TYPE_CHECKING:
    import pandas as pd

SWEEPS = ("within_dof", "between_scale", "both")
_STEPS = 7


@dataclass(frozen=True, repr=False)
class Sensitivity:
    """The values of one case.

    Attributes
    ----------
    results : dict of Result, by name
    refused : dict of str, by name
        Why a method has no value for this case.
    """

    results: dict[str, Result]
    refused: dict[str, str]

    @property
    def disagree(self) -> bool:
        """Whether some reliable values favour Hp and others Hd."""
        return bool(self._favouring("Hp") and self._favouring("Hd"))

    @property
    def table(self) -> "pd.DataFrame":
        """One row for each result."""
        import pandas as pd

        keys = ("log10", "mcse", "reliable", "favours", "prior")
        rows = {
            name: [getattr(result, key) for key in keys] for name, result in self.results.items()
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=keys)

    def to_dict(self) -> dict[str, Any]:
        """Return the results, ready for JSON."""
        results = [result.to_dict() for result in self.results.values()]
        return {"results": results, "disagree": self.disagree, "refused": self.refused}

    @classmethod
    def _of(cls, results: list[Result], refused: dict[str, str]) -> "Sensitivity":
        named: dict[str, Result] = {}
        for result in results:
            named[result._label + f" ({len(named) + 1})" * (result._label in named)] = result
        return cls(named, refused)

    def _favouring(self, side: str) -> list[str]:
        return [
            n for n, result in self.results.items() if result.reliable and result.favours == side
        ]

    @property
    def _warnings(self) -> list[str]:
        refused = [f"{name} has no value. {why}" for name, why in self.refused.items()]
        return list(dict.fromkeys(refused + [w for r in self.results.values() for w in r.warnings]))

    @property
    def _verdict(self) -> str:
        if self.disagree:
            sides = (listing(self._favouring(side)) for side in ("Hp", "Hd"))
            return "The methods DISAGREE on direction. For Hp: {}. For Hd: {}.".format(*sides)
        side = next((side for side in ("Hp", "Hd") if self._favouring(side)), None)
        return f"No reliable value opposes {side}." if side else "No reliable value takes a side."

    def _table(self) -> list[list[str]]:
        rows = [[name, r._value, r.prior or "none"] for name, r in self.results.items()]
        return [["Method", "log10", "Prior"], *rows]

    def _text(self) -> str:
        first = next(iter(self.results.values()))
        case = f"Specific {first.specific} against unknown {first.unknown}, seed {first.seed}"
        return "\n".join([case, aligned(self._table()), self._verdict])

    def __repr__(self) -> str:
        return "\n".join([self._text(), *(f"Warning: {text}" for text in self._warnings)])


def sensitivity(
    background: Any,
    specific: Any,
    unknown: Any,
    *,
    priors: Sequence[Any] | None = None,
    sweep: str | None = None,
    sampler: str | None = None,
    seed: int | None = None,
) -> Sensitivity:
    """Run one case under several priors, beside the GFF and the LR.

    Parameters
    ----------
    background, specific, unknown
        As in `fit` and `compare`.
    priors : list of names, Priors, TOML files or UserModels, optional
        By default prosecution, defense and oracle, unless there is a sweep.
    sweep : {"within_dof", "between_scale", "both"}, optional
        Start from the prosecution prior and move ν_e, Σ_b or both to the defense's values, in
        seven geometric steps.
    sampler : {"nuts", "metropolis", "exact"}, optional
        By default `exact` wherever a method has it.
    seed : int, optional
    """
    background, seed = as_background(background), choose_seed(seed)
    specific, unknown = (
        read_like(specific, background, "specific"),
        read_like(unknown, background, "unknown"),
    )
    priors = list(priors or ([] if sweep else ATTITUDES))
    priors += _path(background, sweep) if sweep else []
    methods: list[Method] = [
        *(BayesFactor(model=p) if isinstance(p, UserModel) else BayesFactor(p) for p in priors),
        GFF(),
        LikelihoodRatio(),
    ]
    results, refused = [], {}
    for method in methods:
        fitted = fitted_for_many(method, background, seed, sampler, progress=True)
        if len(specific.labels) == 1 and (fault := fitted._specific_fault(specific._summary[0])):
            refused[method._label] = f"The specific cannot be used. {fault}"
        else:
            results.append(fitted._compare(specific, unknown))
    return Sensitivity._of(results, refused)


def _path(background: Measurements, sweep: str) -> list[Prior]:
    check_choice("sweep", sweep, SWEEPS)
    check_background(background, full_rank=True)
    start, end = (resolve_prior(name, background) for name in ("prosecution", "defense"))
    last_dof = start.within_dof if sweep == "between_scale" else end.within_dof
    last_size = 1 if sweep == "within_dof" else end.between_scale[0][0] / start.between_scale[0][0]
    path = zip(
        np.geomspace(start.within_dof, last_dof, _STEPS),
        np.geomspace(1, last_size, _STEPS),
        strict=True,
    )
    origin = start.name.removeprefix("prosecution ")
    return [
        replace(
            start,
            within_dof=dof,
            between_scale=size * np.array(start.between_scale),
            name=f"within_dof {dof:.3g}, between_scale x{size:.2g} {origin}",
        )
        for dof, size in path
    ]
