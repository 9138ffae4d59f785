"""Keeps plain iteration's own sequence alive beside the faster steps."""

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.descent import NEAR_ROUNDING
from cutplane.fixed_points.methods.rule import Account, Reason, Rule
from cutplane.fixed_points.methods.safeguard import Safeguarded
from cutplane.fixed_points.methods.squarem import Squarem
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from cutplane.numerics.pace import Pace
from oracles.cut import Array

# Fast steps that fail to halve the residual of an expanding map before they are abandoned.
_PATIENCE = 20

# How far the residual must fall before fast steps get another turn, and how that grows each time.
_DEPTH, _DEEPER = 8.0, 4.0

# Plain iteration may be slow for good. So fast steps get a turn after this many leaping ones all
# the same, and are forgiven one more sign for each so many. The turns double.
_TURN = 25

# Plain iteration is taken not to converge if leaps fail to halve its residual for this long.
_GIVE_UP = 1_500

# Behind a front, fast steps get this many evaluations, this many more for each plain one, and this
# many for each time that they halve the residual.
_HEAD_START, _SHARE, _REWARD = 8, 0.3, 3


class Guard(Rule):
    """Runs `fast` steps, and returns to plain iteration's sequence in two cases.

    Without a q, secants may lead to a fixed point that repels, to another basin, or out of the
    domain. At a sign of that, `Squarem` goes on from the last point of the plain sequence, and
    hands back to fresh secants further along. If it diverges, any fixed point will do.

    Where some entries are already fixed, as near the goal of a gridworld, news travels one entry a
    step and no secant can hasten it. Plain steps then get most of the evaluations, unless the fast
    ones earn them.

    Attributes:
        anchor: The latest evaluation on the way of plain iteration.
        active: Whether plain iteration's limit is still what is sought.
    """

    def __init__(self, known: Knowledge, start: Sample) -> None:
        super().__init__(known)
        self.fast, self.anchor = Safeguarded(known, start), start
        self.active = known.statement.q is None
        self._flow: Squarem | None = None
        self._flow_pace, self._depth = Pace(), _DEPTH
        self._repelled = self._plain_turn = False
        self._followed = self._turn_ends = self._pardons = 0
        self._entrywise = known.statement.monotone or known.statement.norm.order != 2
        self._credit, self._pace = float(_HEAD_START), Pace()

    @property
    def following(self) -> bool:
        """Whether the steps are following plain iteration, in place of the fast ones."""
        return self._flow is not None or self._plain_turn

    @property
    def best(self) -> Sample:
        return self.fast.descent.least if self._flow is None else self._flow.last

    @property
    def account(self) -> Account:
        return Account(best=self.best.index)

    def reject(self, *, repelled: bool) -> None:
        """Abandon the fast steps."""
        self._flow = Squarem(self._known, self.anchor, self._depth)
        self._depth *= _DEEPER
        self._turn_ends = 2 * self._followed + _TURN
        self._repelled |= repelled

    def learn(self, sample: Sample) -> None:
        plain = np.array_equal(sample.x, self.anchor.target)
        if self._flow is not None:
            self._flow_pace.note(sample.move)
            self._flow.learn(sample)
            self._followed += 1
        elif self.active and not sample.finite and not plain:
            self.reject(repelled=False)
        elif self._plain_turn and plain and sample.finite:
            self.anchor, self._credit = sample, self._credit + _SHARE
            if sample.move < self.fast.descent.least.move / 2:
                self.fast = Safeguarded(self._known, sample)
        else:
            self.anchor = sample if plain and sample.finite else self.anchor
            self._credit += _REWARD * self._pace.note(sample.move) - 1
            self.fast.learn(sample)

    def suggest(self) -> Array | Spent:
        if (flow := self._flow) is not None:
            point = flow.suggest() if self._flow_pace.idle < _GIVE_UP else Spent(Reason.DIVERGED)
            if not isinstance(point, Spent):
                if self._followed < self._turn_ends:
                    return point
                point = Spent(Reason.DONE)
            if point.reason == Reason.NON_FINITE and not self._repelled:
                return point
            self._flow, self._pardons = None, self._followed // _TURN
            self.active = point.reason == Reason.DONE
            self.anchor = flow.last if self.active else self._known.least
            self.fast = Safeguarded(self._known, self.anchor)
        descent = self.fast.descent
        ending = descent.ending()
        stalled = ending is not None and ending.reason == Reason.STALLED
        outrun = stalled or (ending is None and self._credit < 0 and self._entrywise)
        self._plain_turn = outrun and self._has_front() and not self.fast.anderson.runaway
        if self._plain_turn:
            return self.anchor.target
        point = self.fast.suggest()
        if self.active and self._known.expansion and self._misleads(point):
            self.reject(repelled=True)
            return self.suggest()
        return point

    def _has_front(self) -> bool:
        anchor = self.anchor
        fixed = np.abs(anchor.target - anchor.x) <= self._known.accuracy.unit * anchor.move
        return bool(fixed.any()) and anchor.move > self._known.accuracy.jitter(anchor)

    def _misleads(self, point: Array | Spent) -> bool:
        last, descent = self.fast.anderson.last, self.fast.descent
        if isinstance(point, Spent):
            return (
                point.reason in (Reason.STALLED, Reason.NON_FINITE)
                and not self.fast.anderson.runaway
            )
        if descent.least.move <= 10 * NEAR_ROUNDING * self._known.accuracy.error(last):
            return False
        self._pardons -= int((point - last.x) @ (last.target - last.x) < 0)  # against the flow
        return self._pardons < 0 or descent.pace.idle > max(_PATIENCE, self._followed // 2)
