"""The public functions for a whole case, its sensitivity and its report."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from gff_pymc._api.methods import Method, shows_progress, validated, warn_if_unreliable, with_drift
from gff_pymc._api.results import CaseResults, Result, Sensitivity, Validation, inner, result_of
from gff_pymc._casework import sensitivity as prior_sensitivity
from gff_pymc._casework import whole
from gff_pymc._casework.activity.value import Activity, activity_of, again_for
from gff_pymc._casework.interval import Interval
from gff_pymc._casework.run_case import run_case
from gff_pymc._casework.weighing import Request
from gff_pymc._errors import InputError, listing
from gff_pymc._files import FileName, checksums, folder_from, write_text
from gff_pymc._guards.refusals import without_constants
from gff_pymc._progress import progress_shown
from gff_pymc._reading.roles import as_sample, read_like, read_one_source
from gff_pymc._report import pages
from gff_pymc._report.details import Details
from gff_pymc._report.record import Record
from gff_pymc._report.verbal import VerbalScale, read_scale
from gff_pymc._spelling import for_python
from gff_pymc._validation.procedure import Procedure


def compare_case(
    methods: Method | Sequence[Method],
    case_file: Any,
    specific_id: Any,
    *,
    group: bool = False,
    seed: int | None = None,
    validation: Validation | FileName | None = None,
    no_range: bool = False,
    interval: float | None = None,
    interval_floor: float | None = None,
    separate_runs: bool = False,
    person: str | None = None,
    outside_scope: bool = False,
) -> CaseResults:
    """Weigh every recovered sample of a case against each control, and join them in a conclusion.

    Parameters
    ----------
    methods : Method or list of them
        Fitted on one background. The first is the one that groups, and that a report is about.
    case_file : Measurements, DataFrame or file
        The controls and the recovered samples together.
    specific_id : label or list of labels
        The controls. All other sources are unknowns.
    group : bool
        Also sort the recovered fragments into sources, and weigh each group.
    person : str, optional
        The column that says whose each recovered fragment is. Each person gets a conclusion.
    seed, validation, no_range, interval, interval_floor, separate_runs, outside_scope
        As in `Method.compare`.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.LikelihoodRatio().fit(background)
    >>> import pandas as pd
    >>> rows = [controls.select(1).to_frame(), recovered.select(2).to_frame()]
    >>> case = gff.compare_case(method, pd.concat(rows), specific_id=1)
    >>> case.results[0].favours
    'Hd'
    """
    given = list(methods) if isinstance(methods, Sequence) else [methods]
    if not given or not all(
        isinstance(m, Method) and isinstance(inner(m), Procedure) for m in given
    ):
        raise InputError("methods must be one or more fitted methods, such as gff.GFF().fit(data).")
    background = inner(given[0]).background
    specifics, unknowns = whole.split_case(
        read_like(case_file, background, "case", is_case=True, person=person), specific_id
    )
    criterion = Interval.asked(interval, interval_floor, background)
    request = Request(
        seed, no_range, validated(validation), criterion, separate_runs, outside_scope=outside_scope
    )
    with progress_shown(shows_progress(given[0])):
        weighed = run_case([*map(inner, given)], background, specifics, unknowns, request, group)
    warn_if_unreliable([*map(result_of, weighed.every_case)])
    return CaseResults(weighed)


def activity(
    case: CaseResults | None, survey: Any, transfer: Any, *, person: str | None = None
) -> Activity:
    """Weigh a person's glass at activity level: did this person break the controls' sources?

    Parameters
    ----------
    case : CaseResults or None
        From `compare_case`, usually with `group=True`. None means that no glass was found.
    survey : Survey or dict
        How much glass people carry by chance. A dict holds your own `group_probabilities`, from 0
        groups, and `size_probabilities`, from 1 fragment.
    transfer : list, array (draw, n) or dict of those by control
        T_0, T_1, ...: the chance that so many fragments are transferred, stay and are found.
    person : str, optional
        Needed if the case has several.

    References
    ----------
    Evett and Buckleton (1990), "The interpretation of glass evidence. A practical approach".

    Examples
    --------
    >>> import gff_pymc as gff
    >>> tables = {"group_probabilities": [0.9, 0.1], "size_probabilities": [1.0]}
    >>> gff.activity(None, tables, [0.1, 0.9]).log10
    -1.0
    """
    if case is None:
        return activity_of(None, survey, transfer)
    if not isinstance(case, CaseResults):
        raise InputError(f"case must be what gff.compare_case returns; got {type(case).__name__}.")
    by_person = {one.person: one for one in inner(case).leading}
    if person not in by_person and (person is not None or len(by_person) > 1):
        raise InputError(f"Choose a person with person=. The case has {listing(by_person)}.")
    return activity_of(by_person.get(person) or next(iter(by_person.values())), survey, transfer)


def sensitivity(
    background: Any,
    specific: Any,
    unknown: Any,
    *,
    priors: Sequence[Any] | None = None,
    sweep: str | None = None,
    sampler: str | None = None,
    seed: int | None = None,
    spread: str | None = None,
    no_range: bool = False,
    methods: Sequence[Method] | None = None,
) -> Sensitivity:
    """Run one case under several priors, beside the GFF and the LR.

    Parameters
    ----------
    background, specific, unknown
        As in `fit` and `compare`.
    priors : list of names, Priors, TOML files or UserModels, optional
        By default prosecution, defense and oracle, unless there is a sweep.
    sweep : "within_dof" or "between_scale" or "both", optional
        Start from the prosecution prior and move ν_e, Σ_b or both to the defense's values, in
        seven geometric steps.
    sampler : "nuts" or "metropolis" or "exact", optional
        By default `exact` wherever a method has it.
    seed : int, optional
    spread : "own" or "shared", optional
        The GFF's. By default the paper's, and the shared one where that is undefined.
    no_range : bool
        Skip the supported ranges.
    methods : list of methods, optional
        Set these side by side instead, after any `priors` or `sweep`. A fitted one is not fitted
        again, and must be of this background.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> pair = controls.select(1), recovered.select(1)
    >>> methods = [gff.GFF(), gff.BayesFactor("oracle")]
    >>> gff.sensitivity(background, *pair, methods=methods, no_range=True).disagree
    False
    """
    background = without_constants(as_sample(background))
    specific = read_one_source(specific, background, "specific")
    unknown = read_one_source(unknown, background, "unknown")
    given = [methods] if isinstance(methods, Method) else list(methods or ())
    if not all(isinstance(method, Method) for method in given):
        raise InputError(
            "methods must be a list of methods, such as [gff.GFF(), gff.Hierarchical()]."
        )
    candidates = [
        inner(m) if isinstance(inner(m), Procedure) else with_drift(m, background, inner(m))
        for m in given
    ]
    request = Request(seed, no_range)
    with progress_shown(True):
        comparison = prior_sensitivity.sensitivity(
            background, specific, unknown, priors, sweep, sampler, spread, request, candidates
        )
    return Sensitivity(
        {name: result_of(case) for name, case in comparison.cases.items()},
        {name: for_python(why) for name, why in comparison.refused.items()},
    )


def write_report(
    subject: Result | CaseResults | Validation,
    path: FileName,
    *,
    others: Sequence[Result] = (),
    validation: Validation | FileName | None = None,
    scale: VerbalScale | FileName | None = None,
    command: str | None = None,
    details: Mapping[str, Any] | FileName | None = None,
    activity: Activity | Sequence[Activity] = (),
    outside_scope: bool = False,
) -> None:
    """Write one HTML page that needs no other file and prints well.

    Parameters
    ----------
    subject : Result, CaseResults or Validation
    path : path
    others : list of Result
        For one result: other methods' values for the same measurements.
    validation : Validation, or the output of `gff validate --json`, optional
        For a case: supplies the supported range. It must be of the same fit.
    scale : VerbalScale or TOML file, optional
        For a case: replaces the default verbal scale.
    command : str, optional
        The command or code that reruns the analysis, printed as given.
    details : TOML file or dict, optional
        For a case: its `reference`, `examiner`, `reviewer`, `background`, `items`, `propositions`
        and other particulars.
    activity : Activity or list of them
        For a case: adds a section on the activity level.
    outside_scope : bool
        With `validation`: as in `Method.compare`.

    Examples
    --------
    >>> import gff_pymc as gff
    >>> background, controls, recovered = gff.datasets.synthetic_glass(case_sources=30)
    >>> method = gff.LikelihoodRatio().fit(background)
    >>> gff.write_report(method.compare(controls.select(1), recovered.select(1)), "case.html")
    """
    read = [given for given in (scale, details) if isinstance(given, str | os.PathLike)]
    record = Record(folder=folder_from(path), files=checksums(read))
    if isinstance(subject, Validation):
        return write_text(path, pages.of_validation(inner(subject), record, command))
    if isinstance(subject, Result):
        whole_case = whole.of_one_pair(inner(subject), [*map(inner, others)])
    elif isinstance(subject, CaseResults) and not others:
        whole_case = inner(subject)
    else:
        raise InputError(
            "A report is of a Validation, of CaseResults, or of a Result with its others; got "
            f"{type(subject).__name__}."
        )
    if given := validated(validation):
        whole_case = whole.validated_by(whole_case, given, outside_scope)
    activities = [activity] if isinstance(activity, Activity) else list(activity)
    activities = [again_for(one, whole_case.leading) for one in activities]
    whole_case = replace(whole_case, activities=activities)
    page = pages.of_case(whole_case, read_scale(scale), Details.read(details), record, command)
    return write_text(path, page)
