"""Suggests weights for a bound over a region, or over the points no worse than the best."""

import math
from collections.abc import Iterator
from functools import cached_property

import attrs
import numpy as np

from cutplane._checks import EPS, MAX_LOCALIZER_SIZE
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.minimization.problem.outlook import Outlook
from cutplane.minimization.problem.record import Record
from cutplane.minimization.proving.analytic_center import Center, analytic_center, sharpened
from cutplane.minimization.proving.cancellation import (
    ball_shares,
    cancelled,
    held_by_bounds,
    normalized,
    weighted_slope,
)
from cutplane.minimization.proving.suggestion import Confinement, Suggestion
from cutplane.minimization.proving.system import System
from oracles.cut import Array

# Up to this many variables, rows from differences get the best weights for each direction.
_MOST_SHARPENED = 100

# The weight with which a probe's tangent joins the hint, before the slopes are made to cancel.
_SLIGHT = 1e-9


class Prover:
    """For the record as it stands. A `level` is the bound wanted, where there is an objective.

    Attributes:
        opening: A direction in which the last level set was found open.
        ellipsoid: One around the last level set that was found closed.
    """

    def __init__(self, known: Record, outlook: Outlook) -> None:
        self._known, self._outlook, domain = known, outlook, known.domain
        self._origin = known.best.x if known.parts else domain.start
        places = known.table.find(outlook.ids)
        self._hinted, self._hint = places[places >= 0], None
        if outlook.weights is not None:
            multipliers = (
                np.zeros(domain.linear.b.size)
                if outlook.multipliers is None
                else outlook.multipliers
            )
            hint = Suggestion(self._hinted, outlook.weights[places >= 0], multipliers, self._origin)
            self._hint = normalized(known, hint)
        self._probed = np.flatnonzero(known.table.ids >= outlook.probed_from)
        self._dense = domain.size <= MAX_LOCALIZER_SIZE
        self.opening: Array | None = None
        self.ellipsoid: Ellipsoid | None = None

    @cached_property
    def _cancelled(self) -> Suggestion | None:
        known, hint = self._known, self._hint
        if not hint:
            return None
        if not (probed := self._probed).size:
            return cancelled(known, hint)
        rows, weights = np.append(hint.rows, probed), np.append(hint.weights, 0 * probed + _SLIGHT)
        return cancelled(known, attrs.evolve(hint, rows=rows, weights=weights))

    def downhill(self) -> Array | None:
        """The way in which the hint's weighted tangents still fall, after all that can cancel."""
        if not self._cancelled:
            return None
        slope = weighted_slope(self._known, self._cancelled)[0]
        slope[held_by_bounds(self._known, slope, self._origin)] = 0.0
        return -slope if slope.any() else None

    def _system(self, radius: float, reach: float) -> System:
        return System(self._known, self._origin, self._cancelled, self._hinted, radius, reach)

    def cancels(self, suggestion: Suggestion) -> bool:
        """Whether its slopes add up to 0 within rounding, apart from what bounds take up."""
        known, ids = self._known, self._known.table.ids[suggestion.rows].tolist()
        slope, size = weighted_slope(known, normalized(known, suggestion))
        small = (np.abs(slope) <= 1e-13 * size) | held_by_bounds(known, slope, self._origin)
        return bool(small.all()) and not any(key in known.table.differences for key in ids)

    def over_region(
        self, level: float, radius: float, reach: float, effort: int
    ) -> Iterator[Suggestion]:
        """With an `effort` of 0 only the hint as it is, with 1 also cancelled, and with 2 more."""
        known, domain = self._known, self._known.domain
        for suggestion in self._candidates(level, radius, reach, effort):
            if radius < math.inf:
                suggestion = normalized(known, suggestion)
                shares = ball_shares(domain, *weighted_slope(known, suggestion), radius)
                suggestion = attrs.evolve(suggestion, shares=shares)
            yield suggestion

    def _candidates(
        self, level: float, radius: float, reach: float, effort: int
    ) -> Iterator[Suggestion]:
        known, domain = self._known, self._known.domain
        if self._hint:
            if not effort or reach == math.inf:
                yield self._hint
            if effort and self._cancelled:
                yield self._cancelled
        if not self._dense or (self._hint and effort < 2):
            return
        system, size = self._system(math.inf, math.inf), min(radius, reach, domain.extent)
        size = min(size, 1e30) if size < math.inf else domain.unit
        halves = np.minimum(size, (domain.upper - domain.lower) / 2 + EPS * size)
        frames = [(domain.x0 - self._origin, size * np.eye(domain.size), 1.0)]
        if effort:  # near the best point, with no variable's slopes negligible beside the others'
            steepest = np.where(known.steepest > 0, known.steepest, known.steepest.max() or 1.0)
            near = (
                1e4 * (known.best.value - level) / steepest
                if known.parts
                else np.full(domain.size, domain.unit)
            )
            frames.append((np.zeros(domain.size), np.diag(near), halves / near))
        for shift, frame, extents in frames:
            if known.deadline.passed and domain.size > 100:
                return
            weights = system.least_distance(
                level, shift, frame, np.broadcast_to(extents, domain.size)
            )
            yield (found := normalized(known, system.suggestion(weights, self._origin)))
            if effort and not system.differences:
                yield cancelled(known, found)

    def over_level_set(self, level: float, radius: float, reach: float) -> Iterator[Suggestion]:
        known, self.opening = self._known, None
        system = self._system(radius, reach)
        mixing = self._cancelled if known.parts > 1 else None
        if known.parts > 1 and not mixing:
            mixing = next(self._candidates(level, math.inf, known.domain.unit, 2), None)
        heights, slopes = _whole_rows(system, known, mixing)
        found = self._enclose(system, heights, slopes)
        if not isinstance(found, tuple):
            self.opening = found
            return
        used, (shift, frame, _, closing) = found
        origin, objective = self._origin + shift, system.parts >= 0
        at_center, growth = system.errors(shift, frame)
        room = (at_center - heights - slopes @ shift)[used]
        widths = (
            (closing @ (room + objective[used] * _top(known))).clip(0).reshape(2, -1).max(axis=0)
        )
        self.ellipsoid = Ellipsoid(origin, frame * np.linalg.norm(widths))
        cap = level if system.differences else _top(known)
        widths = (closing @ (room + objective[used] * cap)).clip(0).reshape(2, -1).max(axis=0)
        η = (closing @ np.linalg.norm(growth[used], axis=1)).reshape(2, -1).max(axis=0)
        widths = 1.1 * (widths + η * np.linalg.norm(widths) / max(1 - np.linalg.norm(η), 1e-3))

        def candidates() -> Iterator[Array]:
            if self._cancelled or mixing:
                yield self._with_faces(system, mixing or self._cancelled)
            if known.parts <= 1:
                scale = max(float(np.linalg.norm(widths)), 1.0)
                weights = system.least_distance(level, shift, frame * scale, widths / scale)
                if known.parts and not weights[objective].any():  # no tangent reaches that level
                    weights[
                        np.where(
                            objective,
                            heights + slopes @ shift - at_center - growth @ widths,
                            -np.inf,
                        ).argmax()
                    ] = 1.0
                yield weights / (weights[objective].sum() or 1.0)

        k, m = system.rows.size, system.rows.size + system.linear.size
        for weights in candidates():
            kept = used | (weights > 0)
            columns = np.zeros((len(closing), kept.sum()))
            columns[:, used[kept]] = closing
            confinement = Confinement(
                cap,
                frame,
                system.linear[kept[k:m]],
                system.faces[kept[m:]],
                system.on_ball[kept[m:]],
                weights[m:][kept[m:]],
                columns,
            )
            multipliers = system.suggestion(weights, origin).multipliers
            yield Suggestion(
                system.rows[kept[:k]], weights[:k][kept[:k]], multipliers, origin, None, confinement
            )

    def _with_faces(self, system: System, suggestion: Suggestion | None) -> Array:
        """Its weights, with the bounds taking up what they hold."""
        assert suggestion is not None
        weights, count = system.weights(suggestion), len(system.faces)
        if count:
            slope = weights @ system.slopes
            held = held_by_bounds(self._known, slope, self._origin)
            weights[-count:] = (system.faces @ (-slope * held)).clip(0) * ~system.on_ball
        return weights

    def _enclose(
        self, system: System, heights: Array, slopes: Array
    ) -> tuple[np.ndarray, Center] | Array | None:
        """The rows that close around the points no worse than the best, and their centre."""
        known, n, objective = self._known, self._origin.size, system.parts >= 0
        slacks = _top(known) * objective - heights
        # Any slacks will do, so equalities and tight rows get a little room.
        if known.parts:
            steepest = np.where(known.steepest > 0, known.steepest, known.steepest.max() or 1.0)
            near = np.minimum(known.target / steepest, known.domain.unit) / n
            least = np.where(
                objective,
                known.target,
                np.abs(slopes) @ (near / 100 + 1e-14 * np.abs(self._origin)),
            )
        else:
            least = np.abs(slopes) @ (np.abs(self._origin) + known.domain.unit) * 1e-3
        slacks = np.maximum(np.abs(slacks) if not known.parts else slacks, least.clip(1e-290))
        used = np.isfinite(slacks) & slopes.any(axis=1)
        found = analytic_center(slopes[used], slacks[used], known.deadline)
        if system.differences and isinstance(found, Center) and n <= _MOST_SHARPENED:
            at_center, growth = system.errors(found.shift, found.frame)
            blurs = np.linalg.norm(growth[used], axis=1)
            found = sharpened(
                found, slopes[used], found.slacks + at_center[used], blurs, known.deadline
            )
        return (used, found) if isinstance(found, Center) else found


def _top(known: Record) -> float:
    return known.best.value + known.best_error if known.parts else 0.0


def _whole_rows(system: System, known: Record, mixing: Suggestion | None) -> tuple[Array, Array]:
    """The heights and slopes, with each part's tangent joined by the others' under `mixing`."""
    rows, objective = np.column_stack([system.heights, system.slopes]), system.parts >= 0
    if mixing is not None:
        own = np.zeros((known.parts, rows.shape[1]))
        np.add.at(own, system.parts[objective], (system.weights(mixing)[:, None] * rows)[objective])
        rows[objective] += own.sum(axis=0) - own[system.parts[objective]]
    return rows[:, 0], rows[:, 1:]
