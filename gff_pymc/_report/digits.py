"""Figures with their intervals, and only the digits that those allow."""

import math
from typing import Any

_MOST_DECIMALS = 4
_LEAST_WIDTH = 1e-9  # A narrower interval is the noise of arithmetic.


def figure(figures: dict[str, Any], key: str, factor: float = 1, sign: str = "") -> str:
    """Write a figure and its interval, in steps of at most a third of the interval's width."""
    value, lower, upper = (figures.get(name) for name in (key, f"{key}_lower", f"{key}_upper"))
    if value is None or not math.isfinite(value):
        return "infinite"
    value *= factor
    if lower is None or upper is None or not _LEAST_WIDTH < upper - lower < math.inf:
        return f"{float(f'{value:.2g}'):g}{sign}"
    decimals = -math.floor(math.log10(factor * (upper - lower) / 3))
    decimals = min(max(decimals, 0), _MOST_DECIMALS)
    # A figure is never rounded to a perfect 0, or up to a perfect AUC of 1.
    if (from_perfect := abs(1 - value if key == "auc" else value)) > _LEAST_WIDTH:
        decimals = max(decimals, -math.floor(math.log10(from_perfect)))
    step = 10**-decimals
    # The interval is rounded outward.
    low = math.floor(factor * lower / step + 1e-9) * step
    high = math.ceil(factor * upper / step - 1e-9) * step
    return f"{value:.{decimals}f}{sign} ({max(low, 0):.{decimals}f} to {high:.{decimals}f}{sign})"


def rate(figures: dict[str, Any], key: str) -> str:
    """Write a share in percent. That no error was seen does not make its rate 0.00%."""
    if figures.get(key) == 0:
        upper = figures.get(f"{key}_upper")
        return f"none (up to {float(f'{100 * upper:.2g}'):g}%)" if upper else "none"
    return figure(figures, key, 100, "%")
