"""From a conclusion, a survey and transfer probabilities to the value at activity level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gff_pymc._casework.activity import maths
from gff_pymc._casework.activity.survey import Survey, chances, probabilities
from gff_pymc._casework.case import Case
from gff_pymc._casework.conclusion import Conclusion, pairs_of
from gff_pymc._errors import InputError, counted, listing
from gff_pymc._json import plain
from gff_pymc._numerics.linalg import Array

if TYPE_CHECKING:
    import pandas as pd

FACTORS = 0.1, 0.3, 1, 3, 10  # by which each input is moved. Surveys' P_0 / P_1 differ tenfold.
_TABLES = "group_probabilities", "size_probabilities"
_MOST_TERMS, _SHOWN_TERMS = 20_000, 20


@dataclass(frozen=True, repr=False, eq=False)
class Activity:
    """The value of one person's glass, if the person broke the controls' sources or did not.

    Attributes
    ----------
    log10 : float or None
        None if the value is withheld, and `withheld` then says why.
    reliable : bool
    terms : list of dict
        The largest terms of the sum: the `pairs` of control and group, their `ratio` and `share`.
    moves : dict
        For each input, the log10 by the factor that it was multiplied by. `table` shows them.
    assumptions : list of str

    Examples
    --------
    >>> import gff_pymc as gff
    >>> tables = {"group_probabilities": [0.9, 0.1], "size_probabilities": [1.0]}
    >>> gff.activity(None, tables, [0.1, 0.9]).terms
    [{'pairs': [], 'ratio': 0.1, 'share': 1.0}]
    """

    person: str | None
    log10: float | None
    reliable: bool
    withheld: str | None
    terms: list[dict[str, Any]]
    moves: dict[str, dict[float, float]]
    assumptions: list[str]
    _asked: tuple[Any, Any] = (None, None)  # the survey and the transfer

    @property
    def table(self) -> "pd.DataFrame":
        """The log10 with each input (row) multiplied by each factor (column)."""
        import pandas as pd

        return pd.DataFrame.from_dict(self.moves, orient="index").rename_axis(columns="factor")

    def to_dict(self) -> dict[str, Any]:
        """Return all of it, ready for JSON."""
        moves = {name: {f"{f:g}": x for f, x in row.items()} for name, row in self.moves.items()}
        return plain({k: v for k, v in vars(self).items() if k != "_asked"} | {"moves": moves})

    @property
    def sentence(self) -> str:
        """The value in words."""
        if self.log10 is None or not self.reliable:
            return (
                self.withheld
                or "UNRELIABLE: the computation failed its checks, so no support is stated."
            )
        sides = ["broke the glass, or was near (Hp)", "had nothing to do with it (Hd)"][
            :: 1 if self.log10 > 0 else -1
        ]
        times = (
            f"about {float(f'{10 ** abs(self.log10):.2g}'):,g} times"
            if self.log10 > -300
            else "beyond measure"
        )
        return (
            f"The findings are {times} more probable if {self.person or 'the person'} {sides[0]} "
            f"than if they {sides[1]}."
        )

    def __repr__(self) -> str:
        return "\n".join([self.sentence, *self.assumptions])


def activity_of(conclusion: Conclusion | None, survey: Any, transfer: Any) -> Activity:
    """Weigh a person's groups. No conclusion stands for a person on whom no glass was found."""
    return replace(_weighed(conclusion, survey, transfer), _asked=(survey, transfer))


def again_for(activity: Activity, conclusions: Sequence[Conclusion]) -> Activity:
    """Weigh the same survey and transfer for these conclusions, which a report may have changed."""
    for conclusion in conclusions:
        if conclusion.person == activity.person:
            return activity_of(conclusion, *activity._asked)  # noqa: SLF001
    raise InputError("The activity is of a person who is not in this case. Give the case's own.")


def _weighed(conclusion: Conclusion | None, survey: Any, transfer: Any) -> Activity:
    cases = pairs_of(conclusion) if conclusion else ()
    person = conclusion.person if conclusion else None
    controls = list(
        conclusion.controls
        if conclusion
        else transfer
        if isinstance(transfer, Mapping)
        else ["the control"]
    )
    by_pair = {(case.value.specific, case.value.unknown): case for case in cases}
    groups = list(dict.fromkeys(unknown for _, unknown in by_pair))
    sizes = np.array(
        [
            max(len(members), _fragments(by_pair[controls[0], label]))
            for label, members in zip(groups, conclusion.groups if conclusion else (), strict=True)
        ],
        int,
    )
    tables = _transfers(transfer, controls, sizes)
    by_chance, of_sizes, problems, surveyed = _surveyed(
        survey, sizes, cases[0].value.seed if cases else 0
    )
    assumptions = [
        *surveyed,
        *(
            f"From {control}, the chances that 0, 1, ... fragments are transferred, stay and are "
            f"found: {listing((f'{t:.3g}' for t in table.mean(0)), 30)}."
            for control, table in zip(controls, tables, strict=True)
        ),
        f"The groups' sizes are {listing(sizes, 60)}, and each group is taken to be of one source."
        if groups
        else "No glass was found.",
        "Glass that is there by chance is independent of the event. A pair's value has no lower "
        "bound here, and is 0 where the samples lie too far apart. A product of values is held to "
        "the upper bound of one.",
    ]
    withheld = next(
        (case.value.withheld for case in cases if case.value.withheld),
        conclusion and conclusion.withheld,
    )
    if not all(case.support.bounds for case in cases):
        withheld = "The pairs have no supported range."
    if withheld:
        return Activity(
            person,
            None,
            True,
            f"There is no value at activity level. {withheld}",
            [],
            {},
            assumptions,
        )
    grid = [[by_pair[control, group] for group in groups] for control in controls]
    inputs = maths.Inputs(
        by_chance,
        of_sizes,
        np.stack([table[:, 0] for table in tables], 1),
        np.stack([table[:, sizes] for table in tables], 1),
        np.array([[_ratio(case) for case in row] for row in grid]),
        np.array([[10 ** (case.support.bounds or (0, 0))[1] for case in row] for row in grid]),
    )
    if maths.count_pairings(inputs.ratios) > _MOST_TERMS:
        raise InputError(
            "Too many groups could be from too many controls to sum over. Weigh fewer controls at "
            "once."
        )
    terms = maths.terms(inputs)
    total = sum(terms.values())
    largest = [
        {
            "pairs": [(controls[c], groups[g]) for c, g in pairing],
            "ratio": terms[pairing],
            "share": terms[pairing] / (total or 1),
        }
        for pairing in sorted(terms, key=lambda pairing: -terms[pairing])[:_SHOWN_TERMS]
    ]
    moves: dict[str, dict[float, float]] = {}
    for factor in FACTORS:
        for name, moved in _moved(inputs, factor).items():
            moves.setdefault(name, {})[factor] = _log10(sum(maths.terms(moved).values()))
    is_reliable = not problems and all(case.value.reliable or not _ratio(case) for case in cases)
    return Activity(person, _log10(total), is_reliable, None, largest, moves, assumptions)


