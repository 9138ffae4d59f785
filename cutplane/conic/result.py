"""What `solve_conic` returns."""

import attrs

from cutplane.results import Run
from oracles.cut import Array


@attrs.frozen(kw_only=True, eq=False, repr=False)
class ConicResult(Run):
    """The answer of `solve_conic`. When maximizing, read -c for c below.

    Attributes:
        x: The best feasible point, or where a ray starts. Without one, the closest point.
        y: A point of the dual cone with ``A.T @ y + c`` in the dual of `x_cone`, or None.
        fun: The objective at `x`. Infinite while no feasible point is known.
        gap: ``|c @ x + b @ y|``, plus what rounding and the two violations may hide. Unless
            `primal_violation` is 0 it bounds one side only: the optimum is at least ``fun - gap``.
        certificate: For `infeasible`, a y in the dual cone with ``A.T @ y`` in the dual of `x_cone`
            and ``b @ y = -1``. For `unbounded`, a ray with ``c @ ray = -1``. Otherwise None.
        primal_violation: A bound on the distance of ``b - A @ x`` and `x` from their cones,
            rounding included.
        dual_violation: A bound on the distance of ``A.T @ y + c`` from the dual of `x_cone`.
        skewness: The squared ratio of the longest axis to the shortest, for the localizer's outer
            ellipsoid. Its logarithm measures the digits that the run needs.
    """

    x: Array
    y: Array | None
    fun: float
    gap: float
    certificate: Array | None
    primal_violation: float
    dual_violation: float
    skewness: float
