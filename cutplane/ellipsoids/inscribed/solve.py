"""The largest ellipsoid inside a polytope."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from cutplane._checks import EPS, choice, positive, real_array
from cutplane.ellipsoids.arguments import matrix, optional_center
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.ellipsoids.inscribed import working_set
from cutplane.ellipsoids.inscribed.centering import row_rounding
from cutplane.ellipsoids.inscribed.dikin import dikin
from cutplane.ellipsoids.inscribed.hull import classify, proper_rows
from cutplane.ellipsoids.inscribed.inside import fit_inside, in_frame
from cutplane.numerics.accurate import exact_product, graded_product, matmul, row_norms, slacks
from cutplane.results import Result
from cutplane.status import Status
from oracles.cut import Array

# The parts of tol given to the iteration: first most of it, then little if rounding took the rest.
_SHARES = (0.6, 0.02)
# Newton's method reaches a gap of about this much a dimension squared, and then wanders.
_LEAST_GAP = 4 * EPS
# The equalities of a flat polytope hold on its ellipsoid to this many times their rounding.
_FLAT_ROUNDINGS = 64.0
# A slack within this many roundings of 0 puts a given centre on that face.
_ON_FACE = 8.0

_ENDINGS = {
    Status.INFEASIBLE: "The polytope is empty: no x has A @ x <= b. Check the signs of the rows.",
    Status.UNBOUNDED: (
        "The polytope has a ray, within the rounding of A, so no ellipsoid in it is largest. "
        "Add rows that bound it."
    ),
    Status.NO_INTERIOR: (
        "The polytope is about as thin as the rounding of A and b, so neither an interior nor an "
        "affine hull could be found. Move it nearer the origin, or widen it."
    ),
}


@attrs.frozen(kw_only=True, eq=False, repr=False)
class InscribedResult(Result):
    """An ellipsoid inside the polytope. `nit` counts Newton steps.

    Attributes:
        ellipsoid: Flat if the polytope is; the equalities then hold on it within rounding. None
            if the status is infeasible, unbounded or no_interior.
        gap: A proved bound on ln(the largest volume / its volume), or inf.
    """

    ellipsoid: Ellipsoid | None = attrs.field(repr=False)
    gap: float


def inscribed_ellipsoid(
    A: ArrayLike,
    b: ArrayLike,
    *,
    tol: float = 1e-6,
    center: ArrayLike | None = None,
    method: str = "f2pd",
) -> InscribedResult:
    """The ellipsoid of largest volume inside the polytope ``A @ x <= b``.

    Args:
        A: Shape (m, n) with n ≤ 2,000, dense or sparse. Rows may be zero or repeated.
        b: Shape (m,). Entries may be infinite.
        tol: The run is solved when ln(largest volume / volume) ≤ gap ≤ tol.
        center: Shape (n,), strictly inside. If given, only ellipsoids with this centre compete.
        method: "f2pd", the fastest, "f1pd" or "ellip-pd" (Zhang & Gao, 2003), or "ellip"
            (Khachiyan & Todd, 1993).
    """
    tol = positive("tol", tol)
    choice("method", method, working_set.METHODS)
    rows = matrix("A", A, "Eliminate variables, or fit a ball by linear programming (linprog).")
    offsets = real_array("b", b, finite=False)
    m, n = rows.shape
    if offsets.shape not in ((m,), (m, 1)):
        raise ValueError(f"b must have shape ({m},), an entry per row of A, got {offsets.shape}")
    point = optional_center(center, n)
    with np.errstate(all="ignore"):
        proper = proper_rows(rows, offsets.ravel())
        del rows
        if proper is None:
            return _ending(Status.INFEASIBLE)
        try:
            return _solve(proper[1], proper[2], point, tol, method)
        except np.linalg.LinAlgError:
            return _ending(Status.NO_INTERIOR)


def _solve(A: Array, b: Array, center: Array | None, tol: float, method: str) -> InscribedResult:
    C, d = A, b
    if center is not None:
        # Khachiyan & Todd (1993), section 2: intersect the polytope with its mirror image.
        s = _slacks_at(A, b, center)
        if s is None:
            return _ending(Status.INFEASIBLE)
        C, d = np.vstack([A, -A]), np.concatenate([s, s])
    start = dikin(C, d, mirrored=center is not None)
    if isinstance(start, Status):
        return _ending(start)
    x, frame, equalities, flat, give = start
    k, level = frame.shape[1], equalities[: len(A)]
    if k == 0:
        point = Ellipsoid(x if center is None else center, frame)
        holds = _holds(A[level], b[level], give, point)
        return _result(point, 0.0, 0, tol, method) if holds else _ending(Status.NO_INTERIOR)
    faces = A, b
    if flat is not None:
        C, d, faces = C[~equalities], d[~equalities], (A[~level], b[~level])

    local = in_frame(C, d, x, frame, min(0.01 * tol / k**2, 1e-11))
    blur = (np.abs(C) @ (row_norms(frame) + np.abs(x)) / (local.h * local.b)).max()
    # Whether plain products, on the way back to the caller's frame, could cost much of tol.
    delicate = blur * EPS * k > 0.03 * tol
    best, nit = None, 0
    for share in _SHARES:
        found = working_set.largest(local.A, local.b, max(share * tol, _LEAST_GAP * k * k), method)
        nit += found.steps
        if delicate:
            middle = exact_product(frame, found.x[:, None], plus=x[:, None])[:, 0]
            factor = graded_product(frame, found.factor)
        else:
            middle, factor = x + frame @ found.x, matmul(frame, found.factor)
        if flat is not None:
            middle, factor = flat.project(middle), flat.align(factor)
        guess = Ellipsoid(middle if center is None else center, factor)
        # A row and its mirror image are the same face.
        rows, u = found.rows % len(faces[0]), found.u / local.h[found.rows]
        fitted = fit_inside(*faces, guess, rows, u, center is not None, tol)
        if fitted is not None and (best is None or fitted[1] < best[1]):
            best = fitted
        if best is None or not tol < best[1] < 2 * tol:
            break
    if best is None or (flat is not None and not _holds(A[level], b[level], give, best[0])):
        return _ending(Status.NO_INTERIOR, nit)
    return _result(*best, nit, tol, method)


def _slacks_at(A: Array, b: Array, center: Array) -> Array | None:
    """The slacks at a given centre, 0 on equalities. None if the polytope is empty."""
    s = slacks(A, b, center, 1e-13)[0]
    rounding = row_rounding(A, b, center, np.zeros((center.size, 0)))
    if (s > _ON_FACE * rounding).all():
        return s
    shape = classify(A, b)
    if shape is None:
        return None
    if shape.center is not None:
        rounding = np.maximum(rounding, row_rounding(A, b, center, shape.center.frame))
    wrong = np.where(shape.equalities, np.abs(s) > _FLAT_ROUNDINGS / 2 * rounding, s <= 0)
    if wrong.any():
        raise ValueError(
            "center must lie strictly inside the polytope (within its affine hull, if it is "
            f"flat), but {np.count_nonzero(wrong)} of the rows have no slack there"
        )
    return np.where(shape.equalities, 0.0, s)


def _holds(A: Array, b: Array, give: Array, ellipsoid: Ellipsoid) -> bool:
    """Whether the equalities hold on the ellipsoid, within rounding."""
    center, factor = ellipsoid.center, ellipsoid.factor
    excess = row_norms(A @ factor) + A @ center - b
    rounding = np.maximum(row_rounding(A, b, center, factor), give[: len(A)])
    return bool((excess <= _FLAT_ROUNDINGS * rounding).all())


def _ending(status: Status, nit: int = 0) -> InscribedResult:
    message = _ENDINGS[status]
    return InscribedResult(status=status, message=message, nit=nit, ellipsoid=None, gap=math.inf)


def _result(ellipsoid: Ellipsoid, gap: float, nit: int, tol: float, method: str) -> InscribedResult:
    n, k = ellipsoid.factor.shape
    message = f"The ellipsoid is inside, with a log volume within {gap:.3g} of the largest."
    if k < n:
        message += f" The polytope is flat, so it has {k} of {n} dimensions."
    if gap > tol:
        message += (
            f" Rounding allows no proof of tol = {tol:.3g}. Raise tol, or move a far polytope "
            f"nearer the origin{'' if method == 'f2pd' else ', or use the method f2pd'}."
        )
    status = Status.SOLVED if gap <= tol else Status.PRECISION_LIMIT
    return InscribedResult(status=status, message=message, nit=nit, ellipsoid=ellipsoid, gap=gap)
