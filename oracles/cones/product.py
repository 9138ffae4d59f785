"""Cones side by side."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from oracles.cones.protocol import Cone, checked_cone, checked_member, checked_point
from oracles.cut import Array, Cut


def factors(name: str, cones: Any) -> Iterator[Cone]:
    """The cones in a cone, a product, or lists of those, in order."""
    if isinstance(cones, Product):
        yield from cones.cones
    elif isinstance(cones, Iterable) and not (isinstance(cones, str) or hasattr(cones, "separate")):
        for cone in cones:
            yield from factors(name, cone)
    else:
        yield checked_cone(name, cones)


def _optional(cone: Cone, name: str) -> Any:
    if not hasattr(cone, name):
        raise TypeError(f"the cone {type(cone).__name__} has no attribute {name}")
    return getattr(cone, name)


@attrs.frozen(init=False)
class Product:
    """The vectors whose consecutive pieces lie in `cones`, given one by one or as a list.

    Calling it gives None, or a `Cut` for each piece that lies outside its cone.
    """

    cones: tuple[Cone, ...]

    def __init__(self, *cones: Cone | Iterable[Cone]) -> None:
        object.__setattr__(self, "cones", tuple(factors("cones", cones)))

    @property
    def size(self) -> int:
        """The length of the cone's vectors."""
        return sum(cone.size for cone in self.cones)

    @property
    def width(self) -> float:
        """The largest radius of a ball inside the cone whose centre has norm 1."""
        # A unit ball fits in each factor at the distance 1/width, and these add in squares.
        widths = [_optional(cone, "width") for cone in self.cones]
        distance = math.hypot(*(1 / width if width else math.inf for width in widths))
        return 1 / distance if distance else math.inf

    def dual(self) -> Product:
        """The product of the duals."""
        return Product(_optional(cone, "dual")() for cone in self.cones)

    def separate(self, point: ArrayLike) -> Array | None:
        """None if `point` is in the cone; else a unit y in the dual cone with ``y @ point < 0``."""
        vector = checked_point("point", point, (self.size,))
        members = list(self._members(vector))
        return members[np.argmin([member @ vector for member in members])] if members else None

    def __call__(self, x: ArrayLike) -> list[Cut] | None:
        members = self._members(checked_point("x", x, (self.size,)))
        return [Cut(-member, 0.0) for member in members] or None

    def _members(self, point: Array) -> Iterator[Array]:
        stop = 0
        for cone in self.cones:
            start, stop = stop, stop + cone.size
            piece = checked_member(cone, point[start:stop])
            if piece is not None:
                yield np.pad(piece, (start, point.size - stop))
