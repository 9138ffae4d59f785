"""Evaluations for a function without subgradients: stencils, and a ray that shows its noise."""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.minimization.answers import usable
from cutplane.minimization.methods.ray import on_ray
from cutplane.minimization.problem.accuracy import RAY, grain, is_round, misfit
from cutplane.minimization.problem.record import Event, Kind, Record
from cutplane.minimization.problem.screen import Screen
from oracles.cut import Array
from oracles.differences import ROUNDINGS, Stencil
from oracles.objective import epsilon


class Sampler:
    """Waits for the values at a group of points, which may come in any order."""

    def __init__(self, known: Record, screen: Screen, sense: int) -> None:
        self._known, self._screen, self._sense = known, screen, sense
        self._points, self._values = np.empty((0, 0)), np.empty(0)
        self._stencil: Stencil | None = None
        self._step: float | None = None
        self._eps, self._measured, self._measuring = EPS, known.accuracy.is_stated, False

    @property
    def waiting(self) -> Array:
        return self._points[np.isnan(self._values)]

    def surround(self, x: Array) -> None:
        """Wait for `x` and a stencil around it, if there is room for one."""
        found = self._screen.stencil(x, self._step, self._screen.admits)
        self._stencil, self._points = found or (None, x[None])
        self._values = np.full(len(self._points), math.nan)

    def measure(self) -> bool:
        """Wait for points on a ray from the best one. False if there is no need, or no room."""
        known = self._known
        if self._measured:
            return False
        self._measured, feasible = True, known.table.points[known.table.parts == 0]
        stencil = known.table.differences[int(known.table.ids[known.table.parts == 0][-1])].points
        points = on_ray(known, np.vstack([feasible, stencil]), RAY)
        self._measuring = bool(points) and all(map(self._screen.admits, points))
        if self._measuring:
            self._points, self._values = np.array(points), np.full(RAY.size, math.nan)
        return self._measuring

    def abandon(self) -> None:
        """Some point of the group is outside the function's domain."""
        if self._stencil and not self._measuring:
            self._step = self._stencil.step / 10
        self._values[:], self._measuring = 0.0, False

    def take(self, x: Array, answer: tuple[float | np.floating, object]) -> None:
        known, value = self._known, self._sense * float(answer[0])
        places = (
            (self._points == x).all(axis=1) & np.isnan(self._values) if self._values.size else []
        )
        if not usable(value, x, self._sense):
            if np.any(places):
                self.abandon()
                known.note(Event(Kind.MISS, self._points[0], value))
            return
        self._eps = max(self._eps, epsilon(answer[0]))
        slope = known.best.slope
        size = abs(value) + (0.0 if slope is None else float(np.abs(slope) @ np.abs(x)))
        if value < known.best.value:
            known.take(x, value, size, self._eps, slope=slope, compare=False)
        if not np.any(places):
            return
        self._values[places] = value
        if np.isnan(self._values).any():
            return
        if self._measuring:
            self._measuring, found = False, max(misfit(self._values), self._grain())
            if found > known.best.rounding:
                known.allow(found)
        else:
            self._finish()

    def _grain(self) -> float:
        if self._known.accuracy.is_stated or is_round(self._points[-1]):
            return 0.0
        return grain(self._values.tolist(), self._known.hidden)

    def _finish(self) -> None:
        known, points, values, first = (
            self._known,
            self._points,
            self._values,
            self._known.table.next_id,
        )
        if (stencil := self._stencil) is not None:
            sizes, eps = known.domain.coordinates.sizes(stencil.point), self._eps
            found = stencil.bracket(values[0], values[1:], sizes, eps, 0.0)
            rounding = ROUNDINGS * eps * found.size
            if (error := self._grain()) > 4 * rounding:
                # Single precision errs in proportion, and printing and cancelled terms do not.
                known.allow(error, found.size * np.array_equal(values.astype(np.float32), values))
            noise = float(known.accuracy.errors(0, found.size))
            if found.concavity > 2 * (rounding + noise):
                known.contradict(found.concavity, found.size, values[0], (points[0],))
                noise = float(known.accuracy.errors(0, found.size))
            self._step = stencil.bracket(values[0], values[1:], sizes, eps, noise).next_step
            if (lowest := int(values.argmin())) >= 0 and values[lowest] <= known.best.value:
                slope = known.domain.coordinates.lift_directions(found.slope)
                known.take(
                    points[lowest], values[lowest], found.size, eps, slope=slope, compare=False
                )
            self._screen.add_bracket(points, values, found, eps, 0.0, 0)
        known.note(Event(Kind.VALUE, points[0], values[0], rows=range(first, known.table.next_id)))
