"""What the engine and its clients need from a localizer."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeAlias

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from oracles.cut import Array, Cut


class Localizer(Protocol):
    """Tracks *what is left*: the points of a starting ellipsoid that satisfy every cut so far.

    It may also count its `restarts` and `deflations` in attributes of those names.
    """

    def cut(self, cuts: Sequence[Cut]) -> None:
        """Shrink by `cuts`, which are finite, of the start's dimension, and taken as exact."""

    def center(self) -> Array | None:
        """The point to try next, or None when what is left is empty or thinner than rounding.

        The point may lie outside the starting ellipsoid or an earlier cut. The caller must not
        change it, and later cuts do not.
        """

    def outer(self) -> Ellipsoid:
        """An ellipsoid that contains what is left, rounding included. No proof rests on it."""

    @property
    def empty(self) -> bool:
        """True once it is proved that nothing is left."""


def is_own(localizer: Localizer) -> bool:
    return type(localizer).__module__.startswith("cutplane.")


def unchecked_dimension(localizer: Localizer) -> int | None:
    """The dimension of a caller's own localizer. The package's own check their cuts themselves."""
    if is_own(localizer) or not hasattr(localizer, "outer"):
        return None
    outer = localizer.outer()  # None, if it only inherits the protocol's
    return None if outer is None else outer.center.size


Method: TypeAlias = Callable[[Ellipsoid], Localizer]
"""Makes a localizer from a full-dimensional starting ellipsoid. A localizer class is one."""
