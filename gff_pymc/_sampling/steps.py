"""PyMC's step methods, on a density that PyMC sees as a black box."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import numpy as np

from gff_pymc._compat import start_chain
from gff_pymc._models.backend import Tensor, pm, pt, pytensor
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.frame import Frame

_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "model_logp": "lp",
    "depth": "tree_depth",
    "reached_max_treedepth": "reached_max_treedepth",
    "tree_size": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
    "accepted": "acceptance_rate",
}


class _BlackBox(pytensor.graph.op.Op):
    """The log density of its frame, and the gradient."""

    frame: Frame

    def make_node(self, x: Tensor) -> Any:
        return pytensor.graph.basic.Apply(self, [x], [pt.dscalar(), x.type()])

    def perform(self, node: Any, inputs: list[Array], outputs: list[list[Array]]) -> None:
        value, outputs[1][0] = self.at(inputs[0])
        outputs[0][0] = np.array(value)

    def at(self, x: Array) -> tuple[float, Array]:
        value, gradient = self.frame.with_gradient(x)
        return value if value < np.inf else np.float64(-np.inf), gradient

    def L_op(self, inputs: list[Tensor], outputs: list[Tensor], slopes: list[Tensor]) -> Any:
        return [slopes[0] * outputs[1]]


class _Stepper:
    """Serves every density of one size, in turn."""

    def __init__(self, size: int) -> None:
        self.box = _BlackBox()
        with pm.Model(model=None) as model:
            pm.Potential("density", self.box(pm.Flat("x", shape=size))[0])
        self._common = {"model": model, "initial_point": {"x": np.zeros(size)}}

    def nuts(self, target_accept: float) -> Any:
        return pm.NUTS(logp_dlogp_func=self._function, target_accept=target_accept, **self._common)

    def metropolis(self) -> Any:
        self._metropolis.enum_dims.sort()  # It is shuffled in place, and no reset undoes that.
        return self._metropolis

    @cached_property
    def _function(self) -> Any:
        model, origin = self._common.values()
        function = model.logp_dlogp_function(ravel_inputs=True, initial_point=origin)
        function.set_extra_values({})
        function._pytensor_function = self.box.at  # noqa: SLF001  The same, without the wrapping.
        return function

    @cached_property
    def _metropolis(self) -> Any:
        # 2.4 is the best step for one coordinate of a standard normal.
        step = pm.Metropolis(scaling=2.4, **self._common)
        step.delta_logp = self._log_ratio  # The same as its own, and five times as quick.
        return step

    def _log_ratio(self, proposed: Array, current: Array) -> float:
        frame = self.box.frame
        above, below = frame.density(frame.points(np.array([proposed, current])))
        return above - below


_stepper = cache(_Stepper)


def step_method(frame: Frame, sampler: str | None, target_accept: float) -> Any:
    stepper = _stepper(frame.size)
    stepper.box.frame = frame
    return stepper.metropolis() if sampler == "metropolis" else stepper.nuts(target_accept)


def chain(
    step: Any,
    start: Array,
    tune: int,
    draws: Array,
    rng: np.random.Generator,
    tick: Callable[[], None],
) -> dict[str, Array]:
    """Fill `draws` (draw, size), and return the sampler's statistics for them."""
    start_chain(step, rng, tune, len(draws))
    point, stats = {"x": start}, []
    for iteration in range(-tune, len(draws)):
        if iteration == 0:
            step.stop_tuning()
        point, (stat,) = step.step(point)
        if iteration >= 0:
            draws[iteration] = point["x"]
            stats.append(stat)
        tick()
    return {name: np.array([s[key] for s in stats]) for key, name in _STATS.items() if key in stat}
