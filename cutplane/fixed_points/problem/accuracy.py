"""How far a computed value of the map may be from the exact one."""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.fixed_points.problem.norms import largest
from cutplane.fixed_points.problem.sample import Sample
from cutplane.fixed_points.problem.statement import Statement

# Noise is estimated from a handful of numbers. This many times the estimate is assumed, as far as
# the goal leaves room for it.
_AMPLE = 100.0

# Stands for 1 − q where there is no q below 1.
_USUAL_MARGIN = 1e-2

_SINGLE_EPS, _LAST_BITS = float(np.finfo(np.float32).eps), 0xF


class Accuracy:
    """A few roundings of the values, plus the noise that was stated or has been seen.

    Attributes:
        unit: The rounding error, as a share of the values.
        measured: Whether the noise was stated or has been measured.
        seen: The error that is assumed on top of the others because the evaluations showed it.
        revision: Counts the changes.
    """

    def __init__(self, statement: Statement) -> None:
        self._statement = statement
        # Dense products err by under 1 of these at n = 20, and by about 2.5 at n = 1,000.
        self._roundings = 3 + math.log2(statement.size) / 2
        self.unit = self._roundings * EPS
        self._entry = (statement.noise or 0.0) + math.ulp(0.0)
        self._floor = math.nextafter(statement.diagonal * self._entry, math.inf)
        # Costs nothing, and keeps a search for a fixed point at 0 from chasing ever smaller errors.
        self._floor += (statement.residual_tol or statement.tol) * EPS / 16
        self.measured = statement.noise is not None
        self.seen = self._jitter = 0.0
        self._eps, self._all_fit, self._some_fill = EPS, not self.measured, False
        self.revision = 0

    def error(self, sample: Sample, distance: float = 0.0) -> float:
        """The δ that proofs assume, if the fixed point is about `distance` away.

        A map's own terms are as large as its fixed point, even where its value is small.
        """
        return self._floor + self.seen + self.unit * (sample.size + distance)

    def hidden(self, sample: Sample) -> float:
        """A further error that Banach's bound can afford to assume, unless `noise` was stated.

        An inner solver that starts from x misses by a share of its step, and does so smoothly.
        """
        return sample.residual if self._statement.noise is None else 0.0

    def entry_error(self, sample: Sample) -> float:
        """The δ for each entry of the value."""
        size = max(largest(sample.x), largest(sample.fx))
        return self._entry + self.seen * self._statement.norm.largest_entry + self.unit * size

    def jitter(self, sample: Sample) -> float:
        """The likely error, without the margin that proofs add. Steps go by this."""
        return self._floor + self._jitter + self.unit * sample.size

    def note_precision(self, answer: np.ndarray) -> None:
        """Take a value of the map in the type in which it came.

        Values count as float32 while all fit in one and some fill it, whatever their type.
        """
        if self._statement.noise or not (self._all_fit or answer.itemsize < 8):
            return
        self._eps = max(self._eps, float(np.finfo(answer.dtype).eps))
        if self._all_fit and largest(answer) < math.inf:
            single = answer.astype(np.float32)
            self._all_fit = not np.count_nonzero(single != answer)
            self._some_fill |= bool(np.count_nonzero(single.view(np.uint32) & _LAST_BITS))
        hidden = _SINGLE_EPS if self._all_fit and self._some_fill else 0.0
        before, self.unit = self.unit, self._roundings * max(self._eps, hidden)
        self.revision += self.unit != before

    def note_measurement(self, near: Sample, deviation: float, factor: float) -> None:
        """Take the noise's standard `deviation`, of which `factor` times is a safe bound."""
        self.measured = True
        if (surprise := 3 * deviation / self.jitter(near)) > 1:
            self._jitter = 2 * deviation
            self.allow(near, deviation, min(factor, 3 * surprise))

    def allow(self, near: Sample, deviation: float, factor: float) -> None:
        """Assume from now on an error of at least `factor` times `deviation`."""
        self.seen = max(self.seen, factor * deviation, min(_AMPLE * deviation, self.room(near)))
        self.revision += 1

    def room(self, near: Sample) -> float:
        """An error that would still let the goal be reached with ease."""
        statement = self._statement
        return statement.goal(near.x) * ((1 - statement.factor) or _USUAL_MARGIN) / 4
