"""The metric of a proximal step: an inverse Hessian with BFGS updates, at any size."""

import math

import numpy as np

from cutplane.minimization.methods.master.kernels import add_rank_two
from oracles.cut import Array

# An update changes the curvature along a step by a factor between these (Powell's damping).
_LEAST_CHANGE, _MOST_CHANGE = 0.5, 4.0

# Across a step, it takes in a change of slope whose square is at most this many times the expected
# one's. More is the mark of a kink, and would flatten the metric for good.
_MOST_SURPRISE = 16.0

# The updates that there is room for at first, and the most numbers that they may take (32 MB).
_FIRST_ROOM, _MOST_NUMBERS = 32, 2**22


def misfit(fall: float, move: Array, before: Array, after: Array) -> float:
    """0 if a quadratic fits a `move`, its `fall` and the slopes at its ends; 1 at a kink."""
    curvature = float(move.dot(after - before))
    return abs(2 * (fall + float(after.dot(move))) / curvature - 1) if curvature > 0 else 1.0


class Metric:
    """H = D + UᵀV + VᵀU for a diagonal D, or the sum itself once that is the smaller.

    Attributes:
        diagonal: That of H.
        coupled: The variables whose row of H may have other entries. A bound can simply clip the
            step of any other.
    """

    def __init__(self, diagonal: Array) -> None:
        n = diagonal.size
        self.diagonal, self.coupled = diagonal.copy(), np.zeros(n, bool)
        self._base, self._pairs, self._count = diagonal.copy(), np.empty((2, 0, n)), 0
        self._dense: Array | None = None

    def times(self, slopes: Array) -> Array:
        """H times a slope, or rows of them."""
        if self._dense is not None:
            return slopes.dot(self._dense)
        if not self._count:
            return slopes * self._base
        U, V = self._pairs[:, : self._count]
        return slopes * self._base + slopes.dot(U.T).dot(V) + slopes.dot(V.T).dot(U)

    def update(self, t: float, move: Array, change: Array, expected: Array) -> Array | None:
        """The damped BFGS update of the inverse Hessian t·H.

        Over the `move` the slope showed a `change`, where the old metric `expected` another.
        Returns the rows u and v with which H has gained uᵀv + vᵀu, or None if it changed otherwise.
        """
        surprise, old = change - expected, float(move.dot(expected))
        if not old > 0:
            return np.zeros((2, move.size))
        forgot = self._dense is None and self._count == self._pairs.shape[1] and self._make_room()
        moved, along = self.times(surprise), float(move.dot(surprise)) / old
        share = math.sqrt(_MOST_SURPRISE * old / max(t * surprise.dot(moved), _MOST_SURPRISE * old))
        if along:
            share = min(share, ((_MOST_CHANGE if along > 0 else _LEAST_CHANGE) - 1) / along)
        curvature, moved = old * (1 + share * along), share * moved + self.times(expected)
        u = move / curvature
        v = u * ((curvature / t + (expected + share * surprise).dot(moved)) / 2) - moved
        if self._dense is None:
            self._pairs[:, self._count] = u, v
            self._count += 1
        else:
            add_rank_two(self._dense, u, v)
        self.diagonal += 2 * u * v
        self.coupled |= (u != 0) | (v != 0)
        return None if forgot else np.array([u, v])

    def _make_room(self) -> bool:
        """True if the memory was full, so that only the diagonal is left."""
        n, (U, V), room = self._base.size, self._pairs, max(2 * self._count, _FIRST_ROOM)
        if n * min(2 * room, n) > max(_MOST_NUMBERS, 2 * _FIRST_ROOM * n):
            self.decouple(self.coupled)
            return True
        if 2 * room >= n:
            cross = U.T @ V
            self._dense = np.diag(self._base) + cross + cross.T
        else:
            self._pairs = np.concatenate(
                [self._pairs, np.empty((2, room - self._count, n))], axis=1
            )
        return False

    def decouple(self, variables: np.ndarray) -> None:
        """Keep only the diagonal in the rows and columns of these `variables`, given as a mask."""
        which = np.flatnonzero(variables)
        self.coupled[which] = False
        self.diagonal[which] = self._base[which] = self.diagonal[which].clip(1e-300)
        if self._dense is not None:
            self._dense[which] = self._dense[:, which] = 0.0
            self._dense[which, which] = self.diagonal[which]
        elif self.coupled.any():
            self._pairs[:, : self._count, which] = 0.0
        else:
            self._count = 0
