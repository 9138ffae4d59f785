"""The one record of the evaluations. Methods and provers read it, and the task writes it."""

import itertools
import math
from collections import deque
from enum import Enum, auto

import attrs
import numpy as np

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.search import Search
from cutplane.fixed_points.problem.accuracy import Accuracy
from cutplane.fixed_points.problem.sample import Sample
from cutplane.fixed_points.problem.statement import Statement
from cutplane.localizers.deflation import Deflating
from oracles.cut import Array

# The record holds this many numbers (64 MB), and at least a few evaluations however large.
_MOST_NUMBERS, _FEWEST_KEPT = 8_000_000, 3

# What an evaluation takes in memory besides its two vectors, counted in numbers.
_OVERHEAD = 60

# A residual within this many times the error of an evaluation may be all error.
NEAR_ROUNDING = 16


class Stability(Enum):
    """How plain iteration behaves near the answer, as far as the evaluations show."""

    ORDINARY = auto()
    REPELS = auto()
    CONTINUUM = auto()


@attrs.define(eq=False)
class Findings:
    """What the methods add to a result. No bound rests on it.

    Attributes:
        stability: None until it has been looked into.
        signs: In one variable, the latest evaluations at which f(x) − x points up and down.
        localizer, outer, radius: The latest localizer, and its outer ellipsoid and that one's
            radius in the problem's norm, as last measured.
    """

    stability: Stability | None = None
    signs: tuple[Sample, Sample] | None = None
    localizer: Deflating | None = None
    outer: Ellipsoid | None = None
    radius: float = math.inf


class Record:
    """The latest evaluations: all of them, unless they are very large or very many.

    Attributes:
        count: How many were added, forgotten ones included.
        tested: How many of those have been tested against the caller's statements.
        least: The one with the least residual, its error included. A search that rejects a fixed
            point sets this back to the evaluation from which it goes on.
        expansion: Without a q, the factor above 1 by which the map was seen to expand.
    """

    def __init__(self, statement: Statement) -> None:
        self.statement, self.accuracy, self.findings = statement, Accuracy(statement), Findings()
        self._norm, self._region = statement.norm, statement.region
        capacity = max(_MOST_NUMBERS // (2 * statement.size + _OVERHEAD), _FEWEST_KEPT)
        self._samples: deque[Sample] = deque(maxlen=capacity)
        start = statement.region.start
        self.least = self.last = Sample(-1, start, start, math.inf, 0.0, start, math.inf)
        self.count = self.tested = 0
        self.expansion: float | None = None

    def evaluate(self, x: Array) -> Search[Sample]:
        """Ask for f(x), and return the next evaluation, which a caller may have made elsewhere."""
        yield x
        return self.last

    def insist(self, x: Array, slack: float) -> Search[Sample]:
        """The same, but ask again until a point within `slack` of `x` is told."""
        while True:
            yield x
            if self._norm(self.last.x - x) <= slack:
                return self.last

    def sample(self, x: Array, fx: Array, number: int = -1) -> Sample:
        """`fx` as the value at `x` of some map. It takes both arrays for its own."""
        norm = self._norm
        x.setflags(write=False)
        fx.setflags(write=False)
        residual, size = norm(fx - x), max(norm.envelope(x), norm.envelope(fx))
        if not residual + size < math.inf:
            return Sample(number, x, fx, math.inf, math.inf, x, math.inf)
        target = self._region.pull_in(fx)
        move = residual if target is fx else norm(target - x)
        return Sample(number, x, fx, residual, size, target, move)

    def add(self, x: Array, answer: np.ndarray) -> None:
        """Take a value of f, in the precision in which it came."""
        self.accuracy.note_precision(answer)
        sample = self.last = self.sample(x, answer.astype(np.float64, copy=False), self.count)
        self._samples.append(sample)
        self.count += 1
        least, jitter = self.least, self.accuracy.jitter
        old, new = least.residual + jitter(least), sample.residual + jitter(sample)
        if new < (old if sample.residual < least.residual else old / 16):
            self.least = sample

    def latest(self, most: int) -> list[Sample]:
        """The finite ones among the last `most` evaluations, oldest first."""
        newest = itertools.islice(reversed(self._samples), most)
        return [sample for sample in newest if sample.residual < math.inf][::-1]

    @property
    def revision(self) -> tuple[int, bool]:
        """Changes whenever the assumptions do, after which earlier bounds no longer stand."""
        return self.accuracy.revision, self.expansion is None

    @property
    def extent(self) -> float:
        """How far the run has come from its start."""
        return self._norm(self.least.fx - self._region.start)

    def distance(self, sample: Sample) -> float:
        """Banach's bound on the distance to the fixed point, rounded up; inf unless q < 1."""
        accuracy = self.accuracy
        margin = 1 - self.statement.factor - accuracy.unit
        if margin <= 0:
            return math.inf
        error = accuracy.error(sample) + accuracy.hidden(sample)
        return self._norm.rounded_up((sample.residual + error) / margin)

    def meets_residual_tol(self) -> bool:
        wanted = self.statement.residual_tol
        return wanted is not None and self._norm.rounded_up(self.least.residual) <= wanted

    def at_rounding(self) -> bool:
        """Whether some residual is so small that it may be nothing but error."""
        least = self.least
        return least.residual <= NEAR_ROUNDING * least.x.size * self.accuracy.jitter(least)

    def beyond_region(self) -> bool:
        """Whether Banach's bound puts the fixed point outside the region."""
        statement, least = self.statement, self.least
        if least.target is least.fx or not statement.contracts:
            return False
        reach = statement.factor * self.distance(least) + self.accuracy.error(least)
        return statement.region.gap(least.fx) > statement.norm.stretch * reach
