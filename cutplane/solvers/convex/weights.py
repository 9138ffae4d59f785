"""Proofs from nonnegative combinations of the bundle's rows.

A least-squares solver suggests the weights. The bound is then computed from them and from the
rows alone, so a poor suggestion gives a weak bound and never a false one.
"""

import math
from collections.abc import Sequence

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.numerics.nonnegative import nonnegative_weights
from cutplane.solvers.convex.bundle import OBJECTIVE, SLACK, VALUE, Bundle
from oracles.cut import Array

# Extended precision where the platform has it; its own epsilon keeps the proof valid elsewhere.
_WIDE = np.longdouble
_WIDE_EPS = float(np.finfo(_WIDE).eps)

# A slope less certain than this came from differences or from single precision.
_ROUNDING_ONLY = 1e-13


class Combination:
    """Some rows, with their errors over the `box` around the set that a proof is about.

    If that set is `within` what is left of the region, the rows' own slacks hold too.
    """

    def __init__(self, bundle: Bundle, rows: Array, box: Array, *, within: bool) -> None:
        self._points, self._slopes, self._tilts = bundle.split(rows)
        self._values, self._objective = rows[:, VALUE], rows[:, OBJECTIVE]
        errors = bundle.errors(rows, box)
        self._errors = np.minimum(errors, rows[:, SLACK]) if within else errors

    def weights(self, level: float, frame: Ellipsoid) -> Array:
        """Weights that keep the rows above `level` as far from the frame's centre as can be.

        This is Lawson and Hanson's least-distance problem, in the frame's own norm.
        """
        heights = self._values - level * self._objective - self._errors
        heights += np.einsum("ij,ij->i", self._slopes, frame.center - self._points)
        columns = np.column_stack([self._slopes @ frame.factor, heights])
        sizes = np.abs(columns).max(axis=1, initial=0.0)
        usable = (sizes > 0) & (sizes < math.inf)
        weights = np.zeros(heights.size)
        target = np.eye(columns.shape[1])[-1]
        solution = nonnegative_weights(columns[usable] / sizes[usable, None], target)
        weights[usable] = solution / sizes[usable]
        return weights

    def least(self, weights: Array, level: float, sets: Sequence[Ellipsoid]) -> tuple[float, float]:
        """The least of Σ weight·(row − level) where all `sets` meet, and the objective's weight.

        Only the objective's rows have `level` taken off.
        """
        used = np.flatnonzero(weights)
        weights, slopes = weights[used].astype(_WIDE), self._slopes[used]
        heights = self._values[used] - _WIDE(level) * self._objective[used]
        slope, steepness = weights @ slopes, weights @ np.abs(slopes)
        rounding = (used.size + slope.size + 4) * _WIDE_EPS
        errors = self._errors[used] * (1 + (slope.size + 4) * EPS)
        least = -math.inf
        for each in sets:
            terms = slopes * (each.center.astype(_WIDE) - self._points[used])
            total = weights @ (heights + terms.sum(axis=1) - errors)
            size = weights @ (np.abs(heights) + np.abs(terms).sum(axis=1) + errors)
            size += np.sqrt(np.square(steepness @ np.abs(each.factor)).sum())
            fall = np.sqrt(np.square(slope @ each.factor).sum())
            least = max(least, float(total - fall - 2 * rounding * size))
        return least, float(weights @ self._objective[used])

    def lower_bound(self, level: float, sets: Sequence[Ellipsoid]) -> float:
        """A bound on the objective where all `sets` meet. It reaches `level` if the rows can."""
        best = -math.inf
        for frame in sets:
            least, share = self.least(self.weights(level, frame), level, sets)
            if share > 0:
                rise = least / share
                best = max(best, level + rise - 4 * EPS * abs(rise) - EPS * abs(level))
            elif least > 0:  # the constraints alone leave no point, so any bound holds
                return level
            if best >= level:
                break
        return best

    def cancels(self, weights: Array) -> bool:
        """Whether the weighted slopes add up to zero within rounding, and are known that well."""
        size = weights @ np.abs(self._slopes)
        blur = weights @ self._tilts + EPS * size
        known = np.all(blur <= _ROUNDING_ONLY * size.max())
        return bool(known and np.all(np.abs(weights @ self._slopes) <= 4 * blur))
