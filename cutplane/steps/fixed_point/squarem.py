"""Squared extrapolation (Varadhan and Roland, 2008), which goes where plain iteration would."""

import numpy as np

from cutplane.problems.fixed_points.knowledge import Knowledge
from cutplane.problems.fixed_points.norms import length
from cutplane.problems.fixed_points.record import Sample
from cutplane.steps.fixed_point.rule import Reason, Rule
from cutplane.steps.protocol import Spent
from oracles.cut import Array

# A residual this many times the scale of the start has diverged. Growth in proportion to x must go
# that far, because a population that starts small looks the same until it nears its capacity.
_DIVERGED = 1e12

# Growth that outpaces x is stopped this early, before the map overflows.
_EXPLODED = 100.0


class Squarem(Rule):
    """Plain steps and ever longer squared ones, until the residual has fallen `depth` times."""

    def __init__(self, known: Knowledge, start: Sample, depth: float) -> None:
        super().__init__(known)
        self._scale, self._depth = max(start.size, 1.0), depth
        self._trail, self.last, self._safe = [start], start, start
        self._point: Array | Spent = start.target
        self._longest, self._peak = 2.0, 0.0
        self._leapt = False

    def suggest(self) -> Array | Spent:
        return self._point

    def learn(self, sample: Sample) -> None:
        if not sample.finite:
            self._point = self._safe.target if self._leapt else Spent(Reason.NON_FINITE)
            self._trail, self.last, self._leapt = [self._safe], self._safe, False
            self._longest = max(self._longest / 8, 1.0)
            return
        if self._runs_off(sample):
            self._point = Spent(Reason.DIVERGED)
            return
        self._trail.append(sample)
        self.last, self._point = sample, sample.target
        if len(self._trail) < 3:
            return
        self._peak = max(self._peak, sample.move)
        if sample.move <= self._peak / self._depth:
            self._point = Spent(Reason.DONE)
            return
        before = self._trail[1]
        first = before.target - before.x
        bend = sample.target - sample.x - first
        alpha = float(np.clip(length(first) / (length(bend) or 1e-300), 1, self._longest))
        if alpha == self._longest:
            self._longest *= 2
        point = before.x + alpha * (2 * first + alpha * bend)
        self._point, self._trail = self._statement.region.pull_in(point), []
        self._safe, self._leapt = sample, alpha > 1

    def _runs_off(self, sample: Sample) -> bool:
        if sample.residual > 2 * sample.move + self._known.accuracy.jitter(sample):
            return True
        if sample.move < _EXPLODED * self._scale:
            return False
        old, new = (
            s.move / max(self._statement.norm(s.x), self._scale) for s in (self.last, sample)
        )
        return sample.move > _DIVERGED * self._scale or new > max(2 * old, 10.0)
