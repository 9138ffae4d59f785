"""The coordinates w that are left once equalities are eliminated."""

import math
from functools import cached_property

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.ellipsoids.inscribed.hull import implied_equalities
from cutplane.minimization.problem.linear import LinearRows
from cutplane.numerics.equalities import Equalities, eliminate
from oracles.cut import Array


class Coordinates:
    """Orthonormal coordinates on the affine hull of the bounds and the linear constraints.

    Attributes:
        size: Their number. Without equalities, w is x.
        center, room: The caller's ball in them. `room` is inf if there is none.
        A, b: The inequalities and bounds that are left, in them.
        consistent: False if no point seems to be left.
    """

    def __init__(self, x0: Array, lower: Array, upper: Array, radius: float, rows: LinearRows):
        self._lower, self._upper, start = lower, upper, np.clip(x0, lower, upper)
        free, axes = lower < upper, np.eye(x0.size)
        above, below = free & (upper < np.inf), free & (lower > -np.inf)
        equal, plain = (np.flatnonzero(rows.usable & kind) for kind in (rows.equal, ~rows.paired))
        E, e = (
            np.vstack([dense(rows.A[equal]), axes[~free]]),
            np.append(rows.b[equal], lower[~free]),
        )
        A = np.vstack([dense(rows.A[plain]), axes[above], -axes[below]])
        b = np.concatenate([rows.b[plain], upper[above], -lower[below]])
        found = eliminate(E, e, start) if len(E) else None
        self.consistent = found is not None or not len(E)
        self._equalities: Equalities | None = found
        if rows.stated and self.consistent:
            tight = self._always_tight(A, b, E, e, self.lift(self.project(start)))
            more = np.vstack([E, A[tight]]), np.append(e, b[tight])
            if tight.any() and (found := eliminate(*more, start)):
                self._equalities, E, A, b = found, more[0], A[~tight], b[~tight]
        self._normals, self.is_whole = E, self._equalities is None
        if self._equalities:
            subspace, blur = self._equalities.subspace, self._equalities.blur[:, 1:]
            rounding = np.abs(A) @ (blur + x0.size * EPS * np.abs(subspace.basis))
            varies = (np.abs(A @ subspace.basis) > rounding).any(axis=1)
            A, b = A[varies] @ subspace.basis, (b - A @ subspace.origin)[varies]
        self.A, self.b = A, b
        self.center = self.project(x0)
        self.size = self.center.size
        self.start = start if rows.hold_at(start) or self.is_whole else self.lift(self.center)
        offset = math.dist(self.lift(self.center), x0) if self._equalities else 0.0
        self.consistent &= offset <= radius
        self.room = math.sqrt(max(radius**2 - offset**2, 0.0)) if offset else radius

    @staticmethod
    def _always_tight(A: Array, b: Array, E: Array, e: Array, x: Array) -> np.ndarray:
        """The inequalities that can only hold as equalities, and so leave no interior."""
        tight = None
        if not np.all(b - A @ x > 1e-9 * (np.abs(A) @ np.abs(x))):
            try:
                tight = implied_equalities(np.vstack([A, E, -E]), np.concatenate([b, e, -e]))
            except np.linalg.LinAlgError:  # the search may still find an interior
                tight = None
        return np.zeros(b.size, bool) if tight is None else tight[: b.size]

    @cached_property
    def normals(self) -> Array:
        """Independent rows of the equalities, as many as the dimensions that they remove."""
        E, count = self._normals, self._lower.size - self.size
        if len(E) <= count:
            return E
        from scipy.linalg import qr

        rows = E / np.maximum(np.abs(E).max(axis=0), 1e-300)
        rows /= np.linalg.norm(rows, axis=1)[:, None] + 1e-300
        return E[qr(rows.T, mode="r", pivoting=True)[1][:count]]

    def lift(self, w: Array) -> Array:
        """The point x with coordinates `w`. Where only rounding breaks a bound, it is mended."""
        if self._equalities is None:
            return w
        x = self._equalities.subspace.lift(w)
        clipped = np.clip(x, self._lower, self._upper)
        return np.where(np.abs(clipped - x) <= 8 * self._equalities.error(w), clipped, x)

    def error(self, w: Array) -> Array:
        """A bound on the rounding of each entry of ``lift(w)``."""
        return np.zeros(w.size) if self._equalities is None else self._equalities.error(w)

    def project(self, x: Array) -> Array:
        return x if self._equalities is None else self._equalities.subspace.project(x)

    def lift_directions(self, rows: Array) -> Array:
        return rows if self._equalities is None else rows @ self._equalities.subspace.basis.T

    def restrict(self, slopes: Array, offsets: Array) -> tuple[Array, Array]:
        """The affine functions ``slopes @ x + offsets``, as functions of w."""
        if self._equalities is None:
            return slopes, offsets
        subspace = self._equalities.subspace
        return slopes @ subspace.basis, offsets + slopes @ subspace.origin

    def sizes(self, w: Array) -> Array:
        """Bounds on the magnitudes that enter the function at `w`, coordinate by coordinate."""
        if self._equalities is None:
            return np.abs(w)
        sizes = np.abs(self.lift(w)) + self._equalities.error(w) / EPS
        return sizes @ np.abs(self._equalities.subspace.basis)

    def box(self) -> Array:
        """Lower and upper ends for the coordinates, as two rows."""
        if self.is_whole:
            return np.array([self._lower, self._upper])
        return np.outer([-np.inf, np.inf], np.ones(self.size))
