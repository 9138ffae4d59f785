"""A program, its record and its step rule, joined."""

from collections.abc import Sequence

from cutplane.conic.methods.freund_vera import FreundVera
from cutplane.conic.problem.blocks import Answer
from cutplane.conic.problem.program import Program
from cutplane.conic.problem.record import Record
from cutplane.engine.spent import Spent
from cutplane.localizers.protocol import Method
from oracles.cut import Array, Cut


class Search:
    """Keeps the `record` of `program` while one `step` rule after another searches it.

    Attributes:
        center: The (w, θ) to try next, or None once the rule is spent.
    """

    def __init__(self, program: Program, method: Method, tol: float) -> None:
        self.program, self.record = program, Record(program)
        self._method, self._tol = method, tol
        self.center: Array | None = None
        self.start(0.0)

    def start(self, relaxation: float) -> None:
        """Begin again from the unit ball. The members are kept, for the certificates."""
        self.step = FreundVera(self.program, self._method, self._tol, relaxation)
        self.record.accepted = self.record.latest = None
        self.advance()

    def advance(self) -> None:
        """Fetch the next centre."""
        outer, center = self.step.outer, self.step.propose(self.record)
        self.center = None if isinstance(center, Spent) else center
        if self.step.outer is not outer:
            self.record.members.prune(self.step.outer)

    def cuts(self, x: Array | None, query: Array, answer: Answer) -> Sequence[Cut]:
        """Learn the `answer` to `query`. `x` is the centre's point, if the query was for that."""
        z = None if x is None else self.center
        if found := self.record.add(x, query, answer):
            return self.step.feasibility_cuts(found, z)
        return () if z is None else self.step.optimality_cuts(z)
