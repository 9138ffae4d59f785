"""Long runs of plain steps with the shift of MacQueen (1966) and Porteus (1971), and secants.

On a chain that cycles slowly, a Krylov method gains nothing until it has spanned the cycle. A run
of plain steps leaves only a few slow modes. The shift removes the constant one, and Anderson steps
on whole runs remove the rest.
"""

import math

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.rule import Reason, Rule
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from cutplane.numerics.pace import Pace
from oracles.cut import Array

# Runs that may pass without halving the residual.
_PATIENCE = 12


class MacQueenPorteus(Rule):
    """For q < 1, in runs of `length`. The shift is made in the max norm, unless it misleads."""

    def __init__(self, known: Knowledge, start: Sample, length: int) -> None:
        super().__init__(known)
        self._origin, self._point, self._left = start.x, start.target, length - 1
        self._anderson: Anderson | None = None
        self._shifts, self._promised = self._statement.norm.order == math.inf, math.inf
        self._length, self._pace = length, Pace()

    def suggest(self) -> Array | Spent:
        return self._point if self._pace.idle <= _PATIENCE else Spent(Reason.STALLED)

    def learn(self, sample: Sample) -> None:
        self._point, self._left = sample.target, self._left - 1
        if sample.move > self._promised:
            self._shifts, self._anderson = False, None
        self._promised = math.inf
        if self._left:
            return
        end, step, q = sample.target, sample.target - sample.x, self._statement.factor
        if self._shifts:
            # If f(v + c) = f(v) + qc, this is the middle of their bounds on the fixed point.
            end = end + q / (1 - q) * (step.max() + step.min()) / 2
        run = self._known.sample(self._origin, end)
        if self._anderson is None:
            self._anderson = Anderson(self._known, run)
            self._promised = 2 * sample.move if self._shifts else math.inf
        else:
            self._anderson.learn(run)
        self._pace.note(sample.move)
        self._origin = self._point = self._anderson.suggest()
        self._left = self._length
