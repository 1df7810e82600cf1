"""A case's conclusions in sentences, for the terminal and for a report's first page."""

from dataclasses import dataclass

from gff_pymc._casework import far_apart
from gff_pymc._casework.case import Case
from gff_pymc._casework.whole import WholeCase
from gff_pymc._errors import counted, listing
from gff_pymc._report import results
from gff_pymc._report.verbal import VerbalScale

NOT_VALIDATED = (
    "NOT VALIDATED. No pairs of known origin back these figures. They come from the model alone, "
    "may be far too strong, and get no verbal equivalent."
)
_MOST_APART = 6  # conclusions. With more, those of like strength share a sentence.
_MOST_FEATURES = 5  # that one sentence names


@dataclass(frozen=True)
class Conclusion:
    subject: str
    sentence: str
    words: str | None  # on the verbal scale
    difference: str | None  # a sentence, where the samples are far apart


def words_for(case: Case, scale: VerbalScale) -> str | None:
    """Return the verbal equivalent, which only a reliable and validated value gets."""
    return (
        scale.describe(case.statement.log10)
        if case.value.reliable and case.support.bounds
        else None
    )


def concluding(whole: WholeCase) -> list[Case]:
    """List the cases to conclude on: the groups if there are any, by the first method."""
    return by_first_method(whole.every_case[len(whole.cases) :] or whole.cases)


def by_first_method(cases: list[Case]) -> list[Case]:
    pairs: dict[tuple[str, str], Case] = {}
    for case in cases:
        pairs.setdefault((case.value.specific, case.value.unknown), case)
    return list(pairs.values())


def conclusions(whole: WholeCase, scale: VerbalScale) -> list[Conclusion]:
    """Word the conclusions, control by control and strongest first."""
    cases = concluding(whole)
    controls = list(dict.fromkeys(case.value.specific for case in cases))
    members = whole.grouping.members if whole.grouping else ()
    names = {
        f"group {number}": f"Group {number} ({listing(group, 40)})"
        for number, group in enumerate(members, 1)
    }
    alike: dict[object, list[Case]] = {}
    for case in sorted(cases, key=lambda c: (controls.index(c.value.specific), -c.statement.log10)):
        strength = words_for(case, scale) if len(cases) > _MOST_APART else results.factor(case)
        key = (
            results.side(case),
            case.value.reliable,
            case.statement.is_at_bound,
            case.value.withheld,
            strength,
        )
        alike.setdefault((case.value.specific, key, bool(far_apart.far_features(case))), []).append(
            case
        )
    return [
        Conclusion(
            _subject(
                [names.get(c.value.unknown, c.value.unknown) for c in cases if c in some], some[0]
            ),
            _sentence(some),
            words_for(some[0], scale),
            _difference(some),
        )
        for some in alike.values()
    ]


def _subject(names: list[str], case: Case) -> str:
    each = "" if len(names) == 1 else "Each of "
    return f"{each}{listing(names, 60)}, against {case.value.specific}"


def _sentence(cases: list[Case]) -> str:
    first = cases[0]
    if (side := results.side(first)) is None:
        if not first.value.reliable:
            return "UNRELIABLE: the computation failed its checks, so no support is stated."
        if first.value.withheld:
            return first.value.withheld
        return "The measurements are about as probable whether or not the two share a source."
    by_size = sorted(cases, key=lambda case: abs(case.statement.log10))
    least, most = results.factor(by_size[0]), results.factor(by_size[-1])
    factor = (
        least
        if least == most or first.statement.is_at_bound
        else f"{least} to {most.removeprefix('about ')}"
    )
    same = f"from the same source as {first.value.specific} (Hp)"
    favoured, other = (same, "from another source (Hd)")[:: 1 if side == "Hp" else -1]
    start = "The" if first.support.bounds else "By the model alone, the"
    return (
        f"{start} measurements are {factor} times as probable if the sample came {favoured} as if "
        f"it came {other}.{results.HELD * first.statement.is_at_bound}"
    )


def _difference(cases: list[Case]) -> str | None:
    by_case = [far_apart.far_features(case) for case in cases]
    if not by_case[0]:
        return None
    first = cases[0]
    where = "validation" if far_apart.is_from_validation(first) else "background"
    text = (
        f"differs from {first.value.specific} far more than any two samples of one source did in "
        f"the {where}"
    )
    if len(cases) == 1:
        name, multiple = next(iter(by_case[0].items()))
        times = f"{float(f'{multiple:.2g}'):,g}"
        return (
            f"It {text}, in {listing(by_case[0], _MOST_FEATURES)}. In {name} the gap is {times} "
            "times the widest that was seen."
        )
    features = dict.fromkeys(next(iter(far)) for far in by_case)
    return f"Each {text}, most of all in {' or '.join(features)}."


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
        f"Tests on {tested} cannot back a larger figure, so the model's own was cut down to that "
        "limit. It is no guaranteed minimum: other tests would give another limit."
    )
