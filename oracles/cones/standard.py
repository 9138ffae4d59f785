"""What the library's own cones share."""

from abc import ABC, abstractmethod

from numpy.typing import ArrayLike

from oracles.cones.protocol import checked_point
from oracles.cut import Array, Cut


class StandardCone(ABC):
    """A cone whose projection is known. Calling it gives None, or a `Cut` that keeps the cone.

    `members`, `project` and `cover` serve the conic solver. They are not public, and trust
    their arguments.
    """

    @property
    @abstractmethod
    def size(self) -> int:
        """The length of the cone's vectors."""

    @property
    @abstractmethod
    def width(self) -> float:
        """The largest radius of a ball inside the cone whose centre has norm 1."""

    def dual(self) -> "StandardCone":
        """The cone of the vectors whose product with every point of this one is nonnegative."""
        return self

    def separate(self, point: ArrayLike) -> Array | None:
        """None if `point` is in the cone; else a unit y in the dual cone with ``y @ point < 0``."""
        members = self.members(checked_point("point", point, (self.size,)), 1)
        return members[0] if members else None

    def __call__(self, x: ArrayLike) -> Cut | None:
        members = self.members(checked_point("x", x, (self.size,)), 1)
        return Cut(-members[0], 0.0) if members else None

    @abstractmethod
    def members(self, point: Array, most: int) -> list[Array]:
        """Up to `most` unit members of the dual cone that separate `point`, the deepest first."""

    @abstractmethod
    def project(self, point: Array) -> Array:
        """The nearest point of the cone."""

    def cover(self, errors: Array) -> Array:
        """A vector that stays in the cone when each entry moves by up to its `errors`.

        A cone with no interior has none, and gives `errors`.
        """
        return errors
