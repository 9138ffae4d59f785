"""The rows that are in play in a master problem, seen from its centre."""

import numpy as np

from cutplane._checks import EPS
from cutplane.minimization.methods.master.kernels import highest_sum
from cutplane.minimization.problem.domain import Domain
from oracles.cut import Array

CONSTRAINT, BALL = -1, -2
"""In place of a part: a row of the feasible set, and a tangent to the caller's ball."""

_COLUMNS = ("slopes", "heights", "weights", "lengths", "parts", "ids", "idle")


class Bundle:
    """Row i is ``heights[i] + slopes[i] @ step``, less its part's value at the centre.

    A row with no part must be at most 0. The columns have room to spare after `count`.

    Attributes:
        values: Those of the parts at the centre; none if there is no objective.
        lengths: Of the cuts' normals, and 0 in rows from which steps need keep no margin.
        ids: In the record's table, or among its rows.
        idle: The steps since a row last had a weight.
        limits: The least and greatest steps that the bounds allow, if there are bounds.
    """

    def __init__(self, domain: Domain, center: Array, values: Array) -> None:
        self._domain, self.center, self.values, self.count = domain, center, values, 0
        self.slopes = np.empty((0, center.size))
        self.heights, self.weights, self.lengths = np.empty((3, 0))
        self.parts, self.ids, self.idle = np.empty((3, 0), np.int64)
        self.limits = (domain.lower - center, domain.upper - center) if domain.bounded else None

    def add(
        self, slopes: Array, heights: Array, parts: np.ndarray | int, ids: np.ndarray | int
    ) -> slice:
        first, self.count = self.count, self.count + len(slopes)
        if self.count > self.heights.size:
            for name in _COLUMNS:
                old = getattr(self, name)
                new = np.zeros((max(self.count * 3 // 2, 48), *old.shape[1:]), old.dtype)
                new[:first] = old[:first]
                setattr(self, name, new)
        rows = slice(first, self.count)
        self.slopes[rows], self.heights[rows] = slopes, heights
        self.parts[rows], self.ids[rows] = parts, ids
        return rows

    def remove(self, rows: np.ndarray) -> np.ndarray:
        """The last rows take the places of those removed. Returns each row's new place, or -1."""
        places, count = np.arange(self.count), self.count - rows.size
        places[rows] = -1
        holes, movers = np.flatnonzero(places[:count] < 0), places[count:][places[count:] >= 0]
        for name in _COLUMNS:
            column = getattr(self, name)
            column[holes] = column[movers]
        for column in (self.weights, self.lengths, self.idle):
            column[count : self.count] = 0
        places[movers], self.count = holes, count
        return places

    def move_to(self, center: Array, values: Array) -> None:
        m, falls = self.count, np.zeros(values.size + 2)
        falls[:-2] = self.values - values
        rise = self.slopes[:m].dot(center - self.center)
        self.heights[:m] += rise + falls[self.parts[:m]] - EPS * np.abs(rise)
        self.center, self.values, domain = center, values, self._domain
        self.limits = self.limits and (domain.lower - center, domain.upper - center)

    def highest(self, move: Array) -> Array:
        """Each part's highest tangent after `move`."""
        heights = np.empty(self.values.size)
        highest_sum(self.heights, self.slopes[: self.count].dot(move), self.parts, heights)
        return heights

    def promise(self, move: Array) -> float:
        """How far below the centre's value the tangents are after `move`."""
        rises = self.slopes[: self.count].dot(move)
        return -float(highest_sum(self.heights, rises, self.parts, np.empty(self.values.size)))
