"""Squared extrapolation (Varadhan and Roland, 2008), which goes where plain iteration would.

A leap has their third step length, and is followed by a plain step. The paper keeps a leap that
raises the likelihood. There is none here, so a leap is kept unless the plain steps after it have
turned back or grown sharply.
"""

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.rule import Reason, Rule
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# A residual this many times the scale of the start has diverged. Growth in proportion to x must go
# that far, because a population that starts small looks the same until it nears its capacity.
_DIVERGED = 1e12

# Growth that outpaces x is stopped this early, before the map overflows.
_EXPLODED = 100.0

# A leap is undone if the residual grew this many times, or turned back and kept this share.
_GROWN, _TURNED = 10.0, 0.2

# Longer leaps come only after a calm stretch, and always stir up fast modes for a while. They are
# undone only if the residual has become as long as the leap.
_CALM = 32


class Squarem(Rule):
    """Leaps from `start` until the residual is `depth` times below its peak.

    Attributes:
        last: The latest evaluation that is taken to be on the way of plain iteration.
    """

    def __init__(self, known: Knowledge, start: Sample, depth: float) -> None:
        super().__init__(known)
        self._scale, self._depth, self._longest = max(start.size, 1.0), depth, 2.0
        self._trail, self.last = [start], start
        self._point: Array | Spent = start.target
        self._peak, self._alpha = 0.0, 1.0

    def suggest(self) -> Array | Spent:
        return self._point

    def learn(self, sample: Sample) -> None:
        if not sample.finite or self._runs_off(sample):
            if self._alpha > 1:
                self._undo()
            else:
                self._point = Spent(Reason.DIVERGED if sample.finite else Reason.NON_FINITE)
            return
        self._trail.append(sample)
        self._point = sample.target
        if len(self._trail) < 3:
            return
        if self._alpha > 1 and self._strayed(sample):
            self._undo()
            return
        self._longest *= 2 if self._alpha == self._longest else 1
        self.last, self._peak = sample, max(self._peak, sample.move)
        if sample.move <= max(self._peak / self._depth, self._known.accuracy.jitter(sample)):
            self._point = Spent(Reason.DONE)
        else:
            self._leap(*self._trail[1:])

    def _leap(self, before: Sample, last: Sample) -> None:
        first = before.target - before.x
        bend = last.target - last.x - first
        alpha = float(np.clip(length(first) / (length(bend) or 1e-300), 1, self._longest))
        self._point, self._trail, self._alpha = last.target, [], 1.0
        # An edge of the region may hold plain iteration fast, so a leap does not go onto one.
        while alpha > 1:
            point = before.x + alpha * (2 * first + alpha * bend)
            if self._statement.region.pull_in(point) is point:
                self._point, self._alpha = point, alpha
                return
            alpha /= 2

    def _undo(self) -> None:
        self._point, self._trail = self.last.target, [self.last]
        self._longest, self._alpha = max(self._alpha / 4, 1.0), 1.0

    def _strayed(self, sample: Sample) -> bool:
        if self._alpha > _CALM:
            return sample.move > self._alpha * self.last.move
        turned = (sample.target - sample.x) @ (self.last.target - self.last.x) < 0
        return bool(sample.move > (_TURNED if turned else _GROWN) * self.last.move)

    def _runs_off(self, sample: Sample) -> bool:
        if sample.residual > 2 * sample.move + self._known.accuracy.jitter(sample):
            return self._alpha > 1 or not sample.move
        if sample.move < _EXPLODED * self._scale:
            return False
        before = self._trail[-1] if self._trail else self.last
        old, new = (s.move / max(self._statement.norm(s.x), self._scale) for s in (before, sample))
        return sample.move > _DIVERGED * self._scale or new > max(2 * old, 10.0)
