"""Tells when a search ball has become too small."""

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.minimization.methods.localization import Localization
from oracles.cut import Array


class Outgrowing:
    """A best point near the ball's edge may only have drifted along a flat direction.

    So the rows must show that the inner half of the way holds no point as good. That test is
    costly, and each time that it fails it is skipped once more than the time before.

    Attributes:
        failures: The tests that have failed in a row.
    """

    def __init__(self) -> None:
        self.failures = self._wait = 0

    def distance(self, left: Localization, best: Array, *, now: bool) -> float:
        """That of the `best` point, if it nears the edge because the minimum is far; or 0."""
        ball, top = left.ball, left.epigraph.top
        distance = ball.distance(best)
        if not ball.can_grow or distance < ball.radius / 2 or ball.reach(left.body) < ball.radius:
            return 0.0
        self._wait -= 1
        if self._wait > 0 and not now:
            return 0.0
        found = left.lowest(Ellipsoid.ball(ball.center, min(distance, ball.radius) / 2), top) >= top
        self._wait = self.failures = 0 if found else self.failures + 1
        return distance * found
