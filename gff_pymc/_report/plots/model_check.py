"""Two plots of how a model fits its background: within sources, and between them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.spatial import KDTree

from gff_pymc._errors import InputError
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary
from gff_pymc._report.plots.axes import axes
from gff_pymc._report.plots.svg import BLUE, ORANGE
from gff_pymc._sampling.idata import group

_MOST_BACKGROUNDS = 200  # that are simulated: ten then lie beyond each edge of the band
_TITLES = "Replicates from their source's mean", "Sources from their nearest neighbour"


def model_check(checks: Any, ax: Sequence[Axes] | None) -> Any:
    predicted = group(checks, "posterior_predictive")
    codes = group(checks, "constant_data").get("source_index")
    if "measurements" not in predicted or codes is None or not codes.values.any():
        raise InputError(
            "plots.fit needs a fitted method, or its predictive() of the background. A source "
            "model must observe data.values or data.spots whole, and use no Potential for them."
        )
    observed = group(checks, "observed_data")["measurements"].values
    simulated = predicted["measurements"].values.reshape(-1, *observed.shape)
    simulated = simulated[:: max(1, len(simulated) // _MOST_BACKGROUNDS)]
    unit = np.sqrt(np.diag(Summary.of(observed, codes.values).within_covariance))
    distances = [_distances(rows / unit, codes.values) for rows in (observed, *simulated)]
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")[1]
    elif np.shape(ax) != (2,):  # type: ignore[arg-type]
        raise InputError("plots.fit draws two plots, so ax must be a pair of axes.")
    for panel, title, (real, *others) in zip(
        ax, _TITLES, zip(*distances, strict=True), strict=True
    ):
        shares = (np.arange(len(real)) + 0.5) / len(real)
        low, middle, high = np.quantile(others, [0.05, 0.5, 0.95], axis=0)
        axes(panel).fill_betweenx(shares, low, high, color=BLUE, alpha=0.2, linewidth=0)
        panel.plot(middle, shares, "--", color=BLUE, label="predicted, with 90% band")
        panel.plot(real, shares, color=ORANGE, label="observed")
        panel.set(xscale="log", title=title, ylabel="share that is nearer")
        panel.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(NullFormatter())
        panel.set_xlabel("distance, in standard deviations within a source")
    ax[0].legend(frameon=False, loc="upper left")
    return ax


def _distances(rows: Array, codes: Array) -> tuple[Array, Array]:
    """Return the sorted distances of both plots, as root mean squares over the features."""
    count = np.bincount(codes)
    means = np.stack([np.bincount(codes, column) for column in rows.T], 1) / count[:, None]
    within = np.linalg.norm(rows - means[codes], axis=1)[count[codes] > 1]
    nearest = KDTree(means).query(means, 2)[0][:, 1]
    return np.sort(within) / np.sqrt(rows.shape[1]), np.sort(nearest) / np.sqrt(rows.shape[1])
