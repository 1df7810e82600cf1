"""The traces of a model's first few parameters."""

import json
import math

import numpy as np

from gff_pymc._numerics.linalg import Array
from gff_pymc._report.plots import svg
from gff_pymc._report.plots.svg import BLUE, GREEN, ORANGE, PINK, Panel
from gff_pymc._sampling.draws import Draws

_PARAMETERS = ("mean", "within_covariance", "between_covariance", "tau", "dof", "scale")
_PANELS = 3
_MOST_POINTS = 500  # of a chain. A panel is narrower than that.


def shown(draws: Draws) -> list[str]:
    """Name the variables that a report shows: the paper's, or a source model's population."""
    if population := draws.attrs.get("population"):
        return json.loads(population)
    return [name for name in _PARAMETERS if name in draws.values]


def of_chains(draws: Draws, features: tuple[str, ...]) -> str:
    """Draw the traces, as a data URI."""
    panels = []
    for place, (title, chains) in enumerate([*_traces(draws, features).items()][:_PANELS]):
        length = chains.shape[1]
        limits = svg.limits_of(np.quantile(chains, [0.005, 0.995]))
        panel = Panel(place * svg.WIDTH // _PANELS + 60, 25, 210, 150, (0, length), limits)
        steps = np.arange(0, length, math.ceil(length / _MOST_POINTS))
        for chain, colour in zip(chains, (BLUE, ORANGE, GREEN, PINK), strict=False):
            panel.line(steps, chain[steps], colour, 0.4)
        panel.axes(title, svg.ticks(0, length), svg.ticks(*limits))
        panels.append(panel)
    return svg.image(panels, 200)


def _traces(draws: Draws, features: tuple[str, ...]) -> dict[str, Array]:
    values = draws.values
    if "population" in draws.attrs:
        return {n: values[n].reshape(*values[n].shape[:2], -1)[..., 0] for n in shown(draws)}
    traces = {"dof": values["dof"]} if "dof" in values else {}
    if "mean" in values:
        traces = {f"mean, {features[0]}": values["mean"][..., 0]}
    for name, word in (("within_covariance", "sd"), ("scale", "root scale")):
        for at, feature in enumerate(features[:_PANELS] if name in values else ()):
            traces[f"log10 {word}, {feature}"] = np.log10(values[name][..., at, at]) / 2
    return traces
