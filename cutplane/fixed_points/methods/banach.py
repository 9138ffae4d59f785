"""Plain iteration (Banach, 1922)."""

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.descent import Descent
from cutplane.fixed_points.methods.rule import Reason, Rule
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array


class Banach(Rule):
    """x ← f(x), pulled into the region."""

    def __init__(self, known: Knowledge, start: Sample) -> None:
        super().__init__(known)
        self._last, self._descent = start, Descent(known, start)

    def learn(self, sample: Sample) -> None:
        self._last = sample
        self._descent.note(sample)

    def suggest(self) -> Array | Spent:
        if not self._last.finite:
            return Spent(Reason.NON_FINITE)
        return self._descent.ending() or self._last.target
