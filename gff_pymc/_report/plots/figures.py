"""Whole figures for reports and studies. They bypass pyplot, so they need no display."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from matplotlib.figure import Figure

from gff_pymc._casework.activity.value import Activity
from gff_pymc._casework.sensitivity import Comparison
from gff_pymc._files import FileName, atomic
from gff_pymc._report.plots import case as case_plots
from gff_pymc._report.plots import validation as validation_plots
from gff_pymc._validation.outcome import Outcome

_WIDTH = 8.5  # inches


def _grid(panels: Sequence[Callable[..., Any]], height: float = 2.7) -> Figure:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure((_WIDTH if columns > 1 else 0.75 * _WIDTH, height * rows), layout="constrained")
    for at, draw in enumerate(panels):
        draw(ax=figure.add_subplot(rows, columns, at + 1))
    return figure


def of_validation(validation: Outcome) -> dict[str, Figure]:
    height = 1.4 + 0.5 * len(validation.scores)
    together = validation_plots.boxes, validation_plots.fiducial_auc
    figures = {plot.__name__: _grid([partial(plot, validation)], height) for plot in together}
    for name in ("tippett", "calibration_discrepancy", "ece", "pav"):
        plot = getattr(validation_plots, name)
        figures[name] = _grid([partial(plot, validation, method) for method in validation.scores])
        _share_legend(figures[name])
    return figures


def _share_legend(figure: Figure) -> None:
    """Put one legend above the panels, where it hides no data."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        if legend := ax.get_legend():
            handles, labels = ax.get_legend_handles_labels()
            entries.update(zip(labels, handles, strict=True))
            legend.remove()
    if entries:
        labels, handles = list(entries), list(entries.values())
        figure.legend(handles, labels, loc="outside upper center", ncols=4, frameon=False)


def of_sensitivity(values: Comparison) -> Figure:
    figure = _grid([partial(case_plots.sensitivity, values)], 1 + 0.35 * len(values.cases))
    figure.set_figwidth(_WIDTH)
    return figure


def of_activity(activity: Activity) -> Figure:
    return _grid([partial(case_plots.activity, activity)], 3.0)


def _write(figure: Figure, target: Any, form: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a label in a script that the font lacks
        figure.savefig(target, format=form, dpi=130)


def data_uri(figure: Figure) -> str:
    _write(figure, buffer := io.BytesIO(), "png")
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def save(figure: Figure, path: FileName) -> None:
    with atomic(path) as scratch:
        _write(figure, scratch, scratch.suffix[1:] or "png")
