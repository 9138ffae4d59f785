"""Khachiyan's method, as Algorithm 3.1 of Todd and Yıldırım (2007) states it.

It starts from equal weights, and every step moves weight toward the farthest point. That step is
lines 12 and 13 of their Algorithm 4.2, so it shares the kernel of todd_yildirim.py.
"""

import numpy as np

from cutplane.ellipsoids.enclosing import kumar_yildirim
from oracles.cut import Array


def start(Q: Array, lifted: bool) -> Array:
    """Equal weights, except on a line: the step divides by n − 1, and one point is optimal."""
    n, m = Q.shape
    return np.full(m, 1 / m) if n > 1 else kumar_yildirim.start(Q, lifted)
