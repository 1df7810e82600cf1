"""What the report of a case shows."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np

from gff_pymc._casework.activity.value import Activity
from gff_pymc._casework.case import Case, fragments_used
from gff_pymc._casework.drivers import drivers
from gff_pymc._casework.interval import Interval
from gff_pymc._casework.whole import WholeCase
from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._errors import listing
from gff_pymc._findings import texts
from gff_pymc._report import appendix, digits, first_page, results, tables, validations
from gff_pymc._report.answers import by_first_method, words_for
from gff_pymc._report.details import Details
from gff_pymc._report.plots import features as feature_plots
from gff_pymc._report.text import Rows
from gff_pymc._report.verbal import VerbalScale

_TABLE_WIDTH = 95  # characters that fit a printed line
_TELLING = 0.2  # the log10 from which a feature is named


def context(whole: WholeCase, scale: VerbalScale, details: Details, today: str) -> dict[str, Any]:
    """The conclusion is by the first method. Other methods follow in the appendix."""
    first = whole.fullest
    procedure = first.procedure
    background = first.procedure.background
    main_cases, by_group = (
        by_first_method(cases) for cases in (whole.cases, whole.every_case[len(whole.cases) :])
    )
    by_features = sorted(main_cases, key=lambda case: len(case.value.features))
    specifics = list(
        {case.value.specific: case.specific for case in [*main_cases, *by_features]}.values()
    )
    given = {
        (role, case.weighing.given[role].labels): case.weighing.given[role]
        for role in (0, 1)
        for case in main_cases
    }
    as_given = [[one for (role, _), one in given.items() if role == side] for side in (0, 1)]
    unknowns = list({case.value.unknown: case.unknown for case in main_cases}.values())
    members = whole.grouping.members if whole.grouping else ()
    asked = first.value.interval
    interval = Interval(asked["multiple"], asked["floor"]) if asked else Interval()
    is_raw = background.has_concentrations
    interval = interval if is_raw else Interval(floor=0)
    order = [label for group in members for label in group]
    plotted = sorted(unknowns, key=lambda s: order.index(s.labels[0])) if order else unknowns
    inputs = background, *specifics, *unknowns
    return {
        "details": details,
        "activities": [(one, _activity_figure(one)) for one in whole.activities],
        "page": first_page.context(whole, as_given[0], as_given[1], scale, details, today),
        "scale": scale,
        "first": first,
        "lone": _lone(first, scale) if len(main_cases) == 1 else None,
        "fragments": _conclusions(main_cases, scale),
        "groups": _conclusions(by_group, scale) if len(unknowns) > 1 else None,
        "members": [(f"group {at}", ", ".join(group)) for at, group in enumerate(members, 1)],
        "certainty": tables.certainty(whole.grouping) if whole.grouping else None,
        "warnings": texts(whole.findings),
        "items": _items(as_given[0], as_given[1], details),
        "background": results.background_facts(first) + results.caution_facts(whole.cases),
        "band": results.interval_rule(vars(interval)) if is_raw else "4 sd",
        "plots": feature_plots.of_features(background, specifics, plotted, interval),
        "drivers": _drivers(by_group if 0 < len(by_group) < len(main_cases) else main_cases),
        "measurements": _measurements(list(given.values())),
        "replaced": any(sample.replaced.any() for sample in given.values()),
        "ranges": _ranges(main_cases + by_group),
        "checked": _checked(first.support.figures),
        **appendix.context(whole, main_cases),
        "prior": getattr(procedure.settings, "prior", None),
        "files": {name: sha for data in inputs for name, sha in data.origin.files.items()}
        | first.support.files,
        "settings": procedure.description
        | {
            "calibration": _calibrations(main_cases + by_group),
            "case seed": first.value.seed,
            "source column": background.origin.source_column,
            "preparation": asdict(background.preparation),
            "prepared background, SHA-256": background.digest,
            "validation": first.support.figures.get("validation"),
            "fitted under": procedure.provenance.versions,
        },
    }


def _calibrations(cases: list[Case]) -> dict[str, Any]:
    """Describe each calibration that was used, by the pairs that it served."""
    served: dict[str, tuple[Any, list[str]]] = {}
    for case in cases:
        if line := case.weighed.calibration:
            pairs = served.setdefault(str(line.description), (line.description, []))[1]
            pairs.append(f"{case.value.specific} v {case.value.unknown}")
    return {f"for {listing(pairs, 40)}": description for description, pairs in served.values()}


def _activity_figure(activity: Activity) -> str | None:
    from gff_pymc._report.plots import figures  # Matplotlib is slow to load.

    return figures.data_uri(figures.of_activity(activity)) if activity.moves else None


def _lone(case: Case, scale: VerbalScale) -> dict[str, Any]:
    return {
        "headline": results.headline(case),
        "words": words_for(case, scale),
        "own": results.own_value(case.value) if case.statement.log10 != case.value.log10 else None,
        "criterion": results.interval_text(case.value.interval) if case.value.interval else None,
    }


def _conclusions(cases: list[Case], scale: VerbalScale) -> Rows:
    if not cases:
        return []
    criterion = ["Interval criterion"] if cases[0].value.interval else []
    rows = [
        [
            case.value.specific,
            case.value.unknown,
            results.favoured(case),
            words_for(case, scale) or ("not validated" if case.value.reliable else "UNRELIABLE"),
            *(tables.criterion(case) for _ in criterion),
        ]
        for case in sorted(cases, key=lambda case: case.value.specific)
    ]
    return [["Control", "Recovered", "Favours", "In words", *criterion], *rows]


def _items(specifics: list[Sample], unknowns: list[Sample], details: Details) -> Rows:
    rows = [
        [sample.labels[0], role, results.size(fragments_used(sample), len(sample.spots))]
        for role, samples in (("control (specific)", specifics), ("recovered (unknown)", unknowns))
        for sample in samples
    ]
    if not details.items:
        return [["Item", "Role", "Measured"], *rows]
    # A fragment that was split from its item is labelled item/fragment.
    keys = [row[0] if row[0] in details.items else row[0].rpartition("/")[0] for row in rows]
    rows = [[*row, details.items.get(key, "")] for row, key in zip(rows, keys, strict=True)]
    rows += [
        [k, "", "not in this report", text] for k, text in details.items.items() if k not in keys
    ]
    return [["Item", "Role", "Measured", "Description"], *rows]


def _drivers(cases: list[Case]) -> Rows:
    rows = []
    for case in cases:
        by_feature = drivers(case)
        names = case.value.features
        sides = [
            ", ".join(
                f"{names[at]} ({by_feature.alone[at]:+.1f})"
                for at in np.argsort(-sign * by_feature.alone)[:3]
                if sign * by_feature.alone[at] >= _TELLING
            )
            or "none"
            for sign in (1, -1)
        ]
        widest = f"{names[by_feature.gap.argmax()]} ({by_feature.gap.max():.1f} sd)"
        rows.append([f"{case.value.specific} v {case.value.unknown}", *sides, widest])
    return [["Pair", "Most for Hp", "Most for Hd", "Largest difference"], *rows]


def _measurements(samples: list[Sample]) -> list[Rows]:
    """The spots as they were given, in as many tables as the page's width needs."""
    named = any(sample.names_fragments for sample in samples)
    left, right = [["Item", "Fragment"] if named else ["Item"]], [_headings(samples[0])]
    for sample in samples:
        spots = sample.spots
        for at in range(len(spots)):
            fragment = "" if spots.fragments is None else spots.fragments[at]
            left.append([spots.sources[at], fragment] if named else [spots.sources[at]])
            right.append([_cell(sample, at, column) for column in range(len(spots.features))])
            right[-1] += [] if spots.standard is None else [f"{spots.standard[at]:.10g}"]
    widths = [max(map(len, column)) + 2 for column in zip(*right, strict=False)]
    room = max(_TABLE_WIDTH - max(len("".join(row)) + 4 for row in left), 30)
    parts = np.array_split(np.arange(len(widths)), min(math.ceil(sum(widths) / room), len(widths)))
    return [
        [[*a, *(b[at] for at in part)] for a, b in zip(left, right, strict=True)] for part in parts
    ]


