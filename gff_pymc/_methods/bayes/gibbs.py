"""Running a vectorised Gibbs sampler, and diagnosing it."""

import math
from collections.abc import Callable

from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Diagnostics, Draws

# A chain is joined from strands of this length, which NumPy runs side by side.
_STRAND_DRAWS = 250


def gibbs(draw: Callable[[tuple[int, int]], dict[str, Array]], size: tuple[int, int]) -> Draws:
    """Draws of this size (chains, draws).

    A step costs about the same for any number of chains, so each chain is first joined from
    short independent strands. If those fail their diagnostics, long chains are run and thinned.
    """
    chains, length = size
    strands = math.ceil(length / _STRAND_DRAWS)
    values = draw((chains * strands, min(length, _STRAND_DRAWS)))
    joined = {name: v.reshape(chains, -1, *v.shape[2:])[:, :length] for name, v in values.items()}
    diagnostics = Diagnostics.of_gibbs(joined)
    if diagnostics.problems:
        joined = {name: value[:, ::5] for name, value in draw((chains, 5 * length)).items()}
        diagnostics = Diagnostics.of_gibbs(joined)
    return Draws(joined, diagnostics)
