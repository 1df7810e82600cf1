"""Sampling densities that differ only in their numbers, with one compiled model for them all.

Compiling takes ten times as long as sampling a fold. So a density's numbers become shared
variables of a plain PyMC model, and the next density of the same form only sets them.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gff_pymc._methods.source.sampling import Sampler, sampler_for
from gff_pymc._models.backend import Tensor, ancestors, pm, pt, substituted, working
from gff_pymc._models.fingerprint import graph_hash
from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Sampling
from gff_pymc._sampling.target import at_draws

_MOST_FORMS = 6  # that stay compiled: those of the folds, and of a few sizes of case
_forms: dict[str, Sampler] = {}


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
            numbers = [v for v in ancestors([log_density]) if _is_data(v)]
            arrays = [*self.start.values(), *(v.data for v in numbers)]
            form = graph_hash([log_density], [*self.start, *numbers])
            form += f"{[x.shape for x in arrays]}{sampling}"
            _forms[form] = _forms.pop(form, None) or self._new_sampler(
                log_density, numbers, sampling
            )
            sample_offsets = _forms[form]
            if len(_forms) > _MOST_FORMS:
                del _forms[next(iter(_forms))]

        def sample(*run: Any) -> tuple[dict[str, Array], dict[str, Array], dict[str, Any]]:
            offsets, stats, attrs = sample_offsets(
                *run, {f"data{at}": x for at, x in enumerate(arrays)}
            )
            points = {v: x + offsets[f"x{at}"] for at, (v, x) in enumerate(self.start.items())}
            with working():
                graphs = self.model.replace_rvs_by_values([self.model[name] for name in wanted])
                values = at_draws(graphs, points, {})
            return dict(zip(wanted, values, strict=True)), stats, attrs

        return sample

    def _new_sampler(
        self, log_density: Tensor, numbers: list[Tensor], sampling: Sampling
    ) -> Sampler:
        arrays = [*self.start.values(), *(v.data for v in numbers)]
        with pm.Model(model=None) as flat:
            given = [pm.Data(f"data{at}", x, shape=x.shape) for at, x in enumerate(arrays)]
            offsets = [pm.Flat(f"x{at}", shape=x.shape) for at, x in enumerate(self.start.values())]
            new = [*map(pt.add, given, offsets), *given[len(offsets) :]]
            old = [*self.start, *numbers]
            pieces = {v: v.type.filter_variable(x) for v, x in zip(old, new, strict=True)}
            pm.Potential("density", substituted(log_density, pieces))
        scales = {
            self.model.rvs_to_values[v]
            for v in self.model.free_RVs
            if self.model.rvs_to_transforms[v]
        }
        jittered = {x for v, x in zip(self.start, offsets, strict=True) if v in scales}
        return sampler_for(flat, sampling, jittered)


def _frozen(graph: Tensor) -> Tensor:
    """Make constants of a model's own data and of the lengths of its dimensions."""
    shared = [v for v in ancestors([graph]) if isinstance(v, pt.sharedvar.TensorSharedVariable)]
    return substituted(
        graph, {v: v.type.filter_variable(pt.constant(v.get_value())) for v in shared}
    )


def _is_data(variable: Tensor) -> bool:
    """Whether it is a constant that may have come from data. A round number, as in x², has not."""
    if not (isinstance(variable, pt.TensorConstant) and variable.dtype == "float64"):
        return False
    data = variable.data
    return data.size > 1 or bool(np.isfinite(data).all() and (data.round(4) != data).any())
