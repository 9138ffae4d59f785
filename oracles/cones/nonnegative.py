"""The cone of linear inequalities."""

import math

import attrs
import numpy as np

from oracles.cones.protocol import at_least
from oracles.cones.standard import StandardCone
from oracles.cut import Array


@attrs.frozen
class Nonnegative(StandardCone):
    """The vectors of `n` entries, none of them negative. It is its own dual."""

    n: int = attrs.field(validator=at_least(0))

    @property
    def size(self) -> int:
        return self.n

    @property
    def width(self) -> float:
        return 1 / math.sqrt(self.n) if self.n else math.inf

    def members(self, point: Array, most: int) -> list[Array]:
        negative = (point < 0).nonzero()[0]
        return [np.eye(1, self.n, i)[0] for i in negative[point[negative].argsort()[:most]]]

    def project(self, point: Array) -> Array:
        return np.maximum(point, 0.0)
