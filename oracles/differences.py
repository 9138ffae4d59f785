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

# Values on a coarser grid than this, relative to their size, are round numbers and not rounded.
COARSEST_GRAIN = 1e-6


def first_step(size: int) -> float:
    """A step, as a share of each axis, that is short enough to miss most kinks."""
    return 1e-2 / size**2.5


def hidden_rounding(values: Array, most: float) -> float:
    """The error that `values` show by all being multiples of the rounding of cancelled terms.

    A grain above `most` is taken to mean round numbers instead. It takes three values to tell.
    """
    distinct = set(values.tolist())
    if len(distinct) < 3:
        return 0.0
    ratios = (value.as_integer_ratio() for value in distinct if value)
    grain = min((top & -top) / bottom for top, bottom in ratios)
    return ROUNDINGS * grain if grain < most else 0.0


class Bracket(NamedTuple):
    """What a stencil proves about f near its point p, for f's true values.

    Every subgradient at p is within `tilt` of `slope`, entry by entry. Over the stencil's
    ellipsoid that difference changes a linear function by at most `spread`. `noise` bounds the
    error of one value, and `concavity` is how far f(p) exceeds the mean of two opposite values.
    `next_step` is the step that would have suited f better.
    """

    slope: Array
    tilt: Array
    spread: float
    noise: float
    concavity: float
    next_step: float


class Stencil:
    """The 2n points at ±`step` times the principal axes of an ellipsoid, around `point`."""

    def __init__(self, point: Array, center: Array, factor: Array, step: float) -> None:
        self._directions, lengths, _ = np.linalg.svd(factor)
        # The SVD is exact only to a rounding of the longest axis.
        self._lengths = lengths + 8 * point.size * sys.float_info.epsilon * lengths[0]
        self.point, self.step = point, step
        self._reach = 1.0 + np.linalg.norm((center - point) @ self._directions / self._lengths)
        moves = (step * self._directions * self._lengths).T
        self.points = np.concatenate([point + moves, point - moves])

    def bracket(
        self, value: float, values: Array, sizes: Array, eps: float, noise: float = 0.0
    ) -> Bracket:
        """The brackets from f at `point` and at `points`.

        `sizes` bounds the magnitudes that enter f's argument, `eps` is the precision in which f
        computes, and `noise` is any further error of a value.
        """
        ahead, behind = values[: self.point.size] - value, value - values[self.point.size :]
        inverse = self._directions / (self.step * self._lengths)
        slope = inverse @ (ahead + behind) / 2
        steepest = np.abs(slope) + np.abs(inverse @ (ahead - behind)) / 2
        sizes = sizes + np.abs(self.points - self.point).max(axis=0)
        noise += ROUNDINGS * eps * float(np.abs(values).max() + steepest @ sizes)
        half_widths = np.abs(ahead - behind) / 2 + 2 * noise
        # Solving for the slope rounds each of its entries, which the half-widths must cover too.
        solving = (self.point.size + 2) * sys.float_info.epsilon
        half_widths += solving * np.linalg.norm(slope) * self.step * self._lengths
        return Bracket(
            slope=slope,
            tilt=np.abs(inverse) @ half_widths,
            spread=float(np.linalg.norm(half_widths) / self.step * self._reach),
            noise=noise,
            concavity=float((behind - ahead).max() / 2),
            next_step=self._better_step(ahead, behind, noise),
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
