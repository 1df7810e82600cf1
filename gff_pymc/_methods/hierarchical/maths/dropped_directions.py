"""A test of two samples' gap in the directions that the cautious hierarchical model drops.

Sources hardly differ in those directions, so agreement there says little. But a gap that one
source's replicates would not show still speaks against a common source.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import fdtrc

from gff_pymc._numerics.linalg import Array
from gff_pymc._numerics.summary import Summary

# A gap that is rarer than this under Hp lowers the value in proportion. So one true match in a
# thousand is touched, and a real gap still costs nearly all that it should.
_RARE = 1e-3
_LEAST_CHANCE = 1e-300  # which keeps a logarithm finite


@dataclass(frozen=True)
class DroppedDirections:
    """Rows (r, p), and the law IW(dof, scale) of a source's covariance along them."""

    rows: Array
    dof: float
    scale: Array

    @classmethod
    def beside(cls, kept: Array, dof: float, scale: Array) -> Self | None:
        """Find the directions that are uncorrelated with the kept ones; None if all are kept."""
        from scipy.linalg import null_space

        if len(kept) == len(scale):
            return None
        sds = np.sqrt(np.diag(scale))  # In these units, rounding treats all features alike.
        rows = null_space(kept @ scale / sds).T / sds
        return cls(rows, dof - len(kept), rows @ scale @ rows.T)

    def log_lowering(self, specifics: Summary, unknowns: Summary) -> Array:
        """Return what a log ratio loses (pair, 1 + p): in all, and blind to each feature."""
        return np.minimum(np.log(self.chances(specifics, unknowns) / _RARE), 0)

    def chances(self, specifics: Summary, unknowns: Summary) -> Array:
        """Return the chance (pair, 1 + p) of so wide a gap in one source, by Student's t."""
        distance, carried = self._distances(specifics, unknowns)
        r = len(self.rows)
        dof = (self.dof + specifics.count + unknowns.count - 2 - (r - 1))[:, None]
        whole = fdtrc(r, dof, distance * dof / r)
        lesser = np.ones_like(carried)
        if r > 1:
            lesser = fdtrc(r - 1, dof, np.maximum(distance - carried, 0) * dof / (r - 1))
        return np.maximum(np.hstack([whole, lesser]), _LEAST_CHANCE)

    def widest_feature(self, specific: Summary, unknown: Summary) -> int:
        """The feature whose own difference does most to make the gap."""
        gap = unknown.mean - specific.mean
        scale = self.scale + self.rows @ (specific.scatter + unknown.scatter) @ self.rows.T
        pull = np.linalg.solve(scale, self.rows @ gap) @ self.rows
        return int(np.argmax(pull * gap))

    def _distances(self, specifics: Summary, unknowns: Summary) -> tuple[Array, Array]:
        """Return each gap's squared size (pair, 1), and each feature's part (pair, p)."""
        rows = self.rows
        share = 1 / specifics.count + 1 / unknowns.count
        scale = self.scale + rows @ (specifics.scatter + unknowns.scatter) @ rows.T
        precision = np.linalg.inv(scale * share[:, None, None])
        gap = (unknowns.mean - specifics.mean) @ rows.T
        pull = np.einsum("nij,nj->ni", precision, gap)
        lengths = np.maximum((rows * (precision @ rows)).sum(1), np.finfo(float).tiny)
        return (pull * gap).sum(1, keepdims=True), (pull @ rows) ** 2 / lengths
