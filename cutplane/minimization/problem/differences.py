"""Tangents of a function without subgradients, from its values on a stencil."""

import math
from typing import Any

import numpy as np

from cutplane._checks import EPS
from cutplane.minimization.problem.accuracy import grain, is_round
from cutplane.minimization.problem.answers import promote, usable
from cutplane.minimization.problem.convexity import compare, contradict
from cutplane.minimization.problem.record import HUGE, Best, Event, Kind, Record
from cutplane.minimization.problem.table import Differences
from oracles.cut import Array
from oracles.differences import ROUNDINGS, Stencil
from oracles.objective import epsilon


class Values:
    """Enters values in the record, and keeps those that are awaited, which may come in any order.

    Attributes:
        awaited: By the bytes of its point, each value to minimize: NaN until it comes, and inf
            outside the function's domain.
        step: That of the next stencil.
        eps: The spacing of floats in the coarsest type that a value has come in.
    """

    def __init__(self, known: Record) -> None:
        self._known, self.eps = known, EPS
        self.awaited: dict[bytes, float] = {}
        self.step: float | None = None

    def take(self, x: Array, answer: tuple[Any, Any]) -> None:
        known, value = self._known, self._known.sense * float(answer[0])
        value = value if usable(known, value, x) else math.inf
        if (key := x.tobytes()) in self.awaited:
            self.awaited[key] = value
        if not isinstance(answer[0], float):
            self.eps = max(self.eps, epsilon(answer[0]))
        if value < math.inf and (best := known.improves(x, value, 0.0, self.eps, 0.0)):
            slope = known.best.slope
            size = abs(value) + (0.0 if slope is None else float(np.abs(slope) @ np.abs(x)))
            size = max(size, best.size)
            promote(known, Best(x, value, ROUNDINGS * self.eps * size, size, slope))

    def add_tangent(self, stencil: Stencil, points: Array, values: Array) -> None:
        """Take the `values` at the centre of `stencil` and at its points."""
        known, space, eps = self._known, self._known.domain.coordinates, self.eps
        sizes = space.sizes(stencil.point)
        found = stencil.bracket(values[0], values[1:], sizes, eps, 0.0)
        rounding, slope = ROUNDINGS * eps * found.size, space.lift_directions(found.slope)
        if (error := self.grain(points, values)) > 4 * rounding:
            # Single precision errs in proportion, and printing and cancelled terms do not.
            known.allow(error, found.size * np.array_equal(values.astype(np.float32), values))
        if found.concavity > 2 * (rounding + known.accuracy.errors(0, found.size)):
            contradict(known, found.concavity, found.size, values[0], (points[0],))
        if noise := float(known.accuracy.errors(0, found.size)):
            self.step = stencil.bracket(values[0], values[1:], sizes, eps, noise).next_step
        else:
            self.step = found.next_step
        if (least := float(values.min())) <= known.best.value:
            known.promote(Best(points[values.argmin()], least, rounding, found.size, slope))
        x, value, table = points[0], float(values[0]), known.table
        if not found.size + np.abs(slope).max() < HUGE:
            known.note(Event(Kind.VALUE, x, value))
            return
        row, key = table.extend(1), table.next_id - 1
        table.points[row], table.slopes[row], table.parts[row], table.ids[row] = x, slope, 0, key
        table.info[row] = value, value - slope @ x, found.size, rounding, 0.0, value, known.count
        levers = space.lift_directions(found.levers)
        table.differences[key], known.parts = Differences(points, values, levers, found.bends), 1
        if value <= known.first.value + abs(known.first.value):
            np.maximum(known.steepest, np.abs(slope), out=known.steepest)
        known.note(Event(Kind.VALUE, x, value, range(key, key + 1)))
        compare(known, row)

    def grain(self, points: Array, values: Array) -> float:
        """The error that `values` show by lying on a coarse grid. Differences would magnify it."""
        if self._known.accuracy.is_stated or is_round(points[-1]):
            return 0.0
        return grain(values.tolist(), self._known.hidden)
