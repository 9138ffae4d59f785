"""The cuts of a bundle method, seen from its centre, and the proximal problem over them."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.minimization.methods.kernels import count_idle, heights_at, highest_sum
from cutplane.minimization.methods.metric import image
from cutplane.minimization.problem.outlook import Outlook
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import CONSTRAINT
from oracles.cut import Array

# The most rows. Their Gram matrix and its factor then take 256 MB.
_MOST_ROWS = 4000

# Rounds of adding the constraints that a solution breaks, and solving again.
_ROUNDS = 40

_BALL = np.iinfo(np.int64).min  # the id of a tangent to the caller's ball


class Solution(NamedTuple):
    """The step for `t`, the fall that the cuts `promise` for it, and their weighted slope."""

    t: float
    move: Array
    promise: float
    slope: Array

    @property
    def depth(self) -> float:
        """How far below the centre's value the weighted cut passes."""
        return self.promise + float(self.slope.dot(self.move))

    @property
    def is_noisy(self) -> bool:
        """A promise below half the proximal term comes from inexact values (Kiwiel, 2006)."""
        return self.depth < -self.promise


class Bundle(ABC):
    """Minimizes the sum over parts of their highest cut, plus dᵀ·metric⁻¹·d/2t, for a step d.

    Row i is ``heights[i] + slopes[i] @ d``, less its part's value at the centre. A constraint's
    row must be at most 0. Its id is the record's, or −1 − i for the linear row or bound i.

    Attributes:
        metric: A positive definite matrix, or the diagonal of one.
        patience: Rows that have had no weight for this many steps are forgotten.
    """

    patience = 100

    def __init__(self, known: Record, center: Array, values: Array, metric: Array) -> None:
        self._domain, self._deadline = known.domain, known.deadline
        self.center, self.values, self.metric, self.count = center, values, metric, 0
        self.capacity = max(min(_MOST_ROWS, known.table.capacity // 2), 4 * values.size)
        self.slopes = np.empty((0, center.size))
        self.heights, self.weights = np.empty((2, 0))
        self.parts, self.ids, self._idle = np.empty((3, 0), np.int64)

    def add_recorded(self, known: Record, rows: slice | np.ndarray) -> Array:
        """Take rows of the record. Returns their heights."""
        table = known.table
        info, parts, slopes = table.info[rows], table.parts[rows], table.slopes[rows]
        heights = np.empty(len(info))
        heights_at(self.center, self.values, table.points[rows], slopes, info, parts, heights)
        self.add(slopes, heights, parts, table.ids[rows])
        return heights

    def add(
        self, slopes: Array, heights: Array, parts: np.ndarray | int, ids: np.ndarray | int
    ) -> None:
        if (excess := self.count + len(slopes) - self.capacity) > 0:
            order = np.lexsort((-self._idle[: self.count], self.weights[: self.count]))
            self._remove(order[:excess])
        first, last = self.count, self.count + len(slopes)
        if last > self.heights.size:
            self._grow(max(last, min(2 * last, self.capacity), 32))
        self.slopes[first:last], self.heights[first:last] = slopes, heights
        self.parts[first:last], self.ids[first:last] = parts, ids
        self.weights[first:last], self._idle[first:last] = 0.0, 0
        self.count = last
        self._added(first)

    def _grow(self, size: int) -> None:
        for name in ("slopes", "heights", "weights", "parts", "ids", "_idle"):
            old = getattr(self, name)
            setattr(self, name, new := np.zeros((size, *old.shape[1:]), old.dtype))
            new[: len(old)] = old

    def _remove(self, rows: np.ndarray) -> None:
        """The last rows take the places of those removed."""
        count = self.count - rows.size
        kept = np.ones(self.count, bool)
        kept[rows] = False
        holes, movers = np.flatnonzero(~kept[:count]), count + np.flatnonzero(kept[count:])
        self._moving(holes, movers, kept)
        for column in (self.slopes, self.heights, self.weights, self.parts, self.ids, self._idle):
            column[holes] = column[movers]
        self.count = count

    def age(self) -> None:
        """Count a step, and forget the rows that have long had no weight."""
        # Several go at a time, which is cheaper.
        if count_idle(self.weights, self._idle, self.count) > self.patience * 1.2:
            self._remove(np.flatnonzero(self._idle[: self.count] > self.patience))

    def move_to(self, center: Array, values: Array) -> None:
        m, falls = self.count, np.zeros(values.size + 1)
        falls[:-1] = self.values - values
        rise = self.slopes[:m].dot(center - self.center)
        self.heights[:m] += rise + falls[self.parts[:m]] - EPS * np.abs(rise)
        self.center, self.values = center, values

    def promise(self, move: Array) -> float:
        """How far below the centre's value the cuts are after `move`."""
        rises = self.slopes[: self.count].dot(move)
        return -float(highest_sum(self.heights, rises, self.parts, np.empty(self.values.size)))

    def steepness(self) -> float:
        """The weighted mean of the squared lengths of the objective's cuts, or inf if it is 0."""
        used = np.flatnonzero((self.weights * (self.parts >= 0))[: self.count])
        squares = np.einsum("ij,ij->i", image(self.metric, self.slopes[used]), self.slopes[used])
        return float(self.weights[used] @ squares) or math.inf

    def solve(self, t: float, shift: Array | None = None) -> Solution:
        """The step for `t`, with the proximal term centred at `shift` if that is given."""
        for _ in range(_ROUNDS):
            move, slope = self._solve(t, shift)
            if not self._add_broken(move) or self._deadline.passed:
                break
        return Solution(t, move, self.promise(move), slope)

    def _add_broken(self, move: Array) -> bool:
        """Add a tangent to the caller's ball, if a fair share of `move` is outside it."""
        domain = self._domain
        if domain.radius == math.inf:
            return False
        away = self.center + move - domain.x0
        if (distance := math.sqrt(away.dot(away))) <= domain.radius:
            return False
        if not distance - domain.radius > 1e-3 * math.sqrt(move @ move) + 1e-12 * domain.radius:
            return False
        height = away @ (self.center - domain.x0) / distance - domain.radius
        self.add(away[None] / distance, np.array([height]), CONSTRAINT, _BALL)
        return True

    def _add_linear(self, excess: Array) -> bool:
        """Add the linear rows, and then bounds, with the largest positive `excess`."""
        held = self.ids[: self.count]
        held = -1 - held[(held < 0) & (held != _BALL)]
        excess[held[held < excess.size]] = 0.0
        broken = np.flatnonzero(excess > 0)
        if not broken.size:
            return False
        domain, x, m = self._domain, self.center, self._domain.linear.b.size
        broken = broken[np.argsort(-excess[broken])[: x.size + 1]]
        rows, (sides, axes) = broken[broken < m], np.divmod(broken[broken >= m] - m, x.size)
        A, faces = dense(domain.linear.A[rows]), np.zeros((axes.size, x.size))
        faces[np.arange(axes.size), axes] = 1 - 2 * sides
        beyond = np.where(sides, domain.lower[axes] - x[axes], x[axes] - domain.upper[axes])
        heights = np.append(A @ x - domain.linear.b[rows], beyond)
        if self.values.size:  # the centre is feasible, whatever rounding says
            heights = np.minimum(heights, 0.0)
        self.add(
            np.vstack([A, faces]), heights, CONSTRAINT, -1 - np.append(rows, broken[broken >= m])
        )
        return True

    def outlook(self) -> Outlook:
        ids, weights, m = (
            self.ids[: self.count],
            self.weights[: self.count],
            self._domain.linear.b.size,
        )
        multipliers, linear = np.zeros(m), (ids < 0) & (ids >= -m)
        multipliers[-1 - ids[linear]] = weights[linear]
        return Outlook(ids[ids >= 0], weights[ids >= 0], multipliers)

    def set_metric(self, metric: Array) -> None:
        self.metric = metric

    @abstractmethod
    def _solve(self, t: float, shift: Array | None) -> tuple[Array, Array]:
        """Set the weights, and return the step and the weighted slope."""

    def _added(self, first: int) -> None:
        """The rows from `first` on are new."""
        return

    def _moving(self, holes: np.ndarray, movers: np.ndarray, kept: np.ndarray) -> None:
        """The rows `movers` are about to take the places `holes`."""
        return
