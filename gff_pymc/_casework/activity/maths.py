"""Evett and Buckleton's sum over all ways of pairing groups with controls. See docs/methods.md."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from gff_pymc._numerics.linalg import Array

Pairing = tuple[tuple[int, int], ...]  # (control, group), in the controls' order


@dataclass(frozen=True)
class Inputs:
    """Probabilities by draw. The surveys' and the transfers' draws are independent."""

    groups: Array  # (draw, g): P_g, from 0 to the case's number of groups
    sizes: Array  # (draw, group): S_n, at each group's size
    nothing: Array  # (draw, control): T_0
    transfer: Array  # (draw, control, group): T_n, at each group's size
    ratios: Array  # (control, group): V, with no lower bound
    upper: Array  # (control, group): the most that the validation backs of each V


def count_pairings(ratios: Array) -> int:
    """Return an upper bound on the number of terms."""
    return math.prod(1 + int(possible) for possible in (ratios > 0).sum(1))


def terms(inputs: Inputs) -> dict[Pairing, float]:
    """Return each pairing's part of the ratio. Numerator and denominator are averaged apart."""
    controls, groups = inputs.ratios.shape

    @cache
    def by_chance(paired: frozenset[int]) -> float:
        """The chance of the other groups, in any order, with their sizes."""
        rest = [group for group in range(groups) if group not in paired]
        orders = math.factorial(len(rest)) / math.factorial(groups)
        return float(
            inputs.groups[:, len(rest)].mean() * orders * inputs.sizes[:, rest].prod(1).mean()
        )

    def term(pairing: Pairing) -> float:
        at = tuple(np.array(pairing, int).reshape(-1, 2).T)
        unpaired = np.setdiff1d(np.arange(controls), at[0])
        transfer = (
            inputs.transfer[:, at[0], at[1]].prod(1) * inputs.nothing[:, unpaired].prod(1)
        ).mean()
        # No validation backs a product of several values beyond the bound of one.
        ratio = min(inputs.ratios[at].prod(), inputs.upper[at].max(initial=1))
        return transfer * ratio * by_chance(frozenset(at[1].tolist())) / by_chance(frozenset())

    return {pairing: float(term(pairing)) for pairing in _pairings(inputs.ratios > 0, 0, ())}


def _pairings(is_possible: Array, control: int, so_far: Pairing) -> Iterator[Pairing]:
    if control == len(is_possible):
        yield so_far
        return
    yield from _pairings(is_possible, control + 1, so_far)
    for group in np.flatnonzero(is_possible[control]).tolist():
        if all(group != taken for _, taken in so_far):
            yield from _pairings(is_possible, control + 1, (*so_far, (control, group)))
