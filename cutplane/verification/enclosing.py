"""The check that an ellipsoid holds the caller's points, and is nearly the smallest.

In the ellipsoid's own frame it is the unit ball. Every ellipsoid around the points has a log det of
at least ½ ln det(k·C) there, in k dimensions, where C is their covariance under any weights (their
second moment, if its centre is fixed at 0). That is the weak duality of Todd and Yıldırım (2007).
"""

import math
from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.accurate import gram, product, row_norms
from cutplane.numerics.blocks import row_slices
from cutplane.numerics.left_inverse import hull_rounding, left_inverse
from cutplane.status import Status
from oracles.cut import Array


class ToBall:
    """Finds the u with ``center + factor @ u = point``, to within `allowed` if possible."""

    def __init__(self, center: Array, factor: Array, allowed: float) -> None:
        k = factor.shape[1]
        self.inverse = left_inverse(center, factor)
        self._center, self._allowed = center, allowed
        self._undo, self._stretch = None, 1.0
        unit, errors = product(factor.T, self.inverse.T, allowed / math.sqrt(k))
        defect, blur = float(np.linalg.norm(unit - np.eye(k))), float(np.linalg.norm(errors))
        # The true coordinates are u @ unit⁻¹. Any `undo` serves, as its defect is measured.
        if allowed < defect < math.inf:
            self._undo = np.asarray(np.linalg.pinv(unit), dtype=float)
            self._stretch = float(np.linalg.norm(self._undo, 2)) * (1 + k * EPS)
            unit, errors = product(unit, self._undo, 0.0)
            defect = float(np.linalg.norm(unit - np.eye(k)))
            blur = blur * self._stretch + float(np.linalg.norm(errors))
        self._defect = defect + blur

    def __call__(self, points: Array) -> tuple[Array, float, float]:
        """A u in each row, the largest of their lengths, and a bound on the error of each."""
        u, errors = product(points, self.inverse.T, self._allowed, self._center)
        error = float(errors.max())
        if self._undo is not None:
            u, errors = product(u, self._undo, 0.0)
            error = error * self._stretch + float(errors.max())
        longest = float(row_norms(u).max()) * (1 + (u.shape[1] + 2) * EPS)
        if not self._defect < 0.5:
            return u, longest, math.inf
        return u, longest, error + 2 * self._defect * (longest + error)


class Cover(NamedTuple):
    """The ellipsoid dilated by `reach` holds the points. It has a `status` only if reach ≤ 1.

    Shrunk by `rounding` it lies in their convex hull. `room` is the dilation that a check in plain
    arithmetic would need besides.
    """

    status: Status | None
    reach: float
    gap: float
    rounding: float
    room: float = 0.0


def check_enclosing(
    points: Array, center: Array, factor: Array, weights: Array, *, centred: bool, tol: float
) -> Cover:
    """Judge the ellipsoid ``center + factor @ ball``. If `centred`, its rivals share its centre.

    If it is flat, each coordinate of each point must lie within rounding of its affine hull, and
    the verdict is about the points' projections there.
    """
    d, k = factor.shape
    failed = Cover(None, math.inf, math.inf, math.inf)
    margin = hull_rounding(center, factor)
    if k == 0:
        same = (np.abs(points - center) <= margin).all()
        return Cover(Status.SOLVED, 0.0, 0.0, 1.0) if same else failed
    to_ball, reach = ToBall(center, factor, min(0.01 * tol / k, 1e-11)), 0.0
    for rows in row_slices(*points.shape):
        u, longest, error = to_ball(points[rows])
        on_hull = k == d or (np.abs(points[rows] - center - u @ factor.T) <= margin).all()
        if not (on_hull and longest + error < math.inf):
            return failed
        reach = max(reach, longest + error)
    gap = rounding = math.inf
    held = np.flatnonzero(weights > 0)
    if held.size:
        u, _, error = to_ball(points[held])
        gap, rounding = _gap_and_rounding(u, weights[held], error, centred)
    sizes = row_norms(factor) + (np.abs(center) if k < d else 0.0)
    room = 4 * EPS * float(np.linalg.norm(np.abs(to_ball.inverse) @ sizes))
    status = Status.SOLVED if gap <= tol else Status.PRECISION_LIMIT
    return Cover(status if reach <= 1 else None, reach, gap, rounding, room)


def _gap_and_rounding(u: Array, p: Array, error: float, centred: bool) -> tuple[float, float]:
    """Those of the unit ball, if it holds the points `u`, which are known to `error`."""
    size, k = u.shape
    p = p / p.sum()
    # Dot products err by √size roundings at worst if summed in blocks of that length.
    block = max(256, math.isqrt(size))
    starts = range(0, size, block)
    unit = (min(size, block) + len(starts) + k + 8) * EPS
    mean = np.zeros(k) if centred else sum(p[i : i + block] @ u[i : i + block] for i in starts)
    v = (u - mean) * np.sqrt(p)[:, None]
    moment = sum(gram(v[i : i + block]) for i in starts)
    level = float(np.trace(moment)) / k
    # Bounds the trace and the norm of the error in the moment, whose own trace is at most 1.
    blur = (2 * unit + 2 * error + (error + unit) ** 2) * (1 + error)
    spread = float(np.linalg.norm(moment - level * np.eye(k))) * (1 + unit) + blur
    if not spread < 0.5 * level:
        # Far from the optimum, as at a time limit. The norm of the moment is at most 1.
        values = np.linalg.eigvalsh(np.nan_to_num(moment)) - blur - 8 * k * unit
        if not (values[0] > 0 and spread < math.inf):
            return math.inf, math.inf
        least, gap = float(values[0]), -0.5 * float(np.log(k * values).sum()) + k * k * unit
    else:
        # ln(1 + x) ≥ x − x² / (2(1 − |x|)), summed over the eigenvalues.
        least, x = level - spread, spread / level
        gap = -0.5 * (k * math.log(k * level) - blur / level - x * x / (2 * (1 - x)))
    # Along any direction, values within r of their mean with variance λ reach λ / r above it.
    offset = float(np.linalg.norm(mean)) + error + unit
    inner = math.sqrt(least) if centred else least / (1 + offset) - offset
    rounding = (1 + unit) / inner if inner > 0 else math.inf
    return max(gap, 0.0) * (1 + unit), rounding
