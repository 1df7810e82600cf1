"""Several results as one table: a whole case, or one pair under several methods."""

from collections.abc import Callable

from gff_pymc._casework.case import Case
from gff_pymc._casework.groups import Grouping
from gff_pymc._casework.sensitivity import Comparison
from gff_pymc._casework.whole import WholeCase
from gff_pymc._errors import listing
from gff_pymc._report import answers, results
from gff_pymc._report.details import Details
from gff_pymc._report.text import Rows, aligned, listed, wrapped
from gff_pymc._report.verbal import DEFAULT_SCALE

Columns = dict[str, Callable[[Case], str]]


def criterion(case: Case) -> str:
    wording = results.interval_text(case.value.interval or {})
    return f"{wording} DISAGREES" if case.conflict else wording


def _names(cases: list[Case]) -> Columns:
    columns: Columns = {
        "Control": lambda case: case.value.specific,
        "Recovered": lambda case: case.value.unknown,
    }
    if len({case.value.label for case in cases}) > 1:
        columns["Method"] = lambda case: case.value.label
    return columns


def _rows(columns: Columns, cases: list[Case]) -> Rows:
    return [list(columns), *([cell(case) for cell in columns.values()] for case in cases)]


def of_cases(cases: list[Case]) -> Rows:
    """Tabulate the figures behind the conclusions, for a report's appendix."""
    columns: Columns = {
        "Replicates": lambda case: f"{case.value.n_specific} against {case.value.n_unknown}",
        "Stated log10": results.stated_value,
        "Model's own": lambda case: f"{case.statement.raw:.2f}",
        "Supported range": results.range_text,
    }
    return _rows(_names(cases) | columns, cases)


def of_steps(cases: list[Case]) -> Rows:
    """Tabulate how each pair's raw value became the stated one."""
    names = _names(cases)
    rows = [["Pair", "Step", "log10", "Why"]]
    for case in cases:
        control, recovered, *method = (cell(case) for cell in names.values())
        pair = ", ".join(
            filter(None, [f"{control} v {recovered}", *method, case.weighed.reading.name])
        )
        for at, step in enumerate(case.statement.steps):
            rows.append(["" if at else pair, step.name, f"{step.log10:.2f}", step.reason])
    return rows


def _for_terminal(cases: list[Case]) -> Rows:
    columns: Columns = {"Favours": results.favoured, "log10": results.stated_value}
    if cases[0].value.interval:
        columns["Interval criterion"] = criterion
    return _rows(_names(cases) | columns, cases)


def _partition(groups: tuple[tuple[str, ...], ...]) -> str:
    return " | ".join(", ".join(members) for members in groups)


def certainty(grouping: Grouping) -> str:
    if grouping.margin is None or grouping.runner_up is None:
        return "No two recovered fragments could have been grouped."
    among = "all groupings" if grouping.exhaustive else "the groupings that a search tried"
    changed = [
        _partition(tuple(g for g in chosen if g not in other))
        for chosen, other in (
            (grouping.runner_up, grouping.members),
            (grouping.members, grouping.runner_up),
        )
    ]
    times = f"{float(f'{10**grouping.margin:.2g}'):,g}" if grouping.margin < 3 else "over 1,000"
    return (
        f"By the model, this is the best of {among}. It explains the fragments {times} times as "
        f"well as the next, which has {changed[0]} in place of {changed[1]}."
    )


def range_bases(cases: list[Case]) -> list[str]:
    several = len({case.value.label for case in cases}) > 1
    bases = [(c.value.label, f"{results.range_text(c)}. {c.value.range_basis}") for c in cases]
    return list(dict.fromkeys(f"{label}, {basis}" if several else basis for label, basis in bases))


def conflicts(cases: list[Case]) -> str | None:
    pairs = dict.fromkeys(f"{c.value.specific} v {c.value.unknown}" for c in cases if c.conflict)
    return f"The interval criterion and the value DISAGREE for {listing(pairs)}." if pairs else None


def _ranges_in_brief(cases: list[Case]) -> list[str]:
    """State each range once. Which pairs it rests on is left to the report and the JSON."""
    has_several = len({case.value.label for case in cases}) > 1
    backed = dict.fromkeys(
        f"Tests on pairs of known origin back log10 values from {results.range_text(case)}"
        + (f", for {case.value.label}." if has_several else ".")
        for case in cases
        if case.support.bounds
    )
    return [*backed, *range_bases([case for case in cases if not case.support.bounds])]


def whole_text(whole: WholeCase) -> str:
    every = whole.every_case
    if len(every) == 1 and not whole.activities:
        return results.as_text(every[0], warnings=False)
    first = whole.fullest
    concluding = answers.concluding(whole)
    lines = []
    if not all(case.support.bounds for case in concluding):
        lines += [wrapped(answers.NOT_VALIDATED), ""]
    for one in answers.answers(whole, DEFAULT_SCALE, Details()):
        lines += [wrapped(f"{one.title}. {one.sentence}"), *listed(one.propositions.items())]
        lines += [wrapped(text, "  ", "    ") for text in one.by_control]
        lines += (
            ["", "It is the mean of these pairs' ratios:", aligned(one.parts)] if one.parts else []
        )
        lines.append("")
    lines += [wrapped(f"At activity level. {one!r}", later="  ") + "\n" for one in whole.activities]
    lines = "\n".join(lines).rstrip().splitlines()
    remarks = [answers.why_limited(concluding), conflicts(every)]
    remarks += [certainty(whole.grouping)] if whole.grouping else []
    lines += [line for remark in remarks if remark for line in ("", wrapped(remark))]
    lines += ["", "Every pair:", aligned(_for_terminal(every))]
    methods = dict.fromkeys(
        ", ".join(
            filter(None, [v.label, v.prior, v.sampler, f"seed {v.seed}", f"digest {v.digest[:12]}"])
        )
        for v in (case.value for case in every)
    )
    facts = [
        *results.background_facts(first),
        *(("Method", method) for method in methods),
        *results.caution_facts(every),
        *(("Range", text) for text in _ranges_in_brief(every)),
        *(
            [("Interval", results.interval_rule(first.value.interval))]
            if first.value.interval
            else []
        ),
    ]
    facts += [("Warnings", f"{len(whole.findings)}, below")] if whole.findings else []
    return "\n".join([*lines, "", *listed(facts)])


def of_comparison(comparison: Comparison) -> Rows:
    rows = [
        [
            name,
            results.stated_value(c),
            f"{c.value.log10:.2f}",
            results.range_text(c),
            c.value.prior or "none",
        ]
        for name, c in comparison.cases.items()
    ]
    return [["Method", "Stated log10", "Model's own", "Range", "Prior"], *rows]


def agreement(comparison: Comparison) -> str:
    sides = {side: comparison.favouring(side) for side in ("Hp", "Hd")}
    if comparison.disagree:
        named = map(listing, sides.values())
        return "The methods DISAGREE on direction. For Hp: {}. For Hd: {}.".format(*named)
    side = next((side for side, names in sides.items() if names), None)
    return f"No reliable value opposes {side}." if side else "No reliable value takes a side."


def comparison_text(comparison: Comparison) -> str:
    first = next(iter(comparison.cases.values())).value
    case = f"Specific {first.specific} against unknown {first.unknown}, seed {first.seed}"
    return "\n".join([case, aligned(of_comparison(comparison)), agreement(comparison)])
