"""Simple panels as SVG, for a case's report. Matplotlib would take longer than the case does."""

import base64
import html
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gff_pymc._numerics.linalg import Array

# Okabe and Ito's palette. Line styles and markers differ too, for print in grey.
BLUE, ORANGE, GREEN, PINK, SKY, GREY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#777777",
)
WIDTH = 850  # of a drawing, in hundredths of an inch
_MARGIN = 0.1  # of a panel's range, left free above and below its values


def limits_of(values: Array) -> tuple[float, float]:
    low, high = float(np.min(values)), float(np.max(values))
    margin = _MARGIN * ((high - low) or abs(high) or 1)
    return low - margin, high + margin


def round_numbers(low: float, high: float, most: int = 5) -> Array:
    """Return at most so many evenly spaced round numbers between two limits."""
    power = 10.0 ** math.floor(math.log10((high - low) / most))
    step = power * next(m for m in (1, 2, 5, 10) if (high - low) / (m * power) <= most)
    return step * np.arange(math.ceil(low / step), math.floor(high / step) + 1)


@dataclass
class Panel:
    """A rectangle of a drawing, with the data's limits at its edges."""

    left: float
    top: float
    width: float
    height: float
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]
    shapes: list[str] = field(default_factory=list)

    def _at(self, x: Any, y: Any) -> Array:
        across = np.interp(x, self.x_limits, [self.left, self.left + self.width])
        down = np.interp(y, self.y_limits, [self.top + self.height, self.top])
        return np.column_stack(np.broadcast_arrays(across, down)).round(1)

    def line(self, x: Any, y: Any, colour: str = "black", width: float = 1) -> None:
        points = " ".join(f"{a},{b}" for a, b in self._at(x, y).tolist())
        self.shapes.append(
            f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="{width}"/>'
        )

    def dots(self, x: Any, y: Any, colour: str, size: float, opacity: float = 1) -> None:
        path = "".join(f"M{a} {b}h0" for a, b in self._at(x, y).tolist())
        style = f'stroke-width="{size}" stroke-linecap="round" opacity="{opacity}"'
        self.shapes.append(f'<path d="{path}" stroke="{colour}" {style}/>')

    def triangles(self, x: Any, y: Any, colour: str) -> None:
        path = "".join(f"M{a} {b}m0 -4l4 7h-8z" for a, b in self._at(x, y).tolist())
        self.shapes.append(f'<path d="{path}" fill="{colour}"/>')

    def band(self, low: float, high: float, colour: str) -> None:
        (_, top), (_, bottom) = self._at(0, [high, low])
        size = f'width="{self.width}" height="{bottom - top:.1f}"'
        self.shapes.append(
            f'<rect x="{self.left}" y="{top}" {size} fill="{colour}" opacity=".13"/>'
        )

    def axes(
        self, title: str, x: dict[float, str], y: dict[float, str], turned: bool = False
    ) -> None:
        """Draw the title and both axes, with labels at these places."""
        (left, right), (low, high) = self.x_limits, self.y_limits
        self.line([left, left, right], [high, low, low])
        self._text(self.left + self.width / 2, self.top - 6, title, "middle", 'font-size="14"')
        for (across, down), label in zip(self._at([*x], low), x.values(), strict=True):
            if turned:
                turn = f'transform="rotate(-90 {across} {down})"'
                self._text(across - 4, down + 4, label, "end", turn)
            else:
                self._text(across, down + 14, label, "middle")
        for (across, down), label in zip(self._at(left, [*y]), y.values(), strict=True):
            self.shapes.append(f'<path d="M{across} {down}h-3" stroke="black"/>')
            self._text(across - 5, down + 4, label, "end")

    def _text(self, x: float, y: float, text: str, anchor: str, more: str = "") -> None:
        shown = html.escape("".join(c if c.isprintable() else " " for c in text))
        self.shapes.append(f'<text x="{x}" y="{y}" text-anchor="{anchor}" {more}>{shown}</text>')


def ticks(low: float, high: float) -> dict[float, str]:
    return {value: f"{value + 0:.8g}" for value in round_numbers(low, high).tolist()}


def image(panels: list[Panel], height: float) -> str:
    """Return a drawing of these panels as a data URI."""
    shapes = "".join(shape for panel in panels for shape in panel.shapes)
    drawing = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" '
        f'viewBox="0 0 {WIDTH} {height}" font-family="sans-serif" font-size="11">{shapes}</svg>'
    )
    return "data:image/svg+xml;base64," + base64.b64encode(drawing.encode()).decode()
