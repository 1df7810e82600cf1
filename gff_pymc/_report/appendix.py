"""The appendix of a case's report: other methods, and the chains."""

from typing import Any

import numpy as np

from gff_pymc._casework.case import Case
from gff_pymc._casework.sensitivity import Comparison
from gff_pymc._casework.whole import WholeCase
from gff_pymc._numerics.monte_carlo import (
    bulk_ess,
    rank_rhat,
    tail_ess,
    variance_of_mean,
)
from gff_pymc._report import answers, results, tables
from gff_pymc._report.plots import traces
from gff_pymc._report.text import Rows
from gff_pymc._sampling.draws import Draws

# Those with the fewest effective draws. More would fill a page.
_MOST_PARAMETERS = 10


def context(whole: WholeCase, main_cases: list[Case]) -> dict[str, Any]:
    first = main_cases[0]
    is_lone = len(main_cases) == 1
    chains = {"Background": first.procedure.fit.draws}
    is_sampled = not first.procedure.settings.options.get("is_source_model")
    if is_lone and is_sampled and first.weighed.evidence.draws is not first.procedure.fit.draws:
        chains["Specific source"] = first.weighed.evidence.draws
    features = first.value.features
    return {
        "values": None if is_lone else tables.of_cases(whole.every_case),
        "concluded": answers.figures(whole),
        "steps": tables.of_steps(whole.every_case),
        "compared": _compared(Comparison.of(whole.cases, {}))
        if is_lone and whole.cases[1:]
        else None,
        "computation": results.computation(first) if is_lone else None,
        "chains": {
            f"{title}: diagnostics": (
                _diagnostics(draws, features),
                traces.of_chains(draws, features),
            )
            for title, draws in chains.items()
            if draws
        },
    }


def _compared(comparison: Comparison) -> dict[str, Any]:
    from gff_pymc._report.plots import figures  # Matplotlib is slow to load.

    return {
        "table": tables.of_comparison(comparison),
        "agreement": tables.agreement(comparison),
        "figure": figures.data_uri(figures.of_sensitivity(comparison)),
    }


def _diagnostics(draws: Draws, features: tuple[str, ...]) -> Rows:
    """Tabulate what `az.summary` would, for the parameters that seem to mix most slowly."""
    columns = {}
    for name in traces.shown(draws):
        values = draws.values[name]
        axes = draws.labels(name, features)
        is_symmetric = (
            len(axes) == 2 and axes[0] == axes[1] and np.allclose(values[0, 0], values[0, 0].T)
        )
        for place in np.ndindex(values.shape[2:]):
            if np.ptp(values[:, :, *place]) and not (is_symmetric and place[0] > place[1]):
                entry = ", ".join(str(axis[at]) for axis, at in zip(axes, place, strict=True))
                columns[f"{name}[{entry}]" if place else name] = values[:, :, *place]
    names, stacked = list(columns), np.moveaxis(np.array(list(columns.values())), 0, -1)
    # Batch means are a quick guide to which are slow.
    worst = np.sort(np.argsort(stacked.var((0, 1)) / variance_of_mean(stacked))[:_MOST_PARAMETERS])
    statistics = [statistic(stacked[..., worst]) for statistic in (rank_rhat, bulk_ess, tail_ess)]
    rows = [
        [names[at], f"{rhat:.3f}", f"{bulk:.0f}", f"{tail:.0f}"]
        for at, rhat, bulk, tail in zip(worst, *statistics, strict=True)
    ]
    return [["Parameter", "R-hat", "Bulk ESS", "Tail ESS"], *rows]
