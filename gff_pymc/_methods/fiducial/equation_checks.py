"""Trying a user's data-generating equation at random points, before anything is sampled."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gff_pymc._errors import InputError, counted, listing
from gff_pymc._models.backend import Tensor, pm, pt, working
from gff_pymc._numerics.linalg import Array

_WIDTHS = np.repeat([0.3, 1, 3], 5)  # of the probes about the model's initial point
Map = Callable[[Tensor], Tensor]


class Probe:
    """Evaluates graphs at fixed random values of the model's variables and of the noise `u`."""

    def __init__(self, model: Any, noise: Tensor, shape: tuple[int, ...]) -> None:
        self._model = model
        self.u = pt.tensor("the noise", dtype=noise.dtype, shape=shape)
        rng = np.random.default_rng(0)
        with working():
            start = model.initial_point(0)
            try:
                noises = pm.draw(noise, len(_WIDTHS), random_seed=rng)
            except (ValueError, AssertionError):
                noises = np.empty(0)
        if noises.shape[1:] != shape:
            raise InputError(f"The noise does not fit y, whose shape is {shape}.")
        self._points = [
            {n: (x + width * rng.normal(size=x.shape)).astype(x.dtype) for n, x in start.items()}
            | {self.u.name: u}
            for width, u in zip(_WIDTHS, noises, strict=True)
        ]

    def __call__(self, *graphs: Tensor) -> list[list[Array]]:
        """Evaluate each graph at each probe."""
        with working():
            function = self._model.compile_fn(
                self._model.replace_rvs_by_values(graphs),
                inputs=[*self._model.value_vars, self.u],
                on_unused_input="ignore",
            )
            by_probe = []
            failure = None
            for point in self._points:
                try:
                    by_probe.append(function(point))
                except ValueError as error:  # such as a matrix that is singular just there
                    failure = error
        if not by_probe:
            reason = str(failure).partition("\n")[0]
            raise InputError(f"The equation cannot be evaluated: {reason}") from failure
        return by_probe


def check_round_trip(
    probe: Probe, start: Tensor, there: Map, back: Map, log_density: Tensor | None = None
) -> None:
    """Check that the two functions undo each other.

    The trip starts from the noise or, with the density that it then needs, from y.
    """
    middle = there(start)
    precision = np.finfo(start.dtype).eps
    possible = pt.zeros(()) if log_density is None else log_density
    trips = probe(start, middle, back(middle), back(middle * (1 + 4 * precision)), possible)
    tried = 0
    for first, half, last, nudged, height in trips:
        if not (np.isfinite(half).all() and np.isfinite(height)):
            continue
        tried += 1
        with np.errstate(invalid="ignore"):
            # What rounding can do to the way back is allowed for.
            allowed = np.sqrt(precision) * np.abs(first).max() + 100 * np.abs(nudged - last)
            wrong = np.isnan(last) | (np.abs(last - first) > allowed)
        if wrong.any():
            name = "the noise" if log_density is None else "the value"
            raise InputError(
                f"`invert` does not undo `generate`: {name} {first[wrong][0]:.6g} came back as "
                f"{last[wrong][0]:.6g}. invert(generate(u, *parameters), *parameters) must be u, "
                "and each y must come from one u only."
            )
    if not tried and log_density is None:
        raise InputError(
            "`generate` is not finite near the model's initial point. Give the parameters "
            "their bounds, as pm.HalfFlat does, or an initval."
        )


def check_identified(probe: Probe, slopes: Tensor, parameters: list[Tensor]) -> int:
    """The number of scalar parameters, if y can move in that many directions."""
    matrices = [matrix for (matrix,) in probe(slopes)]
    size = matrices[0].shape[1]
    ranks = [
        np.linalg.matrix_rank(matrix / np.maximum(np.abs(matrix).max(0), 1e-30))
        for matrix in matrices
        if np.isfinite(matrix).all()
    ]
    if max(ranks, default=size) < size:
        raise InputError(
            f"The {counted(size, 'number')} in {listing(v.name for v in parameters)} can move y "
            f"in only {counted(max(ranks), 'direction')}, so the Jacobian is zero. Drop a "
            "parameter that `generate` does not need, or give more observations."
        )
    return size
