"""The master problem: tangents, parts, linear constraints, cuts and the ball, all as its rows."""

import math
from typing import Any, NamedTuple

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.minimization.methods.master import interior_point
from cutplane.minimization.methods.master.active_set import ActiveSet
from cutplane.minimization.methods.master.bundle import BALL, CONSTRAINT, Bundle
from cutplane.minimization.methods.master.kernels import count_idle, heights_at
from cutplane.minimization.methods.master.metric import Metric
from cutplane.minimization.problem.cuts import LENGTH
from cutplane.minimization.problem.record import Hint, Record
from cutplane.minimization.problem.table import ROUNDING
from oracles.cut import Array

# The most rows for the active set. Their Gram matrix and its factor then take 256 MB.
_MOST_ROWS = 4000

# Rounds of adding the constraints that a solution breaks, and solving again.
_ROUNDS = 40

# A row is forgotten when so many tangents, and so many steps, have come since it had a weight.
_IDLE_TANGENTS, _IDLE_STEPS = 100, 10

# A step may leave the ball by this share of its length, and is then pulled back.
_BEYOND_BALL = 1e-3

# The active set's passes over the bounds. Their limit doubles whenever they do not settle.
_FIRST_PASSES, _MOST_PASSES = 12, 200

# The other solver takes over once it would be this many times as quick.
_HYSTERESIS = 2.0

_NO_IDS = np.zeros(0, np.int64)


class Solution(NamedTuple):
    """The step for `t`, the fall that the tangents `promise` for it, and their weighted slope."""

    t: float
    move: Array
    promise: float
    slope: Array

    @property
    def depth(self) -> float:
        """How far below the centre's value the weighted tangent passes."""
        return self.promise + float(self.slope.dot(self.move))


