"""Keeps a map without a q on the way to the fixed point that plain iteration would reach."""

import numpy as np

from cutplane.problems.fixed_points.knowledge import Knowledge
from cutplane.problems.fixed_points.record import Sample
from cutplane.steps.fixed_point.descent import NEAR_ROUNDING
from cutplane.steps.fixed_point.rule import Reason, Rule
from cutplane.steps.fixed_point.safeguard import Safeguarded
from cutplane.steps.fixed_point.squarem import Squarem
from cutplane.steps.protocol import Spent
from oracles.cut import Array


class Guard(Rule):
    def __init__(self, known: Knowledge, start: Sample) -> None:
        super().__init__(known)
        self.fast = Safeguarded(known, start)
        self._anchor, self._depth = start, 2.0
        self._flow: Squarem | None = None
        self.active = known.statement.q is None
        self._spent = 0
        self._repelled = False

    @property
    def following(self) -> bool:
        return self._flow is not None

    def reject(self) -> None:
        self._flow = Squarem(self._known, self._anchor, self._depth)
        self._depth *= 4

    def learn(self, sample: Sample) -> None:
        if self._flow is not None:
            self._spent += 1
            self._flow.learn(sample)
        elif self.active and not sample.finite:
            self.reject()
        else:
            if np.array_equal(sample.x, self._anchor.target):
                self._anchor = sample
            self.fast.learn(sample)

    def suggest(self) -> Array | Spent:
        known = self._known
        if (flow := self._flow) is not None:
            point = flow.suggest() if self._spent < 1000 else Spent(Reason.DIVERGED)
            if not isinstance(point, Spent) or (
                point.reason == Reason.NON_FINITE and not self._repelled
            ):
                return point
            self._flow, self.active = None, point.reason == Reason.DONE
            self._anchor = flow.last if self.active else known.least
            self.fast = Safeguarded(known, self._anchor)
        point = self.fast.suggest()
        if self.active and known.expansion and not isinstance(point, Spent):
            last = self.fast.anderson.last
            opposes = (
                last.move > NEAR_ROUNDING * known.accuracy.jitter(last)
                and (point - last.x) @ (last.target - last.x) < 0
            )
            if opposes or self.fast.descent.pace.idle > 30:
                self._repelled = True
                self.reject()
                return self.suggest()
        return point
