"""Products and factorizations for kernels, on one thread.

A cut costs a few dozen such operations on matrices of a few hundred rows at most. At that size
BLAS spends more on packing and on waking its threads than on arithmetic, and Numba's bindings to
it lack a triangular solve. Matrices are C-ordered and padded with zeros to multiples of eight.

Integer arguments are never literals: Numba would compile the callee again for each value.
"""

import math

import numpy as np

from cutplane.numerics.jit import LARGE, allocating, tiered
from cutplane.numerics.lanes import LANES, dot, entry, fused, load, mul_add, splat, store, times
from oracles.cut import Array

# Rows of a Cholesky panel, and the depth of a pass, so that what is reused stays in the cache.
_PANEL, _DEPTH = 32, 128


@tiered
def padded(size: int) -> int:
    """`size` rounded up to whole vectors."""
    return (size + LANES - 1) & -LANES


@allocating
def blank(rows: int, columns: int) -> Array:
    """A padded matrix of zeros. Its odd count of vectors a row spreads a column over the cache."""
    return np.zeros((padded(rows), padded(columns) | LANES))


@tiered
def multiply(
    C: Array,
    A: Array,
    B: Array,
    rows: tuple[int, int],
    columns: tuple[int, int],
    depth: tuple[int, int],
    offsets: tuple[int, int],
    sign: float,
    upper: bool,
) -> None:
    """``C[i, j] += sign * Σ_k A[k, i + offsets[0]] * B[k, j + offsets[1]]`` over the ranges given.

    Rows go by fours and columns by eights. With `upper`, tiles below the diagonal are skipped.
    """
    factor, large = splat(sign), max(A.size, C.size) > LARGE
    for k0 in range(depth[0], depth[1], _DEPTH):
        k1 = min(k0 + _DEPTH, depth[1])
        for i0 in range(rows[0], rows[1], _PANEL):
            for j in range(
                max(columns[0], i0 & -LANES) if upper else columns[0], columns[1], LANES
            ):
                last = min(i0 + _PANEL, rows[1])
                for i in range(i0, min(last, j + LANES) if upper else last, 4):
                    c0 = c1 = c2 = c3 = splat(0.0)
                    a = i + offsets[0]
                    for k in range(k0, k1 if large else k0):
                        b = load(B, k, j + offsets[1])
                        c0 = fused(entry(A, k, a), b, c0)
                        c1 = fused(entry(A, k, a + 1), b, c1)
                        c2 = fused(entry(A, k, a + 2), b, c2)
                        c3 = fused(entry(A, k, a + 3), b, c3)
                    for k in range(k0, k0 if large else k1):
                        b = load(B, k, j + offsets[1])
                        c0 = mul_add(entry(A, k, a), b, c0)
                        c1 = mul_add(entry(A, k, a + 1), b, c1)
                        c2 = mul_add(entry(A, k, a + 2), b, c2)
                        c3 = mul_add(entry(A, k, a + 3), b, c3)
                    store(C, i, j, mul_add(factor, c0, load(C, i, j)))
                    store(C, i + 1, j, mul_add(factor, c1, load(C, i + 1, j)))
                    store(C, i + 2, j, mul_add(factor, c2, load(C, i + 2, j)))
                    store(C, i + 3, j, mul_add(factor, c3, load(C, i + 3, j)))


@tiered
def cholesky(W: Array, size: int, columns: int) -> bool:
    """Turn ``W = [K | X]`` into ``[R | R⁻ᵀX]``, where K = RᵀR is `size` × `size`.

    X starts at column ``padded(size)`` and ends at `columns`. Only upper triangles are read or
    meaningful. False if K is not positive definite.
    """
    zero, upper = size - size, size > 0
    for i in range(size, (size + 3) & -4):
        W[i, i] = 1.0
    for i in range(0, size, 4):
        panel, span = i & -_PANEL, (zero, columns)
        if i == panel:
            block = (i, min(i + _PANEL, size))
            multiply(W, W, W, block, span, (zero, i), (zero, zero), -1.0, upper)
        else:
            multiply(W, W, W, (i, i + 4), span, (panel, i), (zero, zero), -1.0, upper)
        d0 = 1.0 / math.sqrt(W[i, i])
        r01, r02, r03 = W[i, i + 1] * d0, W[i, i + 2] * d0, W[i, i + 3] * d0
        d1 = 1.0 / math.sqrt(W[i + 1, i + 1] - r01 * r01)
        r12, r13 = (W[i + 1, i + 2] - r01 * r02) * d1, (W[i + 1, i + 3] - r01 * r03) * d1
        d2 = 1.0 / math.sqrt(W[i + 2, i + 2] - r02 * r02 - r12 * r12)
        r23 = (W[i + 2, i + 3] - r02 * r03 - r12 * r13) * d2
        d3 = 1.0 / math.sqrt(W[i + 3, i + 3] - r03 * r03 - r13 * r13 - r23 * r23)
        if not d0 + d1 + d2 + d3 < math.inf:
            return False
        for j in range(i & -LANES, columns, LANES):
            v0 = times(splat(d0), load(W, i, j))
            v1 = times(splat(d1), mul_add(splat(-r01), v0, load(W, i + 1, j)))
            v2 = mul_add(splat(-r12), v1, mul_add(splat(-r02), v0, load(W, i + 2, j)))
            v2 = times(splat(d2), v2)
            v3 = mul_add(splat(-r13), v1, mul_add(splat(-r03), v0, load(W, i + 3, j)))
            store(W, i, j, v0)
            store(W, i + 1, j, v1)
            store(W, i + 2, j, v2)
            store(W, i + 3, j, times(splat(d3), mul_add(splat(-r23), v2, v3)))
    return True


@tiered
def back_substitute(R: Array, v: Array, size: int) -> None:
    """Overwrite `v` with ``R⁻¹v``, for the upper triangle of R."""
    for i in range(size - 1, -1, -1):
        v[i] = (v[i] - dot(R[i, i + 1 : size], v[i + 1 :])) / R[i, i]


@tiered
def eliminate(S: Array, size: int, columns: int) -> None:
    """Make the first `size` columns of S upper triangular, by row operations with pivoting."""
    for k in range(size):
        pivot = k
        for i in range(k + 1, size):
            if abs(S[i, k]) > abs(S[pivot, k]):
                pivot = i
        for j in range(k & -LANES, columns, LANES):
            kept = load(S, k, j)
            store(S, k, j, load(S, pivot, j))
            store(S, pivot, j, kept)
        inverse = -1.0 / S[k, k]
        for i in range(k + 1, size):
            ratio = splat(S[i, k] * inverse)
            for j in range(k & -LANES, columns, LANES):
                store(S, i, j, mul_add(ratio, load(S, k, j), load(S, i, j)))
