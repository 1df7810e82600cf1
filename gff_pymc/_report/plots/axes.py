"""What all plots share."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter

from gff_pymc._numerics.linalg import Array
from gff_pymc._report.plots.svg import GREY

# In log10. On a wider linear axis, the values near zero could not be told apart.
_WIDEST_LINEAR_AXIS = 40


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def text(label: str) -> str:
    """A user's label, kept from being read as mathematics."""
    return label.replace("$", r"\$")


def mark_zero(ax: Axes, axis: str) -> None:
    (ax.axvline if axis == "x" else ax.axhline)(0, color=GREY, linewidth=0.8, zorder=0)


def value_axis(ax: Axes, values: Array, label: str = "log10 value") -> None:
    """Values in the hundreds get a logarithmic axis beyond ±1, and keep the middle readable."""
    if np.ptp(values) > _WIDEST_LINEAR_AXIS:
        ax.set_xscale("symlog", linthresh=1, linscale=0.5)
        ax.xaxis.set_major_formatter(ScalarFormatter())
        ax.set_xlim(min(1.8 * values.min(), -1), max(1.8 * values.max(), 1))
    ax.set_xlabel(label)
    mark_zero(ax, "x")


def finite(*groups: Array) -> tuple[list[Array], str]:
    """The groups with infinities moved to the ends of the finite range, and a note of that."""
    values = np.concatenate(groups)
    kept = values[np.isfinite(values)]
    low, high = (kept.min(), kept.max()) if len(kept) else (-1, 1)
    moved = len(values) - len(kept)
    note = f" ({moved} infinite, drawn at the ends)" if moved else ""
    return [np.clip(group, low, high) for group in groups], note


def undefined(ax: Axes, reason: str) -> Axes:
    centre: dict[str, Any] = {"ha": "center", "va": "center", "transform": ax.transAxes}
    ax.text(0.5, 0.5, textwrap.fill(f"Undefined: {reason}.", 26), **centre)
    ax.set(xticks=[], yticks=[])
    return ax
