"""The set from which a localizer starts: a known one, or a made-up ball that grows."""

import math

import numpy as np

from cutplane._checks import NO_LIMIT
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.fixed_points.problem.norms import InnerProductNorm, length
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.region import Region
from cutplane.localizers.protocol import Localizer
from cutplane.numerics.pace import Growth
from oracles.contraction import residual_ball

# A made-up ball grows when the centre gets this far out.
_EDGE = 0.9

# A region this many times larger than the problem's scale is slower to search than a made-up ball.
_VAST = 1e8


class Start:
    """Chooses each starting set in turn.

    Attributes:
        made_up: The latest one, unless it is known to hold the fixed point.
    """

    def __init__(self, record: Record, norm: InnerProductNorm) -> None:
        self._record, self._norm, self._growth = record, norm, Growth()
        self.made_up: Region | None = None
        self._chosen_at = 0

    def choose(self, guess: float | None) -> Ellipsoid:
        """The smallest set known to hold the fixed point, or a ball of radius `guess` if less."""
        record, statement, least = self._record, self._record.statement, self._record.least
        error, step, n = record.accuracy.error(least), least.fx - least.x, statement.size
        covers = statement.region.covers()
        if statement.contracts:
            # Huang and Sikorski, Lemma 2.1
            t, radius = residual_ball(least.residual, statement.factor, error)
            covers.append(Ellipsoid(least.x + t * step, radius * self._norm.unit_ball(n)))
        start = min(covers, key=_log_volume, default=None)
        scale = max(length(step), length(least.x - statement.region.start))
        self.made_up, self._chosen_at = None, record.count
        vast = start is None or np.abs(start.factor).max() > _VAST * scale
        if start is None or guess is not None or (vast and not statement.contracts):
            floor = 4 * n * max(statement.goal(least.x), 100 * error) * self._norm.stretch
            ball = Ellipsoid.ball(least.x, radius := max(guess or 10 * scale, floor))
            if start is None or _log_volume(ball) < _log_volume(start):
                start, self.made_up = ball, Region(ball.center, radius)
        return start

    def larger(self) -> float | None:
        """The next `guess`, if any. It is never so large that its rounding hides the residual."""
        if self.made_up is None:
            return None
        record, statement, radius = self._record, self._record.statement, self.made_up.radius
        hidden = radius * record.accuracy.unit > self._norm.stretch * record.least.residual
        if (hidden and not record.at_rounding()) or not radius < NO_LIMIT:
            return math.inf if statement.contracts or statement.region.covers() else None
        return self._growth(radius)

    def has_room(self, localizer: Localizer) -> bool:
        """False if the centre has had time to settle, and is at the edge of a made-up ball."""
        ball, record = self.made_up, self._record
        if ball is None or record.count <= self._chosen_at + record.statement.size:
            return True
        center = localizer.center()
        return center is None or length(center - ball.center) <= _EDGE * ball.radius


def _log_volume(ellipsoid: Ellipsoid) -> float:
    return float(np.linalg.slogdet(ellipsoid.factor)[1])
