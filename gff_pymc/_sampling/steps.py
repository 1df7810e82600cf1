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


class _Bowl:
    """A simple density, on which each shortcut is compared with PyMC's own route."""

    def __call__(self, points: Array) -> Array:
        return -((points - 1) ** 2).sum(-1)

    def with_gradient(self, point: Array) -> tuple[float, Array]:
        return float(self(point)), -2 * (point - 1)


class _Stepper:
    """Serves every density of one size, in turn.

    It takes three shortcuts through attributes that PyMC does not promise to keep. Each is taken
    only if the attribute is there and behaves as expected. Otherwise PyMC's slower route stays.
    """

    def __init__(self, size: int) -> None:
        self.box = _BlackBox()
        self._size = size
        with pm.Model(model=None) as model:
            pm.Potential("density", self.box(pm.Flat("x", shape=size))[0])
        self._common = {"model": model, "initial_point": {"x": np.zeros(size)}}

    def nuts(self, target_accept: float) -> Any:
        return pm.NUTS(logp_dlogp_func=self._function, target_accept=target_accept, **self._common)

    def metropolis(self) -> Any:
        """Return the step method. It is reused if its order of coordinates can be reset."""
        order = getattr(self._metropolis, "enum_dims", None)
        if isinstance(order, np.ndarray) and np.array_equal(np.sort(order), np.arange(self._size)):
            order.sort()  # It is shuffled in place, and no reset undoes that.
            return self._metropolis
        return self._new_metropolis()

    @cached_property
    def _function(self) -> Any:
        model, origin = self._common.values()
        function = model.logp_dlogp_function(ravel_inputs=True, initial_point=origin)
        function.set_extra_values({})
        self._shorten(function, "_pytensor_function", self.box.at, arguments=1)
        return function

    @cached_property
    def _metropolis(self) -> Any:
        return self._new_metropolis()

    def _new_metropolis(self) -> Any:
        # 2.4 is the best step for one coordinate of a standard normal.
        step = pm.Metropolis(scaling=2.4, **self._common)
        self._shorten(step, "delta_logp", self._log_ratio, arguments=2)  # five times as quick
        return step

    def _shorten(self, owner: Any, name: str, ours: Callable[..., Any], arguments: int) -> None:
        """Put our function in place of PyMC's, if both give the same for so many points."""
        points = np.random.default_rng(0).normal(size=(arguments, self._size))
        frame, self.box.frame = self.box.frame, Frame.unit(_Bowl(), self._size)
        try:
            theirs, expected = (_numbers(f(*points)) for f in (getattr(owner, name), ours))
        except (AttributeError, TypeError, ValueError):
            return
        finally:
            self.box.frame = frame
        if theirs.shape == expected.shape and np.allclose(theirs, expected):
            setattr(owner, name, ours)

    def _log_ratio(self, proposed: Array, current: Array) -> float:
        frame = self.box.frame
        above, below = frame.density(frame.points(np.array([proposed, current])))
        return above - below


def _numbers(outputs: Any) -> Array:
    return np.hstack(outputs if isinstance(outputs, list | tuple) else [outputs])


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
    point = {"x": start}
    stats = []
    for iteration in range(-tune, len(draws)):
        if iteration == 0:
            step.stop_tuning()
        point, (stat,) = step.step(point)
        if iteration >= 0:
            draws[iteration] = point["x"]
            stats.append(stat)
        tick()
    return {name: np.array([s[key] for s in stats]) for key, name in _STATS.items() if key in stat}
