"""Points on a short ray from the best one, whose values show a function's noise."""

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.minimization.methods.rule import CLOSED
from cutplane.minimization.problem.accuracy import RAY
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.table import OFFSET, ROUNDING, VALUE
from oracles.cut import Array

# The ray's points are about this share of the problem's scale apart.
_SPACING = 1e-6

# This far along the ray, single precision cannot tell a point from the best one, and double can.
_BESIDE = 1e-3

# So many of the latest evaluations are searched for a sign that the values are accurate.
_LATEST = 32


def on_ray(known: Record, feasible: Array, places: Array) -> list[Array]:
    """The points at `places` toward the farthest `feasible` point, so they are feasible too."""
    x = known.best.x
    lengths = np.linalg.norm(feasible - x, axis=1)
    if not (length := float(lengths.max())):
        return []
    way = feasible[lengths.argmax()] - x
    spacing = min(_SPACING * max(float(np.linalg.norm(x)) / length, 1.0), 1 / RAY[-1])
    return [known.domain.mended(x + t * spacing * way, x) for t in places]


class NoiseTrial:
    """Up to five points for a function with subgradients, to be evaluated before a success.

    Between points so close, convexity leaves the values almost no freedom, so the record finds any
    noise as a contradiction. The first point shows whether there is some, and the others how much.
    A sum is spared, since each of its calls brings many tangents to be tested.
    """

    def __init__(self, known: Record) -> None:
        table, accuracy = known.table, known.accuracy
        rows = np.flatnonzero(table.parts == 0)[-_LATEST:]
        stated = accuracy.is_stated or known.best.value > known.lowest
        needless = stated or known.parts > 1 or (not accuracy.revision and _exact(known, rows))
        places = np.append(_BESIDE, RAY[:-1])
        self._points = [] if needless else on_ray(known, table.points[rows], places)
        self.is_needed, self._taken = bool(self._points), 0

    def propose(self, known: Record) -> Array | Spent:
        if self._taken == len(self._points) or (self._taken and not known.accuracy.revision):
            return CLOSED
        self._taken += 1
        return self._points[self._taken - 1]


def _exact(known: Record, rows: np.ndarray) -> bool:
    """Whether the trapezoid rule joins two values to rounding, which noise would not let it do."""
    table, info = known.table, known.table.info[rows]
    values, rounding = info[:, VALUE], np.add.outer(info[:, ROUNDING], info[:, ROUNDING])
    below = values - table.slopes[rows] @ table.points[rows].T - info[:, OFFSET, None]
    telling = (np.abs(np.subtract.outer(values, values)) > known.goal) & (
        1e4 * rounding < known.goal
    )
    return bool((telling & (np.abs(below - below.T) < rounding)).any())
