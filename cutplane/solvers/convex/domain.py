"""The feasible set, in the coordinates w that are left once equalities are eliminated."""

import math
from typing import Any

import numpy as np

from cutplane import _checks
from cutplane._checks import EPS, NO_LIMIT
from cutplane.ellipsoids.hull import implied_equalities
from cutplane.engine.subspace import Subspace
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
        self._x0_list, self._no_tilt = self.x0.tolist(), np.zeros(self.x0.size)
        self._limit = math.inf if self.radius is None else self.radius * (1 - 4 * EPS)
        given = read_constraints(constraints, self.start, self.bounds)
        self.inequalities, self.oracles = given.inequalities, given.oracles

        bounded = np.flatnonzero((lower > -np.inf) | (upper < np.inf))
        given.add_linear(np.eye(self.x0.size)[bounded], lower[bounded], upper[bounded])
        equal = given.lower == given.upper
        above, below = ~equal & (given.upper < NO_LIMIT), ~equal & (given.lower > -NO_LIMIT)
        self._A = np.vstack([given.A[above], -given.A[below]])
        self._b = np.concatenate([given.upper[above], -given.lower[below]])
        self.consistent = True
        self._subspace: Subspace | None = None
        self._eliminate(given.A[equal], given.upper[equal])
        if len(given.A) > bounded.size and self.consistent:
            self._eliminate_implied(given.A[equal], given.upper[equal])

        self.has_rows, self.is_whole = self._b.size > 0, self._subspace is None
        self.size = self._subspace.size if self._subspace else self.x0.size
        self.center = self.project(self.x0)
        if not self.on_subspace(self.start):
            self.start = self.lift(self.center)
        self.offset = float(np.linalg.norm(self.lift(self.center) - self.x0))
        self.room = self.radius
        if self.radius is not None and self._subspace:
            blur = 4 * self.x0.size * EPS * (self.radius + float(np.linalg.norm(self.x0)))
            self.consistent &= self.offset <= self.radius + blur
            nearest = max(self.offset - blur, 0.0)
            self.room = math.sqrt(max((self.radius + blur) ** 2 - nearest**2, blur**2))

    def _eliminate(self, A: Array, b: Array) -> None:
        """Solve ``A @ x = b``, and drop the inequalities that are constant on its solutions."""
        if not len(A):
            return
        self._subspace = subspace = Subspace.solving(A, b, np.zeros(self.x0.size))
        if subspace is None:
            self.consistent = False
            return
        blur = (subspace.drift + self.x0.size * EPS) * np.linalg.norm(self._A, axis=1)
        constant = np.linalg.norm(self._A @ subspace.basis, axis=1) <= blur
        allowed = blur * np.linalg.norm(subspace.origin) + 4 * EPS * np.abs(self._b)
        self.consistent = not np.any(constant & (self._A @ subspace.origin - self._b > allowed))
        self._A, self._b = self._A[~constant], self._b[~constant]

    def _eliminate_implied(self, A: Array, b: Array) -> None:
        """Also eliminate inequalities that can only hold as equalities, which leave no interior."""
        point = (
            self._subspace.lift(self._subspace.project(self.start))
            if self._subspace
            else self.start
        )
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
            if Subspace.solving(A, b, np.zeros(self.x0.size)) is not None:
                self._A, self._b = self._A[~tight], self._b[~tight]
                self._eliminate(A, b)

    def lift(self, w: Array) -> Array:
        """The point x with coordinates `w`. Where only rounding breaks a bound, it is mended."""
        if self._subspace is None:
            return w
        x = self._subspace.lift(w)
        clipped = np.clip(x, *self.bounds)
        return clipped if np.linalg.norm(clipped - x) <= self._blur(x) else x

    def project(self, x: Array) -> Array:
        return x if self._subspace is None else self._subspace.project(x)

    def lift_factor(self, factor: Array) -> Array:
        return factor if self._subspace is None else self._subspace.basis @ factor

    def _blur(self, x: Array) -> float:
        drift = self._subspace.drift if self._subspace else 0.0
        return (3 * drift + 4 * math.sqrt(x.size) * EPS) * float(np.linalg.norm(x))

    def sizes(self, w: Array) -> Array:
        """Bounds on the magnitudes that enter the function at `w`, coordinate by coordinate."""
        if self._subspace is None:
            return np.abs(w)
        return np.full(w.size, np.abs(self.lift(w)).max() + self._blur(self.lift(w)) / (4 * EPS))

    def on_subspace(self, x: Array) -> bool:
        """Whether `x` satisfies the equalities, within rounding."""
        if self._subspace is None:
            return True
        return bool(np.linalg.norm(self._subspace.lift(self.project(x)) - x) <= self._blur(x))

    def within_radius(self, x: Array) -> bool:
        """Whether `x` is within the caller's radius, with a margin for how they compute that."""
        return self.radius is None or math.dist(x.tolist(), self._x0_list) <= self._limit

    def broken_rows(self, x: Array) -> list[int]:
        """The linear inequalities and bounds that `x` violates, as indices of `linear_rows`."""
        return np.flatnonzero(self._A @ x > self._b).tolist() if self.has_rows else []

    def linear_rows(self) -> list[Row]:
        """The linear inequalities and bounds. They are exact unless equalities blur them."""
        origin = self.lift(np.zeros(self.size))
        eps = EPS if self._subspace else 0.0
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
        if self._subspace is None:
            return x, value, slope, noise, self._no_tilt, math.inf, eps
        origin, basis, drift = self._subspace.origin, self._subspace.basis, self._subspace.drift
        w, steepness = self.project(x), np.abs(slope)
        rounding = max(ROUNDINGS * eps, x.size / 2 * EPS)
        drift *= float(np.linalg.norm(slope))
        noise += rounding * float(
            steepness @ (np.abs(x) + np.abs(origin) + np.abs(basis) @ np.abs(w))
        )
        noise += ROUNDINGS * eps * abs(value) + drift * float(
            np.linalg.norm(origin) + np.linalg.norm(w)
        )
        value += float(slope @ (origin + basis @ w - x))
        tilt = rounding * steepness @ np.abs(basis) + drift
        return w, value, slope @ basis, noise, tilt, math.inf, EPS

    def box(self) -> Array:
        """Lower and upper ends for the coordinates w, as two rows."""
        if self._subspace is None:
            return np.array(self.bounds)
        return np.outer([-np.inf, np.inf], np.ones(self.size))

    def farthest(self) -> float:
        """The distance from `center` that takes in all of `bounds`; infinite if they are open."""
        corner = np.maximum(self.bounds[1] - self.x0, self.x0 - self.bounds[0])
        return math.hypot(*corner) * (1 + 8 * EPS) + self._blur(self.x0)
