"""Steers the search where the function says only "inf", which gives no cut."""

from collections.abc import Sequence

import numpy as np

from cutplane.numerics.nonnegative import nonnegative_weights
from cutplane.solvers.convex.bundle import OBJECTIVE
from cutplane.solvers.convex.search import Search
from oracles.cut import Array, Cut

# After this many infinite values in a row, stepping back gives way to a guessed cut.
_STEPS_BACK = 7


class Edge:
    """Steps back toward the best point and, where that jams against the edge, guesses a cut.

    A guess only moves the centre: the search proves nothing from a localizer that holds one.

    Attributes:
        caution: The share of the usual step to take from the best point.
        misses: The infinite values in a row.
        met: Whether there has been an infinite value.
        guessed: Whether the last localizer to stall held a guess.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self.met = self.guessed = False
        self.forget()

    def forget(self) -> None:
        self.caution, self.misses = 1.0, 0

    def outside(self, best: Array) -> Sequence[Cut]:
        """Take note of an infinite value between `best` and the centre."""
        self.caution, self.misses, self.met = self.caution / 3, self.misses + 1, True
        return self._guess(best) if self.misses >= _STEPS_BACK else ()

    def inside(self, best: Array, cuts: list[Cut]) -> list[Cut]:
        """Take note of a finite value. Adds a guess if its `cuts` spare a centre outside."""
        search = self._search
        if self.misses and search.target is not None:
            center = np.append(search.height, search.target) if search.lifted else search.target
            if all(cut.violation(center) < 0 for cut in cuts):
                return cuts + self._guess(best)
        self.forget()
        return cuts

    def _guess(self, best: Array) -> list[Cut]:
        """The cut through the centre that stays farthest from the points known to be inside."""
        search, target = self._search, self._search.target
        self.forget()
        if target is None:
            return []
        rows = search.bundle.recent()
        rays = target - np.vstack([best, search.bundle.split(rows[rows[:, OBJECTIVE] > 0])[0]])
        rays /= np.linalg.norm(rays, axis=1)[:, None] + 1e-300
        lifted = np.column_stack([np.ones(len(rays)), rays])
        normal = nonnegative_weights(lifted, np.eye(best.size + 1)[0]) @ rays
        search.trusted = False
        return [search.cut_in_w(normal, float(normal @ target))]

    def probe(self, start: Array, random: np.random.Generator) -> Array:
        """A guess at a point of the domain, where none is known: around `start`, at many scales."""
        turn, kind = divmod(self.misses - 1, 4)
        target = self._search.target
        toward = (start if target is None else target) - start
        ones = np.full(start.size, self._search.region.radius / np.sqrt(start.size))
        directions = ones, -ones, toward, ones * random.normal(size=start.size)
        return start + directions[kind] * 0.1 ** (1 + turn % 8)

    def spent(self, level: float) -> bool:
        """Whether the guesses leave no room below `level`. They may have cut too much."""
        return not self._search.trusted and self._search.guessed_floor > level
