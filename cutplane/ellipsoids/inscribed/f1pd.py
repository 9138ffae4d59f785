"""Zhang and Gao's (2003) F1PD: their Algorithm 1 on the system F₁ (eq. 3.7).

It differs from F2PD in its complementarity, y∘h∘z = μ. The start, σ and τ are those of their
section 6.1. It departs from the paper in stopping on the gap in log volume and not on ‖F₁‖, and in
keeping μ above what that gap needs, since a smaller μ only spoils the conditioning.
"""

from collections.abc import Iterator
from itertools import count

import numpy as np

from cutplane.ellipsoids.inscribed.iterate import Iterate, gap, multiplier_frame
from oracles.cut import Array

# The paper's τ: a step goes this share of the way to the boundary.
_STEP_SHARE = 0.75


def f1pd(A: Array, b: Array, y: Array, tol: float) -> Iterator[Iterate]:
    """An iterate for each Newton step."""
    m, n = A.shape
    A = A / b[:, None]
    x, y, z = np.zeros(n), y * b**2, None
    for steps in count():
        E = multiplier_frame(A, y)
        C, s = A @ E, 1 - A @ x
        yield Iterate(x, y / b**2, gap(C, s, y), min(steps, 1))
        Q = C @ C.T
        h = np.sqrt(Q.diagonal())
        z = np.maximum(0.1, s - h) if z is None else z
        u = y * h
        mean = u @ z / m
        mu = max(min(0.5, mean) * mean, 0.1 * tol / m)
        # Eqs. 3.14, 3.13, 3.18 and 3.21.
        fall = Q * Q / (2 * h[:, None])
        N = np.diag(h) - y[:, None] * fall
        solved = np.linalg.solve(fall + (z / u)[:, None] * N, np.column_stack([C, s - h - mu / u]))
        reduced = C.T @ N @ solved
        dx = np.linalg.solve(reduced[:, :n], reduced[:, n] - u @ C)
        dy = solved[:, :n] @ dx - solved[:, n]
        dz = (mu - z * (N @ dy)) / u - z
        worst = max((C @ dx / s).max(), (-dy / y).max(), (-dz / z).max())
        length = _STEP_SHARE / max(_STEP_SHARE, worst)
        x, y, z = x + length * (E @ dx), y + length * dy, z + length * dz
