"""The only place where a conic program is called solved, infeasible or unbounded."""

import math
from collections.abc import Sequence

import numpy as np

from cutplane.status import Status, Verdict
from cutplane.verification.conic.cones import outside
from cutplane.verification.conic.data import Data, accurate_sum, largest, length, rounding
from cutplane.verification.conic.points import (
    EXACT,
    ROUNDING,
    SAFETY,
    Point,
    Share,
    gap,
    in_dual_cones,
    slack_miss,
)
from oracles.cones import PositiveSemidefinite
from oracles.cones.standard import StandardCone
from oracles.cut import Array

# What the caller is promised of a certificate that is scaled to a value of -1.
_CERTIFICATE_LIMIT = 1e-7

# How many times over a certificate's value must outweigh what its residual could account for.
_MARGIN = 100.0


def goal(value: float, tol: float) -> float:
    """The gap that meets `tol` at `value`."""
    return tol * max(1.0, abs(value))


def solved(primal: Point, dual: Point, tol: float) -> Verdict | None:
    """Success, if the two checked points close the gap."""
    width = gap(primal, dual)
    if not width <= goal(primal.value, tol):
        return None
    return Verdict(Status.SOLVED, f"x and y close the gap to {width:.2g}." + one_sided(primal))


def one_sided(primal: Point) -> str:
    """What a message must add about a gap when x is not quite feasible."""
    if not primal.violation:
        return ""
    return (
        f" x may miss its constraints by {primal.violation:.1g}, so it is feasible for a nearby "
        "program, and gap bounds one side only: the optimum is no better than fun by more than "
        "gap (a lower bound when minimizing), but it may be worse."
    )


@np.errstate(all="ignore")
def infeasible(data: Data, y: Array, shares: Sequence[Share]) -> Verdict | None:
    """Infeasibility, if `y` is in the dual cones with ``y @ A = 0`` and ``b @ y = -1``."""
    if (found := in_dual_cones(data, y, shares)) is None:
        return None
    miss, sizes = found
    value, error = accurate_sum(np.zeros(1), -y, data.b[:, None])
    least = float(value[0] - error[0] - 2 * miss @ np.abs(data.b))
    value_terms = float(sizes @ np.abs(data.b))
    if not (abs(least - 1) < 0.5 and least > ROUNDING * value_terms):
        return None
    # A feasible z has residual @ |z| ≥ least. That must take far more than the z which b suggests.
    residual, terms = data.residual(np.zeros(data.c.size), y), sizes @ data.magnitudes
    if not (
        (residual <= EXACT * terms).all()
        and (residual + miss @ data.magnitudes <= least / value_terms / _MARGIN * terms).all()
        and _within_limit(residual, terms, (sizes * (data.b != 0)) @ data.magnitudes)
    ):
        return None
    message = "No point is feasible: certificate weighs the constraints into a contradiction."
    return Verdict(Status.INFEASIBLE, message)


@np.errstate(all="ignore")
def unbounded(data: Data, primal: Point, ray: Array, accepted: Array) -> Verdict | None:
    """Unboundedness, if ``-A @ ray`` is in the cones and ``c @ ray = -1``."""
    slack, error, terms = data.slacks(ray, 0.0)
    prices = np.abs(data.c * ray)
    fall = -float(data.c @ ray) - (rounding(ray) + _MARGIN * EXACT) * prices.sum()
    if not (math.isfinite(terms.sum()) and abs(fall - 1) < 0.5):
        return None
    miss = slack_miss(data, slack, error, accepted)
    shares = data.norms(miss) / np.maximum(data.norms(terms), np.finfo(float).tiny)
    carried = data.magnitudes @ np.abs(ray * (data.c != 0))
    if not ((shares <= EXACT).all() and _within_limit(miss, terms, carried)):
        return None

    # A miss of one part in 1e16 lets the ray turn by as much: by one in 1e8 at the edge of a curved
    # cone, and in 1e4 where one zero of a matrix forces the next. Entries so small prove no fall.
    turn = largest(shares)
    for rows, cone in data.blocks:
        if data.curved[rows.start] and shares[rows.start]:
            if isinstance(cone, StandardCone):
                eased = slack[rows] + cone.cover(EXACT * terms[rows])
                if outside(cone, eased, error[rows]).any():  # large entries have hidden a small one
                    return None
            root = 4 if isinstance(cone, PositiveSemidefinite) and cone.k > 2 else 2
            turn = max(turn, shares[rows.start] ** (1 / root))
    reach = np.abs(ray) * (np.ones(data.b.size) @ data.magnitudes)
    doubt = np.minimum(SAFETY * turn * largest(reach) / reach[reach > 0], 1.0)
    if not fall > prices[reach > 0] @ doubt:
        return None
    start = f"may miss its constraints by {primal.violation:.1g}"
    message = (
        f"x {start if primal.violation else 'is feasible'}, and the objective improves without end "
        "along certificate."
    )
    return Verdict(Status.UNBOUNDED, message)


def _within_limit(miss: Array, terms: Array, carried: Array) -> bool:
    """Whether a certificate's `miss` is small, or only rounding.

    Huge entries that add nothing to its value would make any miss pass for rounding. So it must
    also be small beside the terms `carried` by the other entries.
    """
    excused = (miss <= ROUNDING * terms) & (miss <= _CERTIFICATE_LIMIT * carried)
    return length(np.where(excused, 0.0, miss)) <= _CERTIFICATE_LIMIT
