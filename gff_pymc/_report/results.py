"""How one result is worded."""

import math
from dataclasses import replace
from typing import Any

from gff_pymc._casework.case import Case
from gff_pymc._casework.value import Value
from gff_pymc._errors import counted, listing
from gff_pymc._report import text

_PARTS = ("numerator", "denominator")
PROPOSITIONS = {
    "Hp": "The unknown came from the specific source.",
    "Hd": "The unknown came from another source in the background population.",
}
# In log10. Ratios that would round to a million or more are written as powers of ten.
_LARGEST_WRITTEN_OUT = 5.9
HELD = " That is as much as this background can back."


def own_value(value: Value) -> str:
    """Write `log10` with the digits that its error supports."""
    if not value.reliable:
        return f"{value.log10:.1f} (UNRELIABLE: do not report)"
    if value.mcse < 0.0005:
        return f"{value.log10:.3f}"
    digits = 1 + (value.mcse < 0.05) + (value.mcse < 0.005)
    return f"{value.log10:.{digits}f} +/- {value.mcse:.{digits}f}"


def stated_value(case: Case) -> str:
    """The supported value. One that is held at a bound says so."""
    if case.value.reliable and case.value.withheld:
        return "0.00 (withheld)"
    if not case.value.reliable:
        return own_value(case.value)
    if not case.statement.is_at_bound:
        return own_value(replace(case.value, log10=case.statement.log10))
    return f"{case.statement.log10:.2f} (limit)"


def headline(case: Case) -> str:
    symbol = (
        "cautious hierarchical score" if case.value.cautious else case.procedure.settings.symbol
    )
    name = f"log10 {symbol}"
    stated = stated_value(case)
    name = f"calibrated {name}" if case.procedure.calibration else name
    return f"{name} = {stated}"


def side(case: Case) -> str | None:
    """The proposition that may be said to be supported."""
    return case.value.favours if case.value.reliable else None


def favoured(case: Case) -> str:
    if not (favours := side(case)):
        if not case.value.reliable:
            return "UNRELIABLE"
        return "withheld" if case.value.withheld else "neither"
    is_at_bound = case.statement.is_at_bound
    times = factor(case.statement.log10, is_at_bound)
    return (
        f"{'same' if favours == 'Hp' else 'other'} source, {times} times{' (limit)' * is_at_bound}"
    )


def factor(log10: float, is_at_bound: bool) -> str:
    """The stated ratio to two digits. A bound is rounded down."""
    size = abs(log10)
    if size >= _LARGEST_WRITTEN_OUT:
        return f"{'' if is_at_bound else 'about '}10^{size:.1f}"
    if not is_at_bound:
        return f"about {float(f'{10**size:.2g}'):,g}"
    step = 10.0 ** (math.floor(size) - 1)
    return f"{math.floor(10**size / step + 1e-9) * step:,g}"


def meaning(case: Case) -> str:
    if not case.value.reliable:
        return "The computation failed its checks, so no support is stated."
    if (favoured := side(case)) is None:
        if case.value.withheld:
            return case.value.withheld
        return "The measurements are about as probable under Hp as under Hd."
    other = "Hd" if favoured == "Hp" else "Hp"
    basis = (
        ""
        if case.support.bounds or case.statement.is_at_bound
        else " by the model alone (not validated)"
    )
    return (
        f"The measurements favour {favoured}{basis}: they are "
        f"{factor(case.statement.log10, case.statement.is_at_bound)} times as probable under "
        f"{favoured} as under {other}.{HELD * case.statement.is_at_bound}"
    )


def range_text(case: Case) -> str:
    return "{:.2f} to {:.2f}".format(*case.support.bounds) if case.support.bounds else "none"


def size(fragments: int | None, spots: int) -> str:
    return (
        f"{counted(fragments, 'fragment')}, {counted(spots, 'spot')}"
        if fragments
        else f"{counted(spots, 'replicate')}"
    )


def interval_text(interval: dict[str, Any]) -> str:
    verdict = "distinguishable" if interval["distinguishable"] else "not distinguishable"
    feature = max(interval["by_feature"], key=interval["by_feature"].get)
    return f"{verdict} ({feature}: {interval['largest']:.1f} sd)"


def interval_rule(interval: dict[str, Any]) -> str:
    return f"{interval['multiple']:g} sd, each at least {100 * interval['floor']:g}% of the mean"


def caution_text(options: dict[str, Any]) -> str | None:
    """Which of the hierarchical method's two models these options name, and who chose it."""
    if (cautious := options.get("cautious")) is None:
        return None
    if not options["is_chosen_by_data"]:
        reason = "as asked"
    elif cautious:
        reason = "as the background has fragments or non-detects"
    else:
        reason = "the default for this background"
    if cautious:
        return f"on, {reason}. The value is a conservative score, not quite a likelihood ratio."
    return f"off, {reason}."


