"""Whether x is feasible and y is a dual point, and the gap between them.

For every feasible z, ``c @ z = -b @ y + r @ z + y @ (b - A @ z)`` with ``r = c + y @ A``. The last
term is not negative when y is in the dual cones, so with r = 0 no z is better than ``-b @ y``.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.verification.conic.cones import envelope, outside
from cutplane.verification.conic.data import Data, largest, length, rounding
from oracles.cones.standard import StandardCone
from oracles.cut import Array

# What the caller is promised, beside the size of b and of c.
PRIMAL_LIMIT, _DUAL_LIMIT = 1e-7, 1e-6

# A residual within this share of its own terms vanishes for data changed by that share, whatever
# the units. No limit in a norm would do: a slight slope over a long way is a large fall.
EXACT = 1e-12

# The share of its terms by which no arithmetic could keep a residual from missing zero.
ROUNDING = 32 * EPS

# Far enough out rounding would excuse any violation, so for inequalities the excuse ends at this
# share of the largest slack.
_MOST_EXCUSED = 1e-4

# A curved cone lets a violation v stand in for a constraint at the distance 1 / v: no x makes
# [[x, 1], [1, 0]] semidefinite, but x = 1 / v misses by v. So v·x must stay well below 1.
_MOST_LEVERAGE = 1e-3

# To first order a violation v is worth y·v. Where the dual optimum is not attained the y at
# hand is too short: by a factor of 4 when the value moves like √v, and more for higher roots.
SAFETY = 10.0


class Share(NamedTuple):
    """A `member` of the dual of the caller's own cone, whose rows begin at `start`, weighted."""

    start: int
    weight: float
    member: Array


@attrs.frozen(eq=False)
class Point:
    """A primal or dual point that passed its check.

    Attributes:
        value: ``c @ x`` or ``-b @ y``, which is good to within `error`.
        miss: Bounds on the distance of each slack from its cone, or on each entry of r.
    """

    vector: Array
    value: float
    error: float
    miss: Array

    @property
    def violation(self) -> float:
        return length(self.miss)


def slack_miss(data: Data, slack: Array, error: Array, accepted: Array) -> Array:
    """How far each slack is from its cone. The caller's own cones have `accepted` those rows."""
    miss = np.empty(slack.size)
    for rows, cone in data.blocks:
        if isinstance(cone, StandardCone):
            miss[rows] = outside(cone, slack[rows], error[rows])
        else:
            miss[rows] = np.abs(slack[rows] - accepted[rows]) + error[rows]
    return miss


@np.errstate(all="ignore")
def primal_point(data: Data, x: Array, accepted: Array) -> Point | None:
    """`x`, if it is feasible or very nearly so."""
    slack, error, terms = data.slacks(x)
    price = float(np.abs(data.c) @ np.abs(x))
    if not math.isfinite(terms.sum() + price):
        return None
    miss = slack_miss(data, slack, error, accepted)
    if not _tolerable(data, x, slack, terms, miss):
        return None
    return Point(x, float(data.c @ x), rounding(x) * price, miss)


def _tolerable(data: Data, x: Array, slack: Array, terms: Array, miss: Array) -> bool:
    if (miss <= ROUNDING * terms * data.equal).all():
        return True
    # A distant origin inflates b and every rounding. The slacks are b as seen from x.
    rounded = miss <= ROUNDING * data.norms(terms)[data.groups]
    excused = rounded & (data.equal | (miss <= _MOST_EXCUSED * max(1.0, largest(slack))))
    size = max(1.0, min(largest(data.b), largest(slack)))
    # Linear rows can be met to rounding if at all, so a large program buys them no more room.
    if not length(np.where(excused, 0.0, miss) / np.where(data.curved, size, 1.0)) <= PRIMAL_LIMIT:
        return False
    # Nor may a constraint hide in small units.
    scale = data.norms(np.abs(data.b) + data.row_sizes * max(1.0, largest(x)))
    if (data.norms(miss) > np.where(data.equal, EXACT, PRIMAL_LIMIT) * scale).any():
        return False
    unit = largest(data.b)
    for rows, cone in data.blocks:
        # The caller's cone is believed for slacks that differ from the true ones by rounding.
        if unit and data.curved[rows.start]:
            own = not isinstance(cone, StandardCone)
            violation = length(np.where(own & rounded[rows], 0.0, miss[rows]))
            if violation / unit * largest(slack[rows]) / unit > _MOST_LEVERAGE:
                return False
    return True


def in_dual_cones(data: Data, y: Array, shares: Sequence[Share]) -> tuple[Array, Array] | None:
    """Each entry's distance from a point of the dual cones, and its size, if `y` is that near.

    On the rows of the caller's own cones that point is the sum of the `shares`.
    """
    if not np.isfinite(y).all() or not all(share.weight >= 0 for share in shares):
        return None
    total, sizes = np.zeros((2, y.size))
    for start, weight, member in shares:
        total[start : start + member.size] += weight * member
        sizes[start : start + member.size] += weight * np.abs(member)
    miss = np.abs(y - total) + (len(shares) + 2) * EPS * sizes
    for rows, cone in data.blocks:
        if isinstance(cone, StandardCone):
            miss[rows] = outside(cone.dual(), y[rows], np.zeros(cone.size))
            sizes[rows] = envelope(cone, y[rows])
        if not (miss[rows] <= (EXACT + ROUNDING * cone.size) * sizes[rows]).all():
            return None
    return miss, sizes


@np.errstate(all="ignore")
def dual_point(data: Data, y: Array, shares: Sequence[Share]) -> Point | None:
    """`y`, if it is in the dual cones and its residual is exact."""
    if (found := in_dual_cones(data, y, shares)) is None:
        return None
    miss, sizes = found
    residual, terms = data.residual(data.c, y), np.abs(data.c) + sizes @ data.magnitudes
    error = float((rounding(y) * np.abs(y) + miss) @ np.abs(data.b))
    if not (math.isfinite(terms.sum() + error) and (residual <= EXACT * terms).all()):
        return None
    # Weights that cancel each other make terms among which c itself would be lost.
    excused = (data.c == 0) & (residual <= ROUNDING * terms)
    if length(np.where(excused, 0.0, residual)) > _DUAL_LIMIT * max(1.0, largest(data.c)):
        return None
    # The optimum may lie far beyond the x that prices the residual, where b suggests that it does.
    error += 2 * largest(residual[terms > 0] / terms[terms > 0]) * float(sizes @ np.abs(data.b))
    return Point(y, -float(data.b @ y), error, residual + miss @ data.magnitudes)


@np.errstate(over="ignore")
def worth(primal: Point, dual: Point) -> tuple[float, float]:
    """How far the violation of each point may move the value, with the other as its price."""
    return (
        SAFETY * float(primal.miss @ np.abs(dual.vector)),
        SAFETY * float(dual.miss @ np.abs(primal.vector)),
    )


def gap(primal: Point | None, dual: Point | None) -> float:
    """The distance between the two values, plus what the violations and rounding may hide."""
    if primal is None or dual is None:
        return math.inf
    hidden = sum(worth(primal, dual)) + primal.error + dual.error
    return (abs(primal.value - dual.value) + hidden) * (1 + 4 * EPS)
