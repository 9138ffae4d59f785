"""The cones of a program, each with its rows, and one face for those that the user wrote."""

from collections import deque
from typing import Any, TypeAlias

import attrs
import numpy as np

from oracles.cones import Cone
from oracles.cones.protocol import checked_member
from oracles.cones.standard import StandardCone
from oracles.cut import Array

# How many of the latest points and members each new answer is checked against.
_MEMORY = 100

# A cosine this negative between a point of a cone and a member of its dual is not rounding.
_CONTRADICTION = -1e-7

Answer: TypeAlias = list[tuple[float, Array]]
"""The separating members, each with the number of its block. A checkpoint logs only floats."""


class UserCone:
    """A cone known by its separation alone, and what its answers have shown of it."""

    def __init__(self, cone: Cone) -> None:
        self.cone, self.size = cone, cone.size
        self._inward = np.zeros(cone.size)
        # Enough for a cone as narrow as the orthant. One with no interior would turn for ever.
        self._turns_left = 100 + 10 * cone.size
        self._points: deque[Array] = deque(maxlen=_MEMORY)
        self._members: deque[Array] = deque(maxlen=_MEMORY)

    def members(self, point: Array, most: int) -> list[Array]:
        member = checked_member(self.cone, point)
        return [] if member is None else [member]

    def cover(self, errors: Array) -> Array:
        """A step as long as `errors`, toward what seems to be the middle of the cone."""
        length = np.linalg.norm(self._inward)
        return self._inward * (np.linalg.norm(errors) / length if length else 0.0)

    def learn(self, point: Array, member: Array | None) -> bool:
        """Take the answer at `point`. False if it contradicts an earlier one."""
        if member is None:
            if not point.any():
                return True
            vector, others = point / np.linalg.norm(point), self._members
            self._points.append(vector)
        else:
            vector, others = member, self._points
            self._members.append(member)
            # The perceptron with a margin, which settles inside any cone that has an interior.
            if self._turns_left and member @ self._inward < 1:
                self._inward += member
                self._turns_left -= 1
        return not others or bool((np.array(others) @ vector).min() >= _CONTRADICTION)


@attrs.frozen(eq=False)
class Block:
    """The slacks in `rows` must lie in `cone`."""

    rows: slice
    cone: StandardCone | UserCone

    def dual(self) -> Any:
        """The dual cone, which a cone of the user's may not know."""
        if isinstance(self.cone, StandardCone):
            return self.cone.dual()
        dual = getattr(self.cone.cone, "dual", None)
        if not callable(dual):
            raise ValueError(
                'dual="parallel" needs a method dual() on every cone, and '
                f'{type(self.cone.cone).__name__} has none. Use dual="cuts".'
            )
        return dual()
