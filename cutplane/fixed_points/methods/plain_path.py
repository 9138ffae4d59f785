"""Keeps plain iteration's own sequence alive beside the faster steps, for two reasons.

Without a q, secants may lead to a fixed point that repels, to another basin, or out of the domain.
At a sign of that, squared extrapolation goes on from the last point of the plain sequence, and
hands back to fresh secants further along. If it diverges, any fixed point will do.

Where some entries are already fixed, as near the goal of a gridworld, news travels one entry a step
and no secant can hasten it. Behind such a front, plain steps get most of the evaluations, unless
the fast ones earn them.
"""

from collections.abc import Callable

import numpy as np

from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.safeguard import accelerated
from cutplane.fixed_points.methods.squarem import squarem
from cutplane.fixed_points.methods.steps import Doubt, Reason, Steps, until
from cutplane.fixed_points.problem.record import NEAR_ROUNDING, Record
from cutplane.fixed_points.problem.sample import Sample
from cutplane.numerics.pace import Pace
from oracles.cut import Array

# Fast steps that fail to halve the residual of an expanding map before they are abandoned.
_PATIENCE = 20

# How far the residual must fall before fast steps get another turn, and how that grows each time.
_DEPTH, _DEEPER = 8.0, 4.0

# Plain iteration may be slow for good. So fast steps get a turn after this many leaping ones all
# the same, and may go against f(x) − x once for each so many. The turns double.
_TURN = 25

# Plain iteration is taken not to converge if leaps fail to halve its residual for this long.
_GIVE_UP = 1_500

# Behind a front, fast steps get this many evaluations, this many more for each plain one, and this
# many for each time that they halve the residual.
_HEAD_START, _SHARE, _REWARD = 8, 0.3, 3


class PlainPath:
    """The way of plain iteration from `start`.

    Attributes:
        anchor: The latest evaluation on it.
        sought: Whether its limit is the answer wanted, and not just any fixed point.
        leaps: The evaluations spent on following it, after fast steps were misled.
    """

    def __init__(self, record: Record, start: Sample) -> None:
        statement = record.statement
        self._record, self.anchor, self.sought = record, start, statement.q is None
        self._entrywise = statement.monotone or statement.norm.order != 2
        self._credit, self._fast_pace = float(_HEAD_START), Pace()
        self.leaps, self._leaping_pace = 0, Pace()

    def rounds(
        self, one_round: Callable[[Anderson], Steps[Reason]], first: Anderson | None = None
    ) -> Steps[Reason]:
        """Run `one_round` on `first`, then on fresh secants from the anchor while it asks to."""
        record, depth, best = self._record, _DEPTH, self.anchor
        while True:
            reason, first = (yield from one_round(first or Anderson(record, self.anchor))), None
            if reason is Reason.MISLED:
                best = min(best, record.least, key=lambda sample: sample.residual)
                record.least, record.findings.stability = self.anchor, None
                reason, depth = (yield from self._follow(depth)), depth * _DEEPER
                if reason is Reason.NON_FINITE and not record.expansion:
                    record.least = min(best, record.least, key=lambda sample: sample.residual)
                    return reason
                if reason is not Reason.DONE:
                    self.sought = False
                    self.anchor = min(best, record.least, key=lambda sample: sample.residual)
                record.least = self.anchor
            elif reason is not Reason.DONE:
                return reason

    def beside(self, anderson: Anderson) -> Steps[Reason]:
        """Fast steps until they end or are `MISLED`. `DONE` means that plain ones overtook."""
        record, pace = self._record, anderson.descent.pace
        fast, reversals = accelerated(record, anderson, record.evaluate), self.leaps // _TURN
        while True:
            try:
                point = next(fast)
            except StopIteration as end:
                return (yield from self._after(anderson, end.value))
            assert isinstance(point, np.ndarray)
            while self._credit < 0 and self._entrywise and self.has_front():
                if reason := (yield from self._plain_step(anderson)):
                    return reason
            if self.sought and not self._nearly_there(anderson):
                if _against_the_flow(anderson.last, point):
                    yield Doubt()
                    reversals -= record.expansion is not None
                if record.expansion and (
                    reversals < 0 or pace.idle > max(_PATIENCE, self.leaps // 2)
                ):
                    return Reason.MISLED
            sample = yield from record.evaluate(point)
            plain = sample.x[0] == self.anchor.target[0] and (sample.x == self.anchor.target).all()
            if plain and sample.finite:
                self.anchor = sample
            elif self.sought and not (plain or sample.finite):
                return Reason.MISLED
            self._credit += _REWARD * self._fast_pace.note(sample.move) - 1

    def has_front(self) -> bool:
        anchor, accuracy = self.anchor, self._record.accuracy
        fixed = np.abs(anchor.target - anchor.x) <= accuracy.unit * anchor.move
        return bool(np.count_nonzero(fixed)) and anchor.move > accuracy.jitter(anchor)

    def _after(self, anderson: Anderson, reason: Reason) -> Steps[Reason]:
        """What it means that the fast steps have ended for `reason`."""
        if anderson.runaway or reason not in (Reason.STALLED, Reason.NON_FINITE):
            return reason
        while reason is Reason.STALLED and self.has_front():
            if ended := (yield from self._plain_step(anderson)):
                return ended
        yield Doubt()
        return Reason.MISLED if self.sought and self._record.expansion else reason

    def _plain_step(self, anderson: Anderson) -> Steps[Reason | None]:
        sample = yield from self._record.insist(self.anchor.target, self.anchor.move / 4)
        if not sample.finite:
            return Reason.NON_FINITE
        self.anchor, self._credit = sample, self._credit + _SHARE
        return Reason.DONE if sample.move < anderson.descent.least.move / 2 else None

    def _nearly_there(self, anderson: Anderson) -> bool:
        error = self._record.accuracy.error(anderson.last)
        return anderson.descent.least.move <= 10 * NEAR_ROUNDING * error

    def _follow(self, depth: float) -> Steps[Reason]:
        """Move the anchor on by checked leaps, for one turn."""
        record, pace = self._record, self._leaping_pace
        began, turn = record.count, self.leaps + _TURN

        def reached(sample: Sample) -> None:
            self.anchor = sample

        def over() -> bool:
            if record.count > began:
                pace.note(record.last.move)
            return record.count - began >= turn or pace.idle >= _GIVE_UP

        reason = yield from until(squarem(record, self.anchor, depth, reached), over)
        self.leaps += record.count - began
        return reason or (Reason.DIVERGED if pace.idle >= _GIVE_UP else Reason.DONE)


def _against_the_flow(last: Sample, point: Array) -> bool:
    return bool((point - last.x).dot(last.target - last.x) < 0)