def _log10(ratio: float) -> float:
    return float(np.log10(ratio)) if ratio else -np.inf


def _fragments(case: Case) -> int:
    unknown = case.weighing.given[1]
    return (unknown.n_fragments or 1) if unknown.names_fragments else 1


def _ratio(case: Case) -> float:
    """Return V. Its lower bound, and any allowance for a stray reading, would here favour Hp."""
    log10 = case.statement.without_lower_bound - case.weighed.evidence.lifted
    return 0.0 if case.weighed.traits[2] > 1 else 10**log10


def _transfers(transfer: Any, controls: list[str], sizes: Array) -> list[Array]:
    """Return each control's T_n as (draw, n), with as many draws for each."""
    given = (
        {str(k): v for k, v in transfer.items()}
        if isinstance(transfer, Mapping)
        else dict.fromkeys(controls, transfer)
    )
    if given.keys() != set(controls):
        raise InputError(
            f"transfer names {listing(given)}, but the controls are {listing(controls)}. Give a "
            "table for each."
        )
    tables = [probabilities("transfer", given[control]) for control in controls]
    if (largest := sizes.max(initial=0)) >= (length := min(table.shape[1] for table in tables)):
        raise InputError(
            f"A group has {counted(largest, 'fragment')}, but the transfer table ends at "
            f"T_{length - 1}. Lengthen it."
        )
    draws = max(map(len, tables))
    if {*map(len, tables)} - {1, draws}:
        raise InputError(
            "The controls' transfer tables have different numbers of draws. Give each as many."
        )
    return [np.broadcast_to(table, (draws, table.shape[1])) for table in tables]


def _surveyed(survey: Any, sizes: Array, seed: int) -> tuple[Array, Array, list[str], list[str]]:
    """Return P and S by draw, any faults of their chains, and sentences on them."""
    if isinstance(survey, Mapping) and survey.keys() == {"groups", "sizes"}:
        survey = Survey(**survey)
    if isinstance(survey, Survey):
        return *chances(survey, len(sizes), sizes, seed), repr(survey).splitlines()
    if not (isinstance(survey, Mapping) and survey.keys() == set(_TABLES)):
        raise InputError(
            f"The survey is counts, as groups and sizes, or tables, as {' and '.join(_TABLES)}; "
            f"got {survey!r}."
        )
    by_chance, of_sizes = (probabilities(name, survey[name]) for name in _TABLES)
    for name, table, needed in zip(
        _TABLES, (by_chance, of_sizes), (np.array([len(sizes)]), sizes - 1), strict=True
    ):
        if max(needed, default=0) >= table.shape[1] or not table[:, needed].any(0).all():
            raise InputError(
                f"{name} gives what was found no chance: {counted(len(sizes), 'group')}, of sizes "
                f"{listing(sizes)}. Lengthen it."
            )
    told = [
        f"Your {name.replace('_', ' ')}: {listing(np.round(table.mean(0), 4), 30)}."
        for name, table in zip(_TABLES, (by_chance, of_sizes), strict=True)
    ]
    return by_chance[:, : len(sizes) + 1], of_sizes[:, sizes - 1], [], told


def _moved(inputs: maths.Inputs, factor: float) -> dict[str, maths.Inputs]:
    """Return the inputs with each in turn multiplied by a factor."""
    total = inputs.nothing + factor * (1 - inputs.nothing)
    further = float(factor) ** np.arange(inputs.groups.shape[1])
    return {
        "Chance of each further group": replace(inputs, groups=inputs.groups * further),
        "Chance of these sizes": replace(inputs, sizes=np.minimum(factor * inputs.sizes, 1)),
        "Odds of any transfer": replace(
            inputs,
            nothing=inputs.nothing / total,
            transfer=factor * inputs.transfer / total[..., None],
        ),
        "The pairs' values": replace(inputs, ratios=factor * inputs.ratios),
    }
