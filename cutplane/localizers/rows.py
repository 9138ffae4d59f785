"""Kernels that keep the polytope's table of rows."""

import math

from cutplane._jit import kernel
from oracles.cut import Array


@kernel
def admit(normals: Array, offsets: Array, y: Array, m: int, normal: Array, offset: float) -> int:
    """Add a cut to the first `m` rows, or tighten its twin. Returns the new count of rows.

    That is -1 for a cut that nothing satisfies.
    """
    largest = 0.0
    for j in range(normal.size):
        largest = max(largest, abs(normal[j]))
    if largest == 0.0:
        return m if offset >= 0.0 else -1
    scale = math.ldexp(1.0, min(-math.frexp(largest)[1], 1000))  # a power of two scales exactly
    offset *= scale
    if abs(offset) == math.inf:
        return m if offset > 0.0 else -1
    for j in range(normal.size):
        normals[m, j] = normal[j] * scale
    for i in range(m):
        j = 0
        while j < normal.size and normals[i, j] == normals[m, j]:
            j += 1
        if j == normal.size:
            offsets[i] = min(offsets[i], offset)
            return m
    offsets[m], y[m] = offset, 0.0
    return m + 1


@kernel
def drop_far(normals: Array, offsets: Array, y: Array, b: Array, far: float) -> int:
    """Keep the rows whose distance `b` is at most `far`, and return their count."""
    kept = 0
    for i in range(b.size):
        if b[i] <= far:
            for j in range(normals.shape[1]):
                normals[kept, j] = normals[i, j]
            offsets[kept], y[kept] = offsets[i], y[i]
            kept += 1
    return kept


@kernel
def warm_start(
    A: Array, b: Array, y: Array, z: Array, center: Array, factor: Array, P: Array
) -> bool:
    """Guess the next centre, multipliers and slacks. False if the cuts are too deep for a guess.

    Each row that cuts into the ellipsoid leaves a slice of it. The centre moves toward the middle
    of that slice, and the row gets the weight that would make the ellipsoid as thin.
    """
    m, n = A.shape
    for _ in range(4):
        deepest, depth = 0, 1.0
        for i in range(m):
            if b[i] < depth:
                deepest, depth = i, b[i]
        if depth > P[0]:
            break
        if not depth > P[1]:
            return False
        shift = P[2] * (1.0 - depth)
        for i in range(m):
            cosine = 0.0
            for j in range(n):
                cosine += A[i, j] * A[deepest, j]
            b[i] += shift * cosine
        for i in range(center.size):
            total = 0.0
            for j in range(n):
                total += factor[i, j] * A[deepest, j]
            center[i] -= shift * total
        y[deepest] += P[3]
    for i in range(m):
        if not b[i] > 0.0:
            return False
        z[i] = max(b[i] - 1.0, P[4])
        y[i] = max(y[i], P[5] / z[i])
    return True
