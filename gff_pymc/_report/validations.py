"""How a validation is worded."""

from collections.abc import Callable
from typing import Any

from gff_pymc._report import digits
from gff_pymc._report.results import caution_text, interval_rule
from gff_pymc._report.text import Rows, aligned
from gff_pymc._validation.metrics.criteria import verdicts
from gff_pymc._validation.outcome import Outcome

_KINDS = "same", "different"
_METHODS_ABREAST = 3  # that fit a printed page


def counts(outcome: Outcome) -> str:
    same = outcome.same.sum()
    different = (~outcome.same).sum()
    if outcome.case_shape:
        return (
            f"{same:,} cases under Hp and {different:,} under Hd, with controls of "
            f"{outcome.n_specific} {outcome.unit}"
        )
    tests = outcome.tests
    text = f"{same:,} same-source and {different:,} different-source pairs"
    if max(tests) > 1:
        sources, pairs = same // tests.of_source, different // tests.of_pair
        text += f" (of {sources:,} sources and {pairs:,} pairs of sources)"
    return f"{text}, {outcome.n_specific} against {outcome.n_unknown} {outcome.unit}"


def table(outcome: Outcome) -> Rows:
    """Tabulate the main figures for a terminal, a row for each method."""
    columns: dict[str, Callable[[dict[str, Any]], str]] = {
        "Cllr (95%)": lambda figures: digits.figure(figures, "cllr"),
        "Cllr, supported": lambda figures: digits.figure(figures, "cllr_supported"),
        "Cllr_min": lambda figures: digits.figure(figures, "cllr_min"),
        "EER": lambda figures: digits.rate(figures, "eer"),
        "Misleads: same/other": lambda figures: " / ".join(
            digits.rate(figures, f"misleading_{kind}").partition(" ")[0] for kind in _KINDS
        ),
        "Range": _range,
    }
    for key, name in _counts_shown(outcome).items():
        columns[name] = f"{{0[{key}]}}".format
    rows = [
        [name, *(cell(one) for cell in columns.values())] for name, one in outcome.metrics.items()
    ]
    return [["Method", *columns], *rows]


def _range(figures: dict[str, Any]) -> str:
    return f"{figures['elub_lower']:.2f} to {figures['elub_upper']:.2f}"


def _counts_shown(outcome: Outcome) -> dict[str, str]:
    names = {"n_unscored": "Unscored", "n_unreliable": "Unreliable"}
    return {k: name for k, name in names.items() if any(m[k] for m in outcome.metrics.values())}


def full_tables(outcome: Outcome) -> list[Rows]:
    """Tabulate every figure with its interval, a column for each method."""
    columns = []
    for name, figures in outcome.metrics.items():
        figures = figures | outcome.resampling(name).of_ranks()
        cells = {
            "Cllr": digits.figure(figures, "cllr"),
            "Cllr_min": digits.figure(figures, "cllr_min"),
            "Cllr_cal": digits.figure(figures, "cllr_cal"),
            "Cllr of supported values": digits.figure(figures, "cllr_supported"),
            "Equal error rate": digits.rate(figures, "eer"),
            "AUC": digits.figure(figures, "auc"),
            "Misleading, same source": digits.rate(figures, "misleading_same"),
            "Misleading, different sources": digits.rate(figures, "misleading_different"),
            "Supported range, log10": _range(figures),
        } | {title: f"{figures[key]:,}" for key, title in _counts_shown(outcome).items()}
        columns.append([name, *cells.values()])
    return [
        [[*row] for row in zip(["", *cells], *columns[at : at + _METHODS_ABREAST], strict=True)]
        for at in range(0, len(columns), _METHODS_ABREAST)
    ]


def size_table(outcome: Outcome) -> Rows:
    rows = [
        [
            name,
            "{} against {}".format(*size),
            digits.figure(figures, "cllr"),
            *(digits.rate(figures, f"misleading_{kind}") for kind in _KINDS),
            _range(figures),
        ]
        for name, at_sizes in outcome.by_size.items()
        for size, figures in at_sizes().items()
    ]
    titles = "Cllr", "Misleading, same source", "Misleading, different sources", "Supported range"
    return [["Method", outcome.unit.capitalize(), *titles], *rows] if rows else []


