"""Enters the answers of a function with subgradients in the record."""

import math
from typing import Any

import numpy as np

from cutplane._checks import EPS
from cutplane.engine.search import Ended
from cutplane.minimization.problem.convexity import compare
from cutplane.minimization.problem.record import HUGE, Best, Event, Kind, Record, short
from cutplane.minimization.problem.table import CEILING, SIZE, SOURCE, TILT, VALUE, describe
from cutplane.status import Status, Verdict
from oracles.cut import Array
from oracles.differences import ROUNDINGS
from oracles.evaluation import Evaluation, Pieces
from oracles.objective import as_one, epsilon, merged

_NO_SLOPES = np.zeros(0)


def usable(known: Record, value: float, x: Array) -> bool:
    """False where a `value` to minimize says that `x` is outside the function's domain."""
    if value <= -HUGE:
        message = f"fun returned {known.sense * value} at x = {short(x)}."
        raise Ended(Verdict(Status.NON_FINITE, message))
    return value < HUGE


def promote(known: Record, best: Best) -> None:
    """Make `best` the best point, and end the run if that has gone as far as a search does."""
    known.promote(best)
    if distance := known.domain.escape(best.x):
        message = (
            f"fun is still {'falling' if known.sense > 0 else 'rising'} {distance:.2g} from x0, "
            "where the search ends. That it is unbounded is not proved: pass radius or bounds to "
            "search farther."
        )
        raise Ended(Verdict(Status.UNBOUNDED, message))


