"""The weights w ≥ 0 that minimize ½wᵀMw − bᵀw, by an active-set method with a warm start.

The Cholesky factor R of M on the rows in use is updated as rows enter and leave. M must be
positive definite by a margin above rounding, so callers add a small ridge.
"""

import math

import numpy as np

from cutplane.numerics.jit import tiered
from cutplane.numerics.lanes import dot
from oracles.cut import Array


@tiered
def _forward(R: Array, v: Array, k: int) -> None:
    """Overwrite v with R⁻ᵀv."""
    for i in range(k):
        entry = v[i] = v[i] / R[i, i]
        row, rest = R[i, i + 1 : k], v[i + 1 : k]
        for j in range(row.size):
            rest[j] -= entry * row[j]


@tiered
def _backward(R: Array, v: Array, k: int) -> None:
    """Overwrite v with R⁻¹v."""
    for i in range(k - 1, -1, -1):
        v[i] = (v[i] - dot(R[i, i + 1 : k], v[i + 1 : k])) / R[i, i]


@tiered
def _enter(M: Array, R: Array, used: np.ndarray, k: int, v: Array) -> None:
    """Extend the factor by the row ``used[k]``."""
    new = used[k]
    for i in range(k):
        v[i] = M[new, used[i]]
    _forward(R, v, k)
    square = M[new, new]
    for i in range(k):
        R[i, k] = v[i]
        square -= v[i] * v[i]
    R[k, k] = math.sqrt(max(square, 1e-16 * M[new, new]))


@tiered
def rotate(upper: Array, lower: Array, a: float, b: float) -> None:
    """Apply to two rows the Givens rotation that takes the column (a, b) to one that ends in 0."""
    length = math.hypot(a, b)
    cosine, sine = a / length, b / length
    for j in range(upper.size):
        first, second = upper[j], lower[j]
        upper[j], lower[j] = cosine * first + sine * second, cosine * second - sine * first


@tiered
def _leave(R: Array, used: np.ndarray, k: int, position: int) -> None:
    """Delete a column of the factor, and restore its triangle by Givens rotations."""
    for i in range(k):
        row = R[i, max(position, i - 1) : k]
        for j in range(row.size - 1):
            row[j] = row[j + 1]
    for i in range(position, k - 1):
        used[i] = used[i + 1]
        upper, lower = R[i, i : k - 1], R[i + 1, i : k - 1]
        rotate(upper, lower, upper[0], lower[0])


@tiered
def descend(
    M: Array,
    b: Array,
    w: Array,
    R: Array,
    used: np.ndarray,
    factored: int,
    k: int,
    work: Array,
    pivots: int,
) -> tuple[int, bool]:
    """Improve `w` by at most `pivots` changes of the `k` rows `used`.

    Returns their new count, and whether `w` is now the solution.
    R holds the factor of the first `factored` of them. `work` has two rows as long as `w`.
    """
    m, v, gain = b.size, work[0], work[1]
    for i in range(factored, k):
        _enter(M, R, used, i, v)
    entered, solved = -1, k == 0
    for _ in range(pivots):
        for j in range(m):
            gain[j] = b[j]
        for i in range(k):
            weight, row = w[used[i]], M[used[i]]
            for j in range(m):
                gain[j] -= weight * row[j]
        if solved:
            entered, best = -1, 0.0
            for j in range(m):
                if w[j] == 0.0 and gain[j] > 1e-15 * abs(b[j]):
                    score = gain[j] * gain[j] / M[j, j]
                    if score > best:
                        entered, best = j, score
            if entered < 0:
                return k, True
            used[k] = entered
            _enter(M, R, used, k, v)
            k += 1
        for i in range(k):
            v[i] = gain[used[i]]
        _forward(R, v, k)
        _backward(R, v, k)
        share, blocking = 1.0, -1
        for i in range(k):
            if w[used[i]] + share * v[i] <= 0.0:
                share, blocking = (w[used[i]] / -v[i] if v[i] < 0.0 else 0.0), i
        for i in range(k):
            w[used[i]] = max(w[used[i]] + share * v[i], 1e-300)
        solved = blocking < 0
        if not solved:
            left = used[blocking]
            w[left] = 0.0
            _leave(R, used, k, blocking)
            k -= 1
            if left == entered and share == 0.0:  # only rounding made it look useful
                return k, True
    return k, False
