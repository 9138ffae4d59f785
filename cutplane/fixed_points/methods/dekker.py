"""One variable without a q below 1: secant steps within a change of sign (Dekker, 1969)."""

import math
from collections.abc import Callable

import numpy as np

from cutplane.engine.search import Search
from cutplane.fixed_points.methods.steps import Bracketed, Enclosed, Pausable, Reason, Steps
from cutplane.fixed_points.problem.record import Record, Stability
from cutplane.fixed_points.problem.sample import Sample
from cutplane.numerics.pace import Growth, Pace

# Between neighbouring floats, a residual of more than this many errors is a jump, not a slope.
_JUMP = 1e7

# Tries at a sign around a residual of zero, on the two sides in turn and ever further out.
_MOST_TRIES = 20

# A new sign is paired with the nearest opposite one among this many of the latest.
_REMEMBERED = 30

# Steps that may fail to halve the bracket before it is bisected.
_PATIENCE = 3


class Signs:
    """The signs of f(x) − x in the record. One counts only where it exceeds the error.

    Attributes:
        ends: The narrowest change of sign, from left to right.
        zero: An evaluation within it, or failing that the best one, whose residual has no sign.
        pace: Counts the evaluations since the change of sign last halved in width.
    """

    def __init__(self, record: Record, attracting: Callable[[], bool]) -> None:
        """While `attracting` says so, a point that the signs lead away from will not do."""
        self._record, self._attracting, self.pace = record, attracting, Pace()
        self._seen, self._revision = 0, record.accuracy.revision
        self.forget()

    def forget(self) -> None:
        self._signed: list[Sample] = []
        self.ends: tuple[Sample, Sample] | None = None
        self.zero: Sample | None = None

    def update(self) -> bool:
        """Take in what is new. True if there is a change of sign or a zero."""
        record = self._record
        if self._revision != record.accuracy.revision:  # some signs may no longer count
            self._seen, self._revision = 0, record.accuracy.revision
            self.forget()
        for sample in record.latest(record.count - self._seen):
            self._place(sample)
        self._seen = record.count
        return bool(self.ends or self.zero)

    def _place(self, sample: Sample) -> None:
        x, step = _step(sample)
        if self.ends is not None and not self.ends[0].x[0] < x < self.ends[1].x[0]:
            return
        if sample.residual <= self._record.accuracy.error(sample):
            if self.zero is None and (self.ends or sample is self._record.least):
                self.zero = sample
            return
        others = [s for s in self.ends or self._signed if (_step(s)[1] > 0) != (step > 0)]
        if self._attracting() and self.zero is None:
            others = [s for s in others if (s.x[0] > x) == (step > 0)]
        self._signed = [*self._signed[-_REMEMBERED:], sample]
        if others:
            other = min(others, key=lambda s: abs(s.x[0] - x))
            self.ends = low, high = (sample, other) if x < other.x[0] else (other, sample)
            self.pace.note(float(high.x[0] - low.x[0]))
            if self.zero is not None and not low.x[0] < self.zero.x[0] < high.x[0]:
                self.zero = None


def dekker(record: Record, scout: Steps[Reason], signs: Signs, *, secant: bool) -> Steps[Reason]:
    """Run `scout` until two residuals have opposite signs, then close in between them.

    Without `secant`, this is bisection, to which Huang and Sikorski's BEN reduces for q ≥ 1.
    """
    scouting = Pausable(scout)
    while True:
        reason = yield from scouting.until(signs.update)
        if reason and not signs.update():
            return reason
        revision = record.accuracy.revision
        if signs.zero is None:
            reason = yield from _close_in(record, signs, secant)
        else:
            reason = yield from _look_around(record, signs, signs.zero)
        if reason and revision == record.accuracy.revision:
            return reason


