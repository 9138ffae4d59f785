"""The localizer in one dimension."""

import math
from collections.abc import Sequence

import numpy as np

from cutplane.ellipsoids.ellipsoid import Ellipsoid, trusted_ellipsoid
from oracles.cut import Array, Cut, dense_rows


def _down(value: float) -> float:
    return math.nextafter(value, -math.inf)


def _up(value: float) -> float:
    return math.nextafter(value, math.inf)


class Interval:
    """The interval ``[low, high]``, rounded outward at every cut."""

    def __init__(self, start: Ellipsoid) -> None:
        middle, half = float(start.center[0]), abs(float(start.factor[0, 0]))
        self.low, self.high = _down(middle - half), _up(middle + half)
        self.empty = False

    def cut(self, cuts: Sequence[Cut]) -> None:
        for cut in dense_rows(cuts, 1):
            slope = float(cut.normal[0])
            if slope == 0:
                self.empty |= cut.offset < 0
                continue
            end = cut.offset / slope
            low = self.low if slope > 0 else max(self.low, _down(end))
            high = self.high if slope < 0 else min(self.high, _up(end))
            if low > high:
                self.empty = True
            else:
                self.low, self.high = low, high

    def center(self) -> Array | None:
        middle = self.low / 2 + self.high / 2
        # A cut through the middle ends one float past it, and must still remove something.
        if self.empty or not (self.low < _down(_down(middle)) and _up(_up(middle)) < self.high):
            return None
        return np.array([middle])

    def outer(self) -> Ellipsoid:
        middle = self.low / 2 + self.high / 2
        half = _up(max(self.high - middle, middle - self.low))
        return trusted_ellipsoid(np.array([middle]), np.array([[half]]))
