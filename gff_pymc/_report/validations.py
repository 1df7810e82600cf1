"""How a validation is worded."""

from typing import Any

from gff_pymc._report.results import caution_text, interval_rule
from gff_pymc._report.text import Rows, aligned
from gff_pymc._validation.metrics.criteria import verdicts
from gff_pymc._validation.outcome import Outcome


def counts(outcome: Outcome) -> str:
    same = outcome.same.sum()
    different = (~outcome.same).sum()
    tests = outcome.tests
    text = f"{same:,} same-source and {different:,} different-source pairs"
    if max(tests) > 1:
        sources, pairs = same // tests.of_source, different // tests.of_pair
        text += f" (of {sources:,} sources and {pairs:,} pairs of sources)"
    return f"{text}, {outcome.n_specific} against {outcome.n_unknown} {outcome.unit}"


def table(outcome: Outcome) -> Rows:
    forms = {
        "Cllr (95%)": "{cllr:.3g} ({cllr_lower:.3g} to {cllr_upper:.3g})",
        "Supported": "{cllr_supported:.3g}",
        "Cllr_min": "{cllr_min:.3g}",
        "AUC": "{auc:.4f}",
        "Misleading Hp/Hd": "{misleading_same:.1%} / {misleading_different:.2%}",
        "ELUB": "{elub_lower:.2f} to {elub_upper:.2f}",
    }
    for key in ("n_unscored", "n_unreliable"):
        if any(figures[key] for figures in outcome.metrics.values()):
            forms[key[2:].capitalize()] = f"{{{key}}}"
    rows = [[n, *(f.format(**m) for f in forms.values())] for n, m in outcome.metrics.items()]
    return [["Method", *forms], *rows]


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


def interval_rates(interval: dict[str, Any]) -> str:
    return (
        f"On the same pairs, the interval criterion ({interval_rule(interval)}) excludes "
        f"{interval['false_exclusion']:.1%} of true sources and includes "
        f"{interval['false_inclusion']:.2%} of wrong ones."
    )


def remarks(outcome: Outcome) -> list[str]:
    sentences = [interval_rates(outcome.interval)] if outcome.interval else []
    for name, scores in outcome.scores.items():
        if prior := outcome.fits.get(name, {}).get("prior"):
            sentences.append(f"For {name}, the prior is {prior}.")
        if caution := caution_text(outcome.fits.get(name, {}).get("options", {})):
            sentences.append(f"For {name}, caution is {caution}")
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
    return "\n".join([*lines, "", aligned(criteria_table(outcome))] if outcome.criteria else lines)
