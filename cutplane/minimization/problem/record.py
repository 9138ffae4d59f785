"""The one record of a convex problem's evaluations. Steps and provers read it, and only that."""

import math
from collections import deque
from enum import Enum, auto
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.minimization.problem.accuracy import Accuracy, AnswerError, grain, is_round
from cutplane.minimization.problem.domain import Domain
from cutplane.minimization.problem.kernels import describe, excesses
from cutplane.minimization.problem.table import (
    CEILING,
    CONSTRAINT,
    OFFSET,
    ROUNDING,
    SIZE,
    SOURCE,
    TILT,
    VALUE,
    Differences,
    Table,
)
from cutplane.numerics.deadline import Deadline
from cutplane.status import Status, Verdict
from oracles.cut import Array
from oracles.differences import ROUNDINGS

# Beyond this a number is as good as infinite: its square would overflow.
HUGE = 1e140

# A contradiction of convexity is noise up to this share of the values at hand or of the first.
_SMALL, _SMALL_BESIDE_FIRST = 1e-2, 1e-3

# An evaluation is compared at once with the latest rows that fit in this many numbers.
_COMPARED_NUMBERS = 40_000

# Terms that cancel inside the function may be this many times larger than its first answer shows.
_HIDDEN = 1e3

# Points whose entries agree to this share have terms of the same size. Noise that grows with the
# terms is taken to be the same within the second share.
_BESIDE, _NEAR = 1e-9, 1e-4


class Kind(Enum):
    VALUE = auto()  # a finite value, with rows unless there was no usable slope
    CUT = auto()  # rejected by a constraint or by the function, with rows
    KNOWN = auto()  # rejected by the bounds, the radius or a linear constraint
    MISS = auto()  # outside the function's domain, with no cut


class Event(NamedTuple):
    """What came of one point. `values` has that of each part."""

    kind: Kind
    x: Array
    value: float = math.inf
    values: Array = np.zeros(0)
    rows: range = range(0)


class Best(NamedTuple):
    """The best point. Its `value` includes a stated error, and `rounding` and `size` are totals."""

    x: Array
    value: float = math.inf
    rounding: float = 0.0
    size: float = 0.0
    slope: Array | None = None
    ceilings: Array | None = None


