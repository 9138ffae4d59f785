"""The cold start: the analytic centre of a polytope, from any point."""

import math

from cutplane.ellipsoids.inscribed.frame import move, pack, unpack, whiten
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.dense import blank
from cutplane.numerics.jit import allocating, tiered
from cutplane.numerics.lanes import LANES, dot, load, splat, store, times
from oracles.cut import Array

CENTERED, EMPTY, UNFINISHED, SINGULAR = range(4)

# A step goes at most this share of the way to a face.
_STEP_SHARE = 0.9


def center_in_time(
    A: Array, b: Array, y: Array, x: Array, frame: Array, margin: float, steps: int, watch: Watch
) -> int:
    """`analytic_center`, in calls short enough for a time limit. Raises OutOfTime."""
    most = max(1, int(watch.call_work / (2 * A.size * A.shape[1])))
    for done in range(0, steps, most):
        watch.pause()
        outcome = analytic_center(A, b, y, x, frame, margin * (not done), min(most, steps - done))
        if outcome != UNFINISHED:
            break
    return outcome


@tiered
def _unit_slacks(
    B: Array, n: int, b: Array, y: Array, slack: Array, shift: Array, scale: Array
) -> float:
    """Divide each row by its slack. Returns the largest shift that is left."""
    outside = 0.0
    for i in range(y.size):
        inverse = 1.0 / slack[i]
        for j in range(0, n, LANES):
            store(B, i, j, times(splat(inverse), load(B, i, j)))
        y[i] *= slack[i]
        scale[i] *= inverse
        shift[i] *= inverse
        b[i] = 1.0 - shift[i]
        outside = max(outside, shift[i])
    return outside


@tiered
def _advance(
    y: Array, slack: Array, shift: Array, settle: Array, retreat: Array, share: float
) -> float:
    """Step along ``settle + share * retreat``, short of every face. Returns the primal length."""
    primal = dual = _STEP_SHARE
    for i in range(y.size):
        settle[i] += share * retreat[i]
        primal = max(primal, -settle[i])
        dual = max(dual, 1.0 + settle[i] - 1.0 / y[i])
    primal, dual = _STEP_SHARE / primal, _STEP_SHARE / dual
    for i in range(y.size):
        slack[i] = 1.0 + primal * settle[i]
        shift[i] *= 1.0 - primal * share
        y[i] += dual * (1.0 - y[i] - y[i] * settle[i])
    return primal


@allocating
def analytic_center(
    A: Array, b: Array, y: Array, center: Array, factor: Array, margin: float, max_steps: int
) -> int:
    """Move the frame ``center + factor @ v`` to near the analytic centre of ``A @ v <= b``.

    Faces nearer than `margin` are first moved out to that distance (rows should have about unit
    length). Primal-dual Newton steps then follow the centre while the faces go back, which solves
    the phase-one linear program on the way. All five arrays are updated in place; `y` is output.
    A `margin` of 0 goes on from where an unfinished call stopped.

    Returns:
        CENTERED: b is 1 and AᵀYA = I with y near 1: the frame is Dikin's ellipsoid.
        EMPTY: `y` holds Farkas weights for the rows as they were given, for the caller to verify.
        UNFINISHED: The steps ran out. Either the polytope is flat, and `y` weighs most the rows
            that make it so, or it is unbounded and the centre has run off along a ray.
        SINGULAR: The rows do not span the space, within rounding.
    """
    m, n = A.shape
    B, F = pack(A, factor)
    scratch, vectors = blank(m, n), blank(n - n + 7, max(m, n))
    scale, slack, shift = vectors[0], vectors[1], vectors[2]
    settle, retreat, dx, dx_retreat = vectors[3], vectors[4], vectors[5], vectors[6]
    for i in range(m):
        slack[i] = max(b[i], margin, -b[i]) if margin > 0.0 else 1.0
        shift[i], scale[i], y[i] = slack[i] - b[i], 1.0, 1.0 if margin > 0.0 else y[i]
    outcome = UNFINISHED
    for _ in range(max_steps):
        outside = _unit_slacks(B, n, b, y, slack, shift, scale)
        if not whiten(B, F, scratch, y, n):
            return SINGULAR

        # The step has a part that centres and a part that takes the shift back.
        for j in range(n):
            dx[j] = dx_retreat[j] = 0.0
        for i in range(m):
            for j in range(n):
                dx[j] -= B[i, j]
                dx_retreat[j] -= y[i] * shift[i] * B[i, j]
        off_center = steepest = decrement = 0.0
        for i in range(m):
            first, second = -dot(dx[:n], B[i]), -dot(dx_retreat[:n], B[i])
            settle[i], retreat[i] = first, second - shift[i]
            off_center = max(off_center, abs(y[i] * first), abs(y[i] - 1.0))
            steepest = max(steepest, -retreat[i])
            decrement += y[i] * first * first
        if outside == 0.0 and off_center < 0.5 and decrement < 0.5:
            outcome = CENTERED
            break
        least, farkas = math.inf, 0.0
        for i in range(m):
            least = min(least, 1.0 - y[i] * settle[i])
            farkas += (1.0 - y[i] * settle[i]) * b[i]
        if least >= 0.0 and farkas < -0.1 * m:
            for i in range(m):
                y[i] = (1.0 - y[i] * settle[i]) * scale[i]
            outcome = EMPTY
            break

        share = min(1.0, _STEP_SHARE / steepest) if least > 0.0 else min(1.0, 0.3 / steepest)
        primal = _advance(y, slack, shift, settle, retreat, share)
        for j in range(n):
            dx[j] += share * dx_retreat[j]
        move(F, m, n, dx, primal, center)
    if outcome == UNFINISHED:
        for i in range(m):
            for j in range(n):
                B[i, j] /= slack[i]
            b[i], y[i] = 1.0 - shift[i] / slack[i], y[i] * slack[i]
    unpack(B, F, A, factor)
    return outcome
