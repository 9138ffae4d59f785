"""Kumar and Yıldırım's method: Khachiyan's steps, from a start on at most 2d of the points.

The start is Algorithm 4.1 of Todd and Yıldırım (2007), whose "arbitrary direction" is here the
projection of the coordinate axis that is farthest from the span so far. It is used however few the
points are, and with a given centre it takes one point of each pair ±q.
"""

import math

import numpy as np

from cutplane.numerics.jit import allocating
from cutplane.numerics.lanes import dot
from oracles.cut import Array


def start(Q: Array, lifted: bool) -> Array:
    """The first weights. `lifted` says that the last row of Q is constant."""
    p = np.zeros(Q.shape[1])
    _mark_extremes(Q, lifted, p)
    return p / p.sum()


@allocating
def _mark_extremes(Q: Array, lifted: bool, p: Array) -> None:
    """Set `p` to 1 at the extreme points along orthogonal directions."""
    d, m = Q.shape[0] - lifted, Q.shape[1]
    projector, height = np.empty((d, d)), np.empty(m)
    chord, fresh = np.empty(d), np.empty(d)
    for a in range(d):
        for b in range(d):
            projector[a, b] = a == b
    for _ in range(d):
        pick = 0
        for a in range(d):
            if projector[a, a] > projector[pick, pick]:
                pick = a
        for i in range(m):
            height[i] = 0.0
        for a in range(d):
            along = projector[pick, a]
            for i in range(m):
                height[i] += along * Q[a, i]
        top, bottom, high, low = 0, 0, -math.inf, math.inf
        for i in range(m):
            if height[i] > high:
                top, high = i, height[i]
            if height[i] < low:
                bottom, low = i, height[i]
        if not lifted:
            top = bottom = top if high > -low else bottom
        p[top] = p[bottom] = 1.0
        for a in range(d):
            chord[a] = Q[a, top] - lifted * Q[a, bottom]
        for a in range(d):
            fresh[a] = dot(chord, projector[a])
        length = dot(fresh, fresh)
        for a in range(d):
            along = fresh[a] / length
            for b in range(d):
                projector[a, b] -= along * fresh[b]
