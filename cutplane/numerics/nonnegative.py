"""Nonnegative least squares, by Lawson and Hanson's active-set method.

SciPy has it too, but importing scipy.optimize would take a fifth of a small program's run time.
"""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.jit import tiered
from cutplane.numerics.lanes import dot
from oracles.cut import Array

# A row whose squared length is this small, after the reflections, is only their rounding.
_VANISHED = (EPS / 100) ** 2


@tiered
def _reflect(C: Array, chosen: int, rank: int, v: Array) -> None:
    """Reflect all vectors so that the `chosen` one ends at entry `rank`."""
    for i in range(v.size):
        v[i] = C[chosen, i] if i >= rank else 0.0
    diagonal = -math.copysign(math.sqrt(dot(v, v)), v[rank])
    v[rank] -= diagonal
    for j in range(len(C)):
        product = dot(v, C[j]) / (diagonal * v[rank])
        for i in range(v.size):
            C[j, i] += product * v[i]
    for i in range(rank + 1, v.size):
        C[chosen, i] = 0.0


@tiered
def _solve(C: Array, x: Array, used: np.ndarray, z: Array) -> None:
    """The last row of C is the target. Rotations keep the rows in use, `used`, triangular."""
    count, size = x.size, z.size
    rank = 0
    for _ in range(3 * count + size):
        best, chosen = 0.0, count
        for j in range(count):
            row = C[j, rank:]
            gain = dot(row, C[count, rank:])
            if gain > best and dot(row, row) > _VANISHED:
                best, chosen = gain, j
        if chosen == count:
            return
        _reflect(C, chosen, rank, z)
        used[rank] = chosen
        rank += 1
        while rank:
            # Go toward the least-squares solution on the rows in use, until a weight is zero.
            share, blocking = 1.0, -1
            for i in range(rank - 1, -1, -1):
                total = C[count, i]
                for k in range(i + 1, rank):
                    total -= C[used[k], i] * z[k]
                z[i], weight = total / C[used[i], i], x[used[i]]
                if z[i] < 0.0 and weight < share * (weight - z[i]):
                    share, blocking = weight / (weight - z[i]), i
            for i in range(rank):
                x[used[i]] = max(x[used[i]] + share * (z[i] - x[used[i]]), 0.0)
            if blocking < 0:
                break
            x[used[blocking]] = 0.0
            rank -= 1
            for i in range(blocking, rank):
                row = C[used[i + 1]]
                used[i] = used[i + 1]
                length = math.hypot(row[i], row[i + 1])
                cosine, sine = row[i] / length, row[i + 1] / length
                for j in range(count + 1):
                    first, second = C[j, i], C[j, i + 1]
                    C[j, i], C[j, i + 1] = (
                        cosine * first + sine * second,
                        cosine * second - sine * first,
                    )
                row[i + 1] = 0.0


def nonnegative_weights(vectors: Array, target: Array) -> Array:
    """The weights x ≥ 0 that bring ``x @ vectors`` nearest to `target`. Rows are of size near 1."""
    x, size = np.zeros(len(vectors)), target.size
    _solve(
        np.ascontiguousarray(np.vstack([vectors, target])),
        x,
        np.empty(size, np.int64),
        np.empty(size),
    )
    return x if np.isfinite(x).all() else np.zeros(x.size)


def least_distance_weights(slopes: Array, heights: Array) -> Array:
    """Weights on the rows ``heights + slopes @ u <= 0`` whose sum keeps u farthest from 0.

    This is Lawson and Hanson's least-distance problem. If the rows have no point in common, the
    weighted slopes cancel and the weighted heights are positive.
    """
    columns = np.column_stack([slopes, heights])
    sizes = np.abs(columns).max(axis=1, initial=0.0)
    usable = (sizes > 0) & (sizes < math.inf)
    weights, target = np.zeros(heights.size), np.eye(1, columns.shape[1], slopes.shape[1])[0]
    weights[usable] = nonnegative_weights(columns[usable] / sizes[usable, None], target)
    weights[usable] /= sizes[usable]
    return weights
