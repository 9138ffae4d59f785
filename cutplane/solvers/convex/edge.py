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
        met: Whether the present localizer has needed a guess.
    """

    def __init__(self, search: Search) -> None:
        self._search = search
        self._middle, self._count = np.zeros(search.bundle.size), 0
        self._last_miss = self._middle
        self.met = False
        self.forget()

    def forget(self) -> None:
        self.caution, self.misses = 1.0, 0

    def outside(self, w: Array, best: Array) -> Sequence[Cut]:
        """Take note of an infinite value at `w`."""
        self.caution, self.misses, self._last_miss = self.caution / 3, self.misses + 1, w
        if not self._count:
            self._middle = best
        return self._guess(best) if self.misses >= _STEPS_BACK else ()

    def inside(self, w: Array, cuts: list[Cut]) -> list[Cut]:
        """Take note of a finite value at `w`. Adds a guess if its `cuts` spare the centre."""
        if not (self.misses or self.met):
            return cuts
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
        search.trusted, self.met = False, True
        self.forget()
        return [search.cut_in_w(normal, float(normal @ miss))]

    def spent(self, level: float) -> bool:
        """Whether the guesses leave no room for a value below `level`."""
        return not self._search.trusted and self._search.guessed_floor > level
