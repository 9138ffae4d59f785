"""Some rows of the record and the faces of a region, as one dense system."""

import math

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.minimization.problem import cuts
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import TILT, VALUE, blurs
from cutplane.minimization.proving.suggestion import Suggestion, origin
from oracles.cut import Array


class System:
    """The `tangents`, then the record's `rows`, then the `faces`, seen from `origin`.

    Attributes:
        heights, slopes: A row is ``height + slope @ (z - origin)``, with no noise taken off.
        objective: Marks the tangents.
        differences: By place in the system.
    """

    def __init__(
        self, known: Record, tangents: np.ndarray, rows: np.ndarray, radius: float, reach: float
    ) -> None:
        table, store, x = known.table, known.rows, origin(known)
        self._known, self.origin, self.tangents, self.rows = known, x, tangents, rows
        self.faces, self.on_ball, ends = _faces(known, x, radius, reach)
        slopes, normals = table.slopes[tangents], dense(store.A[rows])
        self._moves = x - table.points[tangents]
        heights = table.info[tangents, VALUE] + np.einsum("ij,ij->i", slopes, self._moves)
        self.slopes = np.concatenate([slopes, normals, self.faces])
        self.heights = np.concatenate([heights, normals @ x - store.b[rows], -ends])
        self.objective = np.arange(self.heights.size) < tangents.size
        self._errors = known.errors(tangents)
        found = [
            *map(table.differences.get, table.ids[tangents].tolist()),
            *map(store.differences.get, store.ids[rows].tolist()),
        ]
        self.differences = {i: each for i, each in enumerate(found) if each}

    def errors(self, shift: Array, frame: Array) -> tuple[Array, Array]:
        """Each row's error at ``origin + shift``, and its growth along each column of `frame`."""
        known, k, steepness = self._known, self.tangents.size, np.abs(self.slopes)
        info, faces = known.rows.info[self.rows], np.zeros(len(self.faces))
        tilts = 8 * EPS + np.concatenate(
            [known.table.info[self.tangents, TILT], info[:, cuts.TILT], faces]
        )
        at_center = 8 * EPS * (steepness @ np.abs(self.origin + shift) + np.abs(self.heights))
        terms = np.einsum("ij,ij->i", steepness[:k], np.abs(self._moves + shift))
        at_center[:k] = self._errors + tilts[:k] * terms
        growth = tilts[:, None] * (steepness @ np.abs(frame))
        if which := list(self.differences):
            errors = np.append(self._errors, info[:, cuts.ERROR])[which]
            more = blurs(list(self.differences.values()), errors, self.origin + shift, frame)
            at_center[which] += more[0]
            growth[which] += more[1]
        return at_center, growth

    def weights(self, suggestion: Suggestion) -> Array:
        """Those of a suggestion whose tangents are all here, with none on the faces."""
        weights, k = np.zeros(self.heights.size), self.tangents.size
        weights[np.searchsorted(self.tangents, suggestion.tangents)] = suggestion.weights
        weights[k : k + self.rows.size] = suggestion.multipliers[self.rows]
        return weights

    def whole(self, mixing: Suggestion | None) -> tuple[Array, Array]:
        """The heights and slopes, with each part's tangent joined by the others' under `mixing`."""
        known, k = self._known, self.tangents.size
        if known.parts <= 1 or mixing is None:
            return self.heights, self.slopes
        rows, parts = np.column_stack([self.heights, self.slopes]), known.table.parts[self.tangents]
        own = np.zeros((known.parts, rows.shape[1]))
        np.add.at(own, parts, self.weights(mixing)[:k, None] * rows[:k])
        rows[:k] += own.sum(axis=0) - own[parts]
        return rows[:, 0], rows[:, 1:]


def _faces(known: Record, x: Array, radius: float, reach: float) -> tuple[Array, np.ndarray, Array]:
    """Their normals, which of them are the ball's, and their distances from `x`."""
    domain, n = known.domain, x.size
    if not domain.bounded and min(radius, reach) == math.inf:
        return np.empty((0, n)), np.zeros(0, bool), np.zeros(0)
    axes, ends = np.vstack([np.eye(n), -np.eye(n)]), np.append(domain.upper - x, x - domain.lower)
    unbounded = ends == np.inf
    ends[unbounded] = (min(radius, reach) + axes @ (domain.x0 - x))[unbounded]
    kept = ends < np.inf
    faces, on_ball, ends = axes[kept], unbounded[kept] & (radius < math.inf), ends[kept]
    if (distance := domain.distance(x)) > radius / 2:
        faces, on_ball = np.vstack([faces, (x - domain.x0) / distance]), np.append(on_ball, True)
        ends = np.append(ends, radius - distance)
    return faces, on_ball, ends
