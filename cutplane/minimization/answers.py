"""Enters the answers of `fun` in the record."""

from typing import Any

import numpy as np

from cutplane._checks import EPS
from cutplane.minimization.problem.accuracy import AnswerError
from cutplane.minimization.problem.record import HUGE, Event, Kind, Record, short
from cutplane.status import Status, Verdict
from oracles.cut import Array
from oracles.evaluation import Evaluation, Pieces
from oracles.objective import as_one, epsilon, merged

_NO_ERROR = np.zeros(1)


def usable(value: float, x: Array, sense: int) -> bool:
    """False where a `value` to minimize says that `x` is outside the function's domain."""
    if value <= -HUGE:
        message = f"fun returned {sense * value} at x = {short(x)}."
        raise AnswerError(Verdict(Status.NON_FINITE, message))
    return value < HUGE


class Answers:
    """For a function with subgradients. The parts of a sum are merged into at most `groups`."""

    def __init__(self, known: Record, sense: int, groups: int) -> None:
        self._known, self._sense, self._groups = known, sense, groups
        self._parts = 0

    def take(
        self, x: Array, answer: tuple[float | np.floating, np.ndarray | None] | Evaluation
    ) -> None:
        known, pieces, primal = self._known, isinstance(answer, Pieces), None
        terms = _NO_ERROR
        if isinstance(answer, Evaluation):
            eps = max(epsilon(answer.value), epsilon(answer.subgradient), EPS)
            values, slopes, errors, terms, primal = self._arrange(answer)
            value = float(values.max() if pieces else values.sum())
        else:
            raw, slope = answer
            value = self._sense * float(raw)
            if slope is None or not usable(value, x, self._sense):
                usable(value, x, self._sense)
                known.note(Event(Kind.MISS, x, value))
                return
            self._count(1)
            double = isinstance(raw, float) and slope.itemsize == 8
            eps = EPS if double else max(epsilon(raw), epsilon(slope))
            slopes = np.multiply(slope[None], self._sense, dtype=np.float64)
            values, errors = np.array([value]), _NO_ERROR
        if not usable(value, x, self._sense):
            known.note(Event(Kind.MISS, x, value))
        elif not np.abs(slopes).max() < HUGE:
            known.take(x, value, abs(value), eps, error=float(errors.sum()))
            known.note(Event(Kind.MISS, x, value))
        else:
            source, rows = (
                known.count,
                range(known.table.next_id, known.table.next_id + values.size),
            )
            if primal is not None:
                known.table.primals[source] = (
                    dict(zip(rows, primal, strict=True)) if pieces else primal
                )
            known.add_tangents(x, values, slopes, errors, terms, eps, pieces=pieces)

    def _count(self, parts: int, numbers: int = 0) -> int:
        """The number of groups. The first answer sets it, and a sum must keep its parts."""
        if not self._parts:
            self._parts, self._groups = parts, min(parts, self._groups)
            self._known.table.expect(self._groups, numbers)
        if self._groups > 1 and parts != self._parts:
            raise ValueError(f"fun gave {self._parts} parts at first, and now gives {parts}")
        return self._groups

    def _arrange(self, answer: Evaluation) -> tuple[Array, Array, Array, Array, Any]:
        """The values, slopes and errors of the rows, the size of their terms, and the primal."""
        sense, primal = self._sense, answer.primal
        numbers = (
            sum(np.size(each) for each in primal) if isinstance(primal, list) else np.size(primal)
        )
        if isinstance(answer, Pieces):
            self._count(1, numbers)
            if sense < 0:  # concave only if one piece leads throughout, so the others say nothing
                answer = as_one(answer)
                primal = None if primal is None else [answer.primal]
            order = np.argsort(-answer.value, kind="stable")[: 2 * self._known.domain.size + 10]
            values, slopes = (
                sense * a[order].astype(np.float64) for a in (answer.value, answer.subgradient)
            )
            errors = answer.error[order]
            errors[0] = max(errors[0], (answer.value + answer.error).max() - answer.value.max())
            return (
                values,
                slopes,
                errors,
                np.zeros(order.size),
                primal and [primal[i] for i in order],
            )
        groups = self._count(answer.value.size, numbers)
        arrays = answer.value, answer.subgradient, answer.error, np.abs(answer.value)
        values, slopes, errors, terms = (merged(array, groups) for array in arrays)
        return sense * values, sense * slopes, errors, terms - np.abs(values), primal