class Master:
    """Minimizes the sum over the parts of their highest tangent, plus dᵀH⁻¹d/2t, for a step d.

    The record's constraints come into play as solutions break them. The active set solves it, or
    PIQP where that is expected to be quicker. PIQP reads the constraints from the record, so that
    sparse ones stay sparse.

    Attributes:
        margin: The distance that steps keep from every cut.
    """

    def __init__(self, known: Record, center: Array, values: Array, diagonal: Array) -> None:
        self._known, self.margin, self._revision = known, 0.0, known.rows.revision
        self.bundle, self.metric = Bundle(known.domain, center, values), Metric(diagonal)
        self._active_set: ActiveSet | None = ActiveSet(self.bundle, self.metric, known.deadline)
        self._apart, self._multipliers = _NO_IDS, np.zeros(0)  # PIQP's constraints
        self._fresh, self._promise = 0, 0.0
        self._capacity = min(_MOST_ROWS * max(values.size, 1), known.table.capacity // 2)
        self._passes = _FIRST_PASSES
        self._patience = max(_IDLE_STEPS, _IDLE_TANGENTS // max(values.size, 1))

    def add_tangents(self, rows: slice | np.ndarray) -> Array:
        """Take rows of the table, which after the first call are of one point. Returns heights."""
        bundle, (points, slopes, info, parts, ids) = self.bundle, self._known.table.buffers
        slopes, parts = slopes[rows], parts[rows]
        heights = np.empty(len(parts))
        heights_at(bundle.center, bundle.values, points[rows], slopes, info[rows], parts, heights)
        if (excess := bundle.count + heights.size - self._capacity) > 0:
            order = np.lexsort((-bundle.idle[: bundle.count], bundle.weights[: bundle.count]))
            self._remove(order[:excess])
        new: Any = slice(None)
        if bundle.values.size > 1 and bundle.count:  # most parts only repeat a tangent in play
            move = points[rows][0] - bundle.center
            new = heights + slopes.dot(move) > bundle.highest(move)[parts] + info[rows, ROUNDING]
        added = bundle.add(slopes[new], heights[new], parts[new], ids[rows][new])
        self._fresh += added.stop - added.start
        return heights

    def age(self) -> None:
        """Count a step, and forget the rows that have long had no weight."""
        bundle, known = self.bundle, self._known
        # Several go at a time, which is cheaper.
        if count_idle(bundle.weights, bundle.idle, bundle.count) > self._patience * 1.2:
            self._remove(np.flatnonzero(bundle.idle[: bundle.count] > self._patience))
            hint = self.hint()
            known.table.pinned, known.rows.pinned = hint.ids, hint.row_ids

    def _remove(self, rows: np.ndarray) -> None:
        (self._active_set or self.bundle).remove(rows)

    def update_metric(self, t: float, move: Array, change: Array, expected: Array) -> bool:
        """See `Metric.update`. False if the solver in use takes none."""
        if not (solver := self._active_set):
            return False
        if self.bundle.limits:
            move, change, expected = (
                move * solver.free,
                change * solver.free,
                expected * solver.free,
            )
        solver.follow_update(self.metric.update(t, move, change, expected))
        return True

    def solve(self, t: float, shift: Array | None = None) -> Solution:
        """The step for `t`, with the proximal term centred at `shift` if that is given."""
        known, bundle, broken = self._known, self.bundle, _NO_IDS
        if self._revision != known.rows.revision:
            self._revision = known.rows.revision
            self.forget_constraints()
        for _ in range(_ROUNDS):
            self._bring_in(broken)
            heights = bundle.heights[: bundle.count]
            if self.margin:
                heights = heights + self.margin * bundle.lengths[: bundle.count]
            if self._active_set:
                move, slope = self._active_set.solve(heights, t, shift, self._passes)
                if not self._active_set.settled and self._passes < _MOST_PASSES:
                    self._passes, broken = 2 * self._passes, _NO_IDS
                    continue
            else:
                move, slope = self._solve_apart(heights, t, shift)
            broken = self._broken(bundle.center + move) if known.rows.count else _NO_IDS
            if not (broken.size or self._cuts_off_ball(move)) or known.deadline.passed:
                break
        self._promise = bundle.promise(move)
        return Solution(t, move, self._promise, slope)

    def forget_constraints(self) -> None:
        """They come back as solutions break them."""
        self._remove(np.flatnonzero(self.bundle.parts[: self.bundle.count] < 0))
        self._apart, self._multipliers = _NO_IDS, np.zeros(0)

    def excess(self, x: Array) -> Array:
        """How far `x` is outside each usable row, with the margin from the cuts."""
        rows = self._known.rows
        distances = (rows.A @ x - rows.b) / rows.info[:, LENGTH].clip(1e-300)
        distances[rows.first :] += self.margin
        distances[: rows.first] *= self._known.domain.linear.usable
        return distances

    def _broken(self, x: Array) -> np.ndarray:
        """The ids of the rows out of play that `x` breaks most."""
        rows, bundle, distances = self._known.rows, self.bundle, self.excess(x)
        held = bundle.ids[: bundle.count][bundle.parts[: bundle.count] == CONSTRAINT]
        distances[np.searchsorted(rows.ids, held if self._active_set else self._apart)] = 0.0
        if not (broken := np.flatnonzero(distances > 0)).size:
            return broken
        rounding = 8 * EPS * (abs(rows.A[broken]) @ np.abs(x) + np.abs(rows.b[broken]))
        broken = broken[distances[broken] * rows.info[broken, LENGTH] >= rounding]
        return rows.ids[broken[np.argsort(-distances[broken])[: x.size + 1]]]

    def _cuts_off_ball(self, move: Array) -> bool:
        """Add a tangent to the caller's ball, if a fair share of `move` is outside it."""
        domain, center = self._known.domain, self.bundle.center
        if domain.radius == math.inf:
            return False
        distance = domain.distance(center + move)
        excess = distance - domain.radius * (1 + 1e-12)
        if not (excess > 0 and excess > _BEYOND_BALL * math.sqrt(move.dot(move))):
            return False
        normal = (center + move - domain.x0) / distance
        self.bundle.add(normal[None], normal @ (center - domain.x0) - domain.radius, BALL, 0)
        return True

    def _bring_in(self, ids: np.ndarray) -> None:
        """Put the constraints `ids` in play, in the hands of the solver that will be quicker."""
        bundle, solver, new, self._fresh = self.bundle, self._active_set, self._fresh + ids.size, 0
        held = self._multipliers > 0
        count = bundle.count + ids.size + (0 if solver else held.sum())
        active = solver.active if solver else held.sum() + np.count_nonzero(bundle.weights)
        own = (
            _seconds(count, active, new, self._passes, bundle) if count <= _MOST_ROWS else math.inf
        )
        if solver and own > _HYSTERESIS * interior_point.LEAST_SECONDS:
            rows = np.flatnonzero(bundle.parts[: bundle.count] == CONSTRAINT)
            playing = np.append(bundle.ids[rows], ids)
            if own > _HYSTERESIS * self._seconds_apart(playing):
                self._active_set, ids = None, playing
                self.metric.decouple(self.metric.coupled)
                bundle.remove(rows)
        elif not solver and _HYSTERESIS * own < self._seconds_apart(np.append(self._apart, ids)):
            bundle.weights[self._densify(self._apart[held])] = self._multipliers[held]
            self._active_set = ActiveSet(bundle, self.metric, self._known.deadline)
            self._apart, self._multipliers = _NO_IDS, np.zeros(0)
        if not self._active_set:
            self._apart = np.union1d(self._apart, ids)
        elif ids.size:
            self._densify(ids)

    def _densify(self, ids: np.ndarray) -> slice:
        rows, bundle = self._known.rows, self.bundle
        places = np.searchsorted(rows.ids, ids)
        normals, is_cut = dense(rows.A[places]), places >= rows.first
        heights = normals @ bundle.center - rows.b[places]
        if bundle.values.size:  # the centre is feasible, whatever rounding says
            heights = np.minimum(heights, 0.0)
        new = bundle.add(normals, heights, CONSTRAINT, ids)
        bundle.lengths[new] = rows.info[places, LENGTH] * is_cut
        return new

    def _seconds_apart(self, ids: np.ndarray) -> float:
        rows = self._known.rows
        return interior_point.seconds(self.bundle, rows.A[np.searchsorted(rows.ids, ids)])

    def _solve_apart(self, heights: Array, t: float, shift: Array | None) -> tuple[Array, Array]:
        known, diagonal = self._known, t * self.metric.diagonal
        self._apart = np.union1d(self._apart, np.concatenate(known.rows.equalities()))
        places, fall = np.searchsorted(known.rows.ids, self._apart), self._promise
        offset = np.zeros(diagonal.size) if shift is None else shift
        move, self._multipliers = interior_point.solve(
            known, self.bundle, heights, places, self.margin, diagonal, offset, fall
        )
        return move, (offset - move) / diagonal

    def objective_slope(self) -> Array:
        """The weighted slope of the tangents alone."""
        bundle, m = self.bundle, self.bundle.count
        weights = bundle.weights[:m] * (bundle.parts[:m] >= 0)
        return weights.dot(bundle.slopes[:m]) / (weights.sum() or 1.0)

    def price(self) -> float:
        """How much the value would rise for each unit of `margin`."""
        bundle, rows = self.bundle, self._known.rows
        places = np.searchsorted(rows.ids, self._apart)
        lengths = rows.info[places, LENGTH] * (places >= rows.first)
        return float(bundle.weights.dot(bundle.lengths) + self._multipliers.dot(lengths))

    def hint(self, gap: float = math.inf, *, closing: bool = False) -> Hint:
        bundle = self.bundle
        used = bundle.weights.nonzero()[0]
        ids, weights, parts = bundle.ids[used], bundle.weights[used], bundle.parts[used]
        own, rows = parts >= 0, parts == CONSTRAINT
        if self._active_set:
            return Hint(gap, closing, ids[own], weights[own], ids[rows], weights[rows])
        return Hint(gap, closing, ids[own], weights[own], self._apart, self._multipliers)


def _seconds(count: int, active: int, new: int, passes: float, bundle: Bundle) -> float:
    """About what the active set needs for `new` rows among `count`, by its multiplications."""
    n = bundle.center.size
    active = min(active + new // 2, n + bundle.values.size)
    pivots = (1.5 * new + 3) * active * (count + 2 * active)
    products = 3.0 * count * n
    if bundle.limits:  # each pass factors anew, and the more passes the more bounds change
        changes = n * min((passes / _FIRST_PASSES) ** 4 / 64, 1.0)
        products = passes / 3 * (products + active**3 / 30 + pivots / 8 + changes * count**2 / 8)
    return 4e-10 * (pivots + products + new * count * n / 8)
