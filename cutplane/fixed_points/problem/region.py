"""Where the map may be evaluated: a ball, a box, both or neither."""

import math

import numpy as np

from cutplane._checks import EPS, NO_LIMIT
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.fixed_points.problem.norms import length
from cutplane.numerics.subspace import Subspace
from oracles.cut import Array, Cut


class Region:
    """The points within `radius` of `center` and between the two ends of `box`.

    Attributes:
        start: The point of the box nearest to `center`.
    """

    def __init__(
        self, center: Array, radius: float | None, box: tuple[Array, Array] | None = None
    ) -> None:
        self.center, self.radius = center, radius or math.inf
        self.box = box if box is not None and any(np.isfinite(end).any() for end in box) else None
        self.start = center if self.box is None else np.clip(center, *self.box)
        self.limited = radius is not None or self.box is not None
        self._rounding = (math.sqrt(center.size) + 4) * EPS
        if self.box is not None and length(self.start - center) > self.radius:
            raise ValueError("bounds leave no point within radius of x0")

    @property
    def name(self) -> str:
        """The arguments that set it, for messages."""
        given = {"radius": self.radius < math.inf, "bounds": self.box is not None}
        return " and ".join(name for name in given if given[name])

    def pull_in(self, x: Array) -> Array:
        """`x` itself if it is inside, and otherwise a point of the edge near it."""
        if self.box is not None and np.count_nonzero((x < self.box[0]) | (x > self.box[1])):
            x = np.clip(x, *self.box)
        if self.radius == math.inf:
            return x
        margin, limit = self._rounding, self.radius * (1 - self._rounding)
        if length(x - self.center) <= limit:
            return x
        way, base = x - self.start, (self.start - self.center) / self.radius
        if not way.any():
            return x
        way /= length(way)
        along = float(base @ way)
        reach = self.radius * (math.sqrt(max(along**2 + 1 - float(base @ base), 0.0)) - along)
        while (margin := 2 * margin) < 1:
            inside = self.start + reach * (1 - margin) * way
            inside = inside if self.box is None else np.clip(inside, *self.box)
            if length(inside - self.center) <= limit:
                return inside
        return self.start

    def room(self, x: Array, step: Array) -> float:
        """The share of `step` that can be taken from `x` within the box, up to 1."""
        if self.box is None:
            return 1.0
        slack = np.where(step > 0, self.box[1], self.box[0]) - x
        blocked = np.abs(step) > np.abs(slack)
        return float((slack[blocked] / step[blocked]).min(initial=1.0))

    def gap(self, x: Array) -> float:
        """A lower bound on the Euclidean distance from `x` to the region."""
        gap = length(x - self.center) * (1 - self._rounding) - self.radius
        if self.box is not None:
            gap = max(gap, length(x - np.clip(x, *self.box)) * (1 - self._rounding))
        return gap

    def faces(self, *, pinned: bool = False) -> list[Cut]:
        """The finite faces of the box, opposite ones in a row. Equal ends count if `pinned`."""
        if self.box is None:
            return []
        size = self.center.size
        return [
            Cut(sign * np.eye(1, size, i)[0], sign * end[i])
            for i in np.flatnonzero((self.box[0] < self.box[1]) | pinned).tolist()
            for sign, end in zip((-1, 1), self.box, strict=True)
            if abs(end[i]) < NO_LIMIT
        ]

    def separate(self, x: Array, margin: float = 0.0) -> list[Cut]:
        """A cut that removes `x` and keeps all within `margin` of the region, if there is one."""
        if self.box is not None:
            excess = np.maximum(self.box[0] - x, x - self.box[1])
            if excess[i := int(excess.argmax())] > margin:
                sign, end = (1, self.box[1][i]) if x[i] > self.box[1][i] else (-1, self.box[0][i])
                offset = math.nextafter(sign * end + margin, math.inf) if margin else sign * end
                return [Cut(sign * np.eye(1, x.size, i)[0], offset)]
        if self.radius < math.inf and (distance := length(x - self.center)) > self.radius:
            normal = (x - self.center) / distance
            rounding = (x.size + 4) * EPS * (np.abs(normal) @ np.abs(self.center) + self.radius)
            cut = Cut(normal, normal @ self.center + (self.radius + margin + rounding))
            if cut.violation(x) > 0:
                return [cut]
        return []

    def covers(self) -> list[Ellipsoid]:
        """The ellipsoids around the ball and around the box, where those are bounded."""
        covers = [Ellipsoid.ball(self.center, self.radius)] if self.radius < math.inf else []
        if self.box is not None and (widths := self.box[1] - self.box[0]).max() < NO_LIMIT:
            middle = self.box[0] + widths / 2
            halves = np.where(
                widths > 0, widths / 2 + EPS * (widths + np.abs(middle)), widths.max()
            )
            covers.append(Ellipsoid(middle, np.diag(halves * math.sqrt(np.count_nonzero(widths)))))
        return covers

    def subspace(self) -> Subspace | None:
        """What is left when the variables with equal bounds are fixed; None if there are none."""
        if self.box is None or (free := self.box[0] < self.box[1]).all():
            return None
        return Subspace(np.where(free, 0.0, self.start), np.eye(free.size)[:, free])
