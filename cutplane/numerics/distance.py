"""The distance between two points, for steps so short that two calls of NumPy's would show."""

import math

from cutplane.numerics.jit import tiered
from oracles.cut import Array


@tiered
def distance(u: Array, v: Array) -> float:
    """Euclidean, for vectors of one size."""
    total = 0.0
    for j in range(u.size):
        total += (u[j] - v[j]) * (u[j] - v[j])
    return math.sqrt(total)
