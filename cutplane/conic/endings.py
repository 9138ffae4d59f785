"""The ways in which a conic run ends with no proof, in words."""

import math

from cutplane.status import Status, Verdict
from cutplane.verification.conic.points import Point
from cutplane.verification.conic.verdicts import one_sided
from oracles.cones import Cone

_NO_INTERIOR = Verdict(
    Status.NO_INTERIOR,
    "No feasible point was found and none was ruled out: what is left is thinner than rounding. "
    "State implied equalities with Zero, loosen the constraints a little, or move the origin "
    "nearer to them.",
)


def unproved(primal: Point | None, gap: float) -> Verdict:
    if primal is None:
        return _NO_INTERIOR
    if gap == math.inf:
        message = (
            f"x is {'nearly ' if primal.violation else ''}feasible, but neither a dual point nor "
            "an improving ray was found. The optimum may not be attained: bound the variables."
        )
        return Verdict(Status.UNCERTIFIED, message)
    message = (
        f"Rounding holds the gap at {gap:.2g}. Raise tol. If that gap is large the program is "
        "close to ill-posed: bound the variables, and state implied equalities with Zero."
    )
    return Verdict(Status.PRECISION_LIMIT, message + one_sided(primal))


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
