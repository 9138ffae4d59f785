"""All that may be contributed to a proof: places in the record, and weights."""

import math

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.minimization.problem import cuts
from cutplane.minimization.problem.reach import fall
from cutplane.minimization.problem.record import Hint, Record
from cutplane.minimization.problem.table import OFFSET, SIZE, TILT, positions
from oracles.cut import Array

Region = tuple[float, float]
"""A radius and a reach. With the bounds, they say where a bound holds."""

EVERYWHERE: Region = (math.inf, math.inf)


@attrs.frozen(eq=False)
class Confinement:
    """For a `LevelSet`. The columns of `weights` are the tangents, then `rows`, then `faces`."""

    level: float
    frame: Array
    rows: np.ndarray
    faces: Array
    on_ball: np.ndarray
    face_weights: Array
    weights: Array


@attrs.frozen(eq=False)
class Suggestion:
    """Positions in the record's table with their `weights`, and a multiplier for each row."""

    tangents: np.ndarray
    weights: Array
    multipliers: Array
    origin: Array
    confinement: Confinement | None = None

    def as_hint(self, known: Record) -> Hint:
        """By ids, which last when the record changes."""
        used = self.multipliers.nonzero()[0]
        ids, row_ids = known.table.ids[self.tangents], known.rows.ids[used]
        return Hint(math.inf, True, ids, self.weights, row_ids, self.multipliers[used])


def origin(known: Record) -> Array:
    return known.best.x if known.parts else known.domain.start


def from_hint(known: Record, hint: Hint) -> Suggestion | None:
    places, multipliers = positions(known.table.ids, hint.ids), np.zeros(known.rows.count)
    if hint.row_ids.size:
        rows = positions(known.rows.ids, hint.row_ids)
        multipliers[rows[rows >= 0]] = hint.multipliers[rows >= 0].clip(0)
    return normalized(
        known, Suggestion(places, hint.weights * (places >= 0), multipliers, origin(known))
    )


def normalized(known: Record, suggestion: Suggestion) -> Suggestion | None:
    """Without its tangents of no weight, and with each part's weights summing to 1, if they can."""
    used, multipliers = suggestion.weights > 0, suggestion.multipliers
    tangents, weights = suggestion.tangents[used], suggestion.weights[used]
    if known.parts > 1:
        totals = np.bincount(parts := known.table.parts[tangents], weights, known.parts)
        total, weights = totals.mean() * totals.all(), weights / totals[parts]
    else:
        total = (
            weights.sum()
            if known.parts
            else multipliers.dot(known.rows.info[:, cuts.WIDTH] + 1e-300)
        )
        weights = weights / total
    if not 0 < total < math.inf:
        return None
    return Suggestion(tangents, weights, multipliers / total, suggestion.origin)


class Minorant:
    """The weighted sum of a normalized suggestion's rows, in plain floating point.

    Attributes:
        height, slope: Its value at the origin, less the errors of the values, and its slope.
        size, blur: The magnitudes that each entry of the slope sums, and its error.
    """

    def __init__(self, known: Record, suggestion: Suggestion) -> None:
        table, rows, x = known.table, known.rows, suggestion.origin
        tangents, weights = suggestion.tangents, suggestion.weights
        slopes, info = table.slopes[tangents], table.info[tangents]
        self._domain, self._x = known.domain, x
        self.slope, self.size = weights.dot(slopes), weights.dot(np.abs(slopes))
        offsets = info[:, OFFSET] - known.errors(tangents) - EPS * info[:, SIZE]
        offset, tilt = weights.dot(offsets), info[:, TILT].max(initial=0.0)
        if (used := suggestion.multipliers.nonzero()[0]).size:
            A, multipliers = rows.A[used], suggestion.multipliers[used]
            self.slope, self.size = self.slope + multipliers @ A, self.size + multipliers @ abs(A)
            offset -= multipliers.dot(rows.b[used])
            tilt = max(tilt, rows.info[used, cuts.TILT].max())
        self.height, self.blur = float(offset + self.slope.dot(x)), (tilt + 8 * EPS) * self.size

    def least(self, radius: float, reach: float) -> float:
        """Its least value over a region. The checker finds a little less."""
        return self.height - fall(self._domain, self.slope, self._x, radius, reach)

    def safely_least(self, radius: float, reach: float) -> float:
        """The same, with ample room for the slope's error and for rounding."""
        domain, x = self._domain, self._x
        extents = np.abs(x) + np.abs(domain.x0) + min(radius, reach, domain.extent)
        return self.least(radius, reach) - 8 * float(self.blur.dot(extents))
