"""The linear functions known to lie below the objective or a constraint.

A row made at the point p says, for every feasible w,

    value + slope·(w − p) − noise − tilt·|w − p|  ≤  f(w) if it is the objective's, else 0.

Its `slack` bounds the two error terms over what was left of the region when it was made.
"""

import math
from typing import TypeAlias

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.jit import lean_kernel
from oracles.cut import Array
from oracles.differences import ROUNDINGS

# A row of the table is [point | slope | tilt], then these. OFFSET is slope·p − value + slack.
VALUE, NOISE, SLACK, OFFSET, OBJECTIVE = range(-5, 0)

# A contradiction must exceed the rounding allowed for by this factor to count as evidence.
EVIDENCE = 256.0

# Beyond this a number is as good as infinite: its square would overflow.
HUGE = 1e140

Row: TypeAlias = tuple[Array, float, Array, float, Array, float, float]
"""A new row: its point, value, slope, noise and tilt; a bound on tilt·|w − p| over what is left,
or inf; and the epsilon of the arithmetic behind it, whose rounding the bundle adds."""


@lean_kernel
def _record(
    table: Array,
    new: int,
    point: Array,
    value: float,
    slope: Array,
    noise: float,
    tilt: Array,
    spread: float,
    eps: float,
    box: Array,
    objective: bool,
    window: int,
    stated: float,
) -> tuple[float, float, float, int]:
    """Fill in row `new`, and test it both ways against the `window` rows before it.

    Returns its offset and noise, the most by which a row lies above the other's value beyond all
    doubt, and the other row of that pair. The offset is NaN if the row overflows.
    """
    n, row = point.size, table[new]
    product = size = reach = tilted = 0.0
    for j in range(n):
        steepness = abs(slope[j])
        row[j], row[n + j] = point[j], slope[j]
        row[2 * n + j] = tilt[j] + ROUNDINGS * eps * steepness
        farthest = max(box[1, j] - point[j], point[j] - box[0, j])
        product += slope[j] * point[j]
        size += steepness * abs(point[j])
        reach += steepness * farthest
        tilted += tilt[j] * farthest
    noise += ROUNDINGS * eps * (abs(value) + size)
    slack = noise + ROUNDINGS * eps * reach + min(tilted, spread)
    if not slack + abs(value) + size + reach < HUGE:
        return math.nan, noise, 0.0, new
    row[VALUE], row[NOISE], row[SLACK] = value, noise, slack
    row[OBJECTIVE] = objective
    row[OFFSET] = product - value + slack + EPS * ((n + 2) / 2 * size + abs(value) + slack)

    worst, other = 0.0, new
    for i in range(max(new - window, 0), new):
        old, old_slope = table[i], table[i, n:]
        forward = backward = 0.0
        for j in range(n):
            forward += old_slope[j] * (point[j] - old[j])
            backward += slope[j] * (old[j] - point[j])
        forward = forward + old[VALUE] - value
        backward = backward + value - old[VALUE]
        if old[OBJECTIVE] == 0.0 or not max(forward, backward) > worst:
            continue
        high = i if forward > backward else new
        doubt = 2 * stated + EVIDENCE * (old[NOISE] + noise - 2 * stated)
        for j in range(n):
            rounding = EVIDENCE * EPS * abs(table[high, n + j])
            doubt += (table[high, 2 * n + j] + rounding) * abs(point[j] - old[j])
        if max(forward, backward) - doubt > worst:
            worst, other = max(forward, backward) - doubt, i
    return row[OFFSET], noise, worst, other


@lean_kernel
def _most_violated(table: Array, count: int, w: Array, t: float) -> int:
    """The objective's row that lies highest above `t` at `w`, or -1 if none does."""
    n, worst, index = w.size, 0.0, -1
    for i in range(count):
        slope, total = table[i, n:], 0.0
        for j in range(n):
            total += slope[j] * w[j]
        excess = (total - table[i, OFFSET] - t - table[i, SLACK]) * table[i, OBJECTIVE]
        if excess > worst:
            worst, index = excess, i
    return index


