"""One case under several priors, beside the methods that need none."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gff_pymc._casework.case import Case, compare_pair
from gff_pymc._casework.defaults import NOTE, shared_in_place_of, takes
from gff_pymc._casework.weighing import Request
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, check_choice
from gff_pymc._findings import Finding, as_json, distinct, each_defined, of_refused, refuse
from gff_pymc._guards import refusals
from gff_pymc._json import plain
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._methods.base.settings import Settings
from gff_pymc._methods.bayes.fit import BayesSettings
from gff_pymc._methods.bayes.prior import ATTITUDES, Prior, resolve_prior
from gff_pymc._methods.bayes.user_model import UserModel
from gff_pymc._methods.fiducial.fit import FiducialSettings
from gff_pymc._methods.likelihood_ratio.fit import LikelihoodSettings
from gff_pymc._methods.source.user_model import SourceModel
from gff_pymc._validation.procedure import Candidate, Procedure

SWEEPS = ("within_dof", "between_scale", "both")
# Enough to show where a value crosses zero, and few enough to read in one table.
_SWEEP_STEPS = 7


@dataclass(frozen=True)
class Comparison:
    """The values of one pair by name, and why some methods have none."""

    cases: dict[str, Case]
    refused: dict[str, str]

    @classmethod
    def of(cls, cases: list[Case], refused: dict[str, str]) -> "Comparison":
        named: dict[str, Case] = {}
        for case in cases:
            name = case.procedure.label
            named[f"{name} ({len(named) + 1})" if name in named else name] = case
        return cls(named, refused)

    def favouring(self, side: str) -> list[str]:
        return [n for n, c in self.cases.items() if c.value.reliable and c.value.favours == side]

    @property
    def disagree(self) -> bool:
        return bool(self.favouring("Hp") and self.favouring("Hd"))

    @property
    def findings(self) -> tuple[Finding, ...]:
        raised = [one for case in self.cases.values() for one in case.value.findings]
        return distinct(of_refused(self.refused) + raised)

    def to_dict(self) -> dict[str, Any]:
        results = [case.value.to_dict() for case in self.cases.values()]
        return {
            "results": results,
            "disagree": self.disagree,
            "refused": plain(self.refused),
        } | as_json(self.findings)


def sensitivity(
    background: Sample,
    specific: Sample,
    unknown: Sample,
    priors: Sequence[Any] | None,
    sweep: str | None,
    sampler: str | None,
    spread: str | None,
    request: Request,
    given: Sequence[Candidate] = (),
) -> Comparison:
    """Weigh one pair under each prior, and by the given methods, or else by the GFF and the LR."""
    seed = choose_seed(request.seed)
    background = refusals.without_constants(background)
    priors = list(priors or ([] if sweep or given else ATTITUDES))
    priors += _path(background, sweep) if sweep else []
    methods: list[Candidate] = [
        BayesSettings.asked(model=p)
        if isinstance(p, UserModel | SourceModel)
        else BayesSettings.asked(p)
        for p in priors
    ]
    paper = FiducialSettings.asked(spread=spread or "own")
    methods += given or [paper, LikelihoodSettings()]
    for fitted in given:
        if isinstance(fitted, Procedure) and not _is_on(fitted, background):
            raise InputError(
                f"{fitted.label} was fitted on another background. Pass its own, method.background."
            )
    refused: dict[str, str] = {}

    def weigh(method: Candidate) -> Case:
        if isinstance(method, Settings):
            asked = sampler or method.sampling.sampler
            method = Procedure.of(method.for_many(asked), background, seed)
        return compare_pair(method, specific, unknown, request)

    if (
        spread is None
        and not given
        and (
            shared := shared_in_place_of(
                paper, background, lambda _: takes(paper, background, specific)
            )
        )
    ):
        refused[paper.label] = NOTE
        methods = [shared if method is paper else method for method in methods]
    named = [(method.label, method) for method in methods]
    cases = [case for _, case in each_defined(named, weigh, refused)]
    return Comparison.of(cases, refused)


def _is_on(procedure: Procedure, background: Sample) -> bool:
    return procedure.background.by_spots().digest == background.by_spots().digest


def _path(background: Sample, sweep: str) -> list[Prior]:
    check_choice("sweep", sweep, SWEEPS)
    refuse(refusals.of_background(background, full_rank=True))
    start, end = (resolve_prior(name, background) for name in ("prosecution", "defense"))
    last_dof = start.within_dof if sweep == "between_scale" else end.within_dof
    last_size = 1 if sweep == "within_dof" else end.between_scale[0][0] / start.between_scale[0][0]
    path = zip(
        np.geomspace(start.within_dof, last_dof, _SWEEP_STEPS),
        np.geomspace(1, last_size, _SWEEP_STEPS),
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