class Answers:
    """The parts of a sum are merged into at most `groups`.

    Attributes:
        eps: The spacing of floats in the coarsest type that an answer has come in.
    """

    def __init__(self, known: Record, groups: int) -> None:
        self._known, self._groups, self._parts, self.eps = known, groups, 0, EPS

    def take(self, x: Array, answer: tuple[Any, Any] | Evaluation) -> None:
        if isinstance(answer, Evaluation):
            self._take_parts(x, answer)
            return
        known, (raw, slope) = self._known, answer
        value, eps = known.sense * float(raw), EPS
        if not usable(known, value, x) or slope is None:
            known.note(Event(Kind.MISS, x, value))
            return
        if self._parts != 1:
            self._count(1)
        if not (isinstance(raw, float) and slope.itemsize == 8):
            eps, slope = max(epsilon(raw), epsilon(slope)), slope.astype(np.float64)
        if not slope.dot(slope) < HUGE * HUGE:
            self._without_slope(x, value, eps, 0.0)
            return
        slope = slope if known.sense > 0 else -slope
        first = known.table.extend(1)
        points, slopes, info, parts, _ = known.table.buffers
        points[first], slopes[first], info[first], parts[first] = x, slope, value, 0
        info[first, SIZE] = 0.0
        self._enter(x, first, value, 0.0, eps, slope)

    def _take_parts(self, x: Array, answer: Evaluation) -> None:
        known, pieces = self._known, isinstance(answer, Pieces)
        eps = max(epsilon(answer.value), epsilon(answer.subgradient), EPS)
        values, slopes, errors, terms, primal = self._arrange(answer)
        value = float(values[0]) if pieces else math.fsum(values)
        error = float(errors[0] if pieces else errors.sum())
        if not usable(known, value, x):
            known.note(Event(Kind.MISS, x, value))
        elif not np.abs(slopes).max() < HUGE:
            self._without_slope(x, value, eps, error)
        else:
            ceilings = np.full(values.size, value + error) if pieces else values + errors
            first = self._write(x, values, slopes, ceilings, terms)
            if primal is not None:
                ids = range(known.table.next_id - values.size, known.table.next_id)
                known.table.primals[known.count] = (
                    dict(zip(ids, primal, strict=True)) if pieces else primal
                )
            self._enter(x, first, value, error, eps, slopes[0] if pieces else slopes.sum(axis=0))

    def _write(self, x: Array, values: Array, slopes: Array, ceilings: Array, terms: Array) -> int:
        table = self._known.table
        first = table.extend(values.size)
        table.points[first:], table.slopes[first:], info = x, slopes, table.info[first:]
        info[:, VALUE], info[:, CEILING], info[:, SIZE] = values, ceilings, terms
        table.parts[first:] = np.arange(values.size) if self._groups > 1 else 0
        return first

    def _enter(
        self, x: Array, first: int, value: float, error: float, eps: float, slope: Array
    ) -> None:
        """Complete the table's rows from `first` on, and test them."""
        known, table = self._known, self._known.table
        points, slopes, info, _, ids = table.buffers
        # A wild point's slopes would make all others look flat.
        tame = value <= known.first.value + abs(known.first.value)
        size = describe(
            *(points, slopes, info, ids, first, table.count, table.next_id, known.count),
            *(ROUNDINGS * eps, known.steepest if tame else _NO_SLOPES),
        )
        known.parts, rows = self._groups, table.count - first
        if rows > known.parts:  # the pieces of a maximum, the highest first
            size = float(info[first, SIZE])
        known.note(Event(Kind.VALUE, x, value, range(table.next_id - rows, table.next_id)))
        best, self.eps = known.improves(x, value, size, eps, error), max(self.eps, eps)
        # A far point that is better only by its rounding is not better.
        if best and best.value + best.rounding - known.best.rounding < known.best.value:
            own = info[first : table.count].copy() if known.parts > 1 else None
            promote(known, Best(x, best.value, best.rounding, best.size, slope, own))
        elif best:
            known.aim()
        compare(known, first)

    def _without_slope(self, x: Array, value: float, eps: float, error: float) -> None:
        self._known.note(Event(Kind.MISS, x, value))
        if best := self._known.improves(x, value, abs(value), eps, error):
            promote(self._known, best)

    def _count(self, parts: int, numbers: int = 0) -> int:
        """The number of groups. The first answer sets it, and a sum must keep its parts."""
        if not self._parts:
            self._parts, self._groups = parts, min(parts, self._groups)
            self._known.table.expect(self._groups, numbers)
            self._known.accuracy.divide(self._groups)
        if self._groups > 1 and parts != self._parts:
            raise ValueError(f"fun gave {self._parts} parts at first, and now gives {parts}")
        return self._groups

    def _arrange(self, answer: Evaluation) -> tuple[Array, Array, Array, Array, Any]:
        """The values, slopes and errors of the rows, the size of their terms, and the primal."""
        sense, primal = self._known.sense, answer.primal
        numbers = sum(map(np.size, primal)) if isinstance(primal, list) else np.size(primal)
        if not isinstance(answer, Pieces):
            groups = self._count(answer.value.size, numbers)
            arrays = answer.value, answer.subgradient, answer.error, np.abs(answer.value)
            values, slopes, errors, terms = (_merged(array, groups) for array in arrays)
            return sense * values, sense * slopes, errors, terms - np.abs(values), primal
        self._count(1, numbers)
        if sense < 0:  # concave only if one piece leads throughout, so the others say nothing
            answer = as_one(answer)
            primal = None if primal is None else [answer.primal]
        order = np.argsort(-answer.value, kind="stable")[: 2 * self._known.domain.size + 10]
        values, slopes = (
            sense * a[order].astype(float) for a in (answer.value, answer.subgradient)
        )
        errors = answer.error[order]
        errors[0] = max(errors[0], (answer.value + answer.error).max() - answer.value.max())
        return values, slopes, errors, np.zeros(order.size), primal and [primal[i] for i in order]

    def merge(self) -> None:
        """Treat the sum as one function from now on, and enter its evaluations again as such."""
        known, table = self._known, self._known.table
        old = [
            (table.points[i[0]].copy(), table.slopes[i], table.info[i])
            for i in table.whole(known.parts)
        ]
        primals, table.primals, table.count = table.primals, {}, 0
        known.best, known.parts, self._groups = known.best._replace(parts=None), 1, 1
        known.accuracy.divide(1)
        known.aim()
        for x, slopes, info in old:
            slope, (total,) = merged(slopes, 1), merged(info, 1)
            # The rounding of each part stays, though their slopes may cancel.
            terms = total[SIZE] - abs(total[VALUE]) - np.abs(slope) @ np.abs(x)
            first = self._write(x, total[[VALUE]], slope, total[[CEILING]], terms.clip(0))
            if (primal := primals.get(info[0, SOURCE])) is not None:
                table.primals[known.count] = primal
            error, eps = max(total[CEILING] - total[VALUE], 0.0), info[0, TILT] / ROUNDINGS
            self._enter(x, first, float(total[VALUE]), float(error), float(eps), slope[0])


def _merged(rows: np.ndarray, groups: int) -> Array:
    return rows.astype(np.float64) if len(rows) == groups else merged(rows, groups)
