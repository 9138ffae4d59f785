"""Steps from a minimizer in the directions that its tangents leave open."""

import math

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.minimization.methods.rule import STALLED, Rule
from cutplane.minimization.problem.outlook import wide_reach
from cutplane.minimization.problem.record import Kind, Record
from oracles.cut import Array

# A probe that meets no rise goes this many times farther.
_FARTHER = 100.0


class Probe(Rule):
    """Either the function rises each way, and its bound holds everywhere, or it is flat."""

    def __init__(self, known: Record) -> None:
        domain, self._center, self._seen = known.domain, known.best.x, known.count
        self._length = max(domain.unit, domain.distance(self._center)) / 10
        self._longest, self._left = wide_reach(domain, self._center), 3 * domain.size + 20
        self._direction = self._last = np.zeros(0)
        self._aimed_at, self.first_id = known.count, known.table.next_id

    def toward(self, known: Record, direction: Array) -> "Probe":
        """Take the direction that is open now."""
        self._direction, self._aimed_at = direction, known.count
        return self

    def has_news(self, known: Record) -> bool:
        """Whether its direction may have been closed since it was given."""
        return known.count > self._aimed_at

    def propose(self, known: Record) -> Array | Spent:
        for event in self._news(known):
            slopes = known.table.slopes[known.table.span(event.rows)]
            if event.kind is Kind.VALUE and known.parts > 1:
                slopes = slopes.sum(axis=0, keepdims=True)
            if not slopes.size:
                self._longest = self._length = self._length / 10
                self._left -= 4
            elif not (slopes @ self._last > 1e-13 * np.abs(slopes) @ np.abs(self._last)).any():
                self._left *= self._length < self._longest
                self._length = min(_FARTHER * self._length, self._longest)
        self._left -= 1
        if self._left < 0:
            return STALLED
        self._last = self._direction / math.hypot(*self._direction)
        return known.domain.mended(self._center + self._length * self._last, self._center)

    def more(self, known: Record, count: int) -> list[Array]:
        random = np.random.default_rng(known.count)
        ways = self._last + random.normal(size=(count, self._last.size)) / math.sqrt(
            self._last.size
        )
        return [
            known.domain.mended(self._center + self._length * way, self._center) for way in ways
        ]
