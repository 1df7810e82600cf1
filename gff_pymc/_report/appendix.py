"""The appendix of a case's report: other methods, and the chains."""

from typing import Any

from gff_pymc._casework.case import Case
from gff_pymc._casework.sensitivity import Comparison
from gff_pymc._casework.whole import WholeCase
from gff_pymc._compat import arviz, inference_data, quiet
from gff_pymc._report import figures, results, tables
from gff_pymc._report.text import Rows
from gff_pymc._sampling.draws import Draws

_SHOWN = ("mean", "within_covariance", "between_covariance", "tau", "dof", "scale")
_MOST_PARAMETERS = 10


def context(whole: WholeCase, own: list[Case]) -> dict[str, Any]:
    first, is_lone = own[0], len(own) == 1
    chains = {"Background": first.fit.draws}
    if is_lone and first.draws is not first.fit.draws:
        chains["Specific source"] = first.draws
    features = first.value.features
    return {
        "values": None
        if is_lone
        else [
            row[:-1] if first.value.interval else row for row in tables.of_cases(whole.every_case)
        ],
        "compared": _compared(Comparison.of(whole.cases, {}))
        if is_lone and whole.cases[1:]
        else None,
        "computation": results.computation(first) if is_lone else None,
        "chains": {
            title: (
                _arviz_table(draws, features),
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
        names, idata = (
            [n for n in _SHOWN if n in draws.values],
            inference_data(draws.groups(features)),
        )
        table = arviz().summary(idata, var_names=names, kind="diagnostics", round_to=3)
    table = table[["r_hat", "ess_bulk", "ess_tail"]].astype(float).drop_duplicates()
    table = table[table.index.isin(table["ess_bulk"].nsmallest(_MOST_PARAMETERS).index)]
    rows = [
        [name, f"{r:.3f}", f"{bulk:.0f}", f"{tail:.0f}"]
        for name, r, bulk, tail in table.itertuples()
    ]
    return [["Parameter", "R-hat", "Bulk ESS", "Tail ESS"], *rows]
