"""2n points around one that seems to be fixed, whose cuts may enclose it without a localizer."""

import math

import numpy as np

from cutplane.engine.search import Search
from cutplane.fixed_points.methods.steps import Doubt, Enclosed, Steps
from cutplane.fixed_points.problem.norms import InnerProductNorm, length
from cutplane.fixed_points.problem.record import Record, Stability
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# Evaluations that look for a second fixed point, and how many goals away they look.
_CORRECTIONS, _AWAY = 4, 4.0

# Opposite points whose steps fail to cancel by this share have a kink between them.
_KINK = 0.1

# A smooth map's cuts still close around the centre with this share of the safe arm.
_SHORTEST_SHARE = 0.1


def arm_length(record: Record, center: Sample, gain: float) -> float:
    """How far out the points should be; 0 while the residual should fall further."""
    # Shorter arms may be lost in the residual, and longer ones would prove too wide a box.
    spread = 4 * math.sqrt(center.x.size) * gain
    shortest = spread * (center.residual + record.accuracy.error(center))
    longest = record.statement.goal(center.x) / spread
    if 10 * shortest > longest and center.residual > 2 * record.accuracy.jitter(center):
        return 0.0
    # If no arm is likely to meet the goal, a safe one gives some bound.
    arm = math.sqrt(shortest) * math.sqrt(longest)
    return arm if arm >= _SHORTEST_SHARE * shortest else 2 * shortest


def stencil(record: Record, center: Sample, arm: float, gain: float) -> Steps[float]:
    """A point on either side of `center` along each axis. If they prove nothing, it finds out why.

    It returns about the least bound that any number of cuts could prove, which is inf if the map
    expands, is not finite, or has a continuum of fixed points.
    """
    norm, region, n = record.statement.norm, record.statement.region, center.x.size
    assert isinstance(norm, InnerProductNorm)
    arms, steps, samples = arm * norm.unit_ball(n).T, np.full((2, n, n), np.nan), []
    for side, axis in np.ndindex(2, n):
        point = center.x - arms[axis] if side else center.x + arms[axis]
        if region.pull_in(point) is point:
            samples.append(sample := (yield from record.insist(point, arm / 4)))
            if record.expansion or not sample.finite:
                return math.inf
            steps[side, axis] = sample.fx - sample.x
    ahead, behind = steps - (center.fx - center.x)
    kinked = not length((ahead + behind).ravel()) <= _KINK * length((ahead - behind).ravel()) / 2
    yield Doubt()
    yield Enclosed(center, arm * math.sqrt(n) * gain, () if kinked else samples)
    if record.expansion:
        return math.inf
    return (yield from _look_along_flattest(record, center, arms, steps, kinked))


def _look_along_flattest(
    record: Record, center: Sample, arms: Array, steps: Array, kinked: bool
) -> Search[float]:
    """Go out where the residual changes least, and let chord steps cancel the rest of it."""
    statement, accuracy, n = record.statement, record.accuracy, center.x.size
    record.findings.stability = Stability.ORDINARY
    attainable, arm = n * n * accuracy.error(center) / 8, statement.norm(arms[0])
    if not np.isfinite(slopes := (steps[0] - steps[1]) / 2).all():
        return attainable
    left, values, right = np.linalg.svd(slopes)
    error = accuracy.jitter(center)
    steep = values > max(4 * error * math.sqrt(n), values[-1])
    inverse = (right[steep].T / values[steep]) @ left[:, steep].T @ arms
    way, sizes = left[:, -1] @ arms, np.linalg.norm(steps, axis=2)
    if kinked and sizes.min() <= error:
        side, axis = divmod(int(sizes.argmin()), n)
        way = -arms[axis] if side else arms[axis]
    point = center.x + _AWAY * max(statement.goal(center.x), arm) / statement.norm(way) * way
    for _ in range(_CORRECTIONS):
        distance = statement.norm(point - center.x)
        if not distance > 2 * statement.goal(point) or statement.region.pull_in(point) is not point:
            break
        sample = yield from record.insist(point, distance / 4)
        if not sample.finite:
            return math.inf
        if sample.residual <= 2 * accuracy.jitter(sample):
            record.findings.stability = Stability.CONTINUUM
            return math.inf
        point = sample.x - (sample.fx - sample.x) @ inverse
    return attainable if kinked else attainable * 2 * arm / values[-1]
