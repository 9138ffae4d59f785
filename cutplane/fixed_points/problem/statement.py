"""The caller's statements, checked and in flat real coordinates."""

import attrs

from cutplane.fixed_points.problem.norms import Norm
from cutplane.fixed_points.problem.region import Region
from cutplane.numerics.layout import Layout
from oracles.cut import Array


@attrs.frozen(eq=False, kw_only=True)
class Statement:
    """The arguments of `fixed_point` that describe the map and the answer wanted."""

    layout: Layout
    region: Region
    norm: Norm
    q: float | None
    monotone: bool
    noise: float | None
    tol: float
    rtol: float
    residual_tol: float | None

    @property
    def size(self) -> int:
        return self.region.center.size

    @property
    def factor(self) -> float:
        """q, or the 1 that is assumed without it."""
        return 1.0 if self.q is None else self.q

    @property
    def contracts(self) -> bool:
        return self.factor < 1

    def goal(self, x: Array) -> float:
        """The distance from `x` to a fixed point that would be near enough."""
        if self.residual_tol is not None:
            return self.residual_tol / 2
        return max(self.tol, self.rtol * self.norm(x)) if self.rtol else self.tol
