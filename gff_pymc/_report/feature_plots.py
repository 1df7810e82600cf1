"""A plot for each feature: a case's fragments, the controls' intervals, and the background."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from gff_pymc._data.sample import Sample
from gff_pymc._methods.interval import Interval
from gff_pymc._numerics.linalg import Array
from gff_pymc._report.axes import BLUE, GREEN, GREY, ORANGE, PINK, axes, text

_CONTROL_COLOURS = BLUE, GREEN, PINK
_PANELS = 6  # in one figure, so that a printed page can break between figures
_LONGEST_LABEL = 12


def of_features(
    background: Sample, specifics: list[Sample], unknowns: list[Sample], interval: Interval
) -> list[Figure]:
    features, figures = background.features, []
    for start in range(0, len(features), _PANELS):
        shown = range(start, min(start + _PANELS, len(features)))
        rows = -(-len(shown) // 2)
        figure = Figure((8.5, 0.3 + 1.85 * rows), layout="constrained")
        grid = figure.add_gridspec(rows, 4, width_ratios=[1, 7, 1, 7])
        for place, at in enumerate(shown):
            row, column = divmod(2 * place, 4)
            case = axes(figure.add_subplot(grid[row, column + 1]))
            _case(case, at, specifics, unknowns, interval)
            case.set_title(text(features[at]), fontsize="medium", pad=2)
            _background(axes(figure.add_subplot(grid[row, column])), at, background, case)
        figures.append(figure)
    return figures


def _means(values: Array, codes: Array) -> Array:
    return np.bincount(codes, values) / np.bincount(codes)


def _case(
    ax: Axes, at: int, specifics: list[Sample], unknowns: list[Sample], interval: Interval
) -> None:
    samples = [*specifics, *unknowns]
    for x, sample in enumerate(samples):
        colour, marker, spots = ORANGE, "^", sample.concentrations[:, at]
        if x < len(specifics):
            colour, marker = _CONTROL_COLOURS[x % len(_CONTROL_COLOURS)], "o"
            mean, spread = (part[0, at] for part in interval.control(sample))
            half = interval.multiple * spread
            ax.axhspan(mean - half, mean + half, color=colour, alpha=0.13, linewidth=0)
        offsets = np.linspace(-0.25, 0.25, len(sample) + 2)[1:-1]
        ax.plot(x + offsets[sample.replicate_of], spots, ".", color=colour, markersize=2, alpha=0.6)
        ax.plot(x + offsets, _means(spots, sample.replicate_of), marker, color=colour, markersize=4)
    labels = [sample.labels[0] for sample in samples]
    labels = [s if len(s) <= _LONGEST_LABEL else f"…{s[1 - _LONGEST_LABEL :]}" for s in labels]
    crowded = len(labels) * max(map(len, labels)) > 28
    ax.set_xticks(range(len(labels)), map(text, labels), rotation=90 if crowded else 0)
    ax.margins(y=0.12)
    ax.set_xlim(-0.7, len(labels) - 0.3)
    ax.tick_params(labelsize=8, pad=1)
    ax.tick_params("x", labelsize=6 if len(labels) > 18 else 8)
    _plain_ticks(ax, 4)


def _background(ax: Axes, at: int, background: Sample, case: Axes) -> None:
    """Every source's mean, with a bar over the part that the case's panel shows."""
    means = _means(background.concentrations[:, at], background.spot_codes)
    low, high = case.get_ylim()
    if background.preparation.transform != "none" and means.max() > 10 * means.min():
        ax.set_yscale("log")
        low = max(low, min(means.min(), high) / 2)
    jitter = (np.arange(len(means)) * 0.618) % 1
    ax.plot(jitter, means, ".", color=GREY, markersize=2, alpha=0.6)
    ax.plot([1.25, 1.25], [low, high], color="black", linewidth=1.5, marker="_")
    ax.set(xlim=(-0.15, 1.5))
    ax.set_xticks([0.6], ["all"])
    ax.tick_params(labelsize=7, pad=1, labelcolor=GREY)
    _plain_ticks(ax, 3)


def _plain_ticks(ax: Axes, most: int) -> None:
    is_log = ax.get_yscale() == "log"
    ax.yaxis.set_major_locator(LogLocator(subs=(1, 3)) if is_log else MaxNLocator(most))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:.8g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
