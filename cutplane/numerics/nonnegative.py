"""Nonnegative least squares, by Lawson and Hanson's active-set method.

SciPy has it too, but with no warm start, which a proof that is tried again and again needs.
"""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.active_set import rotate
from cutplane.numerics.jit import tiered
from cutplane.numerics.lanes import dot
from oracles.cut import Array

# A row whose squared length is this small, after the reflections, is only their rounding.
_VANISHED = (EPS / 100) ** 2


# A gain below this share of the residual is rounding.
_NOISE = 8 * EPS

# A row of a warm start this near to the span of the others is left out of it.
_DEPENDENT = 1e-11


@tiered
def _reflect(R: Array, chosen: int, rank: int, v: Array, sums: Array) -> None:
    """Reflect all columns so that the `chosen` one ends at entry `rank`."""
    size = len(R)
    for i in range(rank, size):
        v[i] = R[i, chosen]
    diagonal = -math.copysign(math.sqrt(dot(v[rank:], v[rank:])), v[rank])
    v[rank] -= diagonal
    _combine(R, v, rank, sums)
    for i in range(rank, size):
        row, factor = R[i], v[i] / (diagonal * v[rank])
        for j in range(sums.size):
            row[j] += factor * sums[j]
        row[chosen] = diagonal if i == rank else 0.0


@tiered
def _combine(R: Array, v: Array, rank: int, sums: Array) -> None:
    """``v @ R`` over the rows from `rank` on."""
    for j in range(sums.size):
        sums[j] = 0.0
    for i in range(rank, len(R)):
        row, factor = R[i], v[i]
        for j in range(sums.size):
            sums[j] += factor * row[j]


@tiered
def _settle(R: Array, x: Array, used: np.ndarray, rank: int, z: Array) -> int:
    """Go to the least-squares solution on the columns in use, dropping those whose weight is 0."""
    count = x.size
    while rank:
        share, blocking = 1.0, -1
        for j in range(count):
            z[j] = 0.0
        for i in range(rank - 1, -1, -1):
            j = used[i]
            z[j] = (R[i, count] - dot(R[i, :count], z[:count])) / R[i, j]
            if z[j] < 0.0 and x[j] < share * (x[j] - z[j]):
                share, blocking = x[j] / (x[j] - z[j]), i
        for j in range(count):
            x[j] = max(x[j] + share * (z[j] - x[j]), 0.0)
        if blocking < 0:
            break
        x[used[blocking]] = 0.0
        rank -= 1
        for i in range(blocking, rank):
            used[i] = used[i + 1]
            rotate(R[i], R[i + 1], R[i, used[i]], R[i + 1, used[i]])
            R[i + 1, used[i]] = 0.0
    return rank


@tiered
def _solve(R: Array, x: Array, used: np.ndarray, rank: int, v: Array, sums: Array) -> None:
    """The last column of R is the target. The `rank` columns in use, `used`, stay triangular."""
    count, size = x.size, len(R)
    for _ in range(3 * count + size):
        rank = _settle(R, x, used, rank, sums)
        for i in range(rank, size):
            v[i] = R[i, count]
        _combine(R, v, rank, sums)
        best, chosen = _NOISE * math.sqrt(dot(v[rank:], v[rank:])), count
        for j in range(count):
            if sums[j] > best:
                square = 0.0
                for i in range(rank, size):
                    square += R[i, j] * R[i, j]
                if square > _VANISHED:
                    best, chosen = sums[j], j
        if chosen == count:
            return
        _reflect(R, chosen, rank, v, sums)
        used[rank] = chosen
        rank += 1


def _triangle(columns: Array) -> Array:
    return np.asarray(np.linalg.qr(columns, mode="r"))


def nonnegative_weights(vectors: Array, target: Array, start: Array | None = None) -> Array:
    """The weights x ≥ 0 that bring ``x @ vectors`` nearest to `target`. Rows are of size near 1.

    `start` has positive weights for the first rows, from which to go on.
    """
    count, x = len(vectors), np.zeros(len(vectors))
    rank, order, R = 0, np.arange(count + 1), np.vstack([vectors, target]).T
    if start is not None and (rank := min(start.size, target.size)):
        x[:rank], whole = start[:rank], R
        R = _triangle(whole)
        while (weak := np.abs(R.diagonal()[:rank]) < _DEPENDENT).any():
            order[:rank] = order[:rank][np.argsort(weak, kind="stable")]
            rank -= int(weak.sum())
            R, x[order[rank:count]] = _triangle(whole[:, order]), 0.0
    found, R = x[order[:count]], np.ascontiguousarray(R)
    _solve(R, found, np.arange(len(R)), rank, np.empty(len(R)), np.empty(count + 1))
    x[order[:count]] = found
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
