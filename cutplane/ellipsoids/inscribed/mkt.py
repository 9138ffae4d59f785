"""Zhang and Gao's (2003) modified Khachiyan–Todd method, MKT (section 5.2): our "ellip-pd".

It is ElliP, with a primal–dual method for each paraboloid. It departs from the paper where ellip.py
does, and in keeping σ at 0.05 or more and μ above what the accuracy asked for needs, so that a warm
start, whose y·z is already small, is not driven into the boundary.
"""

import math
from collections.abc import Iterator

import numpy as np

from cutplane.ellipsoids.inscribed.ellip import MOST_STEPS, Paraboloid, ellip, newton_step
from cutplane.ellipsoids.inscribed.iterate import Iterate, multiplier_frame
from oracles.cut import Array

# The τ of their section 6.1: a step goes this share of the way to the boundary.
_STEP_SHARE = 0.9


def mkt(A: Array, b: Array, y: Array, tol: float) -> Iterator[Iterate]:
    """An iterate for each paraboloid."""
    return ellip(A, b, y, tol, _primal_dual)


def _primal_dual(C: Array, start: Paraboloid, accuracy: float) -> Paraboloid:
    """Their Algorithm 1 on the system F₃ (eq. 5.6), in which B = (CᵀYC)⁻¹."""
    m, n = C.shape
    a, y, z, steps = start.a, start.y + 0.1 * start.distance * n / m, None, 0
    while True:
        root = multiplier_frame(C, y)
        R = C @ root
        squares = np.einsum("ij,ij->i", R, R)
        slack = 1 - C @ a - squares
        z = np.maximum(slack, start.distance) if z is None else z
        error = y @ z + n * max(0.0, -slack.min()) + n * math.hypot(*(y @ R))
        if (steps > 0 and error <= accuracy) or steps == MOST_STEPS or not error < math.inf:
            return Paraboloid(a, root, y, 0.0, steps)
        mean = y @ z / m
        mu = max(min(0.5, max(mean, 0.05)) * mean, 0.2 * accuracy / m)
        w, h = newton_step(R, z / y, squares - slack + z + mu / y)
        dy = w - y
        dz = (mu - z * w) / y
        worst = max((R @ h / (slack + squares)).max(), (-dy / y).max(), (-dz / z).max())
        length = _STEP_SHARE / max(_STEP_SHARE, worst)
        a, y, z, steps = a + length * (root @ h), y + length * dy, z + length * dz, steps + 1
