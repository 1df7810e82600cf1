"""Whole cases of known origin, made of a background's held-out sources."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from gff_pymc._errors import InputError, UndefinedError
from gff_pymc._numerics.linalg import Array
from gff_pymc._validation.design.folds import UNTESTED, Folds, can_give
from gff_pymc._validation.design.plan import Conditions

Shape = tuple[int, int]  # the controls, and the sources of the recovered fragments
_MOST_FRAGMENTS = (
    3  # of one recovered source, unless a size is asked for. Most groups are as small.
)
_MOST_TRIES = 200  # at finding sources for one case
_SEED = 0


def read_shape(shape: Any) -> Shape:
    text = "x".join(map(str, shape)) if isinstance(shape, tuple | list) else str(shape)
    if not (match := re.fullmatch(r" *([1-9]\d?) *[x×] *([1-9]\d?) *", text)):
        raise InputError(
            f"A case's shape is its controls x its recovered sources, such as 2x3; got {shape!r}."
        )
    return int(match[1]), int(match[2])


@dataclass(frozen=True)
class KnownCase:
    """Rows of the folds' background. Under Hp, the first control gave the first recovered rows."""

    controls: list[Array]
    recovered: Array
    is_same: bool
    shifts: Array  # (2, feature): the simulated drift of the controls, and of the recovered


def known_cases(
    folds: Folds, shape: Shape, conditions: Conditions, is_size_fixed: bool, count: int
) -> list[KnownCase]:
    """Draw so many cases under each proposition.

    Each control shares a fold with each recovered source, and keeps to runs as a pair would.
    """
    background, rng = folds.background, np.random.default_rng(_SEED)
    pairing, is_real = folds.pairing(conditions.separate_runs)
    usable = np.flatnonzero(
        can_give(background, pairing, folds.least_specific) & (folds.sets[0] != UNTESTED)
    )
    may_meet = (folds.sets[:, usable, None] == folds.sets[:, None, usable]).any(0)
    if pairing:
        may_meet &= pairing.allows(usable[:, None], usable)
    units = background.pieces if background.names_fragments else np.arange(len(background))

    def rows(source: int, side: str, taken: Any = ()) -> Array:
        mask = background.codes == source
        if pairing:
            mask &= background.runs == getattr(pairing, side)[source]
        unused = mask & ~np.isin(units, units[list(taken)])
        return rng.permutation(np.flatnonzero(unused if unused.any() else mask))

    def case(is_same: bool) -> KnownCase:
        controls, others = (
            usable[at] for at in _sources(may_meet, shape, is_same, rng, background.origin.name)
        )
        m, k = conditions.size
        recovered, kept = [], []
        for source in others:
            own = rows(source, "second")
            spare = len(own) if pairing and pairing.separate_runs else len(own) - m
            wanted = k if is_size_fixed else rng.integers(1, _MOST_FRAGMENTS + 1)
            recovered.append(own[: max(1, min(wanted, spare))])
        for source in controls:
            kept.append(rows(source, "first", np.concatenate(recovered))[:m])
        shifts = None if is_real else folds.shifts(1, conditions.separate_runs, rng)
        still = np.zeros((2, len(background.features)))
        return KnownCase(
            kept, np.concatenate(recovered), is_same, np.vstack(shifts) if shifts else still
        )

    return [case(is_same) for is_same in (True, False) for _ in range(count)]


def _sources(
    may_meet: Array, shape: Shape, is_same: bool, rng: np.random.Generator, name: str
) -> tuple[Array, Array]:
    """Choose the controls' sources and the recovered ones."""
    everyone, wanted = np.arange(len(may_meet)), shape[1] - is_same
    for _ in range(_MOST_TRIES):
        first = rng.choice(everyone)
        if is_same and not may_meet[first, first]:
            continue
        others = rng.permutation(everyone[may_meet[first] & (everyone != first)])
        recovered = np.r_[[first] * is_same, others[:wanted]].astype(int)
        is_free = may_meet[:, recovered].all(1) & ~np.isin(everyone, [first, *recovered])
        controls = np.r_[first, rng.permutation(everyone[is_free])[: shape[0] - 1]]
        if (len(controls), len(recovered)) == shape:
            return controls, recovered
    raise UndefinedError(
        f"{name} has too few sources that are held out together, and measured as such a case is, "
        f"for cases of {shape[0]}x{shape[1]}. Choose a smaller shape, or add sources."
    )
