"""Running a whole case. The command line and `compare_case` both call `run_case`."""

from dataclasses import replace
from functools import cache
from itertools import product

from gff_pymc._casework import groups
from gff_pymc._casework.case import Case, Request, compare_matched, fit_for_control, seen_by
from gff_pymc._casework.whole import WholeCase
from gff_pymc._data.matching import matched
from gff_pymc._data.sample import Sample
from gff_pymc._guards.findings import each_defined
from gff_pymc._methods.base.fit import Fit, choose_seed
from gff_pymc._methods.base.settings import Candidate
from gff_pymc._progress import progress_bar
from gff_pymc._validation.calibrating import calibrate
from gff_pymc._validation.tasks import Runner


def run_case(
    methods: list[Candidate],
    background: Sample,
    specifics: Sample,
    unknowns: Sample,
    request: Request,
    group: bool = False,
    calibrated: bool = False,
) -> WholeCase:
    """Weigh every unknown, and perhaps every group of them, against every control.

    A method that cannot take the case is refused before anything is sampled, and the others go on.
    """
    controls = list(specifics.split().values())

    def admit(method: Candidate) -> tuple[Candidate, list[Fit]]:
        fit = method.fit or method.settings.on(background)
        return method, [fit_for_control(fit, control) for control in controls]

    @cache
    def ready(fit: Fit) -> Fit:
        if not fit.is_learnt:
            fit = fit.fitted(choose_seed(request.seed), progress=True)
        return calibrate(fit, None, Runner()) if calibrated and not fit.calibration else fit

    refused: dict[str, str] = {}
    named = [((method.fit or method.settings).label, method) for method in methods]
    admitted = [entry for _, entry in each_defined(named, admit, refused)]
    fits = [[ready(of_method[at]) for _, of_method in admitted] for at in range(len(controls))]

    grouping = None
    pools = []
    if group:
        unknowns = groups.as_fragments(unknowns)
        first_method = admitted[0][0]
        grouper = ready(first_method.fit) if first_method.fit else fits[0][0]
        grouping = groups.group(grouper, matched(unknowns, grouper.background))
        pools = [
            groups.pooled(unknowns, members, f"group {number}")
            for number, members in enumerate(grouping.members, 1)
        ]
    batches = [list(unknowns.split().values()), *([pool] for pool in pools)]
    cases, *group_cases = _weigh_batches(controls, fits, batches, request)
    return WholeCase(cases, refused, grouping, group_cases)


def _weigh_batches(
    controls: list[Sample], fits: list[list[Fit]], batches: list[list[Sample]], request: Request
) -> list[list[Case]]:
    """Weigh each batch of unknowns. `fits` holds, for each control, a fit of each method.

    A given validation must cover the first method, and serves the others that it covers.
    """
    total = sum(map(len, fits)) * sum(map(len, batches))
    has_bar = fits[0][0].progress and total > 1
    quiet = {fit: replace(fit, progress=False) if has_bar else fit for row in fits for fit in row}
    seen_once = cache(seen_by)

    def weigh(control: Sample, unknown: Sample, fit: Fit, is_first: bool) -> Case:
        is_covered = is_first or not request.validation or request.validation.covers(fit)
        sides = seen_once(fit, control, "specific"), seen_once(fit, unknown, "unknown")
        return compare_matched(
            fit, *sides, request if is_covered else replace(request, validation=None)
        )

    weighed: list[list[Case]] = [[] for _ in batches]
    with progress_bar("Comparing", total, has_bar) as tick:
        for cases, batch in zip(weighed, batches, strict=True):
            for (control, of_control), unknown in product(zip(controls, fits, strict=True), batch):
                for place, fit in enumerate(of_control):
                    cases.append(weigh(control, unknown, quiet[fit], place == 0))
                    tick()
    return weighed
