"""The set from which a localizer starts: a known one, or a made-up ball that grows."""

import math

import numpy as np

from cutplane._checks import NO_LIMIT
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import InnerProductNorm, length
from cutplane.fixed_points.problem.region import Region
from cutplane.numerics.pace import Growth
from oracles.contraction import residual_ball
from oracles.cut import Array

# A made-up ball grows when the centre gets this far out.
_EDGE = 0.9

# A region this many times larger than the problem's scale is slower to search than a made-up ball.
_VAST = 1e8


class Start:
    """Chooses each starting set in turn.

    Attributes:
        made_up: The latest one, unless it is known to hold the fixed point.
    """

    def __init__(self, known: Knowledge, norm: InnerProductNorm) -> None:
        self._known, self._norm, self._growth = known, norm, Growth()
        self.made_up: Region | None = None
        self._chosen_at = 0

    def choose(self, guess: float | None) -> Ellipsoid:
        """The smallest set known to hold the fixed point, or a ball of radius `guess` if less."""
        known, statement, least = self._known, self._known.statement, self._known.least
        error, step, n = known.accuracy.error(least), least.fx - least.x, statement.size
        covers = statement.region.covers()
        if statement.contracts:
            # Huang and Sikorski, Lemma 2.1
            t, radius = residual_ball(least.residual, statement.factor, error)
            covers.append(Ellipsoid(least.x + t * step, radius * self._norm.unit_ball(n)))
        start = min(covers, key=_log_volume, default=None)
        scale = max(length(step), length(least.x - statement.region.start))
        self.made_up, self._chosen_at = None, known.record.count
        vast = start is None or np.abs(start.factor).max() > _VAST * scale
        if start is None or guess is not None or (vast and not statement.contracts):
            floor = 4 * n * max(statement.goal(least.x), 100 * error) * self._norm.stretch
            ball = Ellipsoid.ball(least.x, radius := max(guess or 10 * scale, floor))
            if start is None or _log_volume(ball) < _log_volume(start):
                start, self.made_up = ball, Region(ball.center, radius)
        return start

    def larger(self, *, calm: bool) -> float | None:
        """The next `guess`, if any. Unless `calm`, none in which rounding drowns the residual."""
        if self.made_up is None:
            return None
        known, statement, radius = self._known, self._known.statement, self.made_up.radius
        drowned = radius * known.accuracy.unit > self._norm.stretch * known.least.residual
        if (drowned and not calm) or not radius < NO_LIMIT:
            return math.inf if statement.contracts or statement.region.covers() else None
        return self._growth(radius)

    def has_room(self, center: Array) -> bool:
        """False if the centre has had time to settle, and is at the edge of a made-up ball."""
        ball, known = self.made_up, self._known
        if ball is None or known.record.count <= self._chosen_at + known.statement.size:
            return True
        return length(center - ball.center) <= _EDGE * ball.radius


def _log_volume(ellipsoid: Ellipsoid) -> float:
    return float(np.linalg.slogdet(ellipsoid.factor)[1])
