"""A plot for each feature: a case's fragments, the controls' intervals, and the background."""

import math

import numpy as np

from gff_pymc._casework.interval import Interval
from gff_pymc._data.names import feature_key
from gff_pymc._data.sample import Sample
from gff_pymc._numerics.linalg import Array
from gff_pymc._report.plots import svg
from gff_pymc._report.plots.svg import BLUE, GREEN, GREY, ORANGE, PINK, Panel

_CONTROL_COLOURS = BLUE, GREEN, PINK
_PANELS = 6  # in one figure, so that a printed page can break between figures
# In characters. Longer ones would crowd the plot out.
_LONGEST_LABEL = 12
_MOST_CHARACTERS = 28  # of labels that fit side by side under a panel
_TITLE, _PLOT, _LINE, _CHARACTER = 25, 140, 25, 7  # heights
_STRIP, _CASE = (55, 40), (155, 265)  # the left edge and the width of each kind of panel


def of_features(
    background: Sample, specifics: list[Sample], unknowns: list[Sample], interval: Interval
) -> list[str]:
    """Draw the figures, as data URIs."""
    labels = [_shortened(sample.labels[0]) for sample in (*specifics, *unknowns)]
    longest = max(map(len, labels))
    is_crowded = len(labels) * longest > _MOST_CHARACTERS
    height = _TITLE + _PLOT + _LINE + (_CHARACTER * longest if is_crowded else 0)
    figures = []
    for start in range(0, len(background.features), _PANELS):
        panels = []
        features = background.features[start : start + _PANELS]
        for place, feature in enumerate(features):
            row, column = divmod(place, 2)
            corner = column * svg.WIDTH / 2, row * height + _TITLE
            case = _case(corner, feature, specifics, unknowns, interval)
            title = _title(background, feature)
            case.axes(title, dict(enumerate(labels)), svg.ticks(*case.y_limits), is_crowded)
            panels += [case, _background(corner, start + place, background, case)]
        figures.append(svg.image(panels, math.ceil(len(features) / 2) * height))
    return figures


def _title(background: Sample, feature: str) -> str:
    if standard := background.preparation.internal_standard:
        return f"{feature} / {standard}"
    unit = background.origin.units.get(feature_key(feature))
    return f"{feature} ({unit})" if unit else feature


def _shortened(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}"


def _means(values: Array, codes: Array) -> Array:
    return np.bincount(codes, values) / np.bincount(codes)


def _case(
    corner: tuple[float, float],
    feature: str,
    specifics: list[Sample],
    unknowns: list[Sample],
    interval: Interval,
) -> Panel:
    samples = {
        x: sample.columns((feature,))
        for x, sample in enumerate([*specifics, *unknowns])
        if feature in sample.features
    }
    bands = {
        x: mean.item() + interval.multiple * spread.item() * np.array([-1, 1])
        for x, sample in samples.items()
        if x < len(specifics)
        for mean, spread in [interval.control(sample)]
    }
    shown = np.hstack([*bands.values(), *(s.concentrations[:, 0] for s in samples.values())])
    x_limits = -0.7, len(specifics) + len(unknowns) - 0.3
    panel = Panel(corner[0] + _CASE[0], corner[1], _CASE[1], _PLOT, x_limits, svg.limits_of(shown))
    for x, sample in samples.items():
        colour = _CONTROL_COLOURS[x % len(_CONTROL_COLOURS)] if x in bands else ORANGE
        places = x + np.linspace(-0.25, 0.25, len(sample) + 2)[1:-1]
        spots = sample.concentrations[:, 0]
        means = _means(spots, sample.replicate_of)
        panel.dots(places[sample.replicate_of], spots, colour, 2.5, 0.6)
        if x in bands:
            panel.band(bands[x][0], bands[x][1], colour)
            panel.dots(places, means, colour, 7)
        else:
            panel.triangles(places, means, colour)
    return panel


def _background(corner: tuple[float, float], at: int, background: Sample, case: Panel) -> Panel:
    """Draw every source's mean, with a bar over the part that the case's panel shows."""
    means = _means(background.concentrations[:, at], background.spot_codes)
    bar = np.array(case.y_limits)
    is_log = (
        background.preparation.logs_of(background.features)[at] and means.max() > 10 * means.min()
    )
    if is_log:
        means, bar = np.log10(means), np.log10(np.maximum(bar, min(means.min(), bar[1]) / 2))
    low, high = svg.limits_of(np.r_[means, bar])
    panel = Panel(corner[0] + _STRIP[0], corner[1], _STRIP[1], _PLOT, (-0.15, 1.5), (low, high))
    panel.dots((np.arange(len(means)) * 0.618) % 1, means, GREY, 2.5, 0.6)
    panel.line(1.25, bar, width=2)
    panel.dots(1.25, bar, "black", 4)
    ticks = svg.ticks(low, high)
    if is_log:
        ticks = {power: f"{10.0**power:g}" for power in range(math.ceil(low), math.ceil(high))}
    panel.axes("", {0.6: "all"}, ticks)
    return panel
