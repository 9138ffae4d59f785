"""ElliP's subproblem: the largest paraboloid in a cone (Khachiyan & Todd, 1993, eq. 6.2).

    maximize ln det B   subject to   cᵀBc + c·a ≤ 1 for each row c of C.

Both solvers start from a nearby solution and stop within `accuracy` of the optimal ln det B.
"""

import math
from typing import NamedTuple

import numpy as np

from cutplane.ellipsoids.inscribed.dilation import multiplier_frame
from oracles.cut import Array

# Either solver needs a few Newton steps from a near start and a few dozen from a cold one.
_MOST_STEPS = 200
# The barrier's weight falls by this factor whenever the iterate is near the central path.
_FALL = 0.15
# Shares of the way to the boundary, as in Zhang & Gao (2003), section 6.1.
_BARRIER_SHARE, _PRIMAL_DUAL_SHARE = 0.75, 0.9


class Paraboloid(NamedTuple):
    """The vertex a, B = root @ root.T and the multipliers. As a start, it errs by `distance`."""

    a: Array
    root: Array
    y: Array
    distance: float
    steps: int


def _newton(C: Array, diagonal: Array, right: Array) -> tuple[Array, Array]:
    """The w and h with (Q∘Q + diagonal)w − Ch = right and Cᵀw = 0, for Q = CCᵀ (eq. 6.28)."""
    m, n = C.shape
    system, target = np.zeros((m + n, m + n)), np.zeros(m + n)
    np.square(C @ C.T, out=system[:m, :m])
    system.ravel()[: m * (m + n + 1) : m + n + 1] += diagonal
    system[:m, m:], system[m:, :m], target[:m] = -C, C.T, right
    solution = np.linalg.solve(system, target)
    return solution[:m], solution[m:]


def barrier(C: Array, start: Paraboloid, accuracy: float) -> Paraboloid:
    """Newton's method on −ln det B − t Σ ln(slack) as t falls (Khachiyan & Todd, section 6)."""
    m, n = C.shape
    a, root, identity = start.a, start.root, np.eye(n)
    squares = np.square(C @ root).sum(axis=1)
    root = root * math.sqrt((1 - start.distance) / max(1.0, (squares / (1 - C @ a)).max()))
    least = accuracy / m
    t, steps = max(least, start.distance * n / m), 0
    while True:
        # In the frame where B = I.
        R = C @ root
        squares = np.einsum("ij,ij->i", R, R)
        slack = 1 - C @ a - squares
        y, h = _newton(R, slack * slack / t, squares + slack)
        change, axes = np.linalg.eigh(identity - (R.T * y) @ R)  # eq. 6.25
        used = y * slack / t - 1
        decrement = change @ change + t * (used @ used)
        rates = np.concatenate([change, -used])
        length = _BARRIER_SHARE / max(_BARRIER_SHARE, -rates.min())
        while decrement > t and length > 1e-3:
            gains = np.log1p(length * rates)
            if gains[:n].sum() + t * gains[n:].sum() > 0.1 * length * decrement:
                break
            length /= 2
        a, root = a + length * (root @ h), root @ (axes * np.sqrt(1 + length * change))
        steps += 1
        near = decrement < 0.8 * t
        if (near and t == least) or steps == _MOST_STEPS or not decrement < math.inf:
            return Paraboloid(a, root, np.maximum(y, 1e-3 * t / np.abs(slack)), 0.0, steps)
        if near:
            t = max(_FALL * t, least)


def primal_dual(C: Array, start: Paraboloid, accuracy: float) -> Paraboloid:
    """Zhang and Gao's (2003) primal–dual method, eq. 5.6, in which B = (CᵀYC)⁻¹."""
    m, n = C.shape
    a, y, z, steps = start.a, start.y + 0.1 * start.distance * n / m, None, 0
    while True:
        root = multiplier_frame(C, y)
        R = C @ root
        squares = np.einsum("ij,ij->i", R, R)
        slack = 1 - C @ a - squares
        z = np.maximum(slack, start.distance) if z is None else z
        error = y @ z + n * max(0.0, -slack.min()) + n * math.hypot(*(y @ R))
        if (steps > 0 and error <= accuracy) or steps == _MOST_STEPS or not error < math.inf:
            return Paraboloid(a, root, y, 0.0, steps)
        mean = y @ z / m
        mu = max(min(0.5, max(mean, 0.05)) * mean, 0.2 * accuracy / m)
        w, h = _newton(R, z / y, squares - slack + z + mu / y)
        dy = w - y
        dz = (mu - z * w) / y
        worst = max((R @ h / (slack + squares)).max(), (-dy / y).max(), (-dz / z).max())
        length = _PRIMAL_DUAL_SHARE / max(_PRIMAL_DUAL_SHARE, worst)
        a, y, z, steps = a + length * (root @ h), y + length * dy, z + length * dz, steps + 1
