"""Points below and above a fixed point of a monotone map, from which it points inward."""

import math

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.rule import Account, Ready, Reason, Rule
from cutplane.fixed_points.methods.safeguard import Safeguarded
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# The shift is at least this many times what is left of the residual, and its error.
_CLEAR = 4.0

# A shift that moves the fixed point by this many times itself has probably removed it.
_UNBOUNDED = 1e8


def half_width(known: Knowledge, center: Sample) -> float:
    """How far a bracket may reach from `center` in every entry at once."""
    statement = known.statement
    return 0.99 * statement.goal(center.x) / statement.norm.envelope(np.ones(statement.size))


class Tarski(Rule):
    """Seeks the upper end, then the lower. The first try for each is `center` moved by the goal.

    That fails where the map hands a rise on undiminished, as in shortest paths. If `thorough`, the
    end is then a rough fixed point of f + η or f − η, for a small η.
    """

    def __init__(self, known: Knowledge, center: Sample, *, thorough: bool) -> None:
        super().__init__(known)
        self._center, self._goal = center, self._statement.goal(center.x)
        error, width = known.accuracy.entry_errors(center)[0], half_width(known, center)
        self._least = _CLEAR * (float(np.abs(center.fx - center.x).max()) + error)
        self._shift = max(self._least, math.sqrt(error) * math.sqrt(width))
        self._budget = known.record.count + center.x.size + 30 if thorough else 0
        self._side, self._radius, self.thorough = 1, 0.0, thorough
        self._ends: tuple[int, ...] = ()
        self._shifted: Safeguarded | None = None
        self._point: Array | Spent = self._inside(center.x + max(width, self._least))

    @property
    def account(self) -> Account:
        return Account(needed=self._ends)

    def suggest(self) -> Array | Spent:
        point = self._point
        if isinstance(point, Ready):
            self._point = Spent(Reason.DONE)
        return point

    def learn(self, sample: Sample) -> None:
        known, center, side = self._known, self._center, self._side
        offset = sample.x - center.x
        distance = self._statement.norm(offset)
        if (
            sample.finite
            and (side * (sample.x - sample.fx) > known.accuracy.entry_errors(sample)).all()
        ):
            self._ends += (sample.index,)
            self._found(offset, distance)
            return
        self._budget -= 1
        if self._budget < 0 or distance > _UNBOUNDED * self._shift * offset.size:
            self._point = Spent(Reason.STALLED)
            return
        if self._shifted is None:
            self._shifted = Safeguarded(known, self._moved(center))
        else:
            self._shifted.learn(self._moved(sample))
        self._point = self._shifted.suggest()

    def _found(self, offset: Array, distance: float) -> None:
        center = self._center
        shrunk = max(self._shift * self._goal / (2 * distance or math.inf), self._least)
        if self._shifted is not None and distance > self._goal and shrunk < self._shift / 1.5:
            self._point = self._inside(center.x + offset * (shrunk / self._shift))
            self._shift = shrunk
        elif self._side > 0:
            self._side, self._radius, self._point = -1, distance, self._inside(center.x - offset)
        else:
            self._point = Ready(index=center.index, radius=max(self._radius, distance))
        self._shifted = None

    def _moved(self, sample: Sample) -> Sample:
        """`sample` as an evaluation of the shifted map."""
        return self._known.sample(sample.x, sample.fx + self._side * self._shift)

    def _inside(self, point: Array) -> Array:
        return self._statement.region.pull_in(point)
