"""How much a localizer has left, and whether its cuts still gain."""

import math

import numpy as np

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.fixed_points.problem.norms import InnerProductNorm
from cutplane.localizers.deflation import Deflating
from cutplane.numerics.pace import Pace

# Each time that the radius falls to this share, up to so many old cuts per variable are applied
# again, since a localizer forgets.
_RECALL_SHARE, _RECALLS = 1e-3, 10


class Survey:
    """The latest measurement of a localizer that began with `start`.

    Attributes:
        outer, axes: Its outer ellipsoid, and that one's Euclidean semi-axes.
        radius: The same ellipsoid's radius in the problem's norm.
    """

    def __init__(self, norm: InnerProductNorm, start: Ellipsoid) -> None:
        self._norm, self._wait = norm, 0
        self._measure(start)
        self._recall_radius = self.radius / 2

    def is_due(self) -> bool:
        """Count a step. Measuring costs O(n³), and a step gains only O(1/n), so most go without."""
        self._wait -= 1
        return self._wait <= 0

    def renew(self, localizer: Deflating) -> bool:
        """Measure again. False if nothing is left."""
        n = self.outer.center.size
        self._wait = 1 + n // 8
        if localizer.empty:
            return False
        self._measure(localizer.outer())
        if self.radius < self._recall_radius:
            for _ in range(_RECALLS * n):
                if (center := localizer.center()) is None or not localizer.recall(center):
                    break
            self._measure(localizer.outer())
            self._recall_radius = _RECALL_SHARE * self.radius
        return True

    def _measure(self, outer: Ellipsoid) -> None:
        self.outer, self.axes = outer, outer.semi_axes
        self.radius = float(self.axes[0])
        if self._norm.metric is not None:
            self.radius = float(np.linalg.norm(self._norm.whiten(outer.factor.T), 2))


class Gains:
    """Counts the steps, and the futile cuts, since the radius or the volume last fell."""

    def __init__(self, n: int) -> None:
        self._size, self._narrowing, self._shrinking = n, Pace(0.7), Pace(math.exp(-1 / n))
        self.futile = self.steps = 0

    def note(self, survey: Survey) -> None:
        mean = math.exp(np.log(survey.axes).mean())
        if self._narrowing.note(survey.radius) | self._shrinking.note(mean):
            self.futile = self.steps = 0

    def have_stopped(self, radius: float, goal: float) -> bool:
        """True after a futile cut at each end of each axis, or far too long without progress.

        Central cuts take a factor e off the volume in 2n steps, and a box restart gives back what
        some 20n steps have gained. Near rounding, cuts still gain now and then, which is worth
        waiting for just short of the goal.
        """
        patience, n = 4 if goal < radius < 2 * goal else 1, self._size
        return max(self.futile / (2 * n + 6), self.steps / (50 * (n + 1))) > patience
