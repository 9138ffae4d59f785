"""2n points around one that seems to be fixed, whose cuts may enclose it without a localizer."""

import math

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.fixed_points.methods.rule import Ready, Reason, Rule
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import InnerProductNorm, length
from cutplane.fixed_points.problem.record import Sample
from oracles.cut import Array

# Evaluations that look for a second fixed point, and how many goals away they look.
_CORRECTIONS, _AWAY = 4, 4.0

# Opposite points whose steps fail to cancel by this share have a kink between them.
_KINK = 0.1

# In more variables than these, the arithmetic of a proof takes seconds.
_QUICK_SIZE = 300


def arm_length(known: Knowledge, center: Sample, gain: float) -> float:
    """How far out the points should be; 0 while the residual should fall further."""
    jitter = known.accuracy.jitter(center)
    # Shorter arms would drown in the residual, and longer ones would prove too wide a box.
    spread = 4 * math.sqrt(center.x.size) * gain
    shortest = spread * (center.residual + known.accuracy.error(center))
    longest = known.statement.goal(center.x) / spread
    if 10 * shortest > longest and center.residual > 2 * jitter:
        return 0.0
    return max(math.sqrt(shortest) * math.sqrt(longest), 2 * shortest)


class Stencil(Rule):
    """A point on either side of `center` along each axis. If they prove nothing, it finds out why.

    It ends with `CONTINUUM` if another point, too far away for any proof, is fixed as well.

    Attributes:
        attainable: About the least bound that any number of cuts could prove.
    """

    def __init__(self, known: Knowledge, center: Sample, arm: float, gain: float) -> None:
        super().__init__(known)
        norm, n = self._statement.norm, center.x.size
        assert isinstance(norm, InnerProductNorm)
        self.center, self.arm, self.radius = center, arm, arm * math.sqrt(n) * gain
        self._arms = arm * norm.unit_ball(n).T
        self._steps = np.zeros((2, n, n))
        self._taken = self._tries = 0
        self._inverse: Array | None = None
        self._point = self._next_arm()
        self.attainable = n * n * known.accuracy.error(center) / 8

    def suggest(self) -> Array | Spent:
        point = self._point
        if isinstance(point, Ready):
            self._point = Spent(Reason.READY)
        elif isinstance(point, Spent) and point.reason == Reason.READY:
            point = self._point = self._look_along_flattest()
        return point

    def learn(self, sample: Sample) -> None:
        asked, x = self._point, self.center.x
        if isinstance(asked, Spent) or length(sample.x - asked) > length(asked - x) / 4:
            return  # the caller's own point
        step = sample.fx - sample.x
        if not sample.finite:
            self._point = Spent(Reason.NON_FINITE)
        elif self._inverse is None:
            self._steps[divmod(self._taken, x.size)] = step
            self._taken += 1
            self._point = self._next_arm()
        elif sample.residual <= 2 * self._known.accuracy.jitter(sample):
            self._point = Spent(Reason.CONTINUUM)
        else:
            self._point = self._try(sample.x - step @ self._inverse)

    def _next_arm(self) -> Array | Spent:
        """The next point that is inside the region."""
        x = self.center.x
        while self._taken < 2 * x.size:
            side, axis = divmod(self._taken, x.size)
            point = x + (1 - 2 * side) * self._arms[axis]
            if self._statement.region.pull_in(point) is point:
                return point
            self._steps[side, axis], self._taken = np.nan, self._taken + 1
        # Earlier cuts may help, but they spoil the symmetry that makes the weights quick to find.
        latest = (self._known.record.count - self._seen) * (x.size > _QUICK_SIZE)
        return Ready(index=self.center.index, radius=self.radius, latest=latest)

    def _look_along_flattest(self) -> Array | Spent:
        """Go out where the residual changes least, and let chord steps cancel the rest of it."""
        (ahead, behind), center = self._steps - (self.center.fx - self.center.x), self.center
        slopes = (ahead - behind) / 2
        kinked = not length((ahead + behind).ravel()) <= _KINK * length(slopes.ravel())
        if not np.isfinite(slopes).all():
            return Spent(Reason.DONE)
        left, values, right = np.linalg.svd(slopes)
        error = self._known.accuracy.jitter(center)
        self.attainable *= 1 if kinked else 2 * self.arm / values[-1]
        steep = values > max(4 * error * math.sqrt(center.x.size), values[-1])
        self._inverse = (right[steep].T / values[steep]) @ left[:, steep].T @ self._arms
        way, sizes = left[:, -1] @ self._arms, np.linalg.norm(self._steps, axis=2)
        if kinked and sizes.min() <= error:
            side, axis = divmod(int(sizes.argmin()), center.x.size)
            way = (1 - 2 * side) * self._arms[axis]
        distance = _AWAY * max(self._statement.goal(center.x), self.arm)
        return self._try(center.x + distance / self._statement.norm(way) * way)

    def _try(self, point: Array) -> Array | Spent:
        self._tries += 1
        far = self._statement.norm(point - self.center.x) > 2 * self._statement.goal(point)
        inside = self._statement.region.pull_in(point) is point
        return point if far and inside and self._tries <= _CORRECTIONS else Spent(Reason.DONE)
