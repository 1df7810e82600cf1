"""Running a vectorised Gibbs sampler, and diagnosing it."""

from collections.abc import Callable

from gff_pymc._numerics.linalg import Array
from gff_pymc._sampling.draws import Diagnostics, Draws

_STRAND = 250  # draws


def gibbs(draw: Callable[[tuple[int, int]], dict[str, Array]], size: tuple[int, int]) -> Draws:
    """Draws of this size (chains, draws).

    A step costs about the same for any number of chains, so each chain is first joined from
    short independent strands. If those fail their diagnostics, long chains are run and thinned.
    """
    chains, length = size
    strands = -(-length // _STRAND)
    values = draw((chains * strands, min(length, _STRAND)))
    diagnostics = Diagnostics.of_gibbs(values)
    if diagnostics.problems:
        values = {name: value[:, ::5] for name, value in draw((chains, 5 * length)).items()}
        return Draws(values, Diagnostics.of_gibbs(values))
    joined = {name: v.reshape(chains, -1, *v.shape[2:])[:, :length] for name, v in values.items()}
    return Draws(joined, diagnostics)
