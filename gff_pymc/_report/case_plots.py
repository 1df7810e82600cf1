"""Plots of one case."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from gff_pymc._errors import check_choice
from gff_pymc._evaluation.sensitivity import Sensitivity
from gff_pymc._methods.result import Result
from gff_pymc._report.axes import BLUE, GREY, ORANGE, axes, text, value_axis


def samples(result: Result, features: Sequence[str] | None = None, ax: Axes | None = None) -> Axes:
    """Both samples against the background's source means, in one or two features.

    By default the first two are shown.
    """
    ax, names = axes(ax), list(features or result.features)[:2]
    for name in names:
        check_choice("A feature to plot", name, result.features)
    columns = [result.features.index(name) for name in names]
    layers = [
        (result._fitted.background._summary.mean, "background", GREY, ".", 0.35),
        (result._samples[0].values, f"specific {result.specific}", BLUE, "o", 0.85),
        (result._samples[1].values, f"unknown {result.unknown}", ORANGE, "^", 0.85),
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


def sensitivity(values: Sensitivity, ax: Axes | None = None) -> Axes:
    """One case under each prior and method. The steps of a sweep are joined by a line."""
    ax, results = axes(ax), values.results
    log10 = np.array([result.log10 for result in results.values()])
    path = [row for row, name in enumerate(results) if name.startswith("bf-within_dof")]
    ax.plot(log10[path], path, color=GREY)
    for row, result in enumerate(results.values()):
        marker = "x" if not result.reliable else "o" if result.method == "bf" else "D"
        ax.plot(result.log10, row, marker, color=BLUE if result.log10 > 0 else ORANGE)
        ax.annotate(
            f"{result.log10:.1f}",
            (result.log10, row),
            (0, 6),
            textcoords="offset points",
            ha="center",
            fontsize="small",
        )
    labels = [text(name) + " (UNRELIABLE)" * (not r.reliable) for name, r in results.items()]
    ax.set_yticks(range(len(results)), labels)
    ax.set_ylim(len(results) - 0.5, -0.8)
    ax.margins(x=0.08)
    value_axis(ax, log10[np.isfinite(log10)], "log10 value (Hd below 0, Hp above)")
    return ax
