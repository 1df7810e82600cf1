"""Sampling densities that differ only in their numbers, with one compiled model for them all.

Compiling takes ten times as long as sampling a fold. So a density's numbers become shared
variables of a plain PyMC model, and the next density of the same form only sets them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gff_pymc._methods.source.integrand import flat
from gff_pymc._methods.source.sampling import Sampler, sampler_for
from gff_pymc._models.backend import Tensor, ancestors, pm, pt, rewrite_graph, substituted, working
from gff_pymc._models.fingerprint import graph_hash
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Sampling
from gff_pymc._sampling.target import at_draws, pieces_of

_MOST_FORMS = 6  # that stay compiled: those of the folds, and of a few sizes of case
_forms: dict[str, tuple[Sampler, Tensor]] = {}  # with their graphs, which keep any ids in use


@dataclass(frozen=True)
class Joint:
    """A log density of the value variables of `model`, and perhaps of others."""

    model: Any
    log_density: Tensor
    start: dict[Tensor, Array]

    def sampler(self, sampling: Sampling, wanted: list[str]) -> Sampler:
        """Return a sampler that gives the model's free variables with these names."""
        with working():
            log_density = _frozen(self.log_density)
            numbers = {v: v.data for v in ancestors([log_density]) if _is_data(v)}
            form = graph_hash([log_density], [*self.start, *numbers])
            form += f"{[x.shape for x in (self.start | numbers).values()]}{sampling}"
            form += str([*map(id, _foreign_operations(log_density))])
            data = {"start": flat(self.start.values()), "numbers": flat(numbers.values())}
            if form not in _forms:
                with pm.Model(model=None) as plain:
                    start, given = (pm.Data(name, x, shape=x.shape) for name, x in data.items())
                    point = start + pm.Flat("offset", shape=data["start"].shape)
                    pieces = pieces_of(point, self.start) | pieces_of(given, numbers)
                    pm.Potential("density", substituted(log_density, pieces))
                _forms[form] = sampler_for(plain, sampling), log_density
            _forms[form] = sample_offsets, _ = _forms.pop(form)
            if len(_forms) > _MOST_FORMS:
                del _forms[next(iter(_forms))]

        def sample(*run: Any) -> tuple[dict[str, Array], dict[str, Array], dict[str, Any]]:
            offsets, stats, attrs = sample_offsets(*run, {n: x for n, x in data.items() if x.size})
            ends = np.cumsum([x.size for x in self.start.values()])
            parts = np.split(data["start"] + offsets["offset"], ends[:-1], -1)
            points = {
                v: part.reshape(*part.shape[:2], *x.shape)
                for (v, x), part in zip(self.start.items(), parts, strict=True)
            }
            with working():
                graphs = self.model.replace_rvs_by_values([self.model[name] for name in wanted])
                values = at_draws(graphs, points, {})
            return dict(zip(wanted, values, strict=True)), stats, attrs

        return sample


def _frozen(graph: Tensor) -> Tensor:
    """Make constants of a model's own data and of the lengths of its dimensions."""
    shared = [v for v in ancestors([graph]) if isinstance(v, pt.sharedvar.TensorSharedVariable)]
    graph = substituted(
        graph, {v: v.type.filter_variable(pt.constant(v.get_value())) for v in shared}
    )
    return rewrite_graph(graph, include=("canonicalize", "stabilize"))


def _foreign_operations(graph: Tensor) -> list[Any]:
    """List the operations that may hold data which no hash sees, such as a spline."""
    ops = [getattr(v.owner.op, "scalar_op", v.owner.op) for v in ancestors([graph]) if v.owner]
    known = "pytensor.", "pymc.logprob.utils"
    return [op for op in ops if not type(op).__module__.startswith(known)]


def _is_data(variable: Tensor) -> bool:
    """Whether it is a constant that may have come from data. A round number, as in x², has not."""
    if not (isinstance(variable, pt.TensorConstant) and variable.dtype in ("float64", "bool")):
        return False
    data = variable.data
    return data.size > 1 or bool(
        np.isfinite(data).all() and (np.round(1.0 * data, 4) != data).any()
    )
