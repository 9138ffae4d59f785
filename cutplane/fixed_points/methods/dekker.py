"""One variable without a q below 1: secant steps within a change of sign (Dekker, 1969)."""

import math

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.guard import Guard
from cutplane.fixed_points.methods.rule import Account, Ready, Reason, Rule
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from cutplane.numerics.pace import Growth, Pace
from oracles.cut import Array

# Between neighbouring floats, a residual of more than this many errors is a jump, not a slope.
_JUMP = 1e7

# Tries at a sign around a residual of zero, on the two sides in turn and ever further out.
_MOST_TRIES = 20


class Dekker(Rule):
    """Runs `scout` until two residuals have opposite signs, then closes in between them.

    A sign counts only where the residual exceeds the error of the evaluation. Without `secant`,
    this is bisection, to which Huang and Sikorski's BEN reduces for q ≥ 1.
    """

    def __init__(self, known: Knowledge, start: Sample, scout: Rule, *, secant: bool) -> None:
        super().__init__(known)
        self._scout, self._secant = scout, secant
        self._unit = self._statement.norm(np.ones(1))
        self._signed: list[Sample] = []
        self._ends: tuple[Sample, Sample] | None = None
        self._recent, self._best = (start, start), start
        self._zero: Sample | None = None
        self._pace, self._growth = Pace(), Growth()
        self._tries, self._reach, self._offered = 0, 0.0, math.inf
        self._revision, self._scouting, self._closed = known.accuracy.revision, True, False
        self._place(start)

    @property
    def account(self) -> Account:
        if self._ends is None:
            return self._scout.account
        (x0, g0), (x1, g1) = (_step(end) for end in self._ends)
        slope = 1 + (g1 - g0) / (x1 - x0)
        repels = self._statement.q is None and (g0 < 0 or slope < -1.001)
        return Account(best=self._best.index, finding=Reason.REPELS if repels else None)

    def learn(self, sample: Sample) -> None:
        if self._scouting or not (sample.finite or self._zero):
            self._scout.learn(sample)
        if sample.finite:
            self._recent = self._recent[1], sample
            self._place(sample)
        elif self._zero is None:
            self._signed, self._ends = [], None

    def suggest(self) -> Array | Spent:
        if self._revision != self._known.accuracy.revision:
            self._start_over()
        self._scouting = False
        if self._ends is not None:
            return self._close_in(*self._ends)
        if self._zero is not None:
            return self._look_around(self._zero, -math.inf, math.inf)
        self._scouting = True
        return self._scout.suggest()

    def _start_over(self) -> None:
        """The errors have grown, so some signs no longer count."""
        self._revision, self._offered = self._known.accuracy.revision, math.inf
        self._signed, self._ends, self._zero = [], None, None
        for sample in [*self._known.record.all(), self._best]:
            self._place(sample)

    def _place(self, sample: Sample) -> None:
        x, step = _step(sample)
        if self._ends is not None and not self._ends[0].x[0] < x < self._ends[1].x[0]:
            return
        if sample.residual <= self._known.accuracy.error(sample):
            if self._zero is None and (self._ends or sample is self._known.least):
                self._zero = self._best = sample
                self._tries, self._growth = 0, Growth()
            return
        # While the scout is guarded, a point that the signs lead away from will not do.
        wary = isinstance(self._scout, Guard) and self._scout.active and self._zero is None
        others = [s for s in self._ends or self._signed if (_step(s)[1] > 0) != (step > 0)]
        others = [s for s in others if not wary or (s.x[0] > x) == (step > 0)]
        self._signed = [*self._signed[-30:], sample]
        if others:
            other = min(others, key=lambda s: abs(s.x[0] - x))
            self._ends = low, high = (sample, other) if x < other.x[0] else (other, sample)
            self._pace.note(float(high.x[0] - low.x[0]))
            if self._zero is None or not low.x[0] < self._zero.x[0] < high.x[0]:
                self._zero, self._best = None, min(low, high, key=lambda end: end.residual)

    def _close_in(self, lower: Sample, upper: Sample) -> Array | Spent:
        (low, g_low), (high, g_high), best = _step(lower), _step(upper), self._best
        middle, goal = low / 2 + high / 2, self._statement.goal(best.x)
        radius = max(best.x[0] - low, high - best.x[0]) * self._unit
        tight = not low < middle < high
        if tight and best.residual > _JUMP * self._known.accuracy.error(best):
            return Spent(Reason.JUMP)
        # A jump changes the sign too, so a narrow bracket counts only with a small residual.
        if tight or best.residual <= max(2 * radius, goal):
            if self._secant and radius <= goal and not (self._closed or self._zero or tight):
                self._closed = True
                return self._inside(low + g_low / (g_low - g_high) * (high - low))
            if radius < self._offered * (1 if tight or self._zero or radius <= goal else 1e-4):
                self._offered = radius
                return Ready(index=best.index, radius=radius)
        if self._zero is not None:
            return self._look_around(self._zero, low, high)
        if tight:
            return Spent(Reason.ROUNDING)
        (x0, g0), (x1, g1) = (_step(sample) for sample in self._recent)
        if self._secant and self._pace.idle < 3 and g0 != g1:
            x, least = x1 - g1 / (g1 - g0) * (x1 - x0), goal / self._unit / 2
            if abs(x - x1) < least and self._statement.residual_tol is None:
                x += math.copysign(least, middle - x1)  # to get the other sign close by
            if low < x < high:
                return self._inside(x)
        return self._inside(middle)

    def _look_around(self, zero: Sample, low: float, high: float) -> Array | Spent:
        """Try each side of a residual that has no sign, ever further out."""
        center, error = float(zero.x[0]), self._known.accuracy.error(zero)
        if not self._tries:
            self._reach = max(0.8 * self._statement.goal(zero.x), 2 * error) / self._unit
        while self._tries < _MOST_TRIES:
            side, reach = 2 * (self._tries % 2) - 1, self._reach
            self._tries += 1
            self._reach = self._growth(reach) if side > 0 else reach
            if low < (x := center + side * reach) < high:
                if self._inside(x)[0] == x:
                    return self._inside(x)
                if 2 < self._tries < 5:  # the region's edge may stand in for the other sign
                    return Ready(index=zero.index, radius=self._statement.goal(zero.x))
        return Spent(Reason.ROUNDING)

    def _inside(self, x: float) -> Array:
        return self._statement.region.pull_in(np.array([x]))


def _step(sample: Sample) -> tuple[float, float]:
    """x and f(x) − x."""
    return float(sample.x[0]), float(sample.fx[0] - sample.x[0])
