"""Small matrix routines for the loops that Numba compiles.

A stack holds one small matrix for each source or draw, on its last axis, so that the innermost
loop runs over neighbouring numbers. The routines are plain loops, since Numba takes several
times longer to compile NumPy's array expressions.
"""

import zlib
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numpy.random import Generator

from gff_pymc._numerics.linalg import Array

# Sums may be reordered, which lets the processor take four terms at once. NaN keeps its meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
routine = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)  # type: ignore[call-overload]
# LLVM compiles a routine again in each of its callers. So one that mostly calls others is put
# into its caller, which saves a quarter of the wait. For those with long loops it would cost more.
inlined = numba.njit(inline="always", **_OPTIONS)  # type: ignore[call-overload]


def entry_point(function: Any) -> Any:
    """Compile a function that Python calls, and keep it on disk with the routines that it calls.

    Numba notices changes to the function's own file only, so its name holds a hash of them all.
    """
    files = sorted(Path(__file__).parents[1].rglob("*.py"))
    function.__qualname__ += f"_{zlib.crc32(b''.join(file.read_bytes() for file in files)):08x}"
    return numba.njit(cache=True, **_OPTIONS)(function)  # type: ignore[call-overload]


@routine
def product(left: Array, right: Array) -> Array:
    """left @ right."""
    return np.dot(left, right)


@routine
def transposed(matrix: Array) -> Array:
    """A copy of the transpose, in row order."""
    result = np.empty((matrix.shape[1], matrix.shape[0]))
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            result[j, i] = matrix[i, j]
    return result


@routine
def cross(left: Array, right: Array) -> Array:
    """left @ right.T."""
    return np.dot(left, right.T)


@routine
def add(target: Array, multiple: float, matrix: Array) -> None:
    """target += multiple * matrix."""
    for i in range(matrix.shape[0]):
        for j in range(matrix.shape[1]):
            target[i, j] += multiple * matrix[i, j]


@routine
def scaled(multiple: float, matrix: Array) -> Array:
    result = np.zeros(matrix.shape)
    add(result, multiple, matrix)
    return result


@routine
def cholesky(matrix: Array) -> Array:
    """The lower triangular L with LL′ = matrix. It holds NaN if there is none."""
    factor = np.zeros(matrix.shape)
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= factor[i, k] * factor[j, k]
            factor[i, j] = np.sqrt(rest) if i == j else rest / factor[j, j]
    return factor


@routine
def invert_lower(factor: Array) -> Array:
    """The inverse of a lower triangular matrix."""
    inverse = np.zeros(factor.shape)
    for i in range(len(factor)):
        inverse[i, i] = 1 / factor[i, i]
        for k in range(i):
            multiple = factor[i, k] * inverse[i, i]
            for j in range(k + 1):
                inverse[i, j] -= multiple * inverse[k, j]
    return inverse


@routine
def factorise_stack(stack: Array) -> None:
    """Replace the lower triangles of a stack (q, q, n) by their Cholesky factors."""
    size, _, n = stack.shape
    for i in range(size):
        for j in range(i + 1):
            entry = stack[i, j]
            for k in range(j):
                first, second = stack[i, k], stack[j, k]
                for at in range(n):
                    entry[at] -= first[at] * second[at]
            if i == j:
                for at in range(n):
                    entry[at] = np.sqrt(entry[at])
            else:
                diagonal = stack[j, j]
                for at in range(n):
                    entry[at] /= diagonal[at]


@routine
def factor_of_rows(rows: Array, weighted: Array) -> Array:
    """The Cholesky factors (q, q, n) of I + QDQ′, from stacks (q, p, n) of Q and of QD."""
    size, p, n = rows.shape
    stack = np.zeros((size, size, n))
    for i in range(size):
        for j in range(i + 1):
            entry = stack[i, j]
            for k in range(p):
                first = weighted[i, k]
                second = rows[j, k]
                for at in range(n):
                    entry[at] += first[at] * second[at]
        for at in range(n):
            stack[i, i, at] += 1
    factorise_stack(stack)
    return stack


@routine
def solve_transposed(factor: Array, vectors: Array) -> None:
    """Replace vectors (r, n) by L′⁻¹ times them, for the first r rows of factors (q, q, n)."""
    size, n = vectors.shape
    for i in range(size - 1, -1, -1):
        entry = vectors[i]
        for k in range(i + 1, size):
            first = factor[k, i]
            second = vectors[k]
            for at in range(n):
                entry[at] -= first[at] * second[at]
        diagonal = factor[i, i]
        for at in range(n):
            entry[at] /= diagonal[at]


@routine
def chi_square(dof: float, rng: Generator) -> float:
    return 2 * rng.standard_gamma(dof / 2)
