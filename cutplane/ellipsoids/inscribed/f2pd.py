"""Zhang and Gao's (2003) F2PD method for the largest ellipsoid inside a polytope.

It is their Algorithm 1 on the system F₂ (eq. 3.9): Newton's method for Aᵀ(y∘h) = 0,
Ax + h + z = b and y∘z = μ, where h_i = ‖E a_i‖ and E = (AᵀYA)^(−1/2). A test holds the kernel to
eq. 3.22 in plain NumPy.

It departs from the paper in four ways:

- Every step starts in the frame where E = I and h = 1, so thin polytopes stay well scaled.
- It starts at the analytic centre, since the caller need not know an inner point.
- μ follows the last step's length, and a step goes 0.99 of the way to the boundary. Their
  σ = min(0.5, y·z/m) and τ = 0.75 (section 6.1) are more cautious than this frame needs.
- It stops on the gap in log volume and not on ‖F₂‖, since the gap is what the result promises.
"""

import math

from cutplane.ellipsoids.inscribed.frame import move, pack, unpack, whiten
from cutplane.numerics.dense import back_substitute, blank, cholesky, eliminate, multiply, padded
from cutplane.numerics.jit import allocating, tiered
from cutplane.numerics.lanes import LANES, dot, load, splat, store, times
from cutplane.verification.inscribed import largest_mean_axis
from oracles.cut import Array

# After a full step the next aims at this share of the mean complementarity, if `tol` needs it.
_CENTERING, _LAST_MU = 0.03, 0.3

# A step goes at most this share of the way to a face, or to a zero multiplier or slack.
_STEP_SHARE = 0.99


@tiered
def _unit_rows(B: Array, n: int, b: Array, y: Array, z: Array, inverse: Array) -> None:
    """Scale every row to length 1, which makes the paper's h(y) a vector of ones."""
    for i in range(y.size):
        square = dot(B[i, : padded(n)], B[i])
        scale = inverse[i] = 1.0 / math.sqrt(square)
        for j in range(0, n, LANES):
            store(B, i, j, times(splat(scale), load(B, i, j)))
        b[i] *= scale
        z[i] *= scale
        y[i] *= square


@tiered
def _gap(F: Array, n: int, b: Array, y: Array, inverse: Array, u: Array, v: Array) -> float:
    """The log-volume gap that the multipliers will prove, but for rounding. It spoils u and v."""
    first, nearest, imbalance, tilt = padded(n), math.inf, 0.0, 0.0
    for i in range(y.size):
        nearest = min(nearest, b[i])
        u[i] = inverse[i] * y[i]
        v[i] = u[i] * b[i]
    for j in range(n):
        plain, slanted = dot(u[: y.size], F[j, first:]), dot(v[: y.size], F[j, first:])
        imbalance += plain * plain
        tilt += slanted * slanted
    mean = largest_mean_axis(n, dot(y, b), math.sqrt(tilt), math.sqrt(imbalance), 1.0)
    return n * math.log(mean / nearest) if nearest > 0.0 else math.inf


@allocating
def f2pd(
    A: Array,
    b: Array,
    y: Array,
    z: Array,
    center: Array,
    factor: Array,
    tol: float,
    max_steps: int,
) -> tuple[int, float]:
    """Take Newton steps until the log-volume gap is at most `tol`. Returns their count and the gap.

    The polytope is ``A @ v <= b`` in the frame ``center + factor @ v``; the origin should be in or
    near it. `y` and `z` are positive starting multipliers and slacks. All six arrays are updated
    in place: on return the rows have unit length and AᵀYA = I, so the ellipsoid is the frame's
    ball of radius min(b), and a further call goes on from there. After a breakdown the gap is
    infinite and the arrays are of no use.
    """
    m, n = A.shape
    zero = n - n
    B, F = pack(A, factor)
    first_u = padded(m)
    first_v = first_u + padded(n + 1)
    K, S = blank(m, first_v + n), blank(n, n + 1)
    vectors = blank(zero + 5, max(m, n))
    inverse, dx, dy, dz, approach = vectors[0], vectors[1], vectors[2], vectors[3], vectors[4]
    steps, length = 0, 1.0
    while whiten(B, F, K, y, n):
        _unit_rows(B, n, b, y, z, inverse)
        gap = _gap(F, n, b, y, inverse, dy, dz)
        if gap <= tol or steps == max_steps:
            unpack(B, F, A, factor)
            return steps, gap
        steps += 1
        mu = max(max(_CENTERING, (1.0 - length) * (1.0 - length)) * dot(y, z), _LAST_MU * tol) / m

        # Eq. 3.22 with H = I. K = [½Q∘Q + Z/Y | A, w | (I + Z)A] is solved in one factorization.
        for i in range(first_u):
            for j in range(i & -LANES, first_u, LANES):
                store(K, i, j, splat(0.0))
        offsets = (padded(n), padded(n))
        multiply(K, F, F, (zero, m), (zero, m), (zero, n), offsets, 1.0, n > 0)
        for i in range(m):
            for j in range(i & -LANES, m, LANES):
                q = times(times(load(K, i, j), load(vectors, 0, j)), splat(inverse[i]))
                store(K, i, j, times(times(q, q), splat(0.5)))
            K[i, i] += z[i] / y[i]
            for j in range(0, n, LANES):
                store(K, i, first_u + j, load(B, i, j))
                store(K, i, first_v + j, times(splat(1.0 + z[i]), load(B, i, j)))
            K[i, first_u + n] = b[i] - 1.0 - mu / y[i]
            dy[i] = inverse[i] * (y[i] * b[i] - mu)
        for j in range(n):
            for i in range(0, n + 1, LANES):
                store(S, j, i, splat(0.0))
            S[j, j], S[j, n] = -1.0, -dot(dy[:m], F[j, padded(n) :])
        if not cholesky(K, m, first_v + n):
            break
        multiply(S, K, K, (zero, n), (zero, n + 1), (zero, m), (first_v, first_u), 1.0, n < 0)
        eliminate(S, n, n + 1)
        for j in range(n):
            dx[j] = S[j, n]
        back_substitute(S, dx, n)
        for i in range(m):
            dy[i] = dot(dx[:n], K[i, first_u:]) - K[i, first_u + n]
        back_substitute(K, dy, m)

        worst = 0.0
        for i in range(m):
            approach[i], dz[i] = dot(dx[: padded(n)], B[i]), (mu - z[i] * dy[i]) / y[i] - z[i]
            worst = max(worst, approach[i] / max(b[i], 1.0), -dy[i] / y[i], -dz[i] / z[i])
        length = min(1.0, _STEP_SHARE / worst)
        for i in range(m):
            b[i] -= length * approach[i]
            y[i] += length * dy[i]
            z[i] += length * dz[i]
        move(F, m, n, dx, length, center)
    return steps, math.inf


@tiered
def first_multipliers(A: Array, b: Array, y: Array, z: Array) -> None:
    """Start `y` and `z` from Dikin's ellipsoid, as `analytic_center` leaves the polytope."""
    m, widest = len(A), 0.0
    for i in range(m):
        z[i] = math.sqrt(dot(A[i], A[i]))
        widest = max(widest, z[i])
    for i in range(m):
        y[i] *= widest * widest
        z[i] = max(b[i] - z[i] / widest, 0.2)