def caution_facts(cases: list[Case]) -> list[tuple[str, str]]:
    texts = dict.fromkeys(caution_text(case.procedure.settings.options) for case in cases)
    return [("Caution", text) for text in texts if text]


def background_facts(case: Case) -> list[tuple[str, str]]:
    value = case.value
    background = case.procedure.background
    sources = f"{value.n_background_sources} sources"
    if background.averaged:
        sources += f", {len(background)} fragments"
    if twins := case.procedure.guards.copies.identical_sources:
        sources += f" (identical: {listing(map(' = '.join, twins), 3)})"
    facts = [("Background", sources), ("Features", ", ".join(value.features))]
    facts += [("Preparation", value.preparation)] if value.preparation != "none" else []
    facts += [("Drift", value.drift)] if value.drift else []
    return facts + [("Read", note) for note in value.notes]


def details(case: Case) -> list[tuple[str, str]]:
    value = case.value
    facts = []
    if case.statement.log10 != value.log10:
        whose = "Calibrated" if case.procedure.calibration else "Model's own"
        facts.append((whose, f"log10 {own_value(value)}, beyond what the data can back"))
    facts += [("Runs", "separate")] if value.separate_runs else []
    facts.append(("Range", f"{range_text(case)}. {value.range_basis}"))
    if value.interval:
        facts.append(
            ("Interval", f"{interval_text(value.interval)} at {interval_rule(value.interval)}")
        )
    return [
        *facts,
        *PROPOSITIONS.items(),
        (
            "Specific",
            f"{value.specific}, {size(value.n_specific_fragments, value.n_specific_spots)}",
        ),
        ("Unknown", f"{value.unknown}, {size(value.n_unknown_fragments, value.n_unknown_spots)}"),
        *background_facts(case),
        *computation(case),
    ]


def computation(case: Case) -> list[tuple[str, str]]:
    value = case.value
    facts = [("Method", f"{case.value.label}, digest {case.value.digest[:12]}")]
    facts += caution_facts([case])
    facts += [("Prior", value.prior)] if value.prior else []
    if value.log10_raw is not None:
        facts += [
            ("Raw log10", f"{value.log10_raw:.2f}"),
            ("Calibration", str(case.weighed.calibration)),
        ]
    if value.log10_closed_form is not None:
        facts.append(("Closed form", f"{value.log10_closed_form:.3f}"))
    elif value.log10_numerator_closed_form is not None:
        checked = f"{value.log10_numerator_closed_form:.3f}"
        facts.append(
            ("Closed form", f"{checked} for the numerator; it does not check the denominator")
        )
    if value.log10_law_sd is not None:
        facts.append(
            ("Learnt law", f"its uncertainty moves the raw log10 by {value.log10_law_sd:.2f} (sd)")
        )
    parts = {"numerator": value.log10_numerator, "denominator": value.log10_denominator}
    if value.cautious:
        del parts["numerator"]  # It is only the score times the denominator.
    checks = {name: _checks(figures) for name, figures in value.diagnostics.items()}
    return [
        *facts,
        *(
            (part.capitalize(), f"log10 {log10:.2f} ({checks[part]})")
            for part, log10 in parts.items()
            if not math.isnan(log10)
        ),
        ("Sampler", f"{value.sampler}, seed {value.seed}"),
        *(
            ("Draws", f"{name}: {summary}")
            for name, summary in checks.items()
            if name not in _PARTS
        ),
        ("Verdict", _verdict(value)),
    ]


def _verdict(value: Value) -> str:
    if not value.reliable:
        return "UNRELIABLE"
    if value.estimator == "given":
        return "nothing was checked: the system gave a bare number"
    return "the computation passed its checks"


def _checks(figures: dict[str, Any]) -> str:
    forms = {
        "estimator": "{}",
        "rhat": "R-hat {:.3f}",
        "ess": "ESS {:.0f}",
        "pareto_k": "Pareto k {:.2f}",
        "divergences": "{} divergent",
    }
    return ", ".join(
        form.format(figures[k]) for k, form in forms.items() if figures.get(k) is not None
    )


def _top(case: Case) -> list[str]:
    return [headline(case), meaning(case), *([case.conflict] if case.conflict else [])]


def as_text(case: Case, warnings: bool) -> str:
    facts = details(case)
    raised = case.value.warnings
    if warnings:
        facts += [("Warning", warning) for warning in raised]
    elif raised:
        facts.append(("Warnings", f"{len(raised)}, on standard error"))
    return "\n".join([*map(text.wrapped, _top(case)), *text.listed(facts)])


def as_html(case: Case) -> str:
    return text.notebook(
        _top(case), [*details(case), *(("Warning", w) for w in case.value.warnings)]
    )
