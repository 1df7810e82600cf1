"""Telling raw concentrations from their logs."""

import numpy as np

from gff_pymc._numerics.linalg import Array

_LARGEST_LOG = 20  # The natural log of a million is 14.
# With fewer, a trend of the spread with the level is mostly noise.
_LEAST_SOURCES = 10
# Concentrations dip below zero only by blank correction. More than this share suggests logs.
_MOST_NEGATIVE_SHARE = 0.2


def looks_raw(values: Array, codes: Array) -> bool:
    """Whether values (rows, p) are too large for logs, or scatter in proportion to their size."""
    columns = [
        (column[known], codes[known]) for column in values.T if (known := column == column).any()
    ]
    if any(np.median(column) > _LARGEST_LOG for column, _ in columns):
        return True
    if any(np.mean(column < 0) > _MOST_NEGATIVE_SHARE for column, _ in columns):
        return False
    return 2 * sum(_scatter_follows_size(*column) for column in columns) >= max(len(columns), 1)


def _scatter_follows_size(column: Array, codes: Array) -> bool:
    count = np.maximum(np.bincount(codes), 1)
    mean = np.bincount(codes, column) / count
    variance = np.bincount(codes, (column - mean[codes]) ** 2) / count
    usable = (mean > 0) & (variance > 1e-20 * mean**2)
    if usable.sum() < _LEAST_SOURCES or not np.ptp(mean[usable]):
        return False
    size = np.log(mean[usable])
    spread = np.log(variance[usable]) / 2
    size -= size.mean()
    slope = size @ spread / (size @ size)
    error = np.std(spread - slope * size) / np.sqrt(size @ size)
    return bool(slope > max(0.5, 3 * error))
