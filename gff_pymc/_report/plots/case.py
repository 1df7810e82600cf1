"""Plots of one case."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from gff_pymc._casework.activity.value import FACTORS, Activity
from gff_pymc._casework.case import Case
from gff_pymc._casework.sensitivity import Comparison
from gff_pymc._errors import check_choice
from gff_pymc._report.plots.axes import axes, mark_zero, text, value_axis
from gff_pymc._report.plots.svg import BLUE, GREY, ORANGE


def samples(result: Case, features: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """Plot both samples against the background's source means, in one or two features.

    By default the first two are shown.
    """
    ax = axes(ax)
    names = list(features or result.value.features)[:2]
    for name in names:
        check_choice("A feature to plot", name, result.value.features)
    columns = [result.value.features.index(name) for name in names]
    layers = [
        (result.procedure.background.summary.mean, "background", GREY, ".", 0.35),
        (result.specific.values, f"specific {result.value.specific}", BLUE, "o", 0.85),
        (result.unknown.values, f"unknown {result.value.unknown}", ORANGE, "^", 0.85),
    ]
    for row, (values, label, colour, marker, alpha) in enumerate(layers):
        y = values[:, columns[1]] if len(columns) > 1 else np.full(len(values), row)
        ax.plot(
            values[:, columns[0]],
            y,
            marker,
            color=colour,
            alpha=alpha,
            markersize=5,
            label=text(label),
        )
    ax.set_xlabel(text(names[0]))
    if len(names) > 1:
        ax.set_ylabel(text(names[1]))
    else:
        ax.set(yticks=[], ylim=(-1, 4))
    ax.legend(fontsize="small")
    return ax


def sensitivity(values: Comparison, ax: Axes | None = None) -> Axes:
    """Plot one case under each prior and method. A line joins the steps of a sweep."""
    ax = axes(ax)
    results = {name: case.value for name, case in values.cases.items()}
    log10 = np.array([result.log10 for result in results.values()])
    path = [row for row, name in enumerate(results) if name.startswith("bf-within_dof")]
    ax.plot(log10[path], path, color=GREY)
    for row, result in enumerate(results.values()):
        marker = "o" if result.method == "bf" else "D"
        marker = marker if result.reliable else "x"
        ax.plot(result.log10, row, marker, color=BLUE if result.log10 > 0 else ORANGE)
        ax.annotate(
            f"{result.log10:.1f}",
            (result.log10, row),
            (0, 6),
            textcoords="offset points",
            ha="center",
            fontsize="small",
        )
    labels = [text(name if r.reliable else f"{name} (UNRELIABLE)") for name, r in results.items()]
    ax.set_yticks(range(len(results)), labels)
    ax.set_ylim(len(results) - 0.5, -0.8)
    ax.margins(x=0.08)
    value_axis(ax, log10[np.isfinite(log10)], "the model's log10 value (Hd below 0, Hp above)")
    return ax


def activity(value: Activity, ax: Axes | None = None) -> Axes:
    ax = axes(ax)
    for (name, moves), marker in zip(value.moves.items(), "os^v", strict=False):
        ax.semilogx([*moves], [*moves.values()], marker=marker, label=name)
    mark_zero(ax, "y")
    ax.set_xticks(FACTORS, [f"{factor:g}" for factor in FACTORS])
    ax.set(xlabel="The input is multiplied by", ylabel="log10 at activity level")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
    return ax
