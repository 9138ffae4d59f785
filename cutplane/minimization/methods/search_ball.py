"""The ball in which a localizer searches: the caller's, or one that grows."""

import math

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.minimization.problem.domain import FARTHEST, Domain
from cutplane.minimization.problem.reach import FIRST_BALL
from cutplane.numerics.distance import distance
from oracles.cut import Array

# Bounds or a radius of up to this many units are searched whole from the start. Larger ones are
# grown into, since cuts lose accuracy over a wide ball.
WHOLE_BOX, _WHOLE_BALL = 1e4, 1e7


class SearchBall:
    """A ball around the start, in the domain's `coordinates`.

    Attributes:
        cover: An ellipsoid around its part within bounds.
        can_grow: Whether points outside it may matter.
    """

    def __init__(self, domain: Domain, radius: float | None = None) -> None:
        space = domain.coordinates
        limit = min(space.room, domain.extent)
        if radius is None:
            whole = _WHOLE_BALL if domain.radius < math.inf else WHOLE_BOX
            radius = limit if limit < whole * domain.unit else FIRST_BALL * domain.unit
        self.center, self.radius = space.center, max(min(radius, limit), 1e-300)
        ends = np.abs(np.array([domain.lower, domain.upper]) - domain.x0)
        farthest = max(FARTHEST * domain.unit, 4 * ends[np.isfinite(ends)].max(initial=0.0))
        self.can_grow = self.radius < (limit if limit < math.inf else 4 * farthest)
        self.cover = self.ball = Ellipsoid.ball(self.center, self.radius)
        lower, upper = np.clip(space.box(), self.center - self.radius, self.center + self.radius)
        halves = (upper - lower) / 2 + EPS * np.maximum(np.abs(lower), np.abs(upper))
        halves *= math.sqrt(space.size) * (1 + 8 * EPS)
        if np.all(halves > 0) and np.log(halves / self.radius).sum() < 0:
            self.cover = Ellipsoid(lower / 2 + upper / 2, np.diag(halves))

    def distance(self, w: Array) -> float:
        return distance(w, self.center)

    def reach(self, body: Ellipsoid) -> float:
        """About the farthest that `body` goes from the centre."""
        return self.distance(body.center) + float(np.linalg.norm(body.factor))
