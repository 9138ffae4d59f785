"""All that is known of a map. Step rules and provers read it, and only the solver writes it."""

import math

import attrs

from cutplane.fixed_points.problem.accuracy import Accuracy
from cutplane.fixed_points.problem.record import Record, Sample
from cutplane.fixed_points.problem.statement import Statement
from cutplane.numerics.deadline import Deadline
from oracles.cut import Array


@attrs.define(eq=False)
class Knowledge:
    """The statement, the record and the accuracy.

    Attributes:
        least: The evaluation with the least residual, its error included.
        expansion: Without a q, the factor above 1 by which the map was seen to expand.
    """

    statement: Statement
    record: Record
    accuracy: Accuracy
    deadline: Deadline
    least: Sample
    expansion: float | None = None

    @classmethod
    def of(cls, statement: Statement, deadline: Deadline) -> "Knowledge":
        start = statement.region.start
        nothing = Sample(-1, start, start, math.inf, 0.0, start, math.inf)
        return cls(statement, Record(statement.size), Accuracy(statement), deadline, nothing)

    def sample(self, x: Array, fx: Array, index: int = -1) -> Sample:
        """The evaluation of `fx` at `x`, which takes both arrays for its own."""
        norm = self.statement.norm
        x.flags.writeable = fx.flags.writeable = False
        residual, size = norm(fx - x), max(norm.envelope(x), norm.envelope(fx))
        if not residual + size < math.inf:
            return Sample(index, x, fx, math.inf, math.inf, x, math.inf)
        target = self.statement.region.pull_in(fx)
        move = residual if target is fx else norm(target - x)
        return Sample(index, x, fx, residual, size, target, move)

    def add(self, x: Array, fx: Array) -> Sample:
        sample = self.sample(x, fx, self.record.count)
        self.record.add(sample)
        old, new = (s.residual + self.accuracy.jitter(s) for s in (self.least, sample))
        if new < (old if sample.residual < self.least.residual else old / 16):
            self.least = sample
        return sample

    @property
    def revision(self) -> tuple[int, bool]:
        """Changes whenever the assumptions do, after which earlier bounds no longer stand."""
        return self.accuracy.revision, self.expansion is None

    @property
    def extent(self) -> float:
        """How far the run has come from its start."""
        return self.statement.norm(self.least.fx - self.statement.region.start)

    def distance(self, sample: Sample) -> float:
        """Banach's bound on the distance to the fixed point, rounded up; inf unless q < 1."""
        margin = 1 - self.statement.factor - self.accuracy.unit
        if margin <= 0 or not sample.finite:
            return math.inf
        rounding = 1e-13 + 64 * self.statement.norm.rounding
        error = self.accuracy.error(sample) + self.accuracy.hidden(sample)
        return (sample.residual + error) / margin * (1 + rounding)

    def beyond_region(self) -> bool:
        """Whether Banach's bound puts the fixed point outside the region."""
        statement, least = self.statement, self.least
        if not (statement.region.limited and statement.contracts):
            return False
        reach = statement.factor * self.distance(least) + self.accuracy.error(least)
        return statement.region.gap(least.fx) > statement.norm.stretch * reach
