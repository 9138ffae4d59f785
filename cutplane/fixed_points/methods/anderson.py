"""Anderson's (1965) acceleration: the step at which the latest secants expect the least residual.

It departs from the paper in that the secants are forgotten when they mislead, not by their age.
"""

import math

from cutplane.fixed_points.methods.descent import NEAR_ROUNDING
from cutplane.fixed_points.methods.rule import Rule
from cutplane.fixed_points.methods.secants import Secants
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# A residual this many times the secants' forecast shows that the older half of them is stale.
_MISMATCH, _FEWEST_KEPT = 2.0, 3

# Where 1 − q is above this, as in proximal steps on fair data, a few steps rebuild what is
# forgotten. Secants then go at the first sign of a kink, down to the last one.
_BRISK = 1e-4

# In more variables than these, a localizer's O(n⁴) arithmetic a digit needs a q to justify it.
CHEAP_SIZE = 64

# A residual this many times the forecast suggests a kink.
_KINK = 1.1

# Where the residual does not change, each step is this much longer than the last, up to a limit.
_STRIDE_GROWTH, _LONGEST_STRIDE = 4.0, 1e14


class Anderson(Rule):
    """Multisecant steps, with no safeguard but a trust radius.

    Attributes:
        last: The evaluation from which the next step starts.
        size: The length of its residual, which is what the steps minimize.
        affine: Whether every residual so far was about as the secants foretold.
        kinked: Whether any was even a little above that.
        gain: The largest ‖Δx‖/‖Δ(f(x) − x)‖ seen, which estimates error per unit of residual.
        brisk: Whether plain steps must make headway, because q says so or cuts are too costly.
        stride: How many plain steps one stands for, where the residual does not change.
    """

    def __init__(self, known: Knowledge, start: Sample) -> None:
        super().__init__(known)
        self.secants = Secants(self._statement.size)
        self._forecast = self._trust = math.inf
        self.affine, self.kinked, self.gain = True, False, 1.0
        statement = self._statement
        brisk = (
            1 - statement.factor > _BRISK if statement.contracts else statement.size > CHEAP_SIZE
        )
        self.brisk = brisk and statement.norm.order == 2
        self.restart(start)

    def restart(self, start: Sample) -> None:
        """Forget the secants, and go on from `start`."""
        self._move_to(start)
        self.stride = 1.0
        self.secants.keep(0)

    @property
    def runaway(self) -> bool:
        """Whether the residual has stayed the same for as far as the steps can usefully go."""
        return self.stride == _LONGEST_STRIDE and not self._statement.contracts

    def learn(self, sample: Sample) -> None:
        if not sample.finite:
            self._trust = length(sample.x - self.last.target) / 4
            return
        before, earlier = self.last, self._step
        self._move_to(sample)
        self._trust *= 1.5
        self.kinked |= self.size > _KINK * self._forecast
        mismatch, fewest = (_KINK, 1) if self.brisk else (_MISMATCH, _FEWEST_KEPT)
        if self.size > mismatch * self._forecast + self._known.accuracy.jitter(sample):
            self.affine = False
            self.secants.keep(max(self.secants.count // 2, fewest))
        self._forecast = math.inf
        self._add_secant(before, self._step - earlier)

    def suggest(self) -> Array:
        x, target = self.last.x, self.last.target
        correction, self._forecast = self.secants.correction(
            self._step, self._known.accuracy.jitter(self.last)
        )
        point = target - correction
        if self.stride > 1:
            point += (self.stride - 1) * (target - x)
        if not (distance := length(point - target)) < math.inf:
            self.secants.keep(0)
            return target
        if distance > self._trust:
            point = target + self._trust / distance * (point - target)
        return self._statement.region.pull_in(point)

    def _move_to(self, sample: Sample) -> None:
        self.last, self._step = sample, self._statement.norm.whiten(sample.target - sample.x)
        self.size = length(self._step)

    def _add_secant(self, before: Sample, change: Array) -> None:
        sample, scale = self.last, length(change)
        error = self._known.accuracy.jitter(sample)
        if error < scale < math.inf:
            self.secants.add(change, sample.target - before.target, scale)
            self.stride = 1.0
            if scale > NEAR_ROUNDING * error:
                self.gain = max(self.gain, self._statement.norm(sample.x - before.x) / scale)
        elif sample.move > 2 * error:
            self.stride = min(_STRIDE_GROWTH * self.stride, _LONGEST_STRIDE)
