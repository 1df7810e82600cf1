"""Turning draws under a model's priors into fiducial ones.

A gradient of the Jacobian costs as much as hundreds of the likelihood's. NUTS needs dozens for each
draw, and a weight needs one value.
"""

from typing import Any

import numpy as np

from gff_pymc._methods.counterpart.model import Counterpart
from gff_pymc._methods.source.model import population_variables
from gff_pymc._methods.source.sampling import Adjust
from gff_pymc._models.backend import INTERPRETED, pm, substituted, working
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.monte_carlo import pareto_k
from gff_pymc._progress import progress_bar
from gff_pymc._sampling.tape.record import walk
from gff_pymc._sampling.target import log_priors

# Below this Pareto k the weights have a variance. The share is of the draws that effectively count.
_MOST_K, _LEAST_SHARE = 0.5, 0.3


class PoorWeights(Exception):
    """The priors are too far from the Jacobian for their draws to stand in."""

    def __init__(self, values: dict[str, Array]) -> None:
        self.last_draw = {name: x[0, -1] for name, x in values.items()}


def to_fiducial(written: Any, fiducial: Counterpart, rng: np.random.Generator) -> Adjust:
    """Return a function that resamples each chain in its own order, so it can be diagnosed."""

    def adjust(values: dict[str, Array]) -> dict[str, Array]:
        logs = log_weights(written, fiducial, values)
        weights = np.exp(logs - logs.max())
        share = weights.mean() ** 2 / (weights**2).mean()
        if not (share >= _LEAST_SHARE and pareto_k(logs) < _MOST_K):
            raise PoorWeights(values)
        chains, length = weights.shape
        marks = (np.arange(length) + rng.random((chains, 1))) / length
        ends = np.cumsum(weights, 1) / weights.sum(1, keepdims=True)
        chosen = np.arange(chains)[:, None], np.array([*map(np.searchsorted, ends[:, :-1], marks)])
        return {name: x[chosen] for name, x in values.items()}

    return adjust


def log_weights(written: Any, fiducial: Counterpart, values: dict[str, Array]) -> Array:
    """Return the log of the Jacobian over the priors, at each draw (chain, draw)."""
    variables = fiducial.model.free_RVs
    size = values[variables[0].name].shape[:2]
    logs = np.empty(size)
    with working(), progress_bar("Taking the priors out", logs.size) as tick:
        inputs = {variable: variable.type() for variable in variables}
        graphs = [substituted(graph, inputs) for graph in (fiducial.slopes, fiducial.log_stretch)]
        mode = INTERPRETED.excluding("fusion", "inplace")
        function = pm.compile([*inputs.values()], graphs, mode=mode, on_unused_input="ignore")
        tidied = function.maker.fgraph
        for place in np.ndindex(size):
            draw = (np.asarray(values[v.name][place]) for v in variables)
            slopes, log_stretch = walk(tidied.outputs, dict(zip(tidied.inputs, draw, strict=False)))
            logs[place] = np.linalg.slogdet(slopes.T @ slopes)[1] / 2 - log_stretch
            tick()
        priors = log_priors(written, population_variables(written), [], values)
    return logs - sum(priors[name] for name in fiducial.parameters)
