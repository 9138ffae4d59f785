"""Anderson's (1965) acceleration: the step at which the latest secants expect the least residual.

It departs from the paper in that the secants are forgotten when they mislead, not by their age.
"""

import math

from cutplane.fixed_points.methods.descent import Descent
from cutplane.fixed_points.methods.secants import Secants
from cutplane.fixed_points.problem.norms import length
from cutplane.fixed_points.problem.record import NEAR_ROUNDING, Record
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# A residual this many times the secants' forecast shows that the older half of them is stale.
_MISMATCH, _FEWEST_KEPT = 2.0, 3

# Where 1 − q is above this, as in proximal steps on fair data, a few steps rebuild what is
# forgotten. Secants then go at the first sign of a kink, down to the last one.
_WELL_CONDITIONED = 1e-4

# In more variables than these, a localizer's O(n⁴) arithmetic a digit needs a q to justify it.
CHEAP_SIZE = 64

# A residual this many times the forecast suggests a kink.
_KINK = 1.1

# Where the residual does not change, each step is this much longer than the last, up to a limit.
_STRIDE_GROWTH, _LONGEST_STRIDE = 4.0, 1e14


class Anderson:
    """The model behind multisecant steps, with no safeguard but a trust radius.

    Attributes:
        last: The evaluation from which the next step starts.
        size: The length of its residual, which is what the steps minimize.
        affine: Whether every residual so far was about as the secants foretold.
        kinked: Whether any was even a little above that.
        gain: The largest ‖Δx‖/‖Δ(f(x) − x)‖ seen, which estimates error per unit of residual.
        short_memory: Whether plain steps must make headway, as q says or since cuts cost too much.
        stride: How many plain steps one stands for, where the residual does not change.
    """

    def __init__(self, record: Record, start: Sample) -> None:
        statement = self._statement = record.statement
        self._jitter, self._norm = record.accuracy.jitter, statement.norm
        self.secants, self.descent = Secants(statement.size), Descent(record, start)
        self._forecast = self._trust = math.inf
        self.affine, self.kinked, self.gain = True, False, 1.0
        margin = 1 - statement.factor
        headway = margin > _WELL_CONDITIONED if margin else statement.size > CHEAP_SIZE
        self.short_memory = headway and statement.norm.order == 2
        self.restart()

    def restart(self) -> None:
        """Forget the secants, and go on from the least residual."""
        self._move_to(self.descent.least)
        self.stride = 1.0
        self.secants.keep(0)

    @property
    def runaway(self) -> bool:
        """Whether the residual has stayed the same for as far as the steps can usefully go."""
        return self.stride == _LONGEST_STRIDE and not self._statement.contracts

    def learn(self, sample: Sample) -> None:
        """Take an evaluation. It need not be finite, or at the point suggested."""
        if sample.residual == math.inf:
            self.restart()
            self._trust = length(sample.x - self.last.target) / 4
            return
        self.descent.note(sample)
        before, earlier, error = self.last, self._step, self._jitter(sample)
        self._move_to(sample)
        self._trust *= 1.5
        self.kinked |= self.size > _KINK * self._forecast
        mismatch, fewest = (_KINK, 1) if self.short_memory else (_MISMATCH, _FEWEST_KEPT)
        if self.size > mismatch * self._forecast + error:
            self.affine = False
            self.secants.keep(max(self.secants.count // 2, fewest))
        self._forecast = math.inf
        if error < (scale := length(change := self._step - earlier)) < math.inf:
            self.secants.add(change, sample.target - before.target, scale)
            self.stride = 1.0
            if scale > NEAR_ROUNDING * error:
                self.gain = max(self.gain, self._norm(sample.x - before.x) / scale)
        elif sample.move > 2 * error:
            self.stride = min(_STRIDE_GROWTH * self.stride, _LONGEST_STRIDE)

    def suggest(self) -> Array:
        last = self.last
        correction, self._forecast = self.secants.correction(self._step, self._jitter(last))
        if self.stride > 1:
            correction -= (self.stride - 1) * (last.target - last.x)
        if not (distance := length(correction)) < math.inf:
            self.secants.keep(0)
            return last.target
        if distance > self._trust:
            correction *= self._trust / distance
        # The step combines images, so it keeps what f keeps, such as a mass. Clipping would not.
        if (share := self._statement.region.room(last.target, -correction)) < 1:
            correction, self._forecast = share * correction, math.inf
        return self._statement.region.pull_in(last.target - correction)

    def _move_to(self, sample: Sample) -> None:
        self.last, self._step = sample, self._norm.whiten(sample.target - sample.x)
        self.size = length(self._step)
