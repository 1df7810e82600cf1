"""A case's conclusions in sentences, for the terminal and for a report's first page."""

from dataclasses import dataclass

from gff_pymc._casework import far_apart
from gff_pymc._casework.case import Case
from gff_pymc._casework.conclusion import Conclusion, concluded, pairs_of
from gff_pymc._casework.whole import WholeCase
from gff_pymc._errors import counted, listing
from gff_pymc._report import results
from gff_pymc._report.details import Details
from gff_pymc._report.text import Rows
from gff_pymc._report.verbal import VerbalScale

NOT_VALIDATED = (
    "NOT VALIDATED. No pairs of known origin back these figures. They come from the model alone, "
    "may be far too strong, and get no verbal equivalent."
)
_MOST_FEATURES = 5  # that one sentence names
_MOST_PARTS = 8  # rows of a conclusion's parts. The appendix has them all.


@dataclass(frozen=True)
class Answer:
    """A conclusion in words."""

    title: str
    propositions: dict[str, str]
    sentence: str
    by_control: list[str]  # if there are several
    parts: Rows


def words_for(case: Case, scale: VerbalScale) -> str | None:
    """Return the verbal equivalent, which only a reliable and validated value gets."""
    return (
        scale.describe(case.statement.log10)
        if case.value.reliable and case.support.bounds
        else None
    )


def concluding(whole: WholeCase) -> list[Case]:
    """List the pairs behind the first method's conclusions."""
    return [case for one in whole.leading for case in pairs_of(one)]


def by_first_method(cases: list[Case]) -> list[Case]:
    pairs: dict[tuple[str, str], Case] = {}
    for case in cases:
        pairs.setdefault((case.value.specific, case.value.unknown), case)
    return list(pairs.values())


def answers(whole: WholeCase, scale: VerbalScale, details: Details) -> list[Answer]:
    return [_answer(one, whole.members, scale, details) for one in whole.leading]


def by_control(conclusion: Conclusion, members: dict[str, tuple[str, ...]]) -> list[Conclusion]:
    """Conclude on each control by itself, if there are several."""
    cases = pairs_of(conclusion)
    return [
        concluded(conclusion.person, [c for c in cases if c.value.specific == control], members, ())
        for control in conclusion.controls
        if len(conclusion.controls) > 1 and not conclusion.withheld
    ]


def _answer(
    conclusion: Conclusion,
    members: dict[str, tuple[str, ...]],
    scale: VerbalScale,
    details: Details,
) -> Answer:
    fragments = listing([label for group in conclusion.groups for label in group], 40)
    found = fragments + (f", found on {conclusion.person}" if conclusion.person else "")
    controls = " or ".join(conclusion.controls)
    is_one = len(conclusion.groups) == 1
    subject = "The recovered material" if is_one else "At least one group of the recovered material"
    other = "It came from another source" if is_one else "All of it came from other sources"
    propositions = {
        "Hp": f"{subject} ({found}) came from the same source as {controls}.",
        "Hd": f"{other}, like those of the background.",
    }
    alone = []
    for one in by_control(conclusion, members):
        own = details.by_control.get(one.controls[0], {})
        worded = "".join(f" {side}: {text}" for side, text in own.items())
        alone.append(
            f"If the question is of {one.controls[0]} alone:{worded} {_sentence(one, scale)}"
        )
    title = f"Conclusion for {conclusion.person}" if conclusion.person else "Conclusion"
    return Answer(
        title, propositions, _sentence(conclusion, scale), alone, _parts(conclusion, members)
    )


def _sentence(conclusion: Conclusion, scale: VerbalScale) -> str:
    """State the value. A difference that no true pair came near is the finding, and goes first."""
    cases, side = pairs_of(conclusion), conclusion.favours
    is_at_bound = (
        all(case.statement.is_at_bound for case in cases)
        and len({c.statement.log10 > 0 for c in cases}) == 1
    )
    if not conclusion.reliable:
        value = "UNRELIABLE: the computation failed its checks, so no support is stated."
    elif conclusion.withheld or not side:
        value = (
            conclusion.withheld or "The measurements are about as probable under Hp as under Hd."
        )
    else:
        is_validated = all(case.support.bounds for case in cases)
        value = (
            f"{'The' if is_validated else 'By the model alone, the'} measurements are "
            f"{results.factor(conclusion.log10, is_at_bound)} times as probable under {side} as "
            f"under {'Hd' if side == 'Hp' else 'Hp'}"
        )
        value += f": {scale.describe(conclusion.log10)}." if is_validated else "."
        value += results.HELD * is_at_bound
    far = [far_apart.far_features(case) for case in cases]
    if not all(far):
        return value
    where = "validation" if far_apart.is_from_validation(cases[0]) else "background"
    features = far[0] if len(far) == 1 else dict.fromkeys(next(iter(one)) for one in far)
    least = float(f"{min(max(one.values()) for one in far):.2g}")
    return (
        f"The recovered material differs from {' and '.join(conclusion.controls)} far more than "
        f"any two samples of one source did in the {where}, in "
        f"{listing(features, _MOST_FEATURES)}. "
        f"{'The' if len(far) == 1 else 'Even the closest pair has a'} gap "
        f"{'is' if len(far) == 1 else 'of'} {least:,g} times the widest that was seen. {value}"
    )


def _parts(conclusion: Conclusion, members: dict[str, tuple[str, ...]]) -> Rows:
    """Tabulate the pairs behind a conclusion, the largest share first."""
    if len(conclusion.shares) == 1 or conclusion.withheld:
        return []
    rows = [["Control", "Recovered", "That pair by itself", "Share"]]
    parts = sorted(
        zip(conclusion.shares, pairs_of(conclusion), strict=True), key=lambda part: -part[0].share
    )
    for part, case in parts[:_MOST_PARTS]:
        far = far_apart.far_features(case)
        outcome = (
            f"differs far beyond any true pair, in {listing(far, 3)}"
            if far
            else results.favoured(case)
        )
        rows.append(
            [part.specific, listing(members[part.unknown], 12), outcome, _percent(part.share)]
        )
    if rest := parts[_MOST_PARTS:]:
        rows.append(
            [
                "",
                counted(len(rest), "further pair"),
                "",
                _percent(sum(part.share for part, _ in rest)),
            ]
        )
    return rows


def _percent(share: float) -> str:
    return "under 1%" if share < 0.01 else "over 99%" if share > 0.99 else f"{share:.0%}"


def figures(whole: WholeCase) -> Rows:
    """Tabulate the log10 of each conclusion that page 1 puts in words."""
    return [
        [
            "Conclusion, log10",
            f"{one.log10:.2f} "
            f"({' '.join(filter(None, [one.person, 'against', listing(one.controls)]))})",
        ]
        for conclusion in whole.leading
        for one in (conclusion, *by_control(conclusion, whole.members))
    ]


def why_limited(cases: list[Case]) -> str | None:
    """Say in plain words why a value is held at a bound, if any is."""
    limited = [case for case in cases if case.statement.is_at_bound and results.side(case)]
    if not limited:
        return None
    figures = limited[0].support.figures
    tested = "these samples of known origin"
    if "n_source_pairs" in figures:
        tested = counted(figures["n_sources"], "source")
    return (
        f"Tests on {tested} cannot back a larger figure for a pair, so a stronger one was cut "
        "down to that limit. It is no guaranteed minimum: other tests would give another limit."
    )
