"""The caller's statements, checked and in flat real coordinates."""

import attrs
import numpy as np

from cutplane.fixed_points.problem.norms import Norm
from cutplane.fixed_points.problem.region import Region
from cutplane.numerics.layout import Layout
from oracles.cut import Array


@attrs.frozen(eq=False, kw_only=True)
class Statement:
    """The arguments of `fixed_point` that describe the map and the answer wanted.

    Attributes:
        factor: q, or the 1 that is assumed without it.
        diagonal: The greatest norm of a vector whose entries are at most 1.
    """

    layout: Layout
    region: Region
    norm: Norm
    q: float | None
    monotone: bool
    noise: float | None
    tol: float
    rtol: float
    residual_tol: float | None
    size: int = attrs.field(init=False)
    factor: float = attrs.field(init=False)
    contracts: bool = attrs.field(init=False)
    diagonal: float = attrs.field(init=False)

    @size.default
    def _size(self) -> int:
        return self.region.center.size

    @factor.default
    def _factor(self) -> float:
        return 1.0 if self.q is None else self.q

    @contracts.default
    def _contracts(self) -> bool:
        return self.factor < 1

    @diagonal.default
    def _diagonal(self) -> float:
        return self.norm.envelope(np.ones(self.size))

    def goal(self, x: Array) -> float:
        """The distance from `x` to a fixed point that would be near enough."""
        if self.residual_tol is not None:
            return self.residual_tol / 2
        return max(self.tol, self.rtol * self.norm(x)) if self.rtol else self.tol
