"""What a cone must offer, and the checks on a cone that someone else wrote."""

import numbers
from collections.abc import Callable
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from oracles._frameworks import as_numpy
from oracles.cut import Array, Cut, SeparationOracle

# A member found for a point on the boundary may miss it by the cone's own rounding. A cosine
# above this is a mistake of sign.
_WRONG_SIDE = 1e-7


@runtime_checkable
class Cone(Protocol):
    """A closed convex cone. It need not inherit from this class.

    Two more attributes are optional: the method ``dual()``, which returns the dual cone, and
    ``width``, the largest radius of a ball inside the cone whose centre has norm 1.
    """

    @property
    def size(self) -> int:
        """The length of the cone's vectors."""

    def separate(self, point: Array) -> ArrayLike | None:
        """None if `point` is in the cone; else a y in the dual cone with ``y @ point < 0``."""


def _check_size(name: str, value: Any, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, got {value!r}")


def at_least(least: int) -> Callable[[Any, Any, Any], None]:
    """An attrs validator for an integer of at least `least`."""
    return lambda _, field, value: _check_size(field.name, value, least)


def checked_cone(name: str, cone: Any) -> Cone:
    """`cone`, which must have a size and a separation."""
    if isinstance(cone, type) or not (
        hasattr(cone, "size") and callable(getattr(cone, "separate", None))
    ):
        raise TypeError(
            f"{name} must be a cone, with a size and a method separate(point), got {cone!r}"
        )
    _check_size(f"the size of {name}", cone.size, 0)
    return cone


def checked_point(name: str, value: ArrayLike, shape: tuple[int, ...]) -> Array:
    """`value` as a finite array of `shape`."""
    if np.iscomplexobj(value):
        raise TypeError(f"{name} must be real")
    point = np.asarray(value, dtype=np.float64)
    if point.shape != shape:
        raise ValueError(f"{name} must have shape {shape}, got {point.shape}")
    if not np.isfinite(point).all():
        raise ValueError(f"{name} must be finite, but holds NaN or inf")
    return point


def checked_member(cone: Cone, point: Array) -> Array | None:
    """What `cone` separates a copy of `point` with, at unit length unless it is not finite."""
    answer = cone.separate(point.copy())
    if answer is None:
        return None
    source = f"{type(cone).__name__}.separate"
    if (raw := as_numpy(answer)).dtype.kind not in "iuf":
        raise TypeError(f"{source} must return None or a real vector, got {answer!r}")
    member = np.array(raw, dtype=np.float64, ndmin=1)
    if member.shape != point.shape:
        raise ValueError(f"{source} returned shape {member.shape}, expected {point.shape}")
    if not np.isfinite(member).all():
        return member
    if not member.any():
        raise ValueError(f"{source} returned zeros; return None for a point of the cone")
    member /= np.abs(member).max()
    member /= np.linalg.norm(member)
    if member @ point > _WRONG_SIDE * np.abs(point).sum():
        raise ValueError(
            f"{source} must return a member of the dual cone whose product with the point is "
            f"negative, but the product is {member @ point:.3g}"
        )
    return member


def as_oracle(cone: Cone) -> SeparationOracle:
    """The separation oracle of any cone: None for its points, else a `Cut` through the origin."""
    checked_cone("cone", cone)

    def oracle(x: Array) -> Cut | None:
        member = checked_member(cone, checked_point("x", x, (cone.size,)))
        return None if member is None else Cut(-member, 0.0)

    return oracle
