"""What the samplers of the shared spread have in common."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gff_pymc._numerics.linalg import Array, whitener
from gff_pymc._numerics.summary import Summary


@dataclass(frozen=True)
class SharedDensity:
    """The background's fiducial density. `typical`, an estimate of CC′, only sets coordinates."""

    background: Summary
    tau: float
    dof: float
    typical: Array

    @cached_property
    def factor(self) -> Array:
        return np.linalg.cholesky(self.typical)

    @cached_property
    def standard(self) -> Summary:
        """The background in coordinates where its grand mean is 0 and `typical` is I."""
        sources = self.background
        white = whitener(self.typical)
        mean = (sources.mean - sources.grand_mean) @ white.T
        return Summary(sources.count, mean, white @ sources.scatter @ white.T)

    def restore(self, values: dict[str, Array]) -> dict[str, Array]:
        """Draws (chain, draw, ...) of points and covariances, back in the data's units."""
        origin = self.background.grand_mean
        factor = self.factor

        def turned(matrices: Array) -> Array:  # as one product, which is far quicker than many
            return (matrices.reshape(-1, len(factor)) @ factor.T).reshape(matrices.shape)

        return {
            name: origin + value @ factor.T if value.ndim == 3 else turned(turned(value).mT)
            for name, value in values.items()
        }
