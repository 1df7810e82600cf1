"""Which sources are compared with which: two given sets, or folds of a background."""

import copy
from dataclasses import dataclass

import numpy as np

from gff_pymc._data.measurements import Measurements
from gff_pymc._errors import InputError, check_integer
from gff_pymc._evaluation.scoring import CLOSED_FORM
from gff_pymc._methods.base import Method
from gff_pymc._numerics.linalg import Array


@dataclass(frozen=True)
class Trial:
    """Every specific against every unknown, under a fit that saw neither."""

    background: Measurements
    specifics: Measurements
    unknowns: Measurements

    @property
    def pairs(self) -> tuple[Array, Array]:
        n, k = len(self.specifics.labels), len(self.unknowns.labels)
        return np.repeat(np.arange(n, dtype=np.int32), k), np.tile(np.arange(k, dtype=np.int32), n)


def folds_of(background: Measurements, least_specific: int, folds: int, seed: int) -> list[Trial]:
    """Split by source. A held-out source's last replicates are its unknown."""
    check_integer("folds", folds, 2)
    count, codes = background._summary.count, background._index[1]
    n_unknown = np.minimum(count // 2, count - least_specific)
    testable = np.flatnonzero(n_unknown > 0)
    if len(testable) < 4:
        raise InputError(
            "Cross-validation has no same-source pairs to speak of: a source needs "
            f"{least_specific + 1} replicates ({least_specific} as the specific and 1 as the "
            f"unknown), and {len(testable)} in {background._origin.name} have that many. Give "
            "separate specific and unknown files, or use fewer features or the hierarchical method."
        )
    position = np.empty(len(codes), int)
    position[np.argsort(codes, kind="stable")] = np.arange(len(codes)) - np.repeat(
        np.cumsum(count) - count, count
    )
    is_unknown = position >= (count - n_unknown)[codes]

    by_label = testable[np.argsort(np.array(background.labels)[testable])]
    shuffled = np.random.default_rng(seed).permutation(by_label)
    trials = []
    for fold in np.array_split(shuffled, min(folds, len(testable) // 2)):
        held = np.isin(codes, fold)
        trials.append(Trial(*map(background._rows, (~held, held & ~is_unknown, held & is_unknown))))
    return trials


def fitted_for_many(
    method: Method, background: Measurements, seed: int, sampler: str | None, progress: bool
) -> Method:
    """A fresh fit of the method, by the exact sampler unless another was asked for."""
    has_exact = method._has_exact_sampler
    if sampler is None or (sampler == "exact" and not has_exact):
        sampler = "exact" if has_exact and method._estimator in CLOSED_FORM else None
    return copy.copy(method).fit(background, seed=seed, sampler=sampler, progress=progress)


def usual_count(sources: list[Measurements]) -> int:
    return int(np.median(np.concatenate([part._summary.count for part in sources])))
