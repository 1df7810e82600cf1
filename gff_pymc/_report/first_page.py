"""The first page of a case's report, which must be understood without the rest."""

import re
from typing import Any

from gff_pymc._casework.case import Case, fragments_used
from gff_pymc._casework.conclusion import pairs_of
from gff_pymc._casework.whole import WholeCase
from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._errors import InputError, counted, listing
from gff_pymc._findings import texts
from gff_pymc._report import answers, digits, results, tables, validations
from gff_pymc._report.details import Details
from gff_pymc._report.verbal import VerbalScale

_METHODS = {
    "gff": "the generalized fiducial factor, which uses a statistical model but needs no prior",
    "gff-model": "the generalized fiducial factor of a statistical model that was written for it",
    "bf": "a Bayes factor",
    "lr": "a ratio of maximised likelihoods",
    "hierarchical": "a hierarchical model whose law of sources is learnt from the background",
}
_SAID_ABOVE = "outside-scope", "scope-overridden"
_MOST_DESCRIBED = 8  # kinds of item. The table of items has them all.


def context(
    whole: WholeCase,
    specifics: list[Sample],
    unknowns: list[Sample],
    scale: VerbalScale,
    details: Details,
    today: str,
) -> dict[str, Any]:
    cases = answers.concluding(whole)
    validated = [case for case in cases if case.support.bounds]
    typical = max(cases, key=lambda case: len(case.value.features))
    criterion = typical.value.interval
    return {
        "not_validated": answers.NOT_VALIDATED if len(validated) < len(cases) else None,
        "overridden": texts(
            f for case in cases for f in case.value.findings if f.code == "scope-overridden"
        ),
        "controls": _items(specifics, details),
        "recovered": _items(unknowns, details),
        "conclusions": answers.answers(whole, scale, details),
        "why_limited": answers.why_limited(cases),
        "is_grouped": bool(whole.grouping) and len(unknowns) > 1,
        "is_one_person": whole.leading[0].person is None and len(unknowns) > 1,
        "has_activity": bool(whole.activities),
        "own_propositions": _own_propositions(whole, details),
        "conflict": tables.conflicts(answers.by_first_method(whole.every_case)),
        "background": _background(typical, details, today),
        "criterion": _criterion(criterion) if criterion else None,
        "drift": _drift(cases),
        "warnings": texts(
            finding
            for one in whole.leading
            for finding in one.findings
            if finding.code not in _SAID_ABOVE
        ),
        "method": _method(typical),
        "performance": " ".join(
            [_performance(validated), *validations.signed(typical.support.figures.get("scope"))]
        )
        + _of_whole_cases(whole),
    }


def _own_propositions(whole: WholeCase, details: Details) -> str | None:
    """Give the examiner's wording, unless it could be read as naming one of several controls."""
    controls = whole.leading[0].controls
    if unknown := details.by_control.keys() - set(controls):
        raise InputError(
            f"The details have propositions for {listing(sorted(unknown))}, but the controls are "
            f"{listing(controls)}."
        )
    own = (
        details.propositions
        if len(controls) > 1
        else details.by_control.get(controls[0], details.propositions)
    )
    if not own:
        return None
    text = f"In the examiner's words, Hp: {own['Hp']} Hd: {own['Hd']}"
    if len(controls) > 1:
        text += (
            f" The conclusion is of any of {listing(controls)}. If these words mean one of them, "
            "read that control's own line."
        )
    return text


def _of_whole_cases(whole: WholeCase) -> str:
    """State how the conclusions of cases as large as these did, if the validation tested any."""
    sentences = []
    for one in whole.leading:
        first, shape = pairs_of(one)[0], (len(one.controls), len(one.groups))
        validation, procedure = first.request.validation, first.weighing.procedure
        if (
            shape != (1, 1)
            and validation
            and (part := validation.of_shape(procedure, shape, first.value.separate_runs))
        ):
            same, different = (
                digits.rate(part.figures(procedure), f"misleading_{kind}")
                for kind in ("same", "different")
            )
            controls, sources = part.document["case_shape"]
            sentences.append(
                f" In whole cases of {counted(controls, 'control')} and "
                f"{counted(sources, 'recovered source')}, the conclusion wrongly favoured Hd in "
                f"{same} and Hp in {different}."
            )
    return "".join(dict.fromkeys(sentences))


def _items(samples: list[Sample], details: Details) -> str:
    """Describe the samples, those with one description together."""
    kinds: dict[tuple[str, str], list[str]] = {}
    for sample in samples:
        label = sample.labels[0]
        size = results.size(fragments_used(sample), len(sample.spots))
        kinds.setdefault((details.description_of(label), size), []).append(label)
    if len(kinds) > _MOST_DESCRIBED:
        return f"{listing([s.labels[0] for s in samples], 60)}, as described under Items below."
    sentences = []
    for (description, size), labels in kinds.items():
        described = f": {description.rstrip('.')}" if description else ""
        each = "each " if len(labels) > 1 else ""
        sentences.append(f"{listing(labels, 60)}{described} ({each}{size}).")
    return " ".join(sentences)