class Record:
    """All is for the function to minimize, which is `sense` times the caller's.

    Attributes:
        parts: The number of parts with a model of their own; 0 until there is a tangent.
        lowest: The least value as it was computed, before any stated error.
        steepest: The largest slope seen in each coordinate.
        goal, allowed: The gap aimed at, and the one that is still a success.
        target: How near the tangents must come to `lowest` for the gap to meet `goal`.
    """

    def __init__(self, domain: Domain, tol: float, noise: float | None, deadline: Deadline):
        self.domain, self.tol, self.deadline = domain, tol, deadline
        self.table, self.accuracy = Table(domain.size), Accuracy(noise)
        self.best, self.lowest = Best(domain.x0), math.inf
        self.parts = self.count = 0
        self.steepest = np.zeros(domain.size)
        self.goal = self.allowed = self.target = tol
        self._events: deque[Event] = deque(maxlen=min(self.table.capacity, 2048))
        self._first: Best | None = None
        self._largest = 0.0

    def since(self, count: int) -> list[Event]:
        """The events after the first `count`, as far as they are remembered."""
        return list(islice(reversed(self._events), self.count - count))[::-1]

    def note(self, event: Event) -> None:
        self._events.append(event)
        self.count += 1

    def errors(self, rows: Any) -> Array:
        """The error assumed of the values of some rows."""
        info, parts = self.table.info[rows], self.table.parts[rows]
        return info[..., ROUNDING] + (parts >= 0) * self.accuracy.errors(parts, info[..., SIZE])

    @property
    def best_error(self) -> float:
        accuracy, best = self.accuracy, self.best
        noise = accuracy.stated + accuracy.relative * best.size
        return best.rounding + noise + (accuracy.absolute.sum() if accuracy.revision else 0.0)

    @property
    def doubt(self) -> float:
        """The part of any gap that the errors of the values alone account for."""
        return 2 * self.best_error + self.best.value - self.lowest

    @property
    def hidden(self) -> float:
        return _HIDDEN * self._first.rounding if self._first else 0.0

    def take(
        self,
        x: Array,
        value: float,
        size: float,
        eps: float,
        error: float = 0.0,
        *,
        compare: bool = True,
        **more: Any,
    ) -> None:
        """Note a finite value at a feasible point, which may be worse by a stated `error`.

        It becomes the best if it is, or if the caller has seen to that and does not `compare`.
        """
        best = self.best
        # A small subgradient at a kink hides the terms that its neighbour showed.
        alike = size < best.size and abs(value - self.lowest) <= _BESIDE * best.size
        if alike and np.allclose(x, best.x, rtol=_BESIDE, atol=0):
            size = best.size
        candidate = Best(x, float(value + error), ROUNDINGS * eps * size, size, **more)
        self._first, self.lowest = self._first or candidate, min(self.lowest, float(value))
        self._largest = max(self._largest, abs(value))
        # A far point that is better only by its rounding is not better.
        if (
            not compare
            or candidate.value + max(candidate.rounding - best.rounding, 0.0) < best.value
        ):
            self.best = candidate
        self._aim()

    def _aim(self) -> None:
        value, scale = abs(self.best.value), min(1.0, self._largest)
        scale = scale or float(not self.steepest.any())  # zeros alone show no scale
        self.goal = self.tol * max(value, scale)
        self.allowed = self.tol * max(value, 1.0)
        self.target = max(0.97 * self.goal - self.doubt, self.goal / 10, 8 * self.best.rounding)

    def add_tangents(
        self,
        x: Array,
        values: Array,
        slopes: Array,
        errors: Array,
        terms: Array,
        eps: float,
        *,
        pieces: bool,
    ) -> None:
        """Take the tangents of the parts of a sum, or with `pieces` those of a maximum.

        `terms` is the size of any that cancelled when parts were merged.
        """
        k, info = values.size, np.empty((values.size, 7))
        describe(x, slopes, values, errors, terms, ROUNDINGS * eps, info, self.steepest)
        info[:, SOURCE] = self.count
        parts: np.ndarray | int = 0
        if pieces or k == 1:
            top = 0
            if k > 1:
                top, info[:, CEILING] = int(values.argmax()), info[:, CEILING].max()
            leading, slope, row = slice(top, top + 1), slopes[top], info[top].tolist()
            value, size, error = row[VALUE], row[SIZE], row[CEILING] - row[VALUE]
        else:
            leading, parts = slice(0, k), np.arange(k)
            value, slope, size = math.fsum(values), slopes.sum(axis=0), float(info[:, SIZE].sum())
            error = float(errors.sum())
        if not self.parts:
            self.parts = info[leading].shape[0]
            self.accuracy.absolute = np.full(self.parts, self.accuracy.absolute[0] / self.parts)
        self.take(x, value, size, eps, error=error, slope=slope, ceilings=info[leading, CEILING])
        rows = self.table.add(x, slopes, info, parts)
        self._compare(rows, leading.start)
        self.note(Event(Kind.VALUE, x, value, values[leading], rows))

    def add_row(
        self,
        x: Array,
        value: float,
        slope: Array,
        size: float,
        eps: float,
        noise: float = 0.0,
        part: int = CONSTRAINT,
        differences: Differences | None = None,
    ) -> None:
        """Take one tangent of a constraint, or one from differences, unless it overflows."""
        if not size + np.abs(slope).max() < HUGE:
            return
        ceiling, unit = math.inf if part == CONSTRAINT else value, ROUNDINGS * eps
        tilt = 0.0 if differences else unit
        info = [value, value - slope @ x, size, noise + unit * size, tilt, ceiling, self.count]
        rows = self.table.add(x, slope[None], np.array([info]), part)
        if differences:
            self.table.differences[rows[0]] = differences
        if part != CONSTRAINT:
            self.parts = 1
            np.maximum(self.steepest, np.abs(slope), out=self.steepest)
            self._compare(rows, 0)

    def _compare(self, rows: range, leading: int) -> None:
        """Test new rows against the latest others, both ways. The first part's is `leading`."""
        table, new = self.table, self.table.count - len(rows)
        first = max(new - max(_COMPARED_NUMBERS // self.domain.size, 2 * len(rows), 8), 0)
        points, info, found = table.points, table.info, np.empty((2, new - first))
        if not excesses(points, table.slopes, info, table.parts, first, new + leading, found) > 0:
            return
        for way, excess in enumerate(found):
            for old in (first + i for i in _worst(excess)):
                own = new + leading + table.parts[old]
                row, at = (own, old) if way else (old, own)
                self._weigh(row, points[at], *info[at, [CEILING, ROUNDING, SIZE]])

    def _weigh(self, row: int, x: Array, ceiling: float, rounding: float, size: float) -> None:
        """Compare a tangent with the value at `x`, with care."""
        table, info, part = self.table, self.table.info[row], int(self.table.parts[row])
        move, slope, error = x - table.points[row], table.slopes[row], float(self.errors(row))
        tilted = 8 * (info[TILT] + EPS) * np.abs(slope) @ np.abs(move)
        if found := table.differences.get(table.ids[row]):
            tilted += (found.bends + 2 * error) @ np.abs(found.levers @ move)
        excess = info[VALUE] - ceiling + slope @ move - tilted - error - rounding
        size, there = max(size, info[SIZE]), float(self.accuracy.errors(part, size))
        if excess > there:
            self.contradict(excess + error, size, ceiling, (x, table.points[row]), part)

    def contradict(
        self, excess: float, size: float, value: float, where: tuple[Array, ...], part: int = 0
    ) -> None:
        """Take an `excess` over convexity as noise if it is small, and otherwise end the run."""
        first = abs(self._first.value) if self._first else 0.0
        small = max(_SMALL * max(abs(value), abs(self.best.value)), _SMALL_BESIDE_FIRST * first)
        known = 4 * float(self.accuracy.errors(part, size)) + 4 * self.accuracy.stated
        if excess > max(small, 1e-5 * size, self.tol / 10, self.hidden, known):
            points = " and ".join(f"x = {short(x)}" for x in where)
            message = (
                f"fun is not {{shape}}, or its subgradient is wrong: at {points}, a tangent passes "
                f"a value by {excess:.3g}. Check the subgradient; if the values are inexact, pass "
                "noise=."
            )
            raise AnswerError(Verdict(Status.ASSUMPTION_VIOLATED, message))
        if excess > 2 * self.accuracy.stated or self.parts == 1:
            self.allow(3 * excess, size, part)

    def allow(self, error: float, size: float = 0.0, part: int = 0) -> None:
        if error > 2 * ROUNDINGS * EPS * size:
            self.accuracy.allow(error, size, part)
            self._aim()

    def review(self) -> None:
        """Before a proof: test every row against the best value, and look for hidden errors."""
        best, table = self.best, self.table
        ceilings = np.array([best.value]) if self.parts == 1 else best.ceilings
        if ceilings is not None:
            limits = np.append(ceilings, np.inf)[table.parts]
            heights = table.slopes @ best.x + table.info[:, OFFSET] - table.info[:, ROUNDING]
            for row in _worst(heights - limits):
                self._weigh(row, best.x, limits[row], best.rounding, best.size)
        if self.parts == 1 and self.accuracy.relative:
            near = np.linalg.norm(table.points - best.x, axis=1) <= _NEAR * np.linalg.norm(best.x)
            size = table.info[near & (table.parts == 0), SIZE].max(initial=0.0)
            if size > 2 * best.size:
                self.allow(min(self.accuracy.relative * size, self.accuracy.largest))
        if self.parts == 1 and not self.accuracy.is_stated:
            rows = np.flatnonzero(table.info[:, VALUE] == table.info[:, CEILING])
            rows = rows[np.unique(table.info[rows, VALUE], return_index=True)[1][:12]]
            values = [float(table.info[i, VALUE]) for i in rows if not is_round(table.points[i])]
            if (error := grain(values, self.hidden)) > best.rounding:
                self.allow(error)


def _worst(entries: Array) -> list[int]:
    """The few entries that are most above 0."""
    above = np.flatnonzero(entries > 0)
    return above[np.argsort(-entries[above])[:3]].tolist()


def short(x: Array) -> str:
    return np.array2string(x, precision=6, threshold=6, max_line_width=200)
