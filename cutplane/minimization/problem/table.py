"""The table of the objective's tangents, with a row for each part of each evaluation."""

from typing import Any

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.jit import tiered
from cutplane.numerics.lanes import dot
from oracles.cut import Array

# The columns of `Table.info`. OFFSET is value − slope·point, and SIZE is |value| + |slope|·|point|.
# ROUNDING is the error of the value before any noise, and TILT that of the slope, as a share.
# CEILING is the most that the row's function can be at its point. SOURCE counts evaluations.
VALUE, OFFSET, SIZE, ROUNDING, TILT, CEILING, SOURCE = range(7)

# The table holds at most this many numbers (512 MB), and this many rows or evaluations' worth.
_MOST_NUMBERS, _MOST_ROWS, _MOST_EVALUATIONS = 2**26, 8192, 64


@attrs.frozen(eq=False)
class Differences:
    """The evaluations behind a row made from values alone. `oracles.differences` has the rest."""

    points: Array
    values: Array
    levers: Array
    bends: Array


def blurs(
    found: list[Differences], errors: Array, center: Array, factor: Array
) -> tuple[Array, Array]:
    """How far rows from differences are off at `center`, and more along each column of `factor`."""
    widths = np.array([each.bends for each in found]) + 2.5 * errors[:, None]
    levers = np.array([each.levers for each in found])
    moves = center - np.array([each.points[0] for each in found])
    at_center = (widths * np.abs(np.einsum("ijk,ik->ij", levers, moves))).sum(axis=1)
    return at_center, np.einsum("ij,ijk->ik", widths, np.abs(levers @ factor))


def positions(held: np.ndarray, ids: np.ndarray) -> np.ndarray:
    """Where `ids` are among the rising ids `held`, with -1 for those that are not."""
    if not held.size:
        return np.full(len(ids), -1)
    places = np.minimum(np.searchsorted(held, ids), held.size - 1)
    return np.where(held[places] == ids, places, -1)


class Table:
    """Rows with ever rising `ids`. When it is full, it forgets the older half of those not pinned.

    Attributes:
        buffers: The points, slopes, info, parts and ids, with room to spare after `count`.
        pinned: The ids that a method still uses.
        differences, primals: By id, and by source.
    """

    def __init__(self, n: int) -> None:
        self.count = self.next_id = 0
        self.capacity = min(_MOST_ROWS, _MOST_NUMBERS // (2 * n))
        self.buffers: list[Any] = [
            *np.empty((2, 32, n)),
            np.empty((32, 7)),
            *np.empty((2, 32), np.int64),
        ]
        self.pinned = np.zeros(0, np.int64)
        self.differences: dict[int, Differences] = {}
        self.primals: dict[int, Any] = {}

    @property
    def points(self) -> Array:
        return self.buffers[0][: self.count]

    @property
    def slopes(self) -> Array:
        return self.buffers[1][: self.count]

    @property
    def info(self) -> Array:
        return self.buffers[2][: self.count]

    @property
    def parts(self) -> np.ndarray:
        return self.buffers[3][: self.count]

    @property
    def ids(self) -> np.ndarray:
        return self.buffers[4][: self.count]

    def expect(self, rows: int, numbers: int) -> None:
        """Size the table for evaluations of this many `rows` and further `numbers`."""
        fit = _MOST_NUMBERS // (2 * self.points.shape[1] + numbers // rows)
        self.capacity = max(min(max(_MOST_ROWS, _MOST_EVALUATIONS * rows), fit), 8 * rows)

    def extend(self, rows: int) -> int:
        """Make room for more `rows`, to be filled in by the caller. Returns the first."""
        if self.count >= self.capacity:
            kept = np.isin(self.ids, self.pinned)
            kept[np.flatnonzero(~kept)[-max((self.count - kept.sum()) // 2, 1) :]] = True
            self._keep(kept)
        first = self.count
        self.count, self.next_id = first + rows, self.next_id + rows
        if self.count > len(self.buffers[0]):
            size = self.count + max(rows, min(first, self.capacity - first))
            for i, old in enumerate(self.buffers):
                self.buffers[i] = np.empty((size, *old.shape[1:]), old.dtype)
                self.buffers[i][:first] = old[:first]
        return first

    def span(self, ids: range) -> slice:
        """The positions of the rows of one evaluation."""
        shift = self.next_id - self.count
        if ids.start >= shift and ids and self.buffers[4][ids.start - shift] == ids.start:
            return slice(ids.start - shift, ids.stop - shift)
        return slice(*np.searchsorted(self.ids, [ids.start, ids.stop]).tolist())

    def whole(self, parts: int) -> np.ndarray:
        """The rows of the evaluations that still have all their `parts`, one to a line."""
        starts = np.flatnonzero(np.diff(self.info[:, SOURCE], prepend=-1))
        return starts[np.diff(starts, append=self.count) == parts, None] + np.arange(parts)

    def _keep(self, kept: np.ndarray) -> None:
        self.count = int(kept.sum())
        for column in self.buffers:
            column[: self.count] = column[: kept.size][kept]
        ids, sources = set(self.ids.tolist()), set(self.info[:, SOURCE].tolist())
        self.differences = {key: each for key, each in self.differences.items() if key in ids}
        self.primals = {key: each for key, each in self.primals.items() if key in sources}


@tiered
def describe(
    points: Array,
    slopes: Array,
    info: Array,
    ids: np.ndarray,
    first: int,
    count: int,
    next_id: int,
    source: int,
    unit: float,
    steepest: Array,
) -> float:
    """Fill in the rows from `first` to `count`, whose rounding is `unit`. Returns their size.

    They come with their VALUE, and with any terms that cancelled as their SIZE. `steepest` is
    raised to their slopes.
    """
    total = 0.0
    for i in range(first, count):
        size = abs(info[i, VALUE]) + info[i, SIZE]
        for j in range(slopes.shape[1]):
            size += abs(slopes[i, j] * points[i, j])
        for j in range(steepest.size):
            steepest[j] = max(steepest[j], abs(slopes[i, j]))
        info[i, OFFSET] = info[i, VALUE] - dot(slopes[i], points[i])
        info[i, SIZE], info[i, ROUNDING], info[i, TILT] = size, unit * size, unit
        info[i, SOURCE], ids[i] = source, next_id - count + i
        total += size
    return total


@tiered
def worst_excess(
    points: Array, slopes: Array, info: Array, parts: np.ndarray, first: int, new: int
) -> tuple[int, int]:
    """The tangent that passes farthest above a value beyond rounding, and that value's row.

    Each row from `first` to `new` is tested, both ways, against the row ``new + part``. Returns
    (-1, -1) if all is as convexity demands.
    """
    worst, tangent, value = 0.0, -1, -1
    for old in range(first, new):
        own = new + parts[old]
        rounding = info[old, ROUNDING] + info[own, ROUNDING]
        rounding += EPS * (abs(info[old, OFFSET]) + abs(info[own, OFFSET]))
        excess = dot(slopes[old], points[own]) + info[old, OFFSET] - info[own, CEILING] - rounding
        if excess > worst:
            worst, tangent, value = excess, old, own
        excess = dot(slopes[own], points[old]) + info[own, OFFSET] - info[old, CEILING] - rounding
        if excess > worst:
            worst, tangent, value = excess, own, old
    return tangent, value
