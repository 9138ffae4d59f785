"""The watch on an iteration's residual."""

from cutplane.fixed_points.methods.steps import Reason
from cutplane.fixed_points.problem.record import NEAR_ROUNDING, Record
from cutplane.fixed_points.problem.sample import Sample
from cutplane.numerics.pace import Pace

# Without a q, a residual that has not halved in this many evaluations is given up.
_GIVE_UP = 1_000

# Evaluations without a better residual that end a search whose residual is rounding.
_LAST_TRIES = 8


class Descent:
    """Follows the least residual, as far as the region lets a step go.

    Attributes:
        pace: Counts the evaluations since that residual last halved.
    """

    def __init__(self, record: Record, start: Sample) -> None:
        self._accuracy, self._statement, self.least = record.accuracy, record.statement, start
        self.pace, self.since_improved = Pace(), 0
        self.pace.note(start.move + record.accuracy.jitter(start))
        # Plain steps halve the residual in less than 1/(1 − q) evaluations.
        margin = 1 - record.statement.factor
        self._patience = 100 + 10 / margin if margin else _GIVE_UP

    def note(self, sample: Sample) -> None:
        jitter = self._accuracy.jitter
        self.pace.note(merit := sample.move + jitter(sample))
        self.since_improved += 1
        if merit < self.least.move + jitter(self.least):
            self.least, self.since_improved = sample, 0

    def settled(self) -> bool:
        """Whether the residual is down to the error of an evaluation, and will fall no further."""
        least, accuracy, statement = self.least, self._accuracy, self._statement
        if least.move <= accuracy.jitter(least):
            margin = 1 if statement.residual_tol else 1 - statement.factor
            hopeless = accuracy.error(least) >= statement.goal(least.x) * margin
            return hopeless or least.move == 0 or self.since_improved >= _LAST_TRIES
        stuck = self.since_improved >= 4 * _LAST_TRIES
        return stuck and least.move <= NEAR_ROUNDING * accuracy.error(least)

    def held_back(self) -> bool:
        """Whether most of the best point's residual leads out of the region."""
        least = self.least
        return least.residual > 2 * least.move + 4 * self._accuracy.error(least)

    def ending(self) -> Reason | None:
        settled = self.settled()
        if not settled and self.pace.idle <= self._patience:
            return None
        if self.held_back():
            return Reason.REGION
        return Reason.ROUNDING if settled or self._statement.contracts else Reason.STALLED
