"""Anderson steps, and what takes over when they stop paying."""

import math

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.descent import Descent
from cutplane.fixed_points.methods.macqueen_porteus import MacQueenPorteus
from cutplane.fixed_points.methods.newton_krylov import NewtonKrylov, can_probe
from cutplane.fixed_points.methods.rule import Reason, Rule
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# Anderson steps without a better residual that bring in as many plain ones. It grows with use.
_PATIENCE = 8

# Anderson steps that fail to halve the residual before Newton steps take over, and Newton steps
# that fail to before they hand back. Both double with each such return.
_ANDERSON_TURN, _NEWTON_TURN = 20, 10

# A Krylov space of this size that has not halved the residual shows a slow cycle. It doubles too.
_LONG_KRYLOV = 128


class Safeguarded(Rule):
    """When Anderson steps stall, plain steps go on from the best point.

    With q < 1 in a norm that has no cuts, they take turns with `NewtonKrylov` steps, and where
    those are slow too, with `MacQueenPorteus`.
    """

    def __init__(self, known: Knowledge, start: Sample) -> None:
        super().__init__(known)
        self.anderson, self.descent = Anderson(known, start), Descent(known, start)
        self._detour: NewtonKrylov | MacQueenPorteus | None = None
        self._shortest, self._patience = math.inf, _PATIENCE
        self._idle = self._plain_left = self._turn_began = 0
        self._turn, self._long_krylov, self._stranded = 1, _LONG_KRYLOV, False

    def learn(self, sample: Sample) -> None:
        descent = self.descent
        if not sample.finite:
            # Only the plain step from the best point has nothing to fall back on.
            self._stranded = np.array_equal(sample.x, descent.least.target)
            self._fall_back(0)
            self.anderson.learn(sample)
            return
        descent.note(sample)
        if self._detour is not None:
            self._detour.learn(sample)
            return
        self.anderson.learn(sample)
        better = self.anderson.size < self._shortest or not descent.since_improved
        self._idle = 0 if better else self._idle + 1
        self._shortest = min(self._shortest, self.anderson.size)
        self._plain_left = max(self._plain_left - 1, 0)

    def suggest(self) -> Array | Spent:
        if self._stranded or self.anderson.runaway:
            return Spent(Reason.NON_FINITE if self._stranded else Reason.STALLED)
        if ending := self.descent.ending():
            return ending
        self._switch()
        if self._detour is not None:
            return self._detour.suggest()
        return self.anderson.last.target if self._plain_left else self.anderson.suggest()

    def _switch(self) -> None:
        statement, descent, idle = self._statement, self.descent, self.descent.pace.idle
        if not idle:
            self._turn_began = 0
        # Plain steps halve the residual within 1/(1 − q), so no halving takes over 50 + 4/(1 − q).
        if statement.contracts and idle > 50 + 3 / (1 - statement.factor):
            self._fall_back(1)
        elif isinstance(self._detour, MacQueenPorteus):
            if isinstance(self._detour.suggest(), Spent):
                self._fall_back(0)
        elif self._lacks_cuts() and min(idle, self.anderson.secants.count) > self._long_krylov:
            self._fall_back(0)
            self._detour = MacQueenPorteus(self._known, descent.least, self._long_krylov // 2)
            self._long_krylov *= 2
        elif (newton := self._detour) is not None:
            newton.steps *= bool(idle)
            if newton.steps > self._turn * _NEWTON_TURN or not can_probe(
                self._known, descent.least
            ):
                self._turn, self._turn_began = 2 * self._turn, idle
                self._fall_back(0)
        elif self._newton_is_due():
            self._detour = NewtonKrylov(self._known, self.anderson.secants, descent.least)
        elif self._idle > self._patience and self.anderson.stride == 1:
            self._fall_back(self._idle)
            self._patience += 2

    def _lacks_cuts(self) -> bool:
        return self._statement.contracts and self._statement.norm.order != 2

    def _newton_is_due(self) -> bool:
        if not self._lacks_cuts():
            return False
        stalled = self.descent.pace.idle - self._turn_began > self._turn * _ANDERSON_TURN
        return stalled and self.anderson.kinked and can_probe(self._known, self.descent.least)

    def _fall_back(self, plain_steps: int) -> None:
        self.anderson.restart(self.descent.least)
        self._detour, self._idle, self._plain_left = None, 0, plain_steps
