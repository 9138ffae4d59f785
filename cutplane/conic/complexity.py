"""The iteration bounds of Freund and Vera (1999): Theorems 5.1 to 5.3, and eq. 38."""

import math
from collections.abc import Sequence

from numpy.typing import ArrayLike

from cutplane import _checks
from cutplane.conic import arguments
from oracles.cones import Cone, Product, Zero
from oracles.cones.product import factors

# A cut through its centre leaves at most this share of the largest inscribed ellipsoid's volume:
# Tarasov, Khachiyan and Erlikh's 0.843, as Huang and Sikorski quote it, rounded up. Freund and Vera
# give only the order of the bound. The constant may be put in because their Lemma 4.1 measures
# the near-optimal set by an ellipsoid inside it (eq. 25), so eq. 38 also bounds the fall of the
# inscribed volume. They state eq. 38 for Theorem 5.1; the other two proofs end in the same form.
_INSCRIBED_RATE = 0.844


def conic_iteration_bound(
    condition: float,
    c: ArrayLike,
    cone: Cone | Sequence[Cone],
    x_cone: Cone | Sequence[Cone] | None = None,
    *,
    eps: float,
    method: str = "circumscribed",
) -> int:
    """The most steps that `method` takes to reach a point within `eps` of optimal.

    With ``V = 4 (d + 2) ln(k · condition · ‖c‖ / (width · eps))``, that is ``ceil(2 (d + 2) V)``
    for circumscribed ellipsoids, and ``ceil(V / ln(1 / 0.844))`` for exact inscribed ones.
    The cones decide the rest:

    - both are regular (Theorem 5.1): d = n, k = 4, and the smaller of their widths;
    - `cone` is ``Zero(m)`` (Theorem 5.2): d = n - m, k = 3, and the width of `x_cone`;
    - `x_cone` is None (Theorem 5.3): d = n, k = 3, and the width of `cone`.

    Args:
        condition: Renegar's condition number of the data, at least 1.
        c: The objective, of shape (n,).
        cone: As for `solve_conic`. A cone of your own needs the attribute ``width``.
        x_cone: Likewise.
        eps: The absolute error in the objective, between 0 and ``‖c‖``.
        method: "circumscribed" or "inscribed".
    """
    costs = arguments.objective(c)
    norm = math.hypot(*costs)
    inscribed = _checks.choice("method", method, ("circumscribed", "inscribed")) == "inscribed"
    if (condition := _checks.positive("condition", condition)) < 1:
        raise ValueError(f"condition must be at least 1, got {condition!r}")
    if (eps := _checks.positive("eps", eps)) >= norm:
        raise ValueError(f"eps must be below the norm of c, {norm:.6g}; got {eps!r}")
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
    digits = sum(map(math.log, (factor, condition, norm))) - math.log(width * eps)
    log_volumes = 4 * (dimension + 2) * digits  # eq. 38
    steps_per_fall = -1 / math.log(_INSCRIBED_RATE) if inscribed else 2 * (dimension + 2)  # eq. 30
    return math.ceil(steps_per_fall * log_volumes)


def _width(name: str, cone: Product) -> float:
    if not 0 < cone.width <= 1 + 1e-12:
        raise ValueError(
            f"{name} must be regular (pointed, with an interior) for the theorems to apply. The "
            "one exception is a cone of Zero alone, with a regular x_cone."
        )
    return cone.width
