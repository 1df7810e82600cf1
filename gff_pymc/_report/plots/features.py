"""A plot for each feature: a case's fragments, the controls' intervals, and the background."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from gff_pymc._casework.interval import Interval
from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._numerics.linalg import Array
from gff_pymc._report.plots.axes import BLUE, GREEN, GREY, ORANGE, PINK, axes, text

_CONTROL_COLOURS = BLUE, GREEN, PINK
_PANELS = 6  # in one figure, so that a printed page can break between figures
# In characters. Longer ones would crowd the plot out.
_LONGEST_LABEL = 12
_MOST_CHARACTERS = 28  # of labels that fit side by side under a panel
# In inches. The layout is fixed, since Matplotlib's own takes longer than all the drawing.
_WIDTH, _TITLE, _PLOT, _LINE, _CHARACTER = 8.5, 0.25, 1.4, 0.25, 0.08
_COLUMNS = (0.55, 0.4), (1.55, 2.65)  # the left edge and width of the strip, and of the panel


def of_features(
    background: Sample, specifics: list[Sample], unknowns: list[Sample], interval: Interval
) -> list[Figure]:
    features = background.features
    figures = []
    labels = [_shortened(sample.labels[0]) for sample in (*specifics, *unknowns)]
    longest = max(map(len, labels))
    is_crowded = len(labels) * longest > _MOST_CHARACTERS
    below = _LINE + (_CHARACTER * longest if is_crowded else 0)
    for start in range(0, len(features), _PANELS):
        shown = range(start, min(start + _PANELS, len(features)))
        rows = math.ceil(len(shown) / 2)
        figure = Figure((_WIDTH, rows * (_TITLE + _PLOT + below)))
        for place, at in enumerate(shown):
            row, column = divmod(place, 2)
            bottom = (rows - 1 - row) * (_TITLE + _PLOT + below) + below
            strip, case = (
                _panel(figure, column * _WIDTH / 2 + left, bottom, width)
                for left, width in _COLUMNS
            )
            _case(case, at, specifics, unknowns, interval)
            case.set_xticks(range(len(labels)), map(text, labels), rotation=90 if is_crowded else 0)
            case.tick_params("x", labelsize=6 if len(labels) > 18 else 8)
            case.set_title(text(_title(background, features[at])), fontsize="medium", pad=2, y=1)
            _background(strip, at, background, case)
        figures.append(figure)
    return figures


def _title(background: Sample, feature: str) -> str:
    if standard := background.preparation.internal_standard:
        return f"{feature} / {standard}"
    unit = background.origin.units.get(feature_key(feature))
    return f"{feature} ({unit})" if unit else feature


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}"


def _panel(figure: Figure, left: float, bottom: float, width: float) -> Axes:
    across, up = figure.get_size_inches()
    ax = axes(figure.add_axes((left / across, bottom / up, width / across, _PLOT / up)))
    # With the places of the axis labels fixed, Matplotlib need not measure every tick.
    ax.xaxis.set_label_coords(0, 0)
    ax.yaxis.set_label_coords(0, 0)
    return ax


def _means(values: Array, codes: Array) -> Array:
    return np.bincount(codes, values) / np.bincount(codes)


def _case(
    ax: Axes, at: int, specifics: list[Sample], unknowns: list[Sample], interval: Interval
) -> None:
    samples = [*specifics, *unknowns]
    for x, sample in enumerate(samples):
        colour = ORANGE
        marker = "^"
        spots = sample.concentrations[:, at]
        if x < len(specifics):
            colour = _CONTROL_COLOURS[x % len(_CONTROL_COLOURS)]
            marker = "o"
            mean, spread = (part[0, at] for part in interval.control(sample))
            half = interval.multiple * spread
            ax.axhspan(mean - half, mean + half, color=colour, alpha=0.13, linewidth=0)
        offsets = np.linspace(-0.25, 0.25, len(sample) + 2)[1:-1]
        ax.plot(x + offsets[sample.replicate_of], spots, ".", color=colour, markersize=2, alpha=0.6)
        ax.plot(x + offsets, _means(spots, sample.replicate_of), marker, color=colour, markersize=4)
    ax.margins(y=0.12)
    ax.set_xlim(-0.7, len(samples) - 0.3)
    ax.tick_params(labelsize=8, pad=1)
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