def _close_in(record: Record, signs: Signs, secant: bool) -> Steps[Reason | None]:
    """Narrow the change of sign. None if that leads to a zero, or the signs are lost."""
    statement, unit, interpolated = record.statement, record.statement.diagonal, not secant
    while signs.update() and signs.ends is not None and signs.zero is None:
        (low, g_low), (high, g_high) = map(_step, signs.ends)
        best = min(signs.ends, key=lambda end: end.residual)
        x, goal = low / 2 + high / 2, statement.goal(best.x)
        tight, narrow = not low < x < high, (high - low) * unit <= goal
        if tight and best.residual > _JUMP * record.accuracy.error(best):
            record.least = best
            return Reason.JUMP
        # A jump changes the sign too, so a narrow bracket counts only with a small residual.
        continuous = best.residual <= max(2 * (high - low) * unit, goal)
        record.findings.signs = _rising_first(signs.ends) if continuous else None
        narrow = narrow and continuous
        if tight or (narrow and interpolated):
            yield from _offer(record, signs, best)
        if tight:
            return Reason.ROUNDING
        if narrow and not interpolated:
            x, interpolated = low + g_low / (g_low - g_high) * (high - low), True
        elif secant and signs.pace.idle < _PATIENCE:
            x = guess if low < (guess := _secant(record, x, goal / unit / 2)) < high else x
        if not (yield from _evaluate(record, x)).finite:
            signs.forget()
    return None


def _secant(record: Record, middle: float, least: float) -> float:
    """The zero of the latest secant, moved on if the step is short, to get the other sign."""
    latest = record.latest(2)
    (x0, g0), (x1, g1) = _step(latest[0]), _step(latest[-1])
    x = x1 - g1 / (g1 - g0) * (x1 - x0) if g0 != g1 else middle
    short = abs(x - x1) < least and record.statement.residual_tol is None
    return x + math.copysign(least, middle - x1) if short else x


def _look_around(record: Record, signs: Signs, zero: Sample) -> Steps[Reason | None]:
    """Try each side of a residual that has no sign, ever further out. None if the zero moves."""
    statement, center, growth = record.statement, float(zero.x[0]), Growth()
    goal, offered = statement.goal(zero.x), None
    reach = max(0.8 * goal, 2 * record.accuracy.error(zero)) / statement.diagonal
    for attempt in range(_MOST_TRIES + 1):
        low, high = (float(end.x[0]) for end in signs.ends) if signs.ends else (-math.inf, math.inf)
        last = attempt == _MOST_TRIES
        if signs.ends is not offered and (
            last or max(center - low, high - center) * statement.diagonal <= goal
        ):
            offered = signs.ends
            yield from _offer(record, signs, zero)
        x = center + reach if attempt % 2 else center - reach
        reach = growth(reach) if attempt % 2 else reach
        if low < x < high and not last:
            if statement.region.pull_in(point := np.array([x])) is point:
                yield from _evaluate(record, x)
            elif attempt in (2, 3):  # the region's edge may stand in for the other sign
                yield Enclosed(zero, goal)
        if not signs.update() or signs.zero is not zero:
            return None
    return Reason.ROUNDING


def _offer(record: Record, signs: Signs, center: Sample) -> Steps[None]:
    if signs.ends is not None:
        (x0, g0), (x1, g1) = map(_step, signs.ends)
        repels = record.statement.q is None and (g0 < 0 or (g1 - g0) / (x1 - x0) < -2.001)
        record.findings.stability = Stability.REPELS if repels else None
        yield Bracketed(center, *_rising_first(signs.ends))


def _rising_first(ends: tuple[Sample, Sample]) -> tuple[Sample, Sample]:
    return ends if _step(ends[0])[1] > 0 else (ends[1], ends[0])


def _evaluate(record: Record, x: float) -> Search[Sample]:
    return record.evaluate(record.statement.region.pull_in(np.array([x])))


def _step(sample: Sample) -> tuple[float, float]:
    """x and f(x) − x."""
    x = float(sample.x[0])
    return x, float(sample.fx[0]) - x
