"""The results of `minimize`, `maximize` and `find_point`."""

import attrs

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.results import Run
from oracles.cut import Array


@attrs.frozen(kw_only=True, eq=False, repr=False)
class PointResult(Run):
    """The result of `find_point`.

    Attributes:
        x: A feasible point if `success`, and otherwise the last point tried.
        enclosure: An ellipsoid that holds what is left of the region that was searched.
    """

    x: Array
    enclosure: Ellipsoid = attrs.field(repr=False)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class MinimizeResult(Run):
    """The result of `minimize`.

    Attributes:
        x, fun: The best feasible point and its value; `x0` and inf if none was found.
        lower_bound: No feasible point within `radius` of `x0` has a lower value.
        gap: ``fun - lower_bound``.
        radius: Infinite when the bound holds everywhere.
        enclosure: An ellipsoid that holds the minimizers in the region that was searched.
    """

    x: Array
    fun: float
    lower_bound: float
    gap: float
    radius: float
    enclosure: Ellipsoid = attrs.field(repr=False)


@attrs.frozen(kw_only=True, eq=False, repr=False)
class MaximizeResult(Run):
    """The result of `maximize`: as `MinimizeResult`, with ``gap = upper_bound - fun``."""

    x: Array
    fun: float
    upper_bound: float
    gap: float
    radius: float
    enclosure: Ellipsoid = attrs.field(repr=False)
