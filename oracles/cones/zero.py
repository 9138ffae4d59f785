"""The cone of equalities, and its dual."""

import math

import attrs
import numpy as np

from oracles.cones.protocol import at_least
from oracles.cones.standard import StandardCone
from oracles.cut import Array


@attrs.frozen
class Zero(StandardCone):
    """The origin alone, in `n` dimensions. Its dual is the whole space."""

    n: int = attrs.field(validator=at_least(0))

    @property
    def size(self) -> int:
        return self.n

    @property
    def width(self) -> float:
        return 0.0 if self.n else math.inf

    def dual(self) -> "Free":
        return Free(self.n)

    def members(self, point: Array, most: int) -> list[Array]:
        largest = np.argsort(-np.abs(point))[:most]
        return [-np.sign(point[i]) * np.eye(1, self.n, i)[0] for i in largest if point[i]]

    def project(self, point: Array) -> Array:
        return np.zeros(self.n)


@attrs.frozen
class Free(StandardCone):
    """The whole space, which ``Zero(n).dual()`` returns."""

    n: int

    @property
    def size(self) -> int:
        return self.n

    @property
    def width(self) -> float:
        return math.inf

    def dual(self) -> Zero:
        return Zero(self.n)

    def members(self, point: Array, most: int) -> list[Array]:
        return []

    def project(self, point: Array) -> Array:
        return point
