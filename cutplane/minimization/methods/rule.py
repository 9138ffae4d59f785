"""What the rules for minimization share."""

import math

from cutplane.engine.spent import Spent, Step
from cutplane.minimization.problem.outlook import Outlook
from cutplane.minimization.problem.record import Event, Record
from oracles.cut import Array

CLOSED = Spent("closed")
"""The tangents seem to close the gap, or to leave no point. If asked again, the rule goes on."""

STALLED = Spent("stalled")
"""The rule can do no more."""


class Rule(Step[Record]):
    """A step rule for convex problems.

    Attributes:
        gap: Its own estimate of the gap near the best point.
    """

    gap = math.inf
    _seen = 0

    def more(self, known: Record, count: int) -> list[Array]:
        """Up to `count` points to evaluate together with the one just proposed."""
        return []

    def outlook(self) -> Outlook:
        return Outlook()

    def _news(self, known: Record) -> list[Event]:
        events, self._seen = known.since(self._seen), known.count
        return events