def _headings(sample: Sample) -> list[str]:
    units = [sample.origin.units.get(feature_key(name)) for name in sample.features]
    names = [f"{n} ({unit})" if unit else n for n, unit in zip(sample.features, units, strict=True)]
    return (
        names
        if sample.spots.standard is None
        else [*names, str(sample.preparation.internal_standard)]
    )


def _cell(sample: Sample, row: int, column: int) -> str:
    spots = sample.spots
    if spots.blank is not None and spots.blank[row, column]:
        return "none"
    star = "*" if sample.replaced[row, column] else ""
    if not np.isnan(value := spots.raw[row, column]):
        return f"{value:.10g}{star}"
    if spots.stated is None or np.isnan(spots.stated[row, column]):
        return f"n.d.{star}"
    return f"<{spots.stated[row, column]:.10g}{star}"


def _ranges(cases: list[Case]) -> Rows:
    rows = {
        (results.range_text(case), case.value.range_basis): case.support.figures for case in cases
    }
    return [
        ["Supported log10", "Basis", "Performance"],
        *([*k, _performance(f)] for k, f in rows.items()),
    ]


def _performance(measured: dict[str, Any]) -> str:
    if not measured:
        return ""
    return (
        f"Cllr {digits.figure(measured, 'cllr')}. Misleading for "
        f"{digits.rate(measured, 'misleading_same')} of same-source and "
        f"{digits.rate(measured, 'misleading_different')} of different-source pairs."
    )


def _checked(measured: dict[str, Any]) -> list[str]:
    lines = [validations.interval_rates(measured["interval"])] if measured.get("interval") else []
    if "n_unreliable" in measured:
        lines.append(
            f"Of its values, {measured['n_unreliable']:,} were unreliable and "
            f"{measured['n_unscored']:,} undefined."
        )
    return lines + [
        f"Criterion {key} = {one['limit']:g}: {'passed' if one['passed'] else 'FAILED'}."
        for key, one in measured.get("criteria", {}).items()
    ]
