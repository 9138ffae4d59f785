"""Steers the search where the function says only "inf", which gives no cut."""

from collections.abc import Sequence

import numpy as np

from cutplane.solvers.convex.search import Search
from oracles.cut import Array, Cut

# After this many infinite values in a row, stepping back gives way to a guessed cut.
_STEPS_BACK = 4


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
        self._middle, self._count = np.zeros(search.bundle.size), 0
        self._last_miss = self._middle
        self.met = self.guessed = False
        self.forget()

    def forget(self) -> None:
        self.caution, self.misses = 1.0, 0

    def outside(self, w: Array, best: Array) -> Sequence[Cut]:
        """Take note of an infinite value at `w`."""
        self.caution, self.misses, self._last_miss = self.caution / 3, self.misses + 1, w
        self.met = True
        if not self._count:
            self._middle = best
        return self._guess(best) if self.misses >= _STEPS_BACK else ()

    def inside(self, w: Array, cuts: list[Cut]) -> list[Cut]:
        """Take note of a finite value at `w`. Adds a guess if its `cuts` spare the centre."""
        self._count += 1
        self._middle = self._middle + (w - self._middle) / (self._count + 1)
        search = self._search
        if self.misses and search.target is not None:
            center = np.append(search.height, search.target) if search.lifted else search.target
            if all(cut.violation(center) < 0 for cut in cuts):
                cuts = cuts + self._guess(w)
        self.forget()
        return cuts

    def _guess(self, best: Array) -> list[Cut]:
        """A cut through the last miss, facing away from the points known to be inside."""
        search, miss = self._search, self._last_miss
        normal = miss - self._middle
        if search.target is not None and normal @ (search.target - miss) <= 0:
            normal = miss - best
        search.trusted = False
        self.forget()
        return [search.cut_in_w(normal, float(normal @ miss))]

    def probe(self, start: Array, random: np.random.Generator) -> Array:
        """A guess at a point of the domain, where none is known: around `start`, at many scales."""
        turn, kind = divmod(self.misses - 1, 4)
        target = self._search.target
        toward = (start if target is None else target) - start
        ones = np.full(start.size, self._search.region.radius / np.sqrt(start.size))
        directions = ones, -ones, toward, ones * random.normal(size=start.size)
        return start + directions[kind] * 0.1 ** (1 + turn % 8) * (1 + turn // 8 * 3)

    def spent(self, level: float) -> bool:
        """Whether the guesses leave no room for a value below `level`."""
        return not self._search.trusted and self._search.guessed_floor > level
