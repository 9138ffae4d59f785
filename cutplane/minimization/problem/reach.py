"""How far from the start a bound is sought, and how far a linear function falls out to there."""

import math

import numpy as np

from cutplane.minimization.problem.cuts import LENGTH
from cutplane.minimization.problem.domain import FARTHEST, Domain
from cutplane.minimization.problem.record import Record
from cutplane.verification.rulings import WIDE
from oracles.cut import Array

# Without a radius, the first ball that is searched has this many times the domain's `unit`.
FIRST_BALL = 10.0

# No step goes more than this many times as far as the search has come.
_LONGEST = 100.0

# Beyond this many times the depth of the cuts, rounding would decide an oracle's answer.
_RESOLVED = 1e11

# Variables whose steepest slopes are within this factor of the median share one unit.
_COMPARABLE = 8.0

# Passes that find which bounds a linear function's least point in the ball lies on.
_PASSES = 20


def near_reach(domain: Domain, x: Array) -> float:
    """The distance from x0 over which an unfinished run states its bound, if it has no limit."""
    return max(FIRST_BALL * domain.unit, 2 * domain.distance(x))


def wide_reach(domain: Domain, x: Array) -> float:
    """The same for a function that is flat in some direction."""
    return WIDE * near_reach(domain, x)


def longest_step(domain: Domain, x: Array) -> float:
    return _LONGEST * (domain.unit + domain.distance(x))


def farthest(known: Record) -> float:
    """How far from x0 a feasible point is sought, where the caller sets no limit."""
    domain, rows = known.domain, known.rows
    depths = (rows.A @ domain.start - rows.b) / rows.info[:, LENGTH].clip(1e-300)
    deepest = float(depths.max(initial=0.0)) if domain.oracles else 0.0
    limit = max(_RESOLVED * deepest, FIRST_BALL * domain.unit) if deepest else math.inf
    return min(4 * FARTHEST * domain.unit, limit)


def natural_units(known: Record) -> Array:
    """A length for each variable, over which none is negligible and all together change f by 1."""
    steepest = known.steepest
    if known.rows.count and steepest.any() and not steepest.all():
        # A variable with no slope of its own gets that which the rows would pass on to it.
        magnitudes, sloped = abs(known.rows.A), steepest > 0
        prices = 1 / (magnitudes @ np.where(sloped, 1 / steepest, 0.0))
        prices[prices == np.inf] = 0.0
        passed = prices @ magnitudes / (np.sign(prices) @ (magnitudes > 0)).clip(1)
        steepest = np.where(sloped, steepest, passed)
    ranked = np.sort(steepest[steepest > 0])
    typical = (
        float(ranked[(ranked.size - 1) // 2] + ranked[ranked.size // 2]) / 2 if ranked.size else 1.0
    )
    ratios = np.where(steepest > 0, steepest / typical, 1.0)
    ratios /= ratios.clip(1 / _COMPARABLE, _COMPARABLE)
    return 1 / (typical * math.sqrt(ratios.size) * ratios)


def fall(domain: Domain, slope: Array, x: Array, radius: float, reach: float) -> float:
    """How far a linear function falls from `x` within the bounds and `radius`, but for rounding.

    Where neither sets a limit, each entry stays within `reach` of x0.
    """
    to_start = float(slope.dot(x - domain.x0))
    if radius < math.inf:
        if domain.bounded:
            return to_start - float(slope.dot(lowest_in_ball(domain, slope, radius)))
        return to_start + radius * math.sqrt(slope.dot(slope))
    if not domain.bounded:
        return to_start + float(np.abs(slope).sum()) * reach
    room = np.where(slope > 0, x - domain.lower, domain.upper - x)
    if not domain.boxed:
        room = np.where(room < np.inf, room, reach + np.sign(slope) * (x - domain.x0))
    return float(np.abs(slope).dot(room))


def lowest_in_ball(domain: Domain, slope: Array, radius: float) -> Array:
    """The step from x0 to where a linear function is least within the bounds and `radius`.

    It is clip(−length·slope), for the length at which that reaches the radius.
    """
    low, high = domain.lower - domain.x0, domain.upper - domain.x0
    step, free = np.clip(0.0, low, high), slope != 0
    for _ in range(_PASSES):
        if not (square := float(slope[free].dot(slope[free]))):
            break
        wanted = slope * -math.sqrt(max(radius**2 - step[~free].dot(step[~free]), 0.0) / square)
        step, before = np.clip(wanted, low, high), free
        if np.array_equal(free := (step == wanted) & (slope != 0), before):
            break
    return step
