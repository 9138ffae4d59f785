"""What a step rule believes about the minimum. Provers take it as a hint, and nothing trusts it."""

import math

import attrs
import numpy as np

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.minimization.problem.domain import Domain
from cutplane.verification.rulings import WIDE
from oracles.cut import Array

# Without a radius, the first ball that is searched has this many times the domain's `unit`.
FIRST_BALL = 10.0

# Up to this many variables, a bound is proved everywhere if the minimizers are bounded.
ALWAYS_ENCLOSED = 50


@attrs.frozen(eq=False)
class Outlook:
    """Any part may be missing.

    Attributes:
        ids, weights: Rows of the record, and weights under which their slopes nearly cancel.
        multipliers: The weights of the linear constraints that go with those.
        ellipsoid: Holds the best points. It is in the domain's `coordinates`.
        radius: That of the ball around x0 which has been searched.
        probed_from: The first id of the rows that probes have added since.
    """

    ids: np.ndarray = attrs.Factory(lambda: np.zeros(0, int))
    weights: Array | None = None
    multipliers: Array | None = None
    ellipsoid: Ellipsoid | None = None
    radius: float = 0.0
    probed_from: float = math.inf


def near_reach(domain: Domain, x: Array) -> float:
    """The distance from x0 over which an unfinished run states its bound, if it has no limit."""
    return max(FIRST_BALL * domain.unit, 2 * domain.distance(x))


def wide_reach(domain: Domain, x: Array) -> float:
    """The same for a function that is flat in some direction."""
    return WIDE * near_reach(domain, x)


def fall(domain: Domain, slope: Array, x: Array, reach: float) -> float:
    """About how far a linear function falls from `x` in the region, cut off at `reach` if open."""
    if domain.radius < math.inf:
        on_ball = float(slope.dot(x - domain.x0)) + domain.radius * math.sqrt(slope.dot(slope))
        if not domain.bounded:
            return on_ball
        reach = domain.radius
    elif not domain.bounded:
        return float(np.abs(slope).sum()) * reach
    room = np.where(slope > 0, x - domain.lower, domain.upper - x)
    on_box = float(np.abs(slope) @ np.where(room < np.inf, room, 2 * reach))
    return min(on_ball, on_box) if domain.radius < math.inf else on_box
