"""What the methods in plain NumPy have in common.

Each takes a bounded, well-rounded polytope ``A @ x <= b`` with b > 0 and first multipliers, and
yields better and better centres x with multipliers y. The ellipsoid of such a pair is
x + t·(AᵀYA)^(−1/2)·ball, for the largest t that fits (Zhang & Gao, 2003, eq. 3.1).
"""

import math
from typing import NamedTuple

import numpy as np

from cutplane.verification.inscribed import largest_mean_axis
from oracles.cut import Array


class Iterate(NamedTuple):
    """A centre and multipliers, their log-volume gap, and the Newton steps since the last."""

    x: Array
    y: Array
    gap: float
    steps: int


def multiplier_frame(A: Array, y: Array) -> Array:
    """An E with EᵀAᵀYAE = I. Raises LinAlgError if AᵀYA is singular."""
    return np.linalg.inv(np.linalg.cholesky((A.T * y) @ A)).T


def gap(C: Array, s: Array, y: Array) -> float:
    """The gap that y will prove, but for rounding, for slacks s and rows with CᵀYC = I."""
    n, h = C.shape[1], np.sqrt(np.einsum("ij,ij->i", C, C))
    u, t = y * h, (s / h).min()
    mean = largest_mean_axis(n, u @ s, math.hypot(*((y * s) @ C)), math.hypot(*(u @ C)), 1.0)
    return n * math.log(mean / t) if t > 0 else math.inf
