"""The quick way to a round frame: Dikin's ellipsoid at the analytic centre of a wide polytope."""

from typing import NamedTuple

import numpy as np

from cutplane.ellipsoids.inscribed.analytic_center import CENTERED, center_in_time
from cutplane.ellipsoids.inscribed.centering import row_rounding
from cutplane.ellipsoids.inscribed.working_set import distances, distinct, sample
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.accurate import gram, matmul, row_norms
from cutplane.numerics.blocks import Indices, row_slices
from oracles.cut import Array

# The start is believed if no row's rounding is more than this share of its slack.
_CLEARLY_WIDE = 0.02
# Enough steps for most polytopes that are not flat. A flat one uses them all.
STEPS = 60
# A tall polytope is centred on this many of its rows a dimension, and then on those that cut.
_SAMPLE, _ROUNDS = 200, 8


class Dikin(NamedTuple):
    """The ellipsoid ``x + frame @ ball`` at the analytic centre of the `rows`, or of all."""

    x: Array
    frame: Array
    rows: Indices | None = None


def quick_start(
    A: Array, b: Array, blur: Array | None, watch: Watch, steps: int = STEPS
) -> Dikin | None:
    """The frame of ``A @ x <= b``, if that is plainly bounded and not flat.

    `blur` is the rounding in each entry of ``[b | A]``, if the rows come from an elimination.
    """
    m, n = A.shape
    if n == 0:
        return Dikin(np.empty(0), np.empty((0, 0)))
    start = _on_a_sample(A, b, watch) if m > 10 * _SAMPLE * n else None
    if start is None and blur is not None:
        # Variables that equalities tie together have parallel bounds, of which one pair counts.
        lengths = row_norms(A)
        nearest = distinct(A / lengths[:, None], b / lengths, np.arange(m))
        start = _on_all_rows(A[nearest], b[nearest], watch, steps)
        start = start and start._replace(rows=nearest)
    elif start is None:
        start = _on_all_rows(A, b, watch, steps)
    if start is None:
        return None
    for rows in row_slices(m, n):
        rounding = row_rounding(A[rows], b[rows], start.x, start.frame)
        if blur is not None:
            rounding += blur[rows] @ np.append(1.0, np.abs(start.x) + row_norms(start.frame))
        if not (rounding < _CLEARLY_WIDE * (b[rows] - A[rows] @ start.x)).all():
            return None
    return start


def _on_a_sample(A: Array, b: Array, watch: Watch) -> Dikin | None:
    """The frame of a sample of the rows, which grows until the rest keep clear of its ellipsoid."""
    m, n = A.shape
    rows = sample(np.arange(m), b, _SAMPLE * n)
    for _ in range(_ROUNDS):
        start = _on_all_rows(A[rows], b[rows], watch, STEPS)
        if start is None:
            break
        distance = distances(A, b, start.x, start.frame)
        cut = np.flatnonzero(distance < 0.5)
        if not cut.size:
            return start._replace(rows=rows)
        rows = np.union1d(rows, sample(cut, distance[cut], _SAMPLE * n))
    return None


def _on_all_rows(A: Array, b: Array, watch: Watch, steps: int) -> Dikin | None:
    m, n = A.shape
    if m <= n:
        return None
    lengths = row_norms(A)
    d, x, frame = b / lengths, np.zeros(n), np.eye(n)
    apart = np.abs(d[d != 0])
    margin = float(np.partition(apart, apart.size // 2)[apart.size // 2]) if apart.size else 1.0
    rows = A / lengths[:, None]
    if center_in_time(rows, d, np.empty(m), x, frame, margin, steps, watch) != CENTERED:
        return None
    # The kernel's own rows drift, and can close a ray. A ray makes Newton's decrement 1 or more.
    C = matmul(A, frame) / (b - A @ x)[:, None]
    hessian, gradient = gram(C), C.sum(axis=0)
    if not hessian.diagonal().min() > 0.1:
        return None
    try:
        return Dikin(x, frame) if 0 <= gradient @ np.linalg.solve(hessian, gradient) < 0.9 else None
    except np.linalg.LinAlgError:
        return None
