"""The iteration bounds of Freund and Vera (1999), Theorems 5.1 to 5.3."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.solvers.conic import arguments
from cutplane.solvers.conic.program import length
from oracles.cones import Cone, Product, Zero
from oracles.cones.product import factors


def conic_iteration_bound(
    condition: float,
    c: ArrayLike,
    cone: Cone | Sequence[Cone],
    x_cone: Cone | Sequence[Cone] | None = None,
    *,
    eps: float,
) -> int:
    """The most steps that the ellipsoid method takes to reach a point within `eps` of optimal.

    That is ``ceil(8 (d + 2)² ln(k · condition · ‖c‖ / (width · eps)))``, where the cones decide:

    - both are regular (Theorem 5.1): d = n, k = 4, and the smaller of their widths;
    - `cone` is ``Zero(m)`` (Theorem 5.2): d = n - m, k = 3, and the width of `x_cone`;
    - `x_cone` is None (Theorem 5.3): d = n, k = 3, and the width of `cone`.

    Args:
        condition: Renegar's condition number of the data, at least 1.
        c: The objective, of shape (n,).
        cone: As for `solve_conic`. A cone of your own needs the attribute ``width``.
        x_cone: Likewise.
        eps: The absolute error in the objective, between 0 and ``‖c‖``.
    """
    costs = arguments.objective(c)
    if (condition := _checks.positive("condition", condition)) < 1:
        raise ValueError(f"condition must be at least 1, got {condition!r}")
    if (eps := _checks.positive("eps", eps)) >= length(costs):
        raise ValueError(f"eps must be below the norm of c, {length(costs):.6g}; got {eps!r}")
    rows = Product(factors("cone", cone))
    dimension, factor = costs.size, 3
    if x_cone is None:
        width = _width("cone", rows)
    else:
        width = _width("x_cone", Product(arguments.cones("x_cone", x_cone, costs.size, "c")))
        if all(isinstance(each, Zero) for each in rows.cones):
            dimension -= rows.size
        else:
            width, factor = min(width, _width("cone", rows)), 4
    if dimension < 0:
        raise ValueError(f"cone has {rows.size} equalities, more than the {costs.size} variables")
    digits = sum(map(math.log, (factor, condition, length(costs)))) - math.log(width * eps)
    return math.ceil(8 * (dimension + 2) ** 2 * digits)


def _width(name: str, cone: Product) -> float:
    if not 0 < cone.width <= 1 + 1e-12:
        raise ValueError(
            f"{name} must be regular (pointed, with an interior) for the theorems to apply. The "
            "one exception is a cone of Zero alone, with a regular x_cone."
        )
    return cone.width