@lean_kernel
def least_row(rows: Array, center: Array, factor: Array) -> float:
    """The highest of the least values that the objective's rows take over an ellipsoid."""
    n, best = center.size, -math.inf
    for row in rows:
        slope, middle, size, fall, blur = row[n:], 0.0, 0.0, 0.0, 0.0
        for k in range(n):
            middle += slope[k] * (center[k] - row[k])
            size += abs(slope[k] * (center[k] - row[k]))
            total = absolute = 0.0
            for j in range(n):
                total += slope[j] * factor[j, k]
                absolute += abs(slope[j] * factor[j, k])
            fall += total * total
            blur += absolute * absolute
        rounding = EPS * ((n + 6) * (size + math.sqrt(blur)) + 2 * (abs(row[VALUE]) + row[SLACK]))
        least = row[VALUE] - row[SLACK] + middle - math.sqrt(fall) - rounding
        if row[OBJECTIVE] > 0.0 and least > best:
            best = least
    return best


class Bundle:
    """A table of rows in `size` variables. A very long run forgets its oldest rows."""

    def __init__(self, size: int, stated_noise: float) -> None:
        self._stated_noise = stated_noise
        self.size, self.count = size, 0
        self.permanent = 0  # the first rows, which are never forgotten
        self._capacity = 256
        self._table = np.empty((self._capacity, 3 * size - VALUE))

    @property
    def rows(self) -> Array:
        return self._table[: self.count]

    def recent(self) -> Array:
        """The permanent rows, and as many of the latest as a proof is likely to need."""
        first = self.count - 40 * self.size - 100
        if first <= self.permanent:
            return self.rows
        return np.concatenate([self._table[: self.permanent], self.rows[first:]])

    def split(self, rows: Array) -> tuple[Array, Array, Array]:
        """The points, slopes and tilts of some rows."""
        n = self.size
        return rows[..., :n], rows[..., n : 2 * n], rows[..., 2 * n : 3 * n]

    def add(
        self, row: Row, box: Array, objective: bool, window: int
    ) -> tuple[float, float, float, int]:
        """Add a row with its slack over `box`, unless it overflows. Returns what `_record` does."""
        if self.count == self._capacity:
            self._make_room()
        found = _record(self._table, self.count, *row, box, objective, window, self._stated_noise)
        self.count += found[0] == found[0]
        return found

    def _make_room(self) -> None:
        recent = 2048 + 32 * self.size
        if self.count < self.permanent + 2 * recent:
            self._table = np.concatenate([self._table, np.empty_like(self._table)])
            self._capacity *= 2
            return
        self._table[self.permanent : self.permanent + recent] = self._table[-recent:]
        self.count = self.permanent + recent

    def errors(self, rows: Array, box: Array) -> Array:
        """The two error terms of each row, over a box."""
        points, _, tilts = self.split(rows)
        farthest = np.maximum(box[1] - points, points - box[0])
        return rows[:, NOISE] + np.einsum("ij,ij->i", tilts, farthest)

    def relax(self, box: Array, *, grown: bool) -> None:
        """Set every slack anew for `box`. The old ones hold unless the region has `grown`."""
        rows = self.rows
        points, slopes, _ = self.split(rows)
        slack = self.errors(rows, box)
        rows[:, SLACK] = slack = slack if grown else np.minimum(slack, rows[:, SLACK])
        terms, values = slopes * points, rows[:, VALUE]
        rounding = (self.size + 2) / 2 * np.abs(terms).sum(axis=1) + np.abs(values) + slack
        rows[:, OFFSET] = terms.sum(axis=1) - values + slack + EPS * rounding

    def most_violated(self, w: Array, t: float) -> Array | None:
        """The objective's row that most clearly cuts off the point (w, t) of the epigraph."""
        index = _most_violated(self._table, self.count, w, t)
        return None if index < 0 else self._table[index]

    def overshoot(self, w: Array, value: float) -> float:
        """The most by which the objective's rows, less their errors, exceed `value` at `w`."""
        rows = self.rows[self.rows[:, OBJECTIVE] > 0]
        points, slopes, tilts = self.split(rows)
        moves = w - points
        heights = rows[:, VALUE] - value + (slopes * moves - tilts * np.abs(moves)).sum(axis=1)
        return float((heights - rows[:, NOISE]).max(initial=0.0))
