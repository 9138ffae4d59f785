"""The checked `x0`, `bounds`, `radius` and `constraints` of a convex problem."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from cutplane import _checks
from cutplane._checks import EPS, NO_LIMIT
from cutplane.minimization.problem.constraints import read_constraints
from cutplane.minimization.problem.coordinates import Coordinates
from cutplane.minimization.problem.linear import LinearRows
from cutplane.numerics.distance import distance
from cutplane.numerics.least_norm import least_norm, scaled
from oracles.cut import Array

MAX_BUNDLE_SIZE = 100_000

# Without a limit from the caller, a search goes this many times `unit` from x0 and no farther.
FARTHEST = 1e13

_MENDING_ROUNDS = 12

_LARGER = (
    f'Only method="auto" takes more, up to {MAX_BUNDLE_SIZE:,}, with a jac for fun and for each '
    "constraint function. Otherwise use a first-order method."
)


class Domain:
    """The feasible set, over the flattened x.

    Attributes:
        start: The point within bounds that is nearest to `x0`.
        radius: The caller's, or inf if there is none or the bounds lie within it.
        unit: A length that is typical of the start.
        separated, differenced: There are oracles or constraint functions; one of those has no jac.
        boxed, bounded: Every bound is finite; some bound is.
        extent: The distance from `x0` that takes in all that the caller allows, perhaps inf.
    """

    def __init__(self, x0: Any, bounds: Any, constraints: Any, radius: Any, *, large: bool) -> None:
        """With `large`, more variables are taken than a localizer could hold."""
        if np.ma.is_masked(x0):
            raise ValueError("x0 must not have masked entries")
        x0 = np.atleast_1d(_checks.real_array("x0", x0))
        self.x0, self.shape, self.size = x0.ravel(), x0.shape, x0.size
        if not self.size:
            raise ValueError(f"x0 must have an entry or more, got shape {self.shape}")
        if not large or self.size > MAX_BUNDLE_SIZE:
            _checks.localizer_size("x0", self.size, _LARGER)
        self.given_radius = _checks.optional_radius(radius)
        self.given_bounds = lower, upper = _checks.box(bounds, self.size)
        self.lower = np.where(lower > -NO_LIMIT, lower, -np.inf)
        self.upper = np.where(upper < NO_LIMIT, upper, np.inf)
        self.start = np.clip(self.x0, lower, upper)
        given = read_constraints(constraints, self.start, self.shape, self.given_bounds)
        self.inequalities, self.oracles = given.inequalities, given.oracles
        self.functions, self.separated = given.functions, bool(self.inequalities or self.oracles)
        self.differenced = not all(each.function.differentiable for each in self.inequalities)
        if self.differenced:
            _checks.localizer_size("x0", self.size, _LARGER)
        self.linear = LinearRows(given.linear, self.size)

        finite = np.isfinite([self.lower, self.upper])
        self.boxed, self.bounded = bool(finite.all()), bool(finite.any())
        self.unit = max(1.0, math.hypot(*self.x0), math.hypot(*self.start))
        corner = math.hypot(*np.maximum(self.upper - self.x0, self.x0 - self.lower)) * (1 + 8 * EPS)
        self.extent = min(corner, self.given_radius or math.inf)
        self.radius = self.extent if self.extent < corner else math.inf

    @cached_property
    def coordinates(self) -> Coordinates:
        """Those in which a localizer works."""
        return Coordinates(self.x0, self.lower, self.upper, self.radius, self.linear)

    def lifted(self, w: Array) -> Array:
        """The point with the `coordinates` w, on each equality to the rounding of its own terms."""
        x, rows = self.coordinates.lift(w), self.linear
        if self.coordinates.is_whole or not rows.stated:
            return x
        excess, rounding = rows.excess(x)
        slight = rounding + 64 * rows.magnitudes @ self.coordinates.error(w)
        inside = ((self.lower <= x) & (x <= self.upper)).all() and (excess <= slight).all()
        return self._onto_rows(x, np.zeros(x.size)) if inside and (excess > rounding).any() else x

    def distance(self, x: Array) -> float:
        return distance(x, self.x0)

    def escape(self, x: Array) -> float:
        """How far `x` is from x0 in directions with no limit, if a search ends there; or else 0."""
        if self.extent < math.inf or (far := self.distance(x)) < FARTHEST * self.unit:
            return 0.0
        unlimited = np.where(x > self.x0, self.upper == np.inf, self.lower == -np.inf)
        return far if np.linalg.norm((x - self.x0)[unlimited]) >= FARTHEST * self.unit else 0.0

    def within_radius(self, x: Array) -> bool:
        """With a margin for how the caller computes the distance."""
        return self.radius == math.inf or self.distance(x) <= self.radius * (1 - 8 * EPS)

    def holds(self, x: Array) -> bool:
        """Whether `x` meets the constraints that need no call: bounds, radius and linear rows."""
        if self.bounded and ((x < self.lower) | (x > self.upper)).any():
            return False
        return self.within_radius(x) and self.linear.hold_at(x)

    def mended(self, x: Array, inside: Array) -> Array:
        """`x` moved onto those constraints, if it is near them. `inside` is the point it left."""
        if self.bounded:
            x = np.minimum(np.maximum(x, self.lower), self.upper)
        if not self.within_radius(x):
            # Toward the middle of the ball, which costs a step along its edge the least.
            middle = self.start if self.linear.hold_at(self.start) else inside
            way, base = x - middle, middle - self.x0
            along, square = base @ way, way @ way
            room = max((self.radius * (1 - 1e-13)) ** 2 - base @ base, 0.0)
            x = middle + way * min((math.sqrt(along * along + square * room) - along) / square, 1)
        return self._onto_rows(x, np.abs(x - inside)) if self.linear.stated else x

    def _onto_rows(self, x: Array, moves: Array) -> Array:
        """Least changes, each in proportion to its entry's size, that mend the rows broken."""
        rows = self.linear
        held, pinned = rows.equal & rows.usable, np.zeros(x.size, bool)
        for _ in range(_MENDING_ROUNDS):
            excess, rounding = rows.excess(x)
            broken = rows.usable & (excess > np.where(rows.paired, rounding / 8, 0.0))
            if not broken.any():
                break
            held |= broken & ~rows.paired
            # Inequalities are mended to a few roundings inside, so that they hold as computed.
            wanted = np.where(rows.equal, -excess, np.minimum(-excess - rounding / 8, 0.0))
            sizes = np.where(pinned, 0.0, np.abs(x) + moves)
            which = np.flatnonzero(held)
            A = scaled(rows.A[which], np.ones(which.size), sizes)
            moved = x + sizes * least_norm(A, wanted[which])
            x = np.clip(moved, self.lower, self.upper)
            pinned |= x != moved
        return x
