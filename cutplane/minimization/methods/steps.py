"""What the methods for convex problems share."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

from cutplane.engine.search import Request
from cutplane.minimization.problem.record import Hint
from oracles.cut import Array

T = TypeVar("T")

Steps: TypeAlias = Generator[Request | Hint, Array | None, T]
"""A search that may also yield a `Hint`. It returns when it can do no more.

If a closing hint does not end the run, the method is sent the nearest point at which the tangents
still allow a gain of the target, or None if no such point is known.
"""

# At this many variables a step of the inscribed method costs twice what it does in few.
_COSTLY = 100


def patience(size: int) -> float:
    """The steps without progress after which a fast method gives way to the inscribed one."""
    return (10 * size + 50) * (1 + (size / _COSTLY) ** 2)
