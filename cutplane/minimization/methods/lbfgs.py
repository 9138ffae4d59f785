"""Limited-memory BFGS steps (Liu and Nocedal, 1989), for as long as the function looks smooth.

There is no line search: every evaluation gives a pair, and a step that fails shortens the next.
Bounds hold the variables whose slope pushes against them. Near the end values are all rounding, so
slopes alone say whether a step has gone down.
"""

import math
from collections import deque

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.minimization.methods.metric import DENSE, misfit
from cutplane.minimization.methods.rule import CLOSED, STALLED, Rule
from cutplane.minimization.problem.outlook import Outlook, fall, near_reach, wide_reach
from cutplane.minimization.problem.record import Event, Record
from cutplane.minimization.problem.table import ROUNDING
from cutplane.numerics.pace import Pace
from oracles.cut import Array

_PAIRS = 30

# A misfit above this looks like a kink. This many among the latest steps stall the rule.
_KINK, _SMALL_KINK, _MOST_KINKS, _WATCHED = 0.3, 0.03, 3, 8

# Steps without a halving of the slope, once the values no longer change.
_PATIENCE = 15


class LBFGS(Rule):
    """For one part, with no constraints but bounds and a radius.

    Attributes:
        length: That of its last step, from which another rule may go on.
    """

    def __init__(self, known: Record) -> None:
        self._pairs: deque[tuple[Array, Array]] = deque(maxlen=_PAIRS)
        self._misfits: deque[float] = deque(maxlen=_WATCHED)
        self._center: Event | None = None
        self._slope = self._move = np.zeros(0)
        self.length = self._longest = known.domain.unit
        self._scales = np.ones(known.domain.size)
        self._pace, self._slope_pace, self._tried_at = Pace(), Pace(), math.inf

    def outlook(self) -> Outlook:
        return Outlook(np.array(self._center.rows[:1]), np.ones(1)) if self._center else Outlook()

    def propose(self, known: Record) -> Array | Spent:
        for event in self._news(known):
            if len(event.rows) > 1:
                return STALLED
            self._learn(known, event)
        if self._center is None or self._looks_kinked():
            return STALLED
        domain, x, slope = known.domain, self._center.x, self._slope
        free = np.where(slope > 0, x > domain.lower, x < domain.upper) if domain.bounded else None
        self.gap = fall(domain, slope, x, near_reach(domain, x))
        wide = fall(domain, slope, x, wide_reach(domain, x))
        if wide <= min(known.target, self._tried_at):
            self._tried_at = wide / 3 if wide else -1.0
            return CLOSED
        if self._pace.idle > _PATIENCE:
            return STALLED
        move = self._direction(slope, free)
        if not 0 < (length := math.sqrt(move @ move)) < math.inf:
            return STALLED
        self._move = move * (
            self._longest / length if length > self._longest or not self._pairs else 1
        )
        return domain.mended(x + self._move, x)

    def more(self, known: Record, count: int) -> list[Array]:
        """Longer and shorter steps along the same line."""
        if self._center is None:
            return []
        x, shares = (
            self._center.x,
            [1.5 ** ((i + 2) // 2 * (-1) ** i) for i in range(min(count, 8))],
        )
        return [known.domain.mended(x + share * self._move, x) for share in shares]

    def _looks_kinked(self) -> bool:
        """Many small kinks fit a quadratic fairly well, but they keep the slope from falling."""
        most = 1 if self._slope.size <= DENSE else _MOST_KINKS  # a dense metric can go on from here
        limit = _SMALL_KINK if self._slope_pace.idle > _PATIENCE else _KINK
        return sum(each > limit for each in self._misfits) >= most

    def _direction(self, slope: Array, free: np.ndarray | None) -> Array:
        """The two-loop recursion, over the `free` variables."""
        pairs = list(self._pairs)
        if free is not None and not free.all():
            slope, pairs = slope * free, [(s * free, y * free) for s, y in pairs]
        triples = [(s, y, sy) for s, y in pairs if (sy := float(s @ y)) > 0]
        move, weights = -slope, []
        for s, y, sy in reversed(triples):
            weights.append(s @ move / sy)
            move -= weights[-1] * y
        if triples:
            _, y, sy = triples[-1]
            move *= self._scales * (sy / (y @ (self._scales * y)))
        for s, y, sy in triples:
            move += (weights.pop() - y @ move / sy) * s
        return move

    def _rescale(self, s: Array, y: Array, sy: float) -> None:
        """The diagonal of a BFGS update (Gilbert and Lemaréchal, 1989)."""
        curvatures = (y @ (self._scales * y)) / sy / self._scales
        pull = curvatures * s
        updated = curvatures + y * y / sy - pull * pull / (pull @ s)
        if (updated > 0).all() and np.isfinite(updated).all():
            self._scales = 1 / updated

    def _learn(self, known: Record, event: Event) -> None:
        center, table = self._center, known.table
        if not (event.values.size and (row := table.span(event.rows)).stop > row.start):
            if center is not None:
                self._misfits.append(1.0)
                self.length = self._longest = min(self._longest, math.dist(event.x, center.x) / 4)
            return
        slope = table.slopes[row.start].copy()
        if center is None:
            self._center, self._slope = event, slope
            return
        move, drop, change = event.x - center.x, center.value - event.value, slope - self._slope
        expected, curvature = -float(self._slope @ move), float(change @ move)
        blur = 64 * (known.best_error + table.info[row.start, ROUNDING])
        if curvature > blur:
            self._misfits.append(misfit(drop, move, self._slope, slope))
        elif not curvature > 1e-9 * abs(expected):  # a straight piece
            self._misfits.append(1.0)
        if curvature > 0:
            self._pairs.append((move, change))
            self._rescale(move, change, curvature)
        self.length = math.sqrt(move @ move)
        self._slope_pace.note(self.gap)
        if abs(drop) > blur:
            self._pace = Pace()
        else:
            drop = expected - curvature / 2
            self._pace.note(math.sqrt(slope @ slope) if drop > 0 else math.inf)
        if drop > 0:
            self._center, self._slope = event, slope
            self._longest = max(self._longest, 10 * self.length)
        else:
            self._longest = self.length / 2
        if known.domain.distance(event.x) > known.domain.radius * (1 - 1e-9):
            self._misfits.append(1.0)
