"""The cone of Euclidean norms."""

import math

import attrs
import numpy as np

from oracles.cones.protocol import at_least
from oracles.cones.standard import StandardCone
from oracles.cut import Array

_ROOT_HALF = math.sqrt(0.5)


def _length(vector: Array) -> float:
    """The Euclidean norm, whose square may overflow or underflow."""
    return math.hypot(*vector.tolist())


@attrs.frozen
class SecondOrder(StandardCone):
    """The vectors of `n` entries whose first is at least the norm of the rest. Its own dual."""

    n: int = attrs.field(validator=at_least(1))

    @property
    def size(self) -> int:
        return self.n

    @property
    def width(self) -> float:
        return _ROOT_HALF if self.n > 1 else 1.0

    def members(self, point: Array, most: int) -> list[Array]:
        length = _length(point[1:])
        if point[0] >= length:
            return []
        if length == 0:
            return [np.eye(1, self.n)[0]]
        member = np.empty(self.n)
        member[0], member[1:] = 1.0, point[1:] / -length
        return [_ROOT_HALF * member]

    def project(self, point: Array) -> Array:
        length = _length(point[1:])
        if length <= abs(point[0]):
            return point if point[0] >= 0 else np.zeros(self.n)
        return (point[0] + length) / 2 * np.append(1.0, point[1:] / length)

    def cover(self, errors: Array) -> Array:
        return (errors[0] + _length(errors[1:])) * np.eye(1, self.n)[0]
