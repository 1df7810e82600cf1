"""The terms M(Yₛ ∪ Yᵤ) / M(Yₛ) of the shared spread's numerator, one for each draw of Ψ."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import multigammaln

from gff_pymc._numerics.linalg import Array, gram, whitener
from gff_pymc._numerics.shared_rows import pivots
from gff_pymc._numerics.summary import Summary


@dataclass(frozen=True)
class Spread:
    """Σ ~ IW(dof, Ψ) for each draw of Ψ. It is held as Ψ⁻¹ (p, p, draw) and log |Ψ| (draw,)."""

    dof: float
    precision: Array
    log_det: Array

    @classmethod
    def of(cls, dof: float, within: Array) -> Self:
        """From draws (draw, p, p) of CC′."""
        white = whitener(dof * within)
        precision = np.ascontiguousarray(gram(white.mT).transpose(1, 2, 0))
        return cls(dof, precision, -2 * np.log(np.linalg.diagonal(white)).sum(-1))

    def given(self, count: int, rows: Array) -> "Spread":
        """The law of one source's Σ after `count` replicates with these scatter rows (q, p)."""
        precision, log_det = self.precision.copy(), self.log_det.copy()
        for row in rows[: count - 1]:  # Sherman and Morrison's formula
            solved = row @ precision
            pivot = 1 + row @ solved
            precision -= solved[:, None] * (solved / pivot)
            log_det += np.log(pivot)
        return Spread(self.dof + count - 1, precision, log_det)

    def log_marginal(self, extra: Array, rows: Array) -> Array:
        """The log density (n, draw) of `extra` (n,) centred normal rows with the scatter Q′Q.

        Q is `rows` (q, p, n). Every entry of QΨ⁻¹Q′ is linear in Ψ⁻¹, so one matrix product
        gives them for all sources and draws.
        """
        q, p, n = rows.shape
        first, second = (rows[at] for at in np.triu_indices(q))
        i, j = np.triu_indices(p)
        moments = first[:, i] * second[:, j] + first[:, j] * second[:, i]
        moments[:, i == j] /= 2
        upper = moments.mT @ self.precision[i, j]
        terms = np.zeros((n, len(self.log_det)))
        for pivot in pivots(upper, q):
            terms += np.log(pivot)
        terms *= -(self.dof + extra[:, None]) / 2
        terms -= extra[:, None] / 2 * (self.log_det + p * np.log(np.pi))
        terms += (multigammaln((self.dof + extra) / 2, p) - multigammaln(self.dof / 2, p))[:, None]
        return terms


def log_numerator_terms(given: Spread, specific: Summary, unknowns: Summary, rows: Array) -> Array:
    """Log terms (n, draw) for one specific and n unknowns.

    `given` is the spread given the specific, and `rows` are the unknowns' scatter rows.
    """
    share = specific.count / (specific.count + unknowns.count)
    gap = (unknowns.mean - specific.mean).T * np.sqrt(share * unknowns.count)
    terms = given.log_marginal(unknowns.count, np.concatenate([rows, gap[None]]))
    terms += specific.p / 2 * np.log(share)[:, None]
    return terms
