"""The polytope's table of rows, and the kernels that keep it."""

import math

import numpy as np

from cutplane.ellipsoids.inscribed.dilation import localize
from cutplane.numerics.jit import tiered
from cutplane.numerics.lanes import dot
from oracles.cut import Array

# Rows beyond this many radii are dropped, which holds their count near twice the dimension.
_FAR = 2.5

# The rows dropped at one time carry less weight than this, so the rest still bound the polytope.
_DROPPED_WEIGHT = 0.2

# A warm start answers each row at a distance between these: the centre moves by this share of the
# row's depth, and the row gains this weight. The values took the fewest Newton steps in trials.
_DEEPEST, _SHALLOWEST, _SHIFT, _WEIGHT = -0.99, 0.7, 0.4, 1.5

# It starts the slacks, and their products with the multipliers, no lower than these.
_LEAST_SLACK, _LEAST_PRODUCT = 0.1, 0.02


class Rows:
    """The first `count` rows of ``normals @ x <= offsets``, and their multipliers `y`."""

    def __init__(self, normals: Array, offsets: Array, multiplier: float) -> None:
        room = 2 * len(normals)
        self.normals, self.offsets = np.empty((room, normals.shape[1])), np.empty(room)
        self.y, self.count = np.empty(room), 0
        for normal, offset in zip(normals, offsets.tolist(), strict=True):
            self.add(normal, offset)
        self.y[: self.count] = multiplier

    def add(self, normal: Array, offset: float) -> bool:
        """False for a row that nothing satisfies."""
        if self.count == self.y.size:
            self.normals, self.offsets, self.y = (
                np.concatenate([table, table]) for table in (self.normals, self.offsets, self.y)
            )
        count = _admit(self.normals, self.offsets, self.y, self.count, normal, offset)
        if count >= 0:
            self.count = count
        return count >= 0

    def in_frame(self, center: Array, factor: Array) -> tuple[Array, Array, Array, float]:
        """The unit rows A and b, with the bounds on their rounding and the worst of those."""
        m = self.count
        A, b, errors = np.empty((m, center.size)), np.empty(m), np.empty((m, 2))
        return A, b, errors, localize(self.normals, self.offsets, center, factor, A, b, errors)

    def room(self, x: Array, direction: Array) -> float:
        """The largest t for which x + t·`direction` satisfies every row."""
        return _room(self.normals, self.offsets, self.count, x, np.ascontiguousarray(direction))

    def settle(self, y: Array, b: Array, factor: Array, drop: bool) -> None:
        """Take the multipliers and distances in a new frame, and scale that to the ellipsoid."""
        self.y[: self.count] = y
        self.count = _settle(self.normals, self.offsets, self.y, b, factor, drop)


@tiered
def _admit(normals: Array, offsets: Array, y: Array, m: int, normal: Array, offset: float) -> int:
    """Add a cut to the first `m` rows, or tighten its twin. Returns the new count of rows.

    That is -1 for a cut that nothing satisfies.
    """
    largest, peak = 0.0, 0
    for j in range(normal.size):
        if abs(normal[j]) > largest:
            largest, peak = abs(normal[j]), j
    if largest == 0.0:
        return m if offset >= 0.0 else -1
    scale = math.ldexp(1.0, min(-math.frexp(largest)[1], 1000))  # a power of two scales exactly
    offset *= scale
    if abs(offset) == math.inf:
        return m if offset > 0.0 else -1
    for j in range(normal.size):
        normals[m, j] = normal[j] * scale
    for i in range(m):
        if normals[i, peak] != normals[m, peak]:  # spares a walk along the zeros of sparse rows
            continue
        j = 0
        while j < normal.size and normals[i, j] == normals[m, j]:
            j += 1
        if j == normal.size:
            offsets[i] = min(offsets[i], offset)
            return m
    offsets[m], y[m] = offset, 0.0
    return m + 1


@tiered
def _room(normals: Array, offsets: Array, m: int, x: Array, direction: Array) -> float:
    least = math.inf
    for i in range(m):
        approach = dot(direction, normals[i])
        if approach > 0.0:
            least = min(least, max(offsets[i] - dot(x, normals[i]), 0.0) / approach)
    return least


@tiered
def _settle(normals: Array, offsets: Array, y: Array, b: Array, factor: Array, drop: bool) -> int:
    """Scale the frame to the ellipsoid's size and `drop` far rows. Returns the count left."""
    n, kept, lost = normals.shape[1], 0, 0.0
    scale = dot(b, y) / n
    for i in range(n):
        for j in range(n):
            factor[i, j] *= scale
    for i in range(b.size):
        if drop and b[i] > _FAR * scale and lost + y[i] < _DROPPED_WEIGHT:
            lost += y[i]
            continue
        for j in range(n):
            normals[kept, j] = normals[i, j]
        offsets[kept], y[kept] = offsets[i], y[i]
        kept += 1
    return kept


@tiered
def warm_start(A: Array, b: Array, y: Array, z: Array, center: Array, factor: Array) -> bool:
    """Guess the next centre, multipliers and slacks. False if the cuts are too deep for a guess.

    Each row that cuts into the ellipsoid leaves a slice of it. The centre moves into that slice,
    and the row gets the weight of a face that touches the ellipsoid.
    """
    m = len(A)
    for _ in range(4):
        deepest, depth = 0, 1.0
        for i in range(m):
            if b[i] < depth:
                deepest, depth = i, b[i]
        if depth > _SHALLOWEST:
            break
        if not depth > _DEEPEST:
            return False
        shift = _SHIFT * (1.0 - depth)
        for i in range(m):
            b[i] += shift * dot(A[i], A[deepest])
        for i in range(center.size):
            center[i] -= shift * dot(factor[i], A[deepest])
        y[deepest] += _WEIGHT
    for i in range(m):
        if not b[i] > 0.0:
            return False
        z[i] = max(b[i] - 1.0, _LEAST_SLACK)
        y[i] = max(y[i], _LEAST_PRODUCT / z[i])
    return True
