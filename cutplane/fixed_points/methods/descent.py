"""The watch on an iteration's residual."""

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.rule import Reason
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from cutplane.numerics.pace import Pace

# Without a q, a residual that has not halved in this many evaluations is given up.
_GIVE_UP = 1_000

# Evaluations without a better residual that end a search whose residual is rounding.
_LAST_TRIES = 8

# A residual within this many times the error of an evaluation may be all error.
NEAR_ROUNDING = 16


class Descent:
    """Follows the least residual, as far as the region lets a step go.

    Attributes:
        pace: Counts the evaluations since that residual last halved.
    """

    def __init__(self, known: Knowledge, start: Sample) -> None:
        self._known, self.least = known, start
        self.pace, self.since_improved = Pace(), 0
        self.pace.note(self._merit(start))

    def note(self, sample: Sample) -> None:
        self.pace.note(merit := self._merit(sample))
        self.since_improved += 1
        if merit < self._merit(self.least):
            self.least, self.since_improved = sample, 0

    def settled(self) -> bool:
        """Whether the residual is down to the error of an evaluation, and will fall no further."""
        least, accuracy, statement = self.least, self._known.accuracy, self._known.statement
        if least.move <= accuracy.jitter(least):
            margin = 1 if statement.residual_tol else 1 - statement.factor
            hopeless = accuracy.error(least) >= statement.goal(least.x) * margin
            return hopeless or least.move == 0 or self.since_improved >= _LAST_TRIES
        stuck = self.since_improved >= 4 * _LAST_TRIES
        return stuck and least.move <= NEAR_ROUNDING * accuracy.error(least)

    def held_back(self) -> bool:
        """Whether most of the best point's residual leads out of the region."""
        least = self.least
        return least.residual > 2 * least.move + 4 * self._known.accuracy.error(least)

    def ending(self) -> Spent | None:
        statement, settled = self._known.statement, self.settled()
        # Plain steps halve the residual in less than 1/(1 − q) evaluations.
        patience = 100 + 10 / (1 - statement.factor) if statement.contracts else _GIVE_UP
        if not settled and self.pace.idle <= patience:
            return None
        if self.held_back():
            return Spent(Reason.REGION)
        return Spent(Reason.ROUNDING if settled or statement.contracts else Reason.STALLED)

    def _merit(self, sample: Sample) -> float:
        return sample.move + self._known.accuracy.jitter(sample)
