"""The largest ellipsoid inside a polytope."""

import math
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from cutplane._checks import choice, positive
from cutplane.ellipsoids.arguments import optional_center
from cutplane.ellipsoids.ellipsoid import Ellipsoid, described
from cutplane.ellipsoids.inscribed import constraints, working_set
from cutplane.ellipsoids.inscribed.centering import Empty
from cutplane.ellipsoids.inscribed.fitting import Answer, Fitting
from cutplane.ellipsoids.inscribed.presolve import presolve, presolve_around
from cutplane.ellipsoids.watch import EXPIRED, OutOfTime, Watch
from cutplane.results import MaybeNone, Result
from cutplane.status import Status
from cutplane.verification.polyhedron import Polyhedron, check_empty
from oracles.cut import Array

_ENDINGS = {
    Status.INFEASIBLE: (
        "The polytope is empty: a weighted sum of its constraints is a contradiction. Check the "
        "signs of the rows, and that the equalities agree with each other and with the bounds."
    ),
    Status.UNBOUNDED: (
        "The polytope has a ray, within the rounding of its rows, so no ellipsoid in it is "
        "largest. Add rows or bounds that close it."
    ),
    Status.NO_INTERIOR: (
        "The polytope is about as thin as the rounding of its data, so neither an interior nor an "
        "affine hull could be found. Move it nearer the origin, or widen it."
    ),
    Status.MAX_TIME: "The time ran out before a point inside was found. Raise max_time.",
}


@attrs.frozen(kw_only=True, eq=False, repr=False)
class InscribedResult(Result):
    """An ellipsoid inside the polytope. `nit` counts Newton steps.

    Attributes:
        ellipsoid: In the caller's variables, and flat if the polytope is. The equalities then hold
            on it within rounding, and a constant variable's row of the factor is exactly 0. None
            if the status is infeasible, unbounded or no_interior, or the time ran out too soon.
        gap: A proved bound on ln(the largest volume / its volume), or inf.
    """

    ellipsoid: Ellipsoid | MaybeNone = attrs.field(repr=described)
    gap: float


def inscribed_ellipsoid(
    A: Any = None,
    b: ArrayLike | None = None,
    *,
    A_eq: Any = None,
    b_eq: ArrayLike | None = None,
    bounds: Any = None,
    tol: float = 1e-6,
    center: ArrayLike | None = None,
    method: str = "f2pd",
    max_time: float | None = None,
    progress: bool = False,
) -> InscribedResult:
    """The ellipsoid of largest volume with ``A @ x <= b`` and ``A_eq @ x == b_eq``, within bounds.

    There may be 20,000 variables, if the polytope itself has at most 2,000 dimensions.

    Args:
        A: Shape (m, n), dense or sparse. Rows may be zero or repeated.
        b: Shape (m,). Entries may be infinite.
        A_eq: Shape (p, n), dense or sparse. Rows may depend on each other.
        b_eq: Shape (p,).
        bounds: A (lower, upper) pair for each variable or one for all, with None for no limit, or
            SciPy's Bounds. Unlike in `linprog`, the default is no bounds at all.
        tol: The run is solved when ln(largest volume / volume) ≤ gap ≤ tol.
        center: Shape (n,), strictly inside. If given, only ellipsoids with this centre compete.
        method: "f2pd", the fastest, "f1pd" or "ellip-pd" (Zhang and Gao's F2PD, F1PD and MKT,
            2003), or "ellip" (Khachiyan and Todd's ElliP, 1993).
        max_time: Seconds, after which the best ellipsoid so far is checked and returned.
        progress: Show a progress bar on standard error.
    """
    tol = positive("tol", tol)
    choice("method", method, working_set.METHODS)
    watch, gap = Watch.start(max_time, progress, tol), math.inf
    try:
        with np.errstate(all="ignore"):
            polytope = constraints.read(A, b, A_eq, b_eq, bounds)
            point = optional_center(center, polytope.A.shape[1])
            found = _solve(polytope, point, tol, method, watch)
        if isinstance(found, Status):
            if watch.interrupt is not None:
                raise watch.interrupt
            return InscribedResult(
                status=found, message=_ENDINGS[found], nit=watch.steps, ellipsoid=None, gap=gap
            )
        gap = found.fit.gap
        return watch.deliver(_result(found, tol, method, watch))
    finally:
        watch.close(gap)


def _solve(
    polytope: Polyhedron, center: Array | None, tol: float, method: str, watch: Watch
) -> Answer | Status:
    try:
        if center is None:
            found = presolve(polytope, watch)
        else:
            found = presolve_around(polytope, center, watch)
        if isinstance(found, Empty):
            return check_empty(polytope, *found) or Status.NO_INTERIOR
        if found.start is None:
            return Status.UNBOUNDED
        fitting = Fitting(polytope, found.hull, found.start, center is not None, tol)
        answer = fitting.best(method, watch)
    except (OutOfTime, np.linalg.LinAlgError):
        answer = None
    return answer or (Status.MAX_TIME if watch.expired else Status.NO_INTERIOR)


def _result(answer: Answer, tol: float, method: str, watch: Watch) -> InscribedResult:
    ellipsoid, (status, _, gap) = answer
    assert status is not None
    n, k = ellipsoid.factor.shape
    message = f"The ellipsoid is inside, with a log volume within {gap:.3g} of the largest."
    if k < n:
        message += f" The polytope is flat, so it has {k} of {n} dimensions."
    if gap > tol and watch.expired:
        status = watch.ending
        message += EXPIRED[status]
    elif gap > tol:
        message += (
            f" Rounding allows no proof of tol = {tol:.3g}. Raise tol, or move a far polytope "
            f"nearer the origin{'' if method == 'f2pd' else ', or use the method f2pd'}."
        )
    return InscribedResult(
        status=status, message=message, nit=watch.steps, ellipsoid=ellipsoid, gap=gap
    )
