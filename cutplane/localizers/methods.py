"""The settings that `method=` takes, each a maker of localizers."""

from typing import Any

import attrs

from cutplane import _checks
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.ellipsoids.inscribed import working_set
from cutplane.localizers.circumscribed import CircumscribedEllipsoid
from cutplane.localizers.interval import Interval
from cutplane.localizers.polytope import Polytope
from cutplane.localizers.protocol import Localizer, Method


def _check_size(start: Ellipsoid) -> None:
    # An epigraph or a homogenized problem adds one dimension to the caller's variables.
    _checks.localizer_size("start", start.center.size - 1, "Use a first-order method.")


@attrs.frozen
class Circumscribed:
    """The ellipsoid method: O(n²) arithmetic a cut, and O(n²) cuts for each digit."""

    def __call__(self, start: Ellipsoid) -> Localizer:
        _check_size(start)
        return Interval(start) if start.center.size == 1 else CircumscribedEllipsoid(start)


@attrs.frozen
class Inscribed:
    """The method of inscribed ellipsoids: O(n³) arithmetic a cut, and O(n) cuts for each digit.

    Attributes:
        subsolver: The method of `inscribed_ellipsoid` that centres the polytope.
        gamma: The least share of the largest volume that each ellipsoid must have, in (0, 1).
            None centres loosely, and tightly whenever the volume falls too slowly.
        drop_rows: Forget the faces that lie far from the ellipsoid.
        max_rows: Restart from a box when the polytope has more faces than this; None means
            2n + 8n·ln n. A restart replaces the polytope by a box around it. It is put off if
            that box is not much smaller than the last one.
    """

    subsolver: str = "f2pd"
    gamma: float | None = None
    drop_rows: bool = True
    max_rows: float | None = None

    def __attrs_post_init__(self) -> None:
        _checks.choice("subsolver", self.subsolver, working_set.METHODS)
        if self.gamma is not None and not 0 < _checks.real_number("gamma", self.gamma) < 1:
            raise ValueError(f"gamma must lie strictly between 0 and 1, got {self.gamma!r}")
        if self.max_rows is not None:
            _checks.count("max_rows", self.max_rows)

    def __call__(self, start: Ellipsoid) -> Localizer:
        _check_size(start)
        if start.center.size == 1:
            return Interval(start)
        return Polytope(start, self.subsolver, self.gamma, self.drop_rows, self.max_rows)


def resolve_method(method: Any) -> Method:
    """The maker of localizers that `method` names or is. "auto" is the inscribed method."""
    if method is Inscribed or method is Circumscribed:
        return method()
    if callable(method):
        return method
    name = _checks.choice("method", method, ("auto", "inscribed", "circumscribed"))
    return Circumscribed() if name == "circumscribed" else Inscribed()
