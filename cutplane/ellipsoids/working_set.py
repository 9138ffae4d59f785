"""The largest ellipsoid in a round polytope, solved on the few rows that matter.

A Newton step stores and factors a square matrix over its rows, so m rows are never all in it.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutplane.ellipsoids import subsolvers
from cutplane.ellipsoids.accurate import row_norms
from cutplane.ellipsoids.f2pd import f2pd, first_multipliers
from cutplane.ellipsoids.start import CENTERED, analytic_center
from oracles.cut import Array

Indices = NDArray[np.intp]

METHODS = ("f2pd", *subsolvers.METHODS)

CENTERING_STEPS = 100
_NEWTON_STEPS = 100
_MOST_ROUNDS = 200
# A round must be this accurate for its multipliers to tell which rows can go.
_ROUND_TOL = 1e-3
# F2PD sheds the rows beyond this many radii once its gap is below this much a dimension.
_FAR, _COARSE_GAP = 1.5, 0.05
# Unit rows whose projections on a generic direction agree this well are taken for parallel.
_PARALLEL = 1e-10
# Multiplications in one kernel call, about a second: Ctrl-C waits for it.
_CALL_WORK = 2e10


class Solution(NamedTuple):
    """The ellipsoid ``x + factor @ ball``, and multipliers u of some `rows` with Aᵀu near 0."""

    x: Array
    factor: Array
    rows: Indices
    u: Array
    steps: int


def largest(A: Array, b: Array, tol: float, method: str) -> Solution:
    """Solve a polytope with unit rows, given in the frame of its Dikin ellipsoid."""
    m, n = A.shape
    batch = 2 * n + 40
    boxed = m > 8 * n + 120
    rows = _distinct(A, b, _sample(np.arange(m), b, 2 * batch) if boxed else np.arange(m))
    tol = min(tol, _ROUND_TOL) if boxed else tol
    drops, steps = np.zeros(m, dtype=np.int8), 0
    for attempt in range(_MOST_ROUNDS):
        C, d = A[rows], b[rows]
        if boxed:
            # Dikin's ellipsoid dilated by m holds the polytope, so these rows cut nothing off.
            C = np.vstack([C, -np.eye(n), np.full(n, 1 / math.sqrt(n))])
            d = np.append(d, np.full(n + 1, 8.0 * m))
        x, factor, y, taken = _solve(C, d, tol, method, attempt == 0)
        steps += taken
        h = row_norms(C @ factor)
        reach = (d - C @ x) / h
        radius = reach[y > 0].min()
        distance = reach if rows.size == m else (b - A @ x) / row_norms(A @ factor)
        if rows.size < m and not boxed and attempt == 0:
            radius = min(radius, reach[y > 0].min())
        cut = np.flatnonzero(distance[:m] < radius * (1 - 0.1 * tol / n))
        held = np.flatnonzero(y[: rows.size] > 0)
        solution = Solution(x, factor, rows[held], y[held] / h[held], steps)
        if cut.size == 0 and not boxed:
            break
        # Rows go when their slack outweighs their multiplier, but only twice, lest they cycle.
        needed = y > 0.01 * (reach / radius - 1)
        boxed = bool(needed[rows.size :].any()) and cut.size > 0
        needed = needed[: rows.size]
        most = n * (n + 3) + batch
        if np.count_nonzero(needed) > most:
            needed[np.argsort(y[: rows.size])[:-most]] = False
        needed |= drops[rows] >= 2
        drops[rows[~needed]] += 1
        fresh = _sample(cut, distance[cut], max(batch, np.count_nonzero(needed) // 2))
        rows = np.union1d(rows[needed], _distinct(A, b, fresh))
    return solution


def _sample(rows: Indices, distance: Array, count: int) -> Indices:
    """The nearest rows, and as many spread over the rest, since the nearest tend to be alike."""
    if rows.size <= count:
        return rows
    half = count // 2
    # Steps of the golden ratio do not fall in with any period in the order of the rows.
    spread = (np.arange(half) * (math.sqrt(5) - 1) / 2 % 1 * rows.size).astype(np.intp)
    return rows[np.union1d(np.argpartition(distance, half)[:half], spread)]


def _distinct(A: Array, b: Array, rows: Indices) -> Indices:
    """The nearest of each family of parallel rows. One dropped in error comes back if it cuts."""
    key = A[rows] @ np.sin(np.arange(1.0, A.shape[1] + 1) ** 2)
    order = key.argsort()
    starts = np.diff(key[order], prepend=-np.inf) > _PARALLEL
    if starts.all():
        return rows
    order = order[np.lexsort((b[rows[order]], starts.cumsum()))]
    return np.sort(rows[order[starts]])


def _solve(
    A: Array, b: Array, tol: float, method: str, shed: bool
) -> tuple[Array, Array, Array, int]:
    """The centre, the factor, the multipliers for unit rows in that frame, and the step count."""
    m, n = A.shape
    A, b, y, x, factor = A.copy(), b.copy(), np.empty(m), np.zeros(n), np.eye(n)
    if analytic_center(A, b, y, x, factor, 0.5, CENTERING_STEPS) != CENTERED:
        raise np.linalg.LinAlgError("the working set has no analytic centre")
    if method == "f2pd":
        return _f2pd(A, b, y, x, factor, tol, shed)
    best = subsolvers.run(method, A, b, tol)
    E = np.linalg.inv(np.linalg.cholesky((A.T * best.y) @ A)).T
    return x + factor @ best.x, factor @ E, best.y * row_norms(A @ E) ** 2, best.steps


def _f2pd(
    A: Array, b: Array, y: Array, x: Array, factor: Array, tol: float, shed: bool
) -> tuple[Array, Array, Array, int]:
    m, n = A.shape
    z, rows, steps = np.empty(m), np.arange(m), 0
    first_multipliers(A, b, y, z)
    goals = [_COARSE_GAP * n, tol] if shed and m > 40 and tol < _COARSE_GAP else [tol]
    for goal in goals:
        gap = math.inf
        while gap > goal and steps < _NEWTON_STEPS:
            # The kernel turns cautious after 20 steps of one call, so late calls must be long.
            work = len(A) ** 2 * (len(A) / 6 + 2 * n)
            most = max(1, min(int(_CALL_WORK / work), 40)) if steps < 30 else _NEWTON_STEPS
            taken, gap = f2pd(A, b, y, z, x, factor, goal, most)
            steps += taken
            if gap > goal and taken < most:
                raise np.linalg.LinAlgError("a Newton system is singular")
        if goal > tol:
            near = b < _FAR
            A, b, y, z, rows = A[near], b[near], y[near], z[near], rows[near]
    multipliers = np.zeros(m)
    multipliers[rows] = y
    return x, factor, multipliers, steps
