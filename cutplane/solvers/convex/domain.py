"""The feasible set, in the coordinates w that are left once equalities are eliminated."""

import math
from typing import Any

import numpy as np

from cutplane import _checks
from cutplane._checks import EPS, NO_LIMIT
from cutplane.ellipsoids.inscribed.hull import implied_equalities
from cutplane.numerics.equalities import Equalities, eliminate
from cutplane.solvers.convex.bundle import Row
from cutplane.solvers.convex.constraints import read_constraints
from oracles.cut import Array, Cut
from oracles.differences import ROUNDINGS


class Domain:
    """The checked `x0`, `bounds`, `radius` and `constraints` of a problem.

    Attributes:
        size: The number of coordinates w. Without equalities, w is x.
        center: The coordinates of the point nearest to `x0`.
        room: The caller's radius around `center`, in those coordinates; None if there is none.
        is_whole, is_ball: There are no equalities; there are no inequalities but the radius.
        consistent: False if the equalities, the linear constraints or the radius leave no point.
    """

    def __init__(self, x0: Any, bounds: Any, constraints: Any, radius: Any) -> None:
        self.x0 = np.atleast_1d(_checks.real_array("x0", x0))
        _checks.localizer_size("x0", self.x0.size, "Use a first-order method, such as L-BFGS-B.")
        if self.x0.ndim != 1 or self.x0.size == 0:
            raise ValueError(
                f"x0 must be a vector with an entry or more, got shape {self.x0.shape}"
            )
        self.radius = _checks.optional_radius(radius)
        self.bounds = lower, upper = _checks.box(bounds, self.x0.size)
        self.start = np.clip(self.x0, lower, upper)
        self._x0_tuple, self._no_tilt = tuple(self.x0.tolist()), np.zeros(self.x0.size)
        self._limit = math.inf if self.radius is None else self.radius * (1 - 4 * EPS)
        given = read_constraints(constraints, self.start, self.bounds)
        self.inequalities, self.oracles = given.inequalities, given.oracles

        bounded = np.flatnonzero((lower > -np.inf) | (upper < np.inf))
        given.add_linear(np.eye(self.x0.size)[bounded], lower[bounded], upper[bounded])
        equal = given.lower == given.upper
        far = NO_LIMIT * np.minimum(np.abs(given.A).max(axis=1), 1.0)
        above, below = ~equal & (given.upper < far), ~equal & (given.lower > -far)
        self._A = np.vstack([given.A[above], -given.A[below]])
        self._b = np.concatenate([given.upper[above], -given.lower[below]])
        self.consistent = True
        self._equalities: Equalities | None = None
        self._eliminate(given.A[equal], given.upper[equal])
        if len(given.A) > bounded.size and self.consistent:
            self._eliminate_implied(given.A[equal], given.upper[equal])

        self.is_whole = self._equalities is None
        self.is_ball = not (self._b.size or self.inequalities or self.oracles)
        self.center = self.project(self.x0)
        self.size = self.center.size
        if not self.on_subspace(self.start):
            self.start = self.lift(self.center)
        self.offset = float(np.linalg.norm(self.lift(self.center) - self.x0))
        self.room = self.radius
        if self.radius is not None and self._equalities:
            blur = self._blur(self.radius)
            self.consistent &= self.offset <= self.radius + blur
            nearest = max(self.offset - blur, 0.0)
            self.room = math.sqrt(max((self.radius + blur) ** 2 - nearest**2, blur**2))

    def _eliminate(self, A: Array, b: Array) -> None:
        """Solve ``A @ x = b``, and drop the inequalities that are constant on its solutions."""
        if not len(A):
            return
        self._equalities = found = eliminate(A, b, self.start)
        if found is None:
            self.consistent = False
            return
        columns = np.column_stack([found.subspace.origin, found.subspace.basis])
        blur = np.abs(self._A) @ (found.blur + self.x0.size * EPS * np.abs(columns))
        constant = np.all(np.abs(self._A @ found.subspace.basis) <= blur[:, 1:], axis=1)
        excess = self._A @ found.subspace.origin - self._b - 4 * EPS * np.abs(self._b)
        self.consistent = not np.any(constant & (excess > 4 * blur[:, 0]))
        self._A, self._b = self._A[~constant], self._b[~constant]

    def _eliminate_implied(self, A: Array, b: Array) -> None:
        """Also eliminate inequalities that can only hold as equalities, which leave no interior."""
        point = self.lift(self.project(self.start))
        if np.all(self._b - self._A @ point > 1e-9 * (np.abs(self._A) @ np.abs(point))):
            return
        try:
            tight = implied_equalities(
                np.vstack([self._A, A, -A]), np.concatenate([self._b, b, -b])
            )
        except np.linalg.LinAlgError:  # the search may still find an interior
            return
        # Emptiness is left for the cuts to prove.
        if tight is not None and (tight := tight[: self._b.size]).any():
            A, b = np.vstack([A, self._A[tight]]), np.append(b, self._b[tight])
            if eliminate(A, b, self.start) is not None:
                self._A, self._b = self._A[~tight], self._b[~tight]
                self._eliminate(A, b)

    def lift(self, w: Array) -> Array:
        """The point x with coordinates `w`. Where only rounding breaks a bound, it is mended."""
        if self._equalities is None:
            return w
        x = self._equalities.subspace.lift(w)
        clipped = np.clip(x, *self.bounds)
        return np.where(np.abs(clipped - x) <= 8 * self._equalities.error(w), clipped, x)

    def project(self, x: Array) -> Array:
        return x if self._equalities is None else self._equalities.subspace.project(x)

    def lift_factor(self, factor: Array) -> Array:
        return factor if self._equalities is None else self._equalities.subspace.basis @ factor

    def _blur(self, radius: float) -> float:
        """How much the equalities' rounding can change a distance of up to `radius` from `x0`."""
        if self._equalities is None or radius == math.inf:
            return 0.0
        size = radius + np.linalg.norm(self.x0) + np.linalg.norm(self._equalities.subspace.origin)
        fixed, growing = np.split(self._equalities.blur, [1], axis=1)
        return float(
            np.linalg.norm(fixed) + (np.linalg.norm(growing) + 4 * self.x0.size * EPS) * size
        )

    def sizes(self, w: Array) -> Array:
        """Bounds on the magnitudes that enter the function at `w`, coordinate by coordinate."""
        if self._equalities is None:
            return np.abs(w)
        sizes = np.abs(self.lift(w)) + self._equalities.error(w) / EPS
        return sizes @ np.abs(self._equalities.subspace.basis)

    def on_subspace(self, x: Array) -> bool:
        """Whether `x` satisfies the equalities, within rounding."""
        if self._equalities is None:
            return True
        subspace, w = self._equalities.subspace, self.project(x)
        spread = np.abs(subspace.basis)
        projecting = x.size * EPS * spread @ ((np.abs(x) + np.abs(subspace.origin)) @ spread)
        return bool(
            np.all(np.abs(subspace.lift(w) - x) <= 16 * self._equalities.error(w) + projecting)
        )

    def within_radius(self, x: Array) -> bool:
        """Whether `x` is within the caller's radius, with a margin for how they compute that."""
        return self.radius is None or math.dist(x.tolist(), self._x0_tuple) <= self._limit

    def broken_rows(self, x: Array) -> list[int]:
        """The linear inequalities and bounds that `x` violates most, by index in `linear_rows`."""
        excess = self._A @ x - self._b
        broken = np.flatnonzero(excess > 0)
        if broken.size > 2 * self.size + 2:
            depth = excess[broken] / (np.abs(self._A[broken]).sum(axis=1) + 1e-300)
            broken = broken[np.argsort(-depth)[: 2 * self.size + 2]]
        return broken.tolist()

    def linear_rows(self) -> list[Row]:
        """The linear inequalities and bounds. They are exact unless equalities blur them."""
        origin = self.lift(np.zeros(self.size))
        eps = 0.0 if self.is_whole else EPS
        cuts = map(Cut, self._A, self._b)
        return [(*self.cut_row(origin, cut)[:6], eps) for cut in cuts]

    def cut_row(self, x: Array, cut: Cut) -> Row:
        """A cut as a row at `x`. It is taken to be true within a few roundings of its terms."""
        largest = float(np.abs(cut.normal).max())
        scale = math.ldexp(1.0, min(-math.frexp(largest)[1], 1000))
        normal, offset = cut.normal * scale, cut.offset * scale
        product = float(np.abs(normal) @ np.abs(x))
        return self.row(x, float(normal @ x) - offset, normal, x.size / 2 * EPS * product, EPS)

    def row(self, x: Array, value: float, slope: Array, noise: float, eps: float) -> Row:
        """The row of a function with this `value` and `slope` at `x`."""
        if self._equalities is None:
            return x, value, slope, noise, self._no_tilt, math.inf, eps
        subspace, w, steepness = self._equalities.subspace, self.project(x), np.abs(slope)
        noise += ROUNDINGS * eps * (abs(value) + float(steepness @ np.abs(x)))
        noise += 2 * float(steepness @ self._equalities.error(w))
        value += float(slope @ (subspace.lift(w) - x))
        rounding = ROUNDINGS * eps + x.size / 2 * EPS
        tilt = steepness @ (rounding * np.abs(subspace.basis) + self._equalities.blur[:, 1:])
        return w, value, slope @ subspace.basis, noise, tilt, math.inf, EPS

    def box(self) -> Array:
        """Lower and upper ends for the coordinates w, as two rows."""
        if self.is_whole:
            return np.array(self.bounds)
        return np.outer([-np.inf, np.inf], np.ones(self.size))

    def farthest(self) -> float:
        """The distance from `center` that takes in all of `bounds`; infinite if they are open."""
        corner = np.maximum(self.bounds[1] - self.x0, self.x0 - self.bounds[0])
        return math.hypot(*corner) * (1 + 8 * EPS) + self._blur(math.hypot(*corner))
