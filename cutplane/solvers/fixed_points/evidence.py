"""The evaluations made, their accuracy, and the check of q against them."""

import math

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.solvers.fixed_points.norms import Norm
from oracles.cut import Array

# The record holds this many numbers (64 MB), and at least a few evaluations however large.
_MOST_NUMBERS, _FEWEST_KEPT = 8_000_000, 4

# An evaluation is compared at once with the latest ones that fit in this many numbers.
_COMPARED_NUMBERS, _FEWEST_COMPARED = 16_000, 4

# An excess over q of up to this many times the usual float64 error is taken for rounding.
_FORGIVEN = 1_000

# So is an excess that adds less than this share of tol to the bound. Without q, 1 − q is taken to
# be the second number.
_HARMLESS, _USUAL_MARGIN = 1e-2, 1e-3

_SINGLE_EPS = float(np.finfo(np.float32).eps)

# Points in favour of "f computes in float32 but returns float64" that settle it.
_SINGLE_VERDICT = 5


@attrs.define(eq=False)
class Sample:
    """One evaluation: ``residual = ‖fx − x‖``, and `size` is the larger norm of the two."""

    x: Array
    fx: Array
    residual: float
    size: float


class Accuracy:
    """How far a computed value of the map may be from the exact one.

    The error is at most ``floor + unit·(size + ‖x − x*‖)``: a map's own terms are as large as its
    fixed point, even where its value is small.
    """

    def __init__(
        self, x0: Array, norm: Norm, noise: float | None, tol: float, q: float | None
    ) -> None:
        # Dense products err by under 1 of these at n = 20, and by about 2.5 at n = 1,000.
        self._roundings = 3 + math.log2(x0.size) / 2
        self.finest = self.unit = self._roundings * EPS
        self.floor = norm.envelope(np.full(x0.size, (noise or 0.0) + math.ulp(0.0)))
        # Costs nothing, and keeps a search for a fixed point at 0 from chasing ever smaller errors.
        self.floor += tol * EPS / 16
        self.stated = noise is not None
        self._harmless = _HARMLESS * tol * (1 - q if q is not None else _USUAL_MARGIN)
        self._eps, self._votes, self._largest = EPS, 0.0, 0.0

    def error(self, sample: Sample) -> float:
        """The part of the error that does not depend on the distance to the fixed point."""
        return self.floor + self.unit * sample.size

    @property
    def undecided(self) -> bool:
        """Whether the answers so far hint at float32 without settling it."""
        return 0 < self._votes < _SINGLE_VERDICT and self._eps == EPS

    def forgive(self, excess: float, sample: Sample) -> bool:
        """Allow from now on for an `excess` over q, if rounding may explain it."""
        # Near a fixed point at 0, a map's terms may still be as large as its earlier values.
        allowed = _FORGIVEN * self.finest * (sample.size + min(self._largest, 1.0))
        if not self.stated:
            allowed += 4 * self.unit * sample.size - self.floor
        if excess > max(allowed, self._harmless - self.floor):
            single = self._roundings * _SINGLE_EPS
            if not (self.undecided and excess <= 2 * single * self._largest):
                return False
            self._votes, self.unit = _SINGLE_VERDICT, single
            return True
        self.floor += max(2 * excess, self.error(sample))
        return True

    def observe(self, sample: Sample, answer: np.ndarray) -> bool:
        """Note the precision of `answer`. True if that changes the errors of earlier ones."""
        self._largest = max(self._largest, sample.size)
        if self.stated:
            return False
        if answer.itemsize < 8:
            self._eps = max(self._eps, float(np.finfo(answer.dtype).eps))
        elif self._votes > -math.inf:
            self._votes += _single_precision_votes(sample.x, answer)
        hidden = _SINGLE_EPS if self._votes >= _SINGLE_VERDICT else 0.0
        before, self.unit = self.unit, self._roundings * max(self._eps, hidden)
        return self.unit != before


def _single_precision_votes(x: Array, answer: np.ndarray) -> float:
    """Evidence that `answer` was rounded to float32: its digits end just where those do."""
    single = answer.astype(np.float32)
    if (single != answer).any():
        return -math.inf
    if not (single.view(np.uint32) & 0xF).any():
        return 0
    # Exact arithmetic on short numbers passes through that length too, but for four steps at most.
    return 1 if (x.astype(np.float32) == x).all() else 4


class Record:
    """The latest evaluations: all of them, unless they are very large or very many."""

    def __init__(self, size: int, norm: Norm) -> None:
        self._norm = norm
        self._capacity = max(_MOST_NUMBERS // (2 * size + 2), _FEWEST_KEPT)
        self._compared = max(_COMPARED_NUMBERS // (2 * size + 30), _FEWEST_COMPARED)
        rows = min(64, self._capacity)
        self._pairs, self._scalars = np.empty((rows, 2, size)), np.empty((rows, 2))
        self.count = 0

    def add(self, sample: Sample) -> None:
        if self.count == len(self._pairs) < self._capacity:
            more = min(self.count, self._capacity - self.count)
            self._pairs = np.concatenate([self._pairs, self._pairs[:more]])
            self._scalars = np.concatenate([self._scalars, self._scalars[:more]])
        row = self.count % self._capacity
        self._pairs[row, 0], self._pairs[row, 1] = sample.x, sample.fx
        self._scalars[row] = sample.residual, sample.size
        self.count += 1

    def latest(self, most: int) -> list[Sample]:
        """Up to `most` evaluations, oldest first. They are valid until the next `add`."""
        first = max(self.count - min(most, self._capacity), 0)
        rows = (index % self._capacity for index in range(first, self.count))
        return [Sample(*self._pairs[row], *self._scalars[row].tolist()) for row in rows]

    def worst_pair(
        self, sample: Sample, q: float, unit: float, *, everything: bool
    ) -> tuple[float, float]:
        """The most that ‖Δf‖ exceeds q‖Δx‖ plus `unit` of the other's size, and ‖Δf‖/‖Δx‖ there.

        `sample` is paired with the recent evaluations, or with `everything` kept.
        """
        stop = (self.count - 1) % self._capacity + 1 if self.count else 0
        start = max(stop - self._compared, 0)
        if everything or self._capacity <= self._compared:
            start, stop = 0, min(self.count, self._capacity)
        worst = -math.inf, 0.0
        block = self._compared if self._capacity > _FEWEST_KEPT else 1
        for first in range(start, stop, block):
            rows = slice(first, min(first + block, stop))
            moves = self._norm.of_rows(self._pairs[rows, 0] - sample.x)
            changes = self._norm.of_rows(self._pairs[rows, 1] - sample.fx)
            excess = changes - q * moves - unit * self._scalars[rows, 1]
            i = excess.argmax()
            worst = max(worst, (float(excess[i]), float(changes[i] / moves[i])))
        return worst
