"""The appendix of a case's report: other methods, and the chains."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from gff_pymc._casework.case import Case
from gff_pymc._casework.sensitivity import Comparison
from gff_pymc._casework.whole import WholeCase
from gff_pymc._compat import arviz, inference_data, quiet
from gff_pymc._numerics.monte_carlo import bulk_ess, effective_size, rank_rhat, tail_ess
from gff_pymc._report import results, tables
from gff_pymc._report.plots import figures
from gff_pymc._report.text import Rows
from gff_pymc._sampling.draws import Draws

# Those with the fewest effective draws. More would fill a page.
_MOST_PARAMETERS = 10


def context(whole: WholeCase, main_cases: list[Case]) -> dict[str, Any]:
    first = main_cases[0]
    is_lone = len(main_cases) == 1
    chains = {"Background": first.fit.draws}
    if is_lone and first.draws is not first.fit.draws:
        chains["Specific source"] = first.draws
    features = first.value.features
    is_fast = first.fit.sampler == "exact"
    return {
        "values": None if is_lone else tables.of_cases(whole.every_case),
        "compared": _compared(Comparison.of(whole.cases, {}))
        if is_lone and whole.cases[1:]
        else None,
        "computation": results.computation(first) if is_lone else None,
        "chains": {
            f"{title}: {'diagnostics' if is_fast else 'ArviZ diagnostics'}": (
                (_fast_table if is_fast else _arviz_table)(draws, features),
                figures.data_uri(figures.of_chains(draws, features)),
            )
            for title, draws in chains.items()
            if draws
        },
    }


def _compared(comparison: Comparison) -> dict[str, Any]:
    return {
        "table": tables.of_comparison(comparison),
        "agreement": tables.agreement(comparison),
        "figure": figures.data_uri(figures.of_sensitivity(comparison)),
    }


def _arviz_table(draws: Draws, features: tuple[str, ...]) -> Rows:
    """ArviZ's diagnostics, for the parameters with the smallest effective sample size."""
    with quiet():
        names = figures.shown(draws)
        idata = inference_data(draws.groups(features))
        table = arviz().summary(idata, var_names=names, kind="diagnostics", round_to=3)
    table = table[["r_hat", "ess_bulk", "ess_tail"]].astype(float).drop_duplicates()
    table = table[table.index.isin(table["ess_bulk"].nsmallest(_MOST_PARAMETERS).index)]
    return _table(table.itertuples())


def _fast_table(draws: Draws, features: tuple[str, ...]) -> Rows:
    """The same for the fast samplers, by the verdict's own estimates. ArviZ would take seconds."""
    columns = {
        f"{name}[{', '.join(features[at] for at in place)}]": draws.values[name][:, :, *place]
        for name in figures.shown(draws)
        for place in np.ndindex(draws.values[name].shape[2:])
        if place == tuple(sorted(place))  # The matrices are symmetric.
    }
    names = list(columns)
    stacked = np.stack(list(columns.values()), -1)
    worst = np.sort(np.argsort(effective_size(stacked))[:_MOST_PARAMETERS])
    statistics = [statistic(stacked[..., worst]) for statistic in (rank_rhat, bulk_ess, tail_ess)]
    return _table(zip([names[at] for at in worst], *statistics, strict=True))


def _table(parameters: Iterable[tuple[Any, ...]]) -> Rows:
    rows = [[name, f"{r:.3f}", f"{bulk:.0f}", f"{tail:.0f}"] for name, r, bulk, tail in parameters]
    return [["Parameter", "R-hat", "Bulk ESS", "Tail ESS"], *rows]
