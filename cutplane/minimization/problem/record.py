"""The one record of a convex problem's evaluations. Methods and the prover read it."""

import math
from collections import deque
from enum import Enum, auto
from itertools import islice
from typing import Any, NamedTuple

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.minimization.problem.accuracy import Accuracy
from cutplane.minimization.problem.cuts import Rows
from cutplane.minimization.problem.domain import Domain
from cutplane.minimization.problem.table import ROUNDING, SIZE, Table
from cutplane.numerics.deadline import Deadline
from oracles.cut import Array
from oracles.differences import ROUNDINGS

# Beyond this a number is as good as infinite: its square would overflow.
HUGE = 1e140

# Terms that cancel inside the function may be this many times larger than its first answer shows.
_HIDDEN = 1e3

# Points whose entries agree to this share have terms of the same size.
_BESIDE = 1e-9

_NONE = np.zeros(0)


class Kind(Enum):
    VALUE = auto()  # a finite value, with rows of the table unless there was no usable slope
    CUT = auto()  # rejected by a constraint or by the function, with cuts as its rows
    KNOWN = auto()  # rejected by the bounds, the radius or a linear constraint
    MISS = auto()  # outside the function's domain, with no cut


class Event(NamedTuple):
    """What came of one point. The highest piece of a maximum is the first of its `rows`."""

    kind: Kind
    x: Array
    value: float = math.inf
    rows: range = range(0)

    @property
    def has_tangent(self) -> bool:
        return self.kind is Kind.VALUE and bool(self.rows)


class Best(NamedTuple):
    """The best point. Its `value` includes a stated error, and `rounding` and `size` are totals.

    `parts` has the rows of `Table.info` for the parts of a sum.
    """

    x: Array
    value: float = math.inf
    rounding: float = 0.0
    size: float = 0.0
    slope: Array | None = None
    parts: Array | None = None


class Hint(NamedTuple):
    """A method's weights for a bound, by the ids of tangents and of rows. Nothing trusts them.

    Attributes:
        gap: The method's own estimate of the gap near the best point.
        closing: Whether it believes that the run can end, and so asks for a proof.
    """

    gap: float = math.inf
    closing: bool = False
    ids: np.ndarray = np.zeros(0, np.int64)
    weights: Array = _NONE
    row_ids: np.ndarray = np.zeros(0, np.int64)
    multipliers: Array = _NONE


@attrs.define
class Progress:
    """What the methods have reached. No bound depends on it.

    Attributes:
        step: The length of the last step, from which another method may go on; or 0.
        ellipsoid: A localizer's, which holds the best points. It is in the domain's `coordinates`.
        radius: That of the ball around x0 which has been searched.
        guessed: Whether the localizer holds guesses at the edge of the function's domain.
    """

    step: float = 0.0
    ellipsoid: Ellipsoid | None = None
    radius: float = 0.0
    restarts: int = 0
    guessed: bool = False


class Record:
    """All is for the function to minimize, which is `sense` times the caller's.

    Attributes:
        table, rows: The objective's tangents, and the rows of the feasible set.
        parts: The number of parts with a model of their own; 0 until there is a tangent.
        missed: The first point that was outside the function's domain.
        first: The first value that was found.
        lowest: The least value as it was computed, before any stated error.
        steepest: The largest slope in each coordinate, at points not much worse than the first.
        error: How far the best value may be off.
        goal, allowed: The gap aimed at, and the one that is still a success.
        target: How near the tangents must come to `lowest` for the gap to meet `goal`.
    """

    def __init__(
        self, domain: Domain, sense: int, tol: float, noise: float | None, deadline: Deadline
    ) -> None:
        self.domain, self.sense, self.tol, self.deadline = domain, sense, tol, deadline
        self.table, self.rows = Table(domain.size), Rows(domain.linear, domain.size)
        self.accuracy, self.progress = Accuracy(noise), Progress()
        self.best = self.first = Best(domain.x0)
        self.parts = self.count = 0
        self.missed: Event | None = None
        self.steepest = np.zeros(domain.size)
        self.lowest, self.error, self._scale = math.inf, 0.0, 0.0
        self.goal = self.allowed = self.target = tol
        self._events: deque[Event] = deque(maxlen=min(self.table.capacity, 2048))

    def note(self, event: Event) -> None:
        self._events.append(event)
        if event.kind is Kind.MISS and self.missed is None:
            self.missed = event
        self.count += 1

    def since(self, count: int) -> list[Event]:
        """The events after the first `count`, as far as they are remembered."""
        if self.count == count + 1:
            return [self._events[-1]]
        return list(islice(reversed(self._events), self.count - count))[::-1]

    def errors(self, rows: Any) -> Array:
        """The error assumed of the values of some rows of the table."""
        info = self.table.info[rows]
        return info[..., ROUNDING] + self.accuracy.errors(self.table.parts[rows], info[..., SIZE])

    @property
    def doubt(self) -> float:
        """The part of any gap that the errors of the values alone account for."""
        return 2 * self.error + self.best.value - self.lowest

    @property
    def hidden(self) -> float:
        """The most rounding that terms which cancel inside the function are believed to carry."""
        return _HIDDEN * self.first.rounding

    def improves(
        self, x: Array, value: float, size: float, eps: float, error: float
    ) -> Best | None:
        """Note a finite value at a feasible point, which may be worse by a stated `error`.

        Returns the point as a candidate if it is better than the best.
        """
        best, before = self.best, self.lowest
        if value < before or self._scale < 1:
            self.lowest, self._scale = min(before, value), min(max(self._scale, abs(value)), 1.0)
            if not value + error < best.value:
                self.aim()
        if not value + error < best.value:
            return None
        # A small subgradient at a kink hides the terms that its neighbour showed.
        alike = size < best.size and abs(value - before) <= _BESIDE * best.size
        if alike and (np.abs(x - best.x) <= _BESIDE * np.abs(best.x)).all():
            size = best.size
        return Best(x, value + error, ROUNDINGS * eps * size, size)

    def promote(self, best: Best) -> None:
        self.best = best
        if self.first.value == math.inf:
            self.first = best
        self.aim()

    def allow(self, error: float, size: float = 0.0, part: int = 0) -> None:
        """Assume from now on this `error` in a part's value whose terms have this `size`."""
        if error > 2 * ROUNDINGS * EPS * size:
            self.accuracy.allow(error, size, part)
            self.aim()

    def aim(self) -> None:
        """Set the error, the goal and the target for the best point."""
        best, accuracy = self.best, self.accuracy
        self.error = best.rounding + accuracy.stated
        if accuracy.revision:
            sizes = best.size if best.parts is None else best.parts[:, SIZE]
            self.error += float((accuracy.absolute + accuracy.relative * sizes).sum())
        scale = self._scale or float(not self.steepest.any())  # zeros alone show no scale
        self.goal = self.tol * max(abs(best.value), scale)
        self.allowed = self.tol * max(abs(best.value), 1.0)
        self.target = max(0.97 * self.goal - self.doubt, self.goal / 10, 8 * best.rounding)


def short(x: Array) -> str:
    return np.array2string(x, precision=6, threshold=6, max_line_width=200)