def _background(case: Case, details: Details, today: str) -> str:
    background, stored = case.procedure.background, case.procedure.provenance
    unit = "fragment" if background.averaged else "measurement"
    date = f"as read on {today}"
    if stored.versions:
        date = f"as stored on {stored.date}" if stored.date else "stored without a date"
    text = (
        f"“Another source” means one like the {counted(len(background.labels), 'source')} of the "
        f"database {background.origin.name} ({counted(len(background), unit)}, {date}, digest "
        f"{background.digest[:12]})."
    )
    if described := details.background:
        return f"{text} The examiner describes it as: {described.rstrip('.')}."
    return f"{text} What that database is a sample of has not been stated."


def _criterion(interval: dict[str, Any]) -> str:
    return (
        "The interval criterion is a separate test: it tells samples apart if, in any feature, the "
        f"recovered mean lies over {interval['multiple']:g} standard deviations from the control's."
    )


def _drift(cases: list[Case]) -> str:
    procedure = cases[0].procedure
    apart = [case.value.unknown for case in cases if case.value.separate_runs]
    runs = "The samples were taken to be measured in one run."
    if apart:
        runs = f"{listing(dict.fromkeys(apart))} and the control were measured in separate runs."
    if procedure.drift_text:
        how = "model and in its tests" if procedure.settings.models_drift else "method's tests"
        return (
            f"{runs} A drift between runs of {procedure.drift_text} was allowed for in the {how}."
        )
    if procedure.background.runs is not None:
        return (
            f"{runs} Drift was allowed for by testing on pairs that were measured in the same way."
        )
    return (
        f"{runs} No drift between runs was allowed for. If the samples shared a run, that can "
        "falsely favour Hp; if they did not, Hd."
    )


def _features(case: Case) -> str:
    units = case.procedure.background.origin.units | case.specific.origin.units
    by_unit: dict[str | None, list[str]] = {}
    for name in case.value.features:
        by_unit.setdefault(units.get(feature_key(name)), []).append(name)
    return "; ".join(
        f"{listing(names, 24)}, in {unit or 'units that the files do not state'}"
        for unit, names in by_unit.items()
    )


def _method(case: Case) -> str:
    value = case.value
    text = f"The samples were compared in {_features(case)}. "
    if value.method in _METHODS:
        text += (
            "The method weighs how alike they are, given how much one source varies, against how "
            f"common such measurements are in the background. It is {_METHODS[value.method]}"
        )
    else:
        text += "They were scored by the laboratory's own system"
    text += f" (prior: {value.prior})." if value.prior else "."
    if case.procedure.settings.options.get("spread") == "shared":
        text += (
            " It learns from the background how much one source varies. That shared spread is this "
            "software's own extension of the published method."
        )
    if case.weighed.calibration:
        text += " Its figures were rescaled to agree with tests on samples of known origin."
    if value.cautious:
        text += " Its cautious form was used, which gives a conservative score."
    return text


def _performance(cases: list[Case]) -> str:
    """State the error rates of the tests behind the conclusions, each at its own sizes."""
    if not cases:
        return "This is not known: the method was not validated for this case."
    by_strength = sorted(cases, key=lambda case: -case.statement.log10)
    kinds: dict[str, list[Case]] = {}
    for case in by_strength:
        if "misleading_same" in case.support.figures:
            kinds.setdefault(_rates(case), []).append(case)
    if not kinds:
        return "The stored calibration does not record this. Pass a validation to have it stated."
    figures = next(iter(kinds.values()))[0].support.figures
    tested = "samples of known origin"
    if "n_source_pairs" in figures:
        sources, pairs = figures["n_sources"], figures["n_source_pairs"]
        tested = f"{counted(sources, 'source')} of known origin, in {counted(pairs, 'pairing')}"
    text = f"The method was tested on {tested}."
    for rates, some in kinds.items():
        names = listing(dict.fromkeys(case.value.unknown for case in some), 5)
        text += f" For {names}, with {rates}" if len(kinds) > 1 else f" With {rates}"
    if "misleading_same_upper" in figures:
        text += " Brackets give approximate 95% limits."
    if cases[0].weighed.calibration and "validation" not in figures:
        text += " The same tests set its scale, which flatters it."
    text += " These rates describe the method, not the chance of an error in this case."
    if any(not one["passed"] for one in figures.get("criteria", {}).values()):
        text += " The validation FAILED the laboratory's criteria."
    return text


def _rates(case: Case) -> str:
    figures = case.support.figures
    unit = "fragment" if case.procedure.background.averaged else "measurement"
    found = re.search(r"(\d+) against (\d+)", case.support.basis)
    sizes = (
        f"{counted(int(found[1]), 'control ' + unit)} against {found[2]} recovered"
        if found
        else "its usual samples"
    )
    same, different = (digits.rate(figures, f"misleading_{kind}") for kind in ("same", "different"))
    return (
        f"{sizes}, it wrongly favoured Hd in {same} of tests on one source, and wrongly favoured "
        f"Hp in {different} of tests on two."
    )
