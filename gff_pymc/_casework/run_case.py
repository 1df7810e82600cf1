"""Running a whole case. The command line and `compare_case` both call `run_case`."""

from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np

from gff_pymc._casework import groups
from gff_pymc._casework.case import Case, compare_pair
from gff_pymc._casework.references import with_references_apart
from gff_pymc._casework.weighing import Request, procedure_for
from gff_pymc._casework.whole import WholeCase
from gff_pymc._data.holes import holes
from gff_pymc._data.matching import matched
from gff_pymc._data.sample import Sample
from gff_pymc._findings import Finding, each_defined
from gff_pymc._methods.base.fit import choose_seed
from gff_pymc._methods.base.settings import Settings
from gff_pymc._progress import progress_bar
from gff_pymc._validation.calibrating import calibrate, without_features
from gff_pymc._validation.procedure import Candidate, Procedure, settings_of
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
    seed = choose_seed(request.seed)
    specifics, unknowns = with_references_apart(
        specifics, unknowns, request.history or settings_of(methods[0]).drift
    )
    unknowns = groups.as_fragments(unknowns) if group else unknowns
    persons = groups.persons_of(unknowns)
    controls = list(specifics.split().values())

    def admit(method: Candidate) -> list[Procedure]:
        """Return the procedure for each control."""
        whole = (
            Procedure.of(method, background, seed, request.rules)
            if isinstance(method, Settings)
            else method
        )
        for control in controls:
            control = matched(control, whole.background)
            if not (is_holed := holes(control, control).any(0)).all():
                holed = np.array(control.features)[is_holed].tolist()
                procedure_for(
                    without_features(whole.with_calibration(None), holed) if holed else whole,
                    control,
                )
        return [whole.suited_to(control) for control in controls]

    @cache
    def ready(procedure: Procedure) -> Procedure:
        return (
            calibrate(procedure, None, Runner(), request.rules)
            if calibrated and not procedure.calibration
            else procedure
        )

    refused: dict[str, str] = {}
    named = [(method.label, method) for method in methods]
    admitted = [of_method for _, of_method in each_defined(named, admit, refused)]
    procedures = [[*map(ready, of_control)] for of_control in zip(*admitted, strict=True)]
    grouping = None
    pools = []
    if group:
        with progress_bar("Grouping the fragments", None):
            grouper, left_out = procedures[0][0], None
            if "fewer-spots" not in request.rules:
                left_out = holes(matched(specifics, grouper.background), None).any(0)
            owned = [
                [label for label in persons if persons[label] == one]
                for one in dict.fromkeys(persons.values())
            ]
            parts = [
                groups.of_fragments(grouper, unknowns.select(*labels), left_out) for labels in owned
            ]
            grouping = groups.joined(parts, unknowns.labels)
        pools = [
            groups.pooled(unknowns, members, f"group {number}")
            for number, members in enumerate(grouping.members, 1)
        ]
    batches = [list(unknowns.split().values()), *([pool] for pool in pools)]
    members = grouping.members if grouping else [(label,) for label in persons]
    n_groups = Counter(persons[group[0]] for group in members)
    owners = persons | {
        pool.labels[0]: persons[group[0]] for pool, group in zip(pools, members, strict=False)
    }
    requests = {
        label: replace(request, shape=(len(controls), n_groups[person]))
        for label, person in owners.items()
    }
    cases, *group_cases = _weigh_batches(controls, procedures, batches, requests)
    return WholeCase(cases, refused, grouping, group_cases, persons)


def _weigh_batches(
    controls: list[Sample],
    procedures: list[list[Procedure]],
    batches: list[list[Sample]],
    requests: dict[str, Request],
) -> list[list[Case]]:
    """Weigh each batch of unknowns. `procedures` holds, for each control, one of each method.

    A given validation must cover the first method, and serves the others that it covers.
    """
    total = sum(map(len, procedures)) * sum(map(len, batches))

    def weigh(control: Sample, unknown: Sample, procedure: Procedure, is_first: bool) -> Case:
        request = requests[unknown.labels[0]]
        if is_first or not request.validation or request.validation.covers(procedure):
            return compare_pair(procedure, control, unknown, request)
        case = compare_pair(procedure, control, unknown, replace(request, validation=None))
        text = f"The given validation is not of {procedure.label}, and was not used for it."
        findings = (*case.value.findings, Finding("validation-not-used", text))
        return replace(case, value=replace(case.value, findings=findings))

    weighed: list[list[Case]] = [[] for _ in batches]
    with progress_bar("Comparing", total) as tick:
        for cases, batch in zip(weighed, batches, strict=True):
            for (control, of_control), unknown in product(
                zip(controls, procedures, strict=True), batch
            ):
                for place, procedure in enumerate(of_control):
                    cases.append(weigh(control, unknown, procedure, place == 0))
                    tick()
    return weighed
