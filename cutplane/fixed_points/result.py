"""What `fixed_point` returns."""

from typing import Any

import attrs

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.results import Run
from cutplane.verification.fixed_point import FixedPointProof


@attrs.frozen(kw_only=True, eq=False, repr=False)
class FixedPointResult(Run):
    """The best point that `fixed_point` evaluated, and what is proved about it.

    Attributes:
        x: The point, in the form of `x0`.
        error_bound: A bound on its distance to a fixed point, in `norm`; inf if there is none.
        residual: ‖f(x) − x‖, in `norm`.
        proof: What `verify` needs to recompute `error_bound`, or None if nothing is proved.
        enclosure: The localizer's outer ellipsoid over the flattened `x`, or None without one.
            It is for plots, and is not checked: it may miss the fixed point.
    """

    x: Any
    error_bound: float
    residual: float
    proof: FixedPointProof | None = attrs.field(repr=False)
    enclosure: Ellipsoid | None = attrs.field(repr=False)
