"""The rows that a proof might use, as one dense system."""

import math

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import CONSTRAINT, SOURCE, TILT, VALUE
from cutplane.minimization.proving.suggestion import Suggestion
from cutplane.numerics.nonnegative import least_distance_weights
from oracles.cut import Array


class System:
    """Rows of the record, then linear constraints, then faces of the region, seen from `origin`.

    Attributes:
        heights, slopes: A row is ``height + slope @ (z - origin)``, with no error taken off.
    """

    def __init__(
        self,
        known: Record,
        origin: Array,
        hint: Suggestion | None,
        hinted: np.ndarray,
        radius: float,
        reach: float,
    ) -> None:
        table, domain, n = known.table, known.domain, origin.size
        self._known, self.origin, linear = known, origin, domain.linear
        most = 40 * n + 100
        recent = np.arange(max(table.count - max(most, 3 * known.parts), 0), table.count)
        self.rows = np.union1d(recent, hinted)
        excess = linear.A @ origin - linear.b
        nearest = np.argsort(-excess / linear.widths.clip(1e-300))[:most]
        nearest = np.union1d(nearest, np.flatnonzero(hint.multipliers if hint else []))
        self.linear = nearest[linear.usable[nearest]]

        axes = np.vstack([np.eye(n), -np.eye(n)])
        ends = np.concatenate([domain.upper - origin, origin - domain.lower])
        self.on_ball = ends == np.inf
        ends[self.on_ball] = (min(radius, reach) + axes @ (domain.x0 - origin))[self.on_ball]
        self.faces, self.on_ball = (
            axes[ends < np.inf],
            self.on_ball[ends < np.inf] & (radius < math.inf),
        )
        ends = ends[ends < np.inf]
        if radius < math.inf and (distance := domain.distance(origin)) > radius / 2:
            self.faces = np.vstack([self.faces, (origin - domain.x0) / distance])
            self.on_ball, ends = np.append(self.on_ball, True), np.append(ends, radius - distance)

        slopes, self._moves = table.slopes[self.rows], origin - table.points[self.rows]
        heights = table.info[self.rows, VALUE] + np.einsum("ij,ij->i", slopes, self._moves)
        self.slopes = np.vstack([slopes, dense(linear.A[self.linear]), self.faces])
        self.heights = np.concatenate([heights, excess[self.linear], -ends])
        self.parts = np.full(self.heights.size, CONSTRAINT)
        self.parts[: self.rows.size] = table.parts[self.rows]
        self._errors = known.errors(self.rows)
        found = (
            map(table.differences.get, table.ids[self.rows].tolist()) if table.differences else ()
        )
        self.differences = {i: each for i, each in enumerate(found) if each}

    def errors(self, shift: Array, frame: Array) -> tuple[Array, Array]:
        """Each row's error at ``origin + shift``, and its growth along each column of `frame`."""
        k, steepness = self.rows.size, np.abs(self.slopes)
        tilts = np.full(self.heights.size, 8 * EPS)
        tilts[:k] += self._known.table.info[self.rows, TILT]
        at_center = 8 * EPS * (steepness @ np.abs(self.origin + shift) + np.abs(self.heights))
        at_center[:k] = self._errors + tilts[:k] * np.einsum(
            "ij,ij->i", steepness[:k], np.abs(self._moves + shift)
        )
        growth = tilts[:, None] * (steepness @ np.abs(frame))
        for i, found in self.differences.items():
            widths = found.bends + 2.5 * self._errors[i]
            at_center[i] += widths @ np.abs(found.levers @ (self._moves[i] + shift))
            growth[i] += widths @ np.abs(found.levers @ frame)
        return at_center, growth

    def least_distance(self, level: float, shift: Array, frame: Array, extents: Array) -> Array:
        """Weights that keep the rows above `level` as far from ``origin + shift`` as can be.

        Distance is measured in `frame`, and errors are taken out to `extents` along its columns.
        A sum's parts are taken together, one evaluation at a time.
        """
        at_center, growth = self.errors(shift, frame)
        heights, slopes = (
            self.heights + self.slopes @ shift - at_center - growth @ extents,
            self.slopes @ frame,
        )
        known, objective = self._known, self.parts >= 0
        if known.parts <= 1:
            return least_distance_weights(slopes, heights - level * objective)
        sources = -1.0 - np.arange(heights.size)
        sources[objective] = known.table.info[self.rows[objective[: self.rows.size]], SOURCE]
        sources, groups, sizes = np.unique(sources, return_inverse=True, return_counts=True)
        sums = np.zeros((sources.size, 1 + slopes.shape[1]))
        np.add.at(
            sums, groups, np.column_stack([heights - level / known.parts * objective, slopes])
        )
        sums[(sources >= 0) & (sizes < known.parts)] = 0.0
        return least_distance_weights(sums[:, 1:], sums[:, 0])[groups]

    def suggestion(self, weights: Array, origin: Array) -> Suggestion:
        k, multipliers = self.rows.size, np.zeros(self._known.domain.linear.b.size)
        multipliers[self.linear] = weights[k : k + self.linear.size]
        return Suggestion(self.rows, weights[:k], multipliers, origin)

    def weights(self, suggestion: Suggestion) -> Array:
        """Those of a suggestion whose rows are all here, with none on the faces."""
        weights = np.zeros(self.heights.size)
        weights[np.searchsorted(self.rows, suggestion.rows)] = suggestion.weights
        weights[self.rows.size :][: self.linear.size] = suggestion.multipliers[self.linear]
        return weights