def criteria_table(outcome: Outcome) -> Rows:
    rows = [
        [
            name,
            key,
            f"{one['limit']:g}",
            f"{one['value']:.4g}",
            "passed" if one["passed"] else "FAILED",
        ]
        for name, figures in outcome.metrics.items()
        for key, one in verdicts(outcome.criteria or {}, figures).items()
    ]
    return [["Method", "Criterion", "Limit", "Found", "Verdict"], *rows] if rows else []


def further_table(outcome: Outcome) -> Rows:
    """Tabulate all the sizes, shapes and run designs that a validation covers, if several."""
    rows = [["Method", "Cases", "Cllr", "Misleads: same/other", "Criteria"]]
    for part in (outcome, *outcome.further) if outcome.further else ():
        cases = (
            "whole, {}x{}".format(*part.case_shape)
            if part.case_shape
            else f"pairs, {part.n_specific}:{part.n_unknown}"
        )
        for name, figures in part.metrics.items():
            failed = [
                key
                for key, one in verdicts(part.criteria or {}, figures).items()
                if not one["passed"]
            ]
            rows.append(
                [
                    name,
                    f"{cases}, {'separate runs' if part.separate_runs else 'one run'}",
                    digits.figure(figures, "cllr"),
                    " / ".join(
                        digits.rate(figures, f"misleading_{kind}").partition(" ")[0]
                        for kind in _KINDS
                    ),
                    f"FAILED {', '.join(failed)}"
                    if failed
                    else "passed"
                    if part.criteria
                    else "none",
                ]
            )
    return rows if rows[1:] else []


def signed(scope: dict[str, Any] | None) -> list[str]:
    """Say which version of the procedure was validated, and by whom."""
    named = [
        f"{key} {scope[key]}"
        for key in ("version", "author", "approver")
        if scope and scope.get(key)
    ]
    return [f"The validated procedure: {'; '.join(named)}."] if named else []


def interval_rates(interval: dict[str, Any]) -> str:
    return (
        f"On the same pairs, the interval criterion ({interval_rule(interval)}) excludes "
        f"{interval['false_exclusion']:.1%} of true sources and includes "
        f"{100 * interval['false_inclusion']:.2g}% of wrong ones."
    )


def remarks(outcome: Outcome) -> list[str]:
    sentences = signed(outcome.scope) + (
        [interval_rates(outcome.interval)] if outcome.interval else []
    )
    for name, scores in outcome.scores.items():
        if prior := outcome.fits.get(name, {}).get("prior"):
            sentences.append(f"For {name}, the prior is {prior}.")
        if caution := caution_text(outcome.fits.get(name, {}).get("options", {})):
            sentences.append(f"For {name}, caution is {caution}")
        if drift := outcome.fits.get(name, {}).get("drift"):
            sentences.append(f"For {name}, the drift between runs is {drift}.")
        if mcse := outcome.calibration_mcse(name):
            sentences.append(
                f"For {name}, the calibration's own Monte Carlo error is {mcse:.2f} in log10."
            )
        if scores.approximate_below is not None:
            sentences.append(
                f"For {name}, different-source values below a raw log10 of "
                f"{scores.approximate_below:g} are approximate."
            )
    return sentences


def as_text(outcome: Outcome) -> str:
    lines = [outcome.design, f"{counts(outcome)}, seed {outcome.seed}"]
    lines += [f"Features: {', '.join(outcome.features)}"]
    lines += [f"Preparation: {outcome.preparation}"] if outcome.preparation != "none" else []
    lines += ["", aligned(table(outcome))]
    for name in outcome.scores:
        worst = outcome.most_misleading(name, 2)
        if pairs := [
            f"{p['specific']} v {p['unknown']} ({p['log10']:+.1f})" for p in worst if p["log10"]
        ]:
            lines.append(f"Most misleading for {name}: {', '.join(pairs)}")
    lines += remarks(outcome)
    lines += ["", aligned(further_table(outcome))] if outcome.further else []
    return "\n".join([*lines, "", aligned(criteria_table(outcome))] if outcome.criteria else lines)
