"""Cuts from values alone.

For a convex f and any direction d, every subgradient g at x satisfies

    f(x) − f(x − d) ≤ g·d ≤ f(x + d) − f(x).

Such brackets along n axes, widened by the error of the values, give a linear function that lies
below f up to a known error. It is no approximation: a kink only makes the brackets wide.
"""

import math
import sys
from typing import NamedTuple

import numpy as np

from oracles.cut import Array

# The error of an evaluation, in roundings of |f| + |g|·|x|, unless the user states more.
ROUNDINGS = 4

# A cut is about as good as an exact one when its brackets are this narrow, times 1/n of its slope.
_BRACKET_WIDTH = 0.01


def first_step(size: int) -> float:
    """A step, as a share of each axis, that is short enough to miss most kinks."""
    return 1e-2 / max(size, 1) ** 2.5


class Bracket(NamedTuple):
    """What a stencil shows of f near its point p.

    With values off by ν, the tangent of this `slope` is off at z by at most
    ``(bends + 2ν) @ abs(levers @ (z - p))``. `size` is that of f's terms, `concavity` is how far
    f(p) exceeds the mean of two opposite values, and `next_step` would have suited f better.
    """

    slope: Array
    levers: Array
    bends: Array
    size: float
    concavity: float
    next_step: float


class Stencil:
    """The 2n points at ±`step` times the principal axes of an ellipsoid, around `point`."""

    def __init__(self, point: Array, factor: Array, step: float) -> None:
        directions, lengths, _ = np.linalg.svd(factor)
        # The SVD is exact only to a rounding of the longest axis.
        lengths += 8 * point.size * sys.float_info.epsilon * lengths.max(initial=0.0)
        self.point, self.step = point, step
        arms = np.maximum(step * lengths, 1e-290)
        moves, self._levers = (directions * arms).T, (directions / arms).T
        self.points = np.concatenate([point + moves, point - moves])

    def bracket(
        self, value: float, values: Array, sizes: Array, eps: float, noise: float
    ) -> Bracket:
        """The brackets from f at `point` and at `points`.

        `sizes` bounds the magnitudes that enter f's argument, `eps` is the precision in which f
        computes, and `noise` is any further error of a value.
        """
        ahead, behind = values[: self.point.size] - value, value - values[self.point.size :]
        slope = (ahead + behind) @ self._levers / 2
        steepest = np.abs(slope) + np.abs((ahead - behind) @ self._levers) / 2
        sizes = sizes + np.abs(self.points - self.point).max(axis=0, initial=0.0)
        size = float(np.abs(values).max(initial=abs(value)) + steepest @ sizes)
        return Bracket(
            slope=slope,
            levers=self._levers,
            bends=np.abs(ahead - behind) / 2,
            size=size,
            concavity=float((behind - ahead).max(initial=0.0) / 2),
            next_step=self._better_step(ahead, behind, noise + ROUNDINGS * eps * size),
        )

    def _better_step(self, ahead: Array, behind: Array, noise: float) -> float:
        """Bending widens the brackets in proportion to the step, and noise inversely."""
        n = self.point.size
        rise, bend = math.hypot(*(ahead + behind)), math.hypot(*(ahead - behind))
        blur = 4 * noise * math.sqrt(n)
        if not (rise > 0 and bend + blur > 0):
            return self.step
        wanted = _BRACKET_WIDTH / n * rise
        balanced = math.sqrt(blur / max(bend, blur / 100))
        change = max(wanted / max(bend, wanted / 3), min(blur / wanted, balanced), 0.01)
        return min(self.step * change, 0.3 / n)
