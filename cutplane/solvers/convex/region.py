"""The ball that is searched, and what is known to be left of it."""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.numerics.jit import lean_kernel
from cutplane.solvers.convex.domain import Domain
from oracles.cut import Array

# Without a radius, the first ball and the largest, in units of max(1, ‖x0‖).
_FIRST, _LARGEST = 10.0, 1e13

# Bounds or a radius of up to this many units are searched whole from the start. Larger ones are
# grown into, since cuts lose accuracy over a wide ball.
_WHOLE_BOX, _WHOLE_BALL = 1e4, 1e7


@lean_kernel
def _narrow(box: Array, origin: Array, center: Array, factor: Array) -> float:
    """Shrink `box` to an ellipsoid's. Returns a bound on its distance from `origin`."""
    n = center.size
    offset = size = 0.0
    for i in range(n):
        square = 0.0
        for j in range(n):
            square += factor[i, j] * factor[i, j]
        half = math.sqrt(square) * (1.0 + (n + 2) * EPS) + EPS * abs(center[i])
        box[0, i] = max(box[0, i], center[i] - half)
        box[1, i] = min(box[1, i], center[i] + half)
        offset += (center[i] - origin[i]) ** 2
        size += square
    return (math.sqrt(offset) + math.sqrt(size)) * (1.0 + (n * n + 4) * EPS)


class Region:
    """A ball around the start: the caller's, or one that grows.

    *What is left* of it are its feasible points that are no worse than the best one.

    Attributes:
        enclosure, box: An ellipsoid and a box that hold what is left.
        reach: A bound on the distance of what is left from the centre.
        given: The ball is the caller's.
        complete: No point outside the ball can matter.
    """

    def __init__(self, domain: Domain) -> None:
        self.center, self._domain = domain.center, domain
        self._origin = tuple(self.center.tolist())
        self._farthest = domain.farthest()
        self.unit = max(1.0, float(np.linalg.norm(domain.x0)), float(np.linalg.norm(domain.start)))
        radius = self._farthest if self._farthest < _WHOLE_BOX * self.unit else _FIRST * self.unit
        room = domain.room or math.inf
        self.resize(room if room < _WHOLE_BALL * self.unit else radius)

    def resize(self, radius: float) -> None:
        """Take a new ball, of which nothing is known."""
        room = self._domain.room or math.inf
        radius, self.given = min(radius, room), radius >= room
        self.radius = self.reach = min(radius, self._farthest)
        self.complete = radius >= self._farthest
        self.ball = self.enclosure = Ellipsoid.ball(self.center, self.radius)
        self.box = self.box_around(self.radius)
        halves = (self.box[1] - self.box[0]) / 2 + EPS * np.abs(self.box).max(axis=0)
        halves *= math.sqrt(self.center.size) * (1 + 8 * EPS)
        if np.all(halves > 0) and np.log(halves / self.radius).sum() < 0:
            self.enclosure = Ellipsoid(self.box.mean(axis=0), np.diag(halves))

    def box_around(self, radius: float) -> Array:
        """The box around the part of a ball that is within bounds."""
        half, bounds = radius + EPS * (radius + np.abs(self.center)), self._domain.box()
        return np.array(
            [np.maximum(self.center - half, bounds[0]), np.minimum(self.center + half, bounds[1])]
        )

    def covers_bounds(self, radius: float) -> bool:
        return radius >= self._farthest

    @property
    def can_grow(self) -> bool:
        """Whether the ball may still grow. Bounds or a radius lift the limit on its size."""
        limited = self._farthest == (self._domain.room or math.inf) == math.inf
        limited &= self.radius >= _LARGEST * self.unit
        return not (self.given or self.complete or limited)

    def distance(self, w: Array) -> float:
        return math.dist(w.tolist(), self._origin)

    def narrow(self, enclosure: Ellipsoid) -> None:
        """Learn that what is left lies in `enclosure`."""
        self.enclosure = enclosure
        reach = _narrow(self.box, self.center, enclosure.center, enclosure.factor)
        self.reach = min(self.reach, reach)

    def around_x0(self, radius: float) -> float:
        """The distance from `x0` that a ball of `radius` in the coordinates w amounts to."""
        if self.covers_bounds(radius):
            return math.inf
        if self._domain.radius and radius == self._domain.room:
            return self._domain.radius
        return math.hypot(radius, self._domain.offset)
