"""Plots of a validation. Each shares its name with the metric that it shows."""

import numpy as np
from matplotlib.axes import Axes

from gff_pymc._report.plots.axes import axes, finite, mark_zero, text, undefined, value_axis
from gff_pymc._report.plots.svg import BLUE, GREY, ORANGE, SKY
from gff_pymc._validation.metrics import basic as metrics
from gff_pymc._validation.metrics import fiducial as fiducial_metrics
from gff_pymc._validation.outcome import Outcome

_KINDS = (("Hp true", BLUE, "-"), ("Hd true", ORANGE, "--"))


def _titled(validation: Outcome, method: str | None, ax: Axes | None) -> Axes:
    ax = axes(ax)
    name = validation.name(method)
    unreliable = validation.scores[name].n_unreliable
    ax.set_title(
        text(f"{name} ({unreliable} unreliable)" if unreliable else name), fontsize="medium"
    )
    return ax


def _by_method(validation: Outcome, ax: Axes) -> None:
    ax.set_yticks(range(len(validation.scores)), [text(name) for name in validation.scores])
    ax.set_ylim(len(validation.scores) - 0.5, -0.5)


def boxes(validation: Outcome, ax: Axes | None = None) -> Axes:
    """Box plots of every method under each proposition. As in the paper, outliers are omitted."""
    ax = axes(ax)
    groups, note = finite(*(v for name in validation.scores for v in validation.log10(name)))
    drawn, handles = [], []
    for side, (_, colour, style) in enumerate(_KINDS):
        parts = ax.boxplot(
            groups[side::2],
            positions=np.arange(len(validation.scores)) + 0.36 * side - 0.18,
            widths=0.28,
            orientation="horizontal",
            showfliers=False,
            patch_artist=True,
            boxprops={
                "facecolor": (colour, 0.35),
                "edgecolor": colour,
                "hatch": "///" if side else "",
            },
            whiskerprops={"color": colour, "linestyle": style},
            capprops={"color": colour},
            medianprops={"color": "black"},
        )
        drawn += [line.get_xdata() for line in parts["whiskers"]]
        handles.append(parts["boxes"][0])
    _by_method(validation, ax)
    value_axis(ax, np.concatenate(drawn), "log10 value" + note)
    labels = [label for label, _, _ in _KINDS]
    ax.legend(handles, labels, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)
    return ax


def fiducial_auc(validation: Outcome, ax: Axes | None = None) -> Axes:
    """The fiducial distribution of every method's AUC."""
    ax = axes(ax)
    draws = [fiducial_metrics.fiducial_auc(*validation.log10(name)) for name in validation.scores]
    parts = ax.violinplot(
        draws, range(len(draws)), orientation="horizontal", showmedians=True, showextrema=False
    )
    for body in parts["bodies"]:  # type: ignore[attr-defined]
        body.set(facecolor=BLUE, alpha=0.45)
    parts["cmedians"].set_color("black")
    _by_method(validation, ax)
    ax.ticklabel_format(axis="x", style="plain", useOffset=False)
    ax.locator_params(axis="x", nbins=4)
    ax.set(xlabel="AUC", xlim=(None, min(ax.get_xlim()[1], 1)))
    return ax


def calibration_discrepancy(
    validation: Outcome, method: str | None = None, ax: Axes | None = None
) -> Axes:
    """The discrepancy in each decade, with 95% bands. Below zero, support for Hp is overstated."""
    ax = _titled(validation, method, ax)
    discrepancy = fiducial_metrics.calibration_discrepancy(
        *validation.log10(validation.name(method))
    )
    if discrepancy.reason:
        return undefined(ax, discrepancy.reason)
    bands = (
        (discrepancy.simultaneous, "simultaneous", SKY, 0.35),
        (discrepancy.pointwise, "pointwise", BLUE, 0.5),
    )
    for (low, high), label, colour, alpha in bands:
        ax.bar(
            discrepancy.lower,
            high - low,
            1,
            low,
            align="edge",
            color=colour,
            alpha=alpha,
            label=label,
        )
    ax.hlines(
        discrepancy.median, discrepancy.lower, discrepancy.lower + 1, color="black", label="median"
    )
    ax.use_sticky_edges = False
    mark_zero(ax, "y")
    ax.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    ax.set(xlabel="reported log10 value", ylabel="log10 discrepancy")
    ax.legend(fontsize="small")
    return ax


def ece(validation: Outcome, method: str | None = None, ax: Axes | None = None) -> Axes:
    """Empirical cross-entropy. A useful method lies below the neutral line."""
    ax = _titled(validation, method, ax)
    curves = metrics.ece(*validation.log10(validation.name(method)))
    reported = "reported" if np.isfinite(curves.reported).all() else "reported: infinite"
    ax.plot(curves.log10_prior_odds, curves.reported, color=ORANGE, label=reported)
    ax.plot(curves.log10_prior_odds, curves.calibrated, "--", color=BLUE, label="after PAV")
    ax.plot(curves.log10_prior_odds, curves.neutral, ":", color="black", label="neutral")
    ax.set(xlabel="log10 prior odds", ylabel="cross-entropy (bits)")
    ax.legend(fontsize="small")
    return ax


def tippett(validation: Outcome, method: str | None = None, ax: Axes | None = None) -> Axes:
    """The share of each kind of pair at or above each value."""
    ax = _titled(validation, method, ax)
    groups, note = finite(*validation.log10(validation.name(method)))
    for values, (label, colour, style) in zip(groups, _KINDS, strict=True):
        ranks = np.unique(np.linspace(0, len(values) - 1, 2000).astype(int))
        ax.step(np.sort(values)[ranks], 1 - ranks / len(values), style, color=colour, label=label)
    value_axis(ax, np.concatenate(groups), "log10 value" + note)
    ax.set(ylabel="share at or above", ylim=(0, 1.02))
    ax.legend(fontsize="small")
    return ax


def pav(validation: Outcome, method: str | None = None, ax: Axes | None = None) -> Axes:
    """Reported values against those that the data support, where both kinds of pair occur."""
    ax = _titled(validation, method, ax)
    bins = metrics.pav(*validation.log10(validation.name(method)))
    mixed = np.isfinite(bins.log10)
    if not mixed.any():
        return undefined(ax, "the two kinds of pair are perfectly separated")
    (lower, upper), note = finite(bins.lower[mixed], bins.upper[mixed])
    supported = bins.log10[mixed]
    ax.plot(
        np.column_stack([lower, upper]).ravel(),
        np.repeat(supported, 2),
        ".-",
        color=BLUE,
        label="PAV",
    )
    common = np.linspace(max(lower[0], supported[0]), min(upper[-1], supported[-1]))
    if common[0] < common[-1]:
        ax.plot(common, common, ":", color=GREY, label="calibrated")
    value_axis(ax, np.concatenate([lower, upper]), "reported log10 value" + note)
    ax.set_ylabel("supported log10 value")
    ax.legend(fontsize="small")
    return ax
