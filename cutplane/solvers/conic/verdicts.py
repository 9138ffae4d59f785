"""The ways in which a conic run ends, in words."""

import math

from cutplane.status import Status, Verdict
from oracles.cones import Cone

_NEARBY = " It holds for data changed by about 1e-10 of their scale, not entry by entry."

NO_INTERIOR = Verdict(
    Status.NO_INTERIOR,
    "No feasible point was found and none was ruled out: what is left is thinner than rounding. "
    "State implied equalities with Zero, or loosen the constraints a little.",
)


def solved(gap: float, primal_violation: float, dual_violation: float) -> Verdict:
    message = f"x and y close the gap to {gap:.2g}."
    if primal_violation or dual_violation:
        message += (
            f" They miss their constraints by {primal_violation:.1g} and {dual_violation:.1g}, "
            "so the proof is for a nearby program."
        )
    return Verdict(Status.SOLVED, message)


def infeasible(*, exact: bool) -> Verdict:
    message = "No point is feasible: certificate weighs the constraints into a contradiction."
    return Verdict(Status.INFEASIBLE, message + ("" if exact else _NEARBY))


def unbounded(*, exact: bool) -> Verdict:
    message = "x is feasible, and the objective improves without end along certificate."
    return Verdict(Status.UNBOUNDED, message + ("" if exact else _NEARBY))


def unproved(gap: float) -> Verdict:
    if gap == math.inf:
        message = (
            "x is feasible, but neither a dual point nor an improving ray was found. The optimum "
            "may not be attained: bound the variables."
        )
        return Verdict(Status.UNCERTIFIED, message)
    message = (
        f"Rounding holds the gap at {gap:.2g}. Raise tol. If that gap is large the program is "
        "close to ill-posed: bound the variables, and state implied equalities with Zero."
    )
    return Verdict(Status.PRECISION_LIMIT, message)


def non_finite(cone: Cone) -> Verdict:
    message = (
        f"{type(cone).__name__}.separate returned NaN or inf. It must answer for every point, "
        "however far outside the cone."
    )
    return Verdict(Status.NON_FINITE, message)


def not_a_cone(cone: Cone) -> Verdict:
    message = (
        f"{type(cone).__name__}.separate accepted a point that one of its own vectors separates. "
        "Check that the set is a convex cone, and that each vector lies in its dual."
    )
    return Verdict(Status.ASSUMPTION_VIOLATED, message)
