"""Khachiyan and Todd's (1993) algorithm ElliP, which Zhang and Gao (2003) call KT.

From a centre b it inscribes the largest paraboloid in the cone over the polytope (eq. 3.5), and
moves b halfway to that paraboloid's vertex (section 4). With b at the origin that is eq. 6.2:

    maximize ln det B   subject to   cᵀBc + c·a ≤ 1 for each row c of C.

It departs from the paper in three ways, each of which saves Newton steps:

- A subproblem is solved only as accurately as the gap so far needs, not always to ⅓ ln(1/γ).
- The barrier's weight falls by a fixed factor, from the last solution. The short steps of section
  6 give the bound on the work, but are far too many in practice.
- It stops when its multipliers prove the gap, and not after the count of Theorem 1.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cutplane.ellipsoids.inscribed.iterate import Iterate, gap, multiplier_frame
from oracles.cut import Array

# A subproblem needs a few Newton steps from a near start and a few dozen from a cold one.
MOST_STEPS = 200
# The barrier's weight falls by this factor whenever the iterate is near the central path.
_FALL = 0.15
# A step goes this share of the way to the boundary, as in Zhang & Gao (2003), section 6.1.
_STEP_SHARE = 0.75
# The error halves at each iteration, so a subproblem needs only this share of the last gap.
_SUBPROBLEM_SHARE = 0.1


class Paraboloid(NamedTuple):
    """The vertex a, B = root @ root.T and the multipliers. As a start, it errs by `distance`."""

    a: Array
    root: Array
    y: Array
    distance: float
    steps: int


def newton_step(C: Array, diagonal: Array, right: Array) -> tuple[Array, Array]:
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
        y, h = newton_step(R, slack * slack / t, squares + slack)
        change, axes = np.linalg.eigh(identity - (R.T * y) @ R)  # eq. 6.25
        used = y * slack / t - 1
        decrement = change @ change + t * (used @ used)
        rates = np.concatenate([change, -used])
        length = _STEP_SHARE / max(_STEP_SHARE, -rates.min())
        while decrement > t and length > 1e-3:
            gains = np.log1p(length * rates)
            if gains[:n].sum() + t * gains[n:].sum() > 0.1 * length * decrement:
                break
            length /= 2
        a, root = a + length * (root @ h), root @ (axes * np.sqrt(1 + length * change))
        steps += 1
        near = decrement < 0.8 * t
        if (near and t == least) or steps == MOST_STEPS or not decrement < math.inf:
            return Paraboloid(a, root, np.maximum(y, 1e-3 * t / np.abs(slack)), 0.0, steps)
        if near:
            t = max(_FALL * t, least)


def ellip(
    A: Array,
    b: Array,
    y: Array,
    tol: float,
    inscribe: Callable[[Array, Paraboloid, float], Paraboloid] = barrier,
) -> Iterator[Iterate]:
    """An iterate for each paraboloid, which `inscribe` finds to a given accuracy in ln det B."""
    n = A.shape[1]
    x, s, accuracy = np.zeros(n), b, 1.0
    E = multiplier_frame(A, y)
    widest = (np.square(A @ E).sum(axis=1) / s**2).max()
    last = Paraboloid(np.zeros(n), E / math.sqrt(widest), y * s**2 * widest, 0.5, 0)
    while True:
        found = inscribe(A / s[:, None], last, accuracy)  # step 1, after the change 6.1
        x, y = x + found.a / 2, found.y / s**2  # step 2
        before, s = s, b - A @ x
        left = gap(A @ multiplier_frame(A, y), s, y)
        yield Iterate(x, y, left, found.steps)
        accuracy = max(min(0.7 * accuracy, _SUBPROBLEM_SHARE * left / math.sqrt(n)), 1e-3 * tol / n)
        moved = float(np.abs(s / before - 1).max())
        last = Paraboloid(np.zeros(n), found.root, y * s**2, min(0.5, max(moved, accuracy / n)), 0)


def start_after_cuts(A: Array, b: Array, y: Array) -> tuple[Array, Array] | None:
    """The warm start that ends section 4: the largest ellipsoid in the half that a cut leaves.

    The rows have unit length in the frame of the last ellipsoid, whose multipliers are `y`, and 0
    for the cuts. Returns a centre and multipliers, or None if that centre is not inside.

    The paper's cuts are central and come singly. Here several are taken in turn, at any depth. A
    cut at −sin φ leaves a cap, which holds ellipsoids with one semi-axis of cos θ·sin(θ − φ) and
    the rest of cos θ. The largest has tan θ·tan(θ − φ) = 1/n. For a central cut its centre is
    √n/(n + 1) from the last, which the paper rounds to 1/√n.
    """
    n = A.shape[1]
    x, frame, y = np.zeros(n), np.eye(n), y.copy()
    for i in np.flatnonzero(y == 0):
        row = A[i] @ frame
        length = math.hypot(*row)
        depth = (b[i] - A[i] @ x) / length
        if not depth > -1:
            return None
        if depth < 1:
            phi = -math.asin(depth)
            theta = (phi + math.acos(math.cos(phi) * (n - 1) / (n + 1))) / 2
            across, axis = math.cos(theta), math.cos(theta) * math.sin(theta - phi)
            along = frame @ row / length
            x += (depth - axis) * along
            frame = across * frame + (axis - across) * np.outer(along, row / length)
            y /= across**2
            y[i] = max(1 / axis**2 - 1 / across**2, 0.0) / length**2
    slack = b - A @ x
    return (x, np.maximum(y, 1e-2 / (len(y) * slack**2))) if (slack > 0).all() else None
