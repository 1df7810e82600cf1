"""Taking over draws that another sampler made, once they are known to be of the right model."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gff_pymc._errors import InputError, listing
from gff_pymc._models.backend import Tensor, pt, working
from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.monte_carlo import finite_or_impossible, variance_of_mean
from gff_pymc._sampling.density import Graph
from gff_pymc._sampling.draws import Draws, Run
from gff_pymc._sampling.idata import attributes_of, group, posterior_of, statistics_of
from gff_pymc._sampling.target import at_draws, on_one_vector, unconstrained

# Each costs a pass over the draws, and draws of another model fail in most of them.
_MOST_COORDINATES_TESTED = 20
_MOST_ERRORS = 7  # standard errors, which are themselves noisy
_STEP = 0.05  # standard deviations: short, yet enough draws cross any jump that matters


class _Foreign(Exception):
    """Why the draws are not of this model and these data."""


def adopt(model: Any, idata: Any, kept: list[Tensor], what: str) -> Run:
    """A run that holds the `kept` variables."""
    posterior = posterior_of(idata)
    stats = statistics_of(idata)
    try:
        with working():
            _check_labels_and_data(model, idata)
            points, values, log_density = _unconstrain(model, posterior)
            _check_values(values, posterior)
            kept_values = {variable.name: values[variable.name] for variable in kept}
            draws = Draws.of_model(model, {}, kept_values, stats, attributes_of(idata))
            _check_density(log_density, points, draws)
    except _Foreign as reason:
        raise InputError(
            f"The draws in idata are not of {what}: {reason}. Build the model from the same data "
            "with the same options, sample it again, and keep all its variables."
        ) from None
    return Run(draws, points, log_density)


def _check_labels_and_data(model: Any, idata: Any) -> None:
    posterior = posterior_of(idata)
    if missing := [v.name for v in model.free_RVs if v.name not in posterior]:
        raise _Foreign(f"they lack its {listing(missing)}")
    for name in ("feature", "source"):
        if model.coords.get(name) is not None and name in posterior.coords:
            given_labels, wanted = map(_texts, (posterior[name].values, model.coords[name]))
            if given_labels != wanted:
                raise _Foreign(
                    f"their {name}s are {listing(given_labels, 6)}, not {listing(wanted, 6)}"
                )
    given = {v.name: v for v in model.data_vars}
    given |= {v.name: model.rvs_to_values[v] for v in model.observed_RVs}
    recorded = {**group(idata, "constant_data"), **group(idata, "observed_data")}
    differing = []
    for name in given.keys() & recorded.keys():
        ours, theirs = np.ravel(given[name].eval()), np.ravel(recorded[name].values)
        if ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-6, _noise(ours), True):
            differing.append(name)
    if differing:
        raise _Foreign(
            f"they were made with other data or options ({listing(sorted(differing), 4)} differ)"
        )


def _texts(labels: Any) -> list[str]:
    return [str(label) for label in labels]


def _noise(values: Array) -> float:
    return 1e-12 * float(np.abs(values[np.isfinite(values)], dtype=float).max(initial=0))


def _unconstrain(
    model: Any, posterior: Any
) -> tuple[Array, dict[str, Array], Callable[[Array], Array]]:
    """The draws as points (chain, draw, size), all variables at them, and the density of points."""
    start = model.initial_point(0)
    free = model.free_RVs
    log_density = model.logp()
    shapes = model.eval_rv_shapes()
    for name in (variable.name for variable in free):
        if (shape := posterior[name].shape[2:]) != tuple(shapes[name]):
            raise _Foreign(f"`{name}` has the shape {shape}, not {tuple(map(int, shapes[name]))}")
    for variable in free:
        if getattr(model.rvs_to_transforms[variable], "name", None) == "circular":
            value = model.rvs_to_values[variable]  # Its density repeats without end.
            log_density += pt.switch((abs(value) <= np.pi).all(), 0, -np.inf)
    parts = unconstrained(model, free, {v.name: posterior[v.name].values for v in free})
    points = np.concatenate([part.reshape(*part.shape[:2], -1) for part in parts], -1)
    if not np.isfinite(points).all():
        raise _Foreign("some are missing, or outside the range of their variable")

    named = free + model.deterministics
    graphs = [log_density, *model.replace_rvs_by_values(named)]
    vector, (log_density, *outputs) = on_one_vector(model, start, graphs)
    values = at_draws(outputs, {vector: points}, {})
    density = Graph(log_density, vector, []).values(points[0, 0])
    return points, {v.name: x for v, x in zip(named, values, strict=True)}, density


def _check_values(values: dict[str, Array], posterior: Any) -> None:
    for name, ours in values.items():
        theirs = posterior[name].values if name in posterior else ours
        # The allowance is for draws that were made or stored in single precision.
        allowed = 1e-3 * np.nan_to_num(ours.std((0, 1))) + _noise(ours)
        if theirs.shape != ours.shape or not np.isclose(theirs, ours, 1e-5, allowed, True).all():
            raise _Foreign(f"their `{name}` is not what its free variables and its data give")


def _check_density(log_density: Callable[[Array], Array], points: Array, draws: Draws) -> None:
    """Models with the same variables and data can still differ, as in a prior."""
    every = max(1, points[..., 0].size // 2000)
    points = points[:, ::every]

    def at(where: Array) -> Array:
        return log_density(where.reshape(-1, where.shape[-1])).reshape(where.shape[:2])

    heights = at(points)
    if not np.isfinite(heights).all():
        raise _Foreign("some have no density under it")
    if (recorded := _recorded_density(draws.stats)) is not None:
        recorded = recorded[:, ::every]
        # Samplers differ in the constant, and some record the negative.
        gap = min(np.ptp(heights - recorded), np.ptp(heights + recorded))
        if gap > 1e-3 + 1e-6 * np.abs(heights).max() * (1 if recorded.itemsize == 8 else 10):
            raise _Foreign("the log density that the sampler recorded is not this model's")
    elif draws.diagnostics and not draws.diagnostics.problems:
        _check_balance(at, points, heights)


def _recorded_density(stats: dict[str, Array]) -> Array | None:
    """Return the log density that NUTS recorded, unless another step made it stale."""
    if stats.keys() & {"accept", "accepted", "nstep_in"}:
        return None
    return stats.get("lp", stats.get("logp"))


def _check_balance(at: Callable[[Array], Array], points: Array, heights: Array) -> None:
    """Check that Metropolis steps up and down balance, as they do under any density.

    They stay so when each is weighted by its midpoint, which tests the spread of the draws.
    """
    centre = points.mean((0, 1))
    spread = points.std((0, 1))
    size = points.shape[-1]
    for axis in np.unique(np.linspace(0, size - 1, _MOST_COORDINATES_TESTED).astype(int)):
        step = _STEP * spread * (np.arange(size) == axis)
        gains = np.array([at(points + step), at(points - step)]) - heights
        up, down = np.exp(np.minimum(finite_or_impossible(gains), 0))
        offset, half = points[..., axis] - centre[axis], step[axis] / 2
        flows = np.stack([up - down, (offset + half) * up - (offset - half) * down], -1)
        if (flows.mean((0, 1)) ** 2 > _MOST_ERRORS**2 * variance_of_mean(flows)).any():
            raise _Foreign("they do not follow its density")
