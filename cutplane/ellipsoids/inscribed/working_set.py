"""The largest ellipsoid in a round polytope, solved on the few rows that matter.

A Newton step stores and factors a square matrix over its rows, so m rows are never all in it.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.inscribed import subsolvers
from cutplane.ellipsoids.inscribed.analytic_center import CENTERED, center_in_time
from cutplane.ellipsoids.inscribed.f2pd import f2pd, first_multipliers
from cutplane.ellipsoids.inscribed.iterate import multiplier_frame
from cutplane.ellipsoids.watch import OutOfTime, Watch
from cutplane.numerics.accurate import matmul, row_norms
from cutplane.numerics.blocks import Indices, row_slices
from oracles.cut import Array

METHODS = ("f2pd", *subsolvers.METHODS)

_CENTERING_STEPS = 100
# F2PD takes 5 to 25 steps if it converges at all.
_NEWTON_STEPS = 40
_MOST_ROUNDS = 200
# A round must be this accurate for its multipliers to tell which rows can go.
_ROUND_TOL = 1e-3
# F2PD sheds the rows beyond this many radii once its gap is below this much a dimension.
_FAR, _COARSE_GAP = 1.5, 0.05
# Unit rows whose projections on a generic direction agree this well are taken for parallel.
_PARALLEL = 1e-10


class Solution(NamedTuple):
    """The ellipsoid ``x + factor @ ball``, and multipliers u of some `rows` with Aᵀu near 0."""

    x: Array
    factor: Array
    rows: Indices
    u: Array


def largest(A: Array, b: Array, tol: float, method: str, watch: Watch) -> Solution | None:
    """Solve a polytope with unit rows, given in the frame of its Dikin ellipsoid.

    When the time is up it returns what it has, which may be None or not inside.
    """
    latest = None
    with watch.interruptible(), suppress(OutOfTime):
        for solution in _rounds(A, b, tol, method, watch):
            latest = solution
    return latest


def _rounds(A: Array, b: Array, tol: float, method: str, watch: Watch) -> Iterator[Solution]:
    """A solution for each working set of rows."""
    m, n = A.shape
    # Dikin's ellipsoid dilated by m holds the polytope, so rows this far cut nothing off.
    beyond, batch = 8.0 * m, 2 * n + 40
    rows = np.flatnonzero(b < beyond)
    # A sample of the rows may be unbounded. A far simplex closes it, until it is not needed.
    sampled = closed = rows.size > 8 * n + 120
    rows = distinct(A, b, sample(rows, b[rows], 2 * batch) if sampled else rows)
    tol = min(tol, _ROUND_TOL) if sampled else tol
    aim = 0.2 * tol if sampled else tol
    drops = np.zeros(m, dtype=np.int8)
    for attempt in range(_MOST_ROUNDS):
        C, d = A[rows], b[rows]
        if closed:
            C = np.vstack([C, -np.eye(n), np.full(n, 1 / math.sqrt(n))])
            d = np.append(d, np.full(n + 1, beyond))
        x, factor, y = _solve(C, d, aim, method, attempt == 0, watch)
        h = row_norms(matmul(C, factor))
        radius = ((d - C @ x) / h)[y > 0].min()
        distance = distances(A, b, x, radius * factor)
        nearest, held = distance.min(), np.flatnonzero(y[: rows.size] > 0)
        yield Solution(x, factor * (radius * nearest), rows[held], y[held] / h[held])
        depth = max(tol - aim, 0.1 * tol) / n + 4 * n * EPS
        cut = np.flatnonzero(distance < 1 - depth)
        if watch.expired or (cut.size == 0 and not closed):
            break
        if cut.size and nearest > 1 - 100 * depth:
            # Cuts this shallow may come from the error of the solve, not from missing rows.
            aim = max(0.3 * aim, min(aim, max(1e-3 * tol, 1e-12)))
        closed = cut.size > 0 and bool((y[rows.size :] > _ROUND_TOL).any())
        if sampled:
            # The rows that hold the ellipsoid stay, and a batch of the next most important.
            # A row goes only twice, lest the rounds cycle.
            weight = y[: rows.size] / np.maximum(distance[rows] - 1, depth)
            count = min(np.count_nonzero(weight > 0.01), n * (n + 3)) + 2 * batch
            idle = rows[np.argsort(weight)[:-count]]
            idle = idle[drops[idle] < 2]
            drops[idle] += 1
            rows = np.setdiff1d(rows, idle)
        fresh = sample(cut, distance[cut], max(batch, rows.size // 3))
        rows = np.union1d(rows, distinct(A, b, fresh))


def distances(A: Array, b: Array, x: Array, factor: Array) -> Array:
    """The distance of each row from x, in radii of the ellipsoid ``x + factor @ ball``."""
    out = np.empty(len(A))
    for rows in row_slices(*A.shape):
        out[rows] = (b[rows] - A[rows] @ x) / row_norms(matmul(A[rows], factor))
    return out


def sample(rows: Indices, distance: Array, count: int) -> Indices:
    """The nearest rows, and as many spread over the rest, since the nearest tend to be alike."""
    if rows.size <= count:
        return rows
    half = count // 2
    # Steps of the golden ratio do not fall in with any period in the order of the rows.
    spread = (np.arange(half) * (math.sqrt(5) - 1) / 2 % 1 * rows.size).astype(np.intp)
    return rows[np.union1d(np.argpartition(distance, half)[:half], spread)]


def distinct(A: Array, b: Array, rows: Indices) -> Indices:
    """The nearest of each family of parallel rows. One dropped in error comes back if it cuts."""
    key = A[rows] @ np.sin(np.arange(1.0, A.shape[1] + 1) ** 2)
    order = key.argsort()
    starts = np.diff(key[order], prepend=-np.inf) > _PARALLEL
    if starts.all():
        return rows
    order = order[np.lexsort((b[rows[order]], starts.cumsum()))]
    return np.sort(rows[order[starts]])


def _solve(
    A: Array, b: Array, tol: float, method: str, shed: bool, watch: Watch
) -> tuple[Array, Array, Array]:
    """The centre, the factor, and the multipliers for unit rows in that frame."""
    m, n = A.shape
    A, b, y, x, factor = A.copy(), b.copy(), np.empty(m), np.zeros(n), np.eye(n)
    if center_in_time(A, b, y, x, factor, 0.5, _CENTERING_STEPS, watch) != CENTERED:
        raise np.linalg.LinAlgError("the working set has no analytic centre")
    if method == "f2pd":
        start = (part.copy() for part in (A, b, y, x, factor))
        found = _f2pd(*start, tol=tol, shed=shed, watch=watch)
        if found is not None:
            return found
        method = "f1pd"  # its shorter steps converge where many faces nearly tie
    v, y = subsolvers.solve(method, A, b, tol, watch=watch)
    E = multiplier_frame(A, y)
    return x + factor @ v, factor @ E, y * row_norms(A @ E) ** 2


def _f2pd(*start: Array, tol: float, shed: bool, watch: Watch) -> tuple[Array, Array, Array] | None:
    """The centre, factor and multipliers, unless the method failed."""
    A, b, y, x, factor = start
    m, n = A.shape
    z, rows, steps = np.empty(m), np.arange(m), 0
    first_multipliers(A, b, y, z)
    goals = [_COARSE_GAP * n, tol] if shed and m > 40 and tol < _COARSE_GAP else [tol]
    with watch.interruptible():
        for goal in goals:
            gap = math.inf
            while gap > goal and not watch.expired:
                work = len(A) ** 2 * (len(A) / 6 + 2 * n)
                most = min(max(1, int(watch.call_work / work)), _NEWTON_STEPS - steps)
                taken, gap = f2pd(A, b, y, z, x, factor, goal, most)
                steps += taken
                watch.note(taken, gap)
                if gap > goal and (taken < most or steps == _NEWTON_STEPS):
                    return None
            if goal > tol and not watch.expired:
                near = b < _FAR
                A, b, y, z, rows = A[near], b[near], y[near], z[near], rows[near]
    multipliers = np.zeros(m)
    multipliers[rows] = y
    return x, factor, multipliers
