"""The first page of a case's report, which must be understood without the rest."""

from typing import Any

from gff_pymc._casework.case import Case, fragments_used
from gff_pymc._casework.whole import WholeCase
from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._errors import counted, listing
from gff_pymc._report import conclusions, digits, results, tables
from gff_pymc._report.details import Details
from gff_pymc._report.verbal import VerbalScale

_METHODS = {
    "gff": "the generalized fiducial factor, which uses a statistical model but needs no prior",
    "bf": "a Bayes factor",
    "lr": "a ratio of maximised likelihoods",
    "hierarchical": "a hierarchical model whose law of sources is learnt from the background",
}
_MOST_DESCRIBED = 8  # kinds of item. The table of items has them all.


def context(
    whole: WholeCase,
    specifics: list[Sample],
    unknowns: list[Sample],
    scale: VerbalScale,
    details: Details,
) -> dict[str, Any]:
    cases = conclusions.concluding(whole)
    # A lone fragment is the weakest kind of case, and so speaks for the validation.
    validated = [case for case in cases if case.support.bounds]
    typical = min(validated, key=lambda case: len(case.unknown), default=cases[0])
    return {
        "not_validated": conclusions.NOT_VALIDATED if len(validated) < len(cases) else None,
        "controls": _items(specifics, details),
        "recovered": _items(unknowns, details),
        "conclusions": conclusions.conclusions(whole, scale),
        "why_limited": conclusions.why_limited(cases),
        "is_grouped": bool(whole.grouping) and len(unknowns) > 1,
        "is_several": len(cases) > 1,
        "conflict": tables.conflicts(conclusions.by_first_method(whole.every_case)),
        "background": _background(typical, details),
        "method": _method(typical),
        "performance": _performance(typical),
    }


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


def _background(case: Case, details: Details) -> str:
    background = case.procedure.background
    unit = "fragment" if background.averaged else "measurement"
    text = (
        f"“Another source” means one like the {counted(len(background.labels), 'source')} of the "
        f"background collection ({counted(len(background), unit)})."
    )
    if described := details.background:
        return f"{text} The examiner describes it as: {described.rstrip('.')}."
    return f"{text} What that collection is a sample of has not been stated."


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
    text += f" ({value.label}{f'; prior: {value.prior}' if value.prior else ''})."
    if case.calibration:
        text += " Its figures were rescaled to agree with tests on samples of known origin."
    if value.cautious:
        text += " Its cautious form was used, which gives a conservative score."
    return text


def _performance(case: Case) -> str:
    figures = case.support.figures
    if not case.support.bounds:
        return "This is not known: the method was not validated for this case."
    if "misleading_same" not in figures:
        return "The stored calibration does not record this. Pass a validation to have it stated."
    tested = "samples of known origin"
    if "n_source_pairs" in figures:
        sources, pairs = figures["n_sources"], figures["n_source_pairs"]
        tested = f"{counted(sources, 'source')} of known origin, in {counted(pairs, 'pairing')}"
    same, different = (digits.rate(figures, f"misleading_{kind}") for kind in ("same", "different"))
    text = (
        f"The method was tested on {tested}. When two samples did share a source, it wrongly "
        f"favoured Hd in {same} of tests. When they did not, it wrongly favoured Hp in {different}."
    )
    if "misleading_same_upper" in figures:
        text += " The brackets are approximate 95% intervals."
    if case.calibration and "validation" not in figures:
        text += " The same tests set its scale, which flatters it."
    text += " These rates describe the method, not the chance of an error in this case."
    if any(not one["passed"] for one in figures.get("criteria", {}).values()):
        text += " The validation FAILED the laboratory's criteria."
    return text
