"""The largest ellipsoid inside a polytope."""

import math

import attrs
import numpy as np
from numpy.typing import ArrayLike

from cutplane._checks import EPS, choice, positive, real_array
from cutplane.ellipsoids import working_set
from cutplane.ellipsoids.accurate import exact_product, graded_product, row_norms, slacks
from cutplane.ellipsoids.arguments import matrix, optional_center
from cutplane.ellipsoids.centering import find_center, row_rounding
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.ellipsoids.hull import Flat, Mask, classify, proper_rows
from cutplane.ellipsoids.inside import fit_inside, in_frame
from cutplane.ellipsoids.start import CENTERED, analytic_center
from cutplane.results import Result
from cutplane.status import Status
from oracles.cut import Array

# The parts of tol given to the iteration: first most of it, then little if rounding took the rest.
_SHARES = (0.6, 0.02)
# Newton's method reaches a gap of about this much a dimension squared, and then wanders.
_LEAST_GAP = 4 * EPS
# The quick start is believed if no row's rounding is more than this share of its slack.
_CLEARLY_WIDE = 0.02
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
    flat, equalities = None, np.zeros(len(C), dtype=bool)
    start = _quick_start(C, d)
    if start is None:
        shape = classify(C, d)
        if shape is None or shape.center is None:
            return _ending(Status.INFEASIBLE if shape is None else Status.UNBOUNDED)
        start, equalities = shape.center[:2], shape.equalities
        if center is not None:
            equalities = np.tile(equalities.reshape(2, -1).any(axis=0), 2)
        if equalities.any():
            flat = Flat(C[equalities], d[equalities])
            start = _flat_start(C, d, equalities, flat, start[0], shape.center.rows)
            C, d = C[~equalities], d[~equalities]
    x, frame = start
    k, level = frame.shape[1], equalities[: len(A)]
    if k == 0:
        return _result(Ellipsoid(x if center is None else center, frame), 0.0, 0, tol, method)

    proper = (A, b) if flat is None else (A[~level], b[~level])
    local = in_frame(C, d, x, frame, min(0.01 * tol / k**2, 1e-11))
    thin = float((np.abs(C) @ row_norms(frame) / local.h / local.b).max()) * EPS * k > 1e-3 * tol
    best, nit = None, 0
    for share in _SHARES:
        found = working_set.largest(local.A, local.b, max(share * tol, _LEAST_GAP * k * k), method)
        nit += found.steps
        middle = (
            exact_product(frame, found.x[:, None], plus=x[:, None])[:, 0]
            if thin
            else x + frame @ found.x
        )
        origin = found.x if center is None else np.zeros(k)
        offsets = local.b - local.A @ origin if center is None else _mirror_mean(local.b)
        shape_ = found.factor * (offsets / row_norms(local.A @ found.factor)).min()
        factor = graded_product(frame, shape_) if thin else frame @ shape_
        if flat is not None:
            middle, factor = flat.project(middle), flat.align(factor)
        rows, u = found.rows % len(proper[0]), found.u / local.h[found.rows]
        middle = middle if center is None else center
        fitted = fit_inside(*proper, middle, factor, rows, u, center is not None, tol)
        if fitted is not None and (best is None or fitted[1] < best[1]):
            best = fitted
        if best is None or not tol < best[1] < 2 * tol:
            break
    if best is None or (flat is not None and not _holds(A[level], b[level], best[0])):
        return _ending(Status.NO_INTERIOR, nit)
    return _result(*best, nit, tol, method)


def _mirror_mean(b: Array) -> Array:
    """The offsets of a polytope and its mirror image, seen from their centre of symmetry."""
    return np.tile(b.reshape(2, -1).mean(axis=0), 2)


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


def _quick_start(A: Array, b: Array) -> tuple[Array, Array] | None:
    """The analytic centre and Dikin's factor, if the polytope is plainly bounded and not flat."""
    m, n = A.shape
    if m <= n:
        return None
    lengths = row_norms(A)
    d, x, frame = b / lengths, np.zeros(n), np.eye(n)
    apart = np.abs(d[d != 0])
    margin = float(np.partition(apart, apart.size // 2)[apart.size // 2]) if apart.size else 1.0
    rows, steps = A / lengths[:, None], working_set.CENTERING_STEPS
    if analytic_center(rows, d, np.empty(m), x, frame, margin, steps) != CENTERED:
        return None
    clear = row_rounding(A, b, x, frame) < _CLEARLY_WIDE * (b - A @ x)
    return (x, frame) if clear.all() else None


def _flat_start(
    A: Array, b: Array, equalities: Mask, flat: Flat, x: Array, dikin: Array
) -> tuple[Array, Array]:
    """The analytic centre and Dikin's factor within the affine hull."""
    x = flat.project(x)
    n, k = flat.basis.shape
    # Equalities that meet at an angle of more than rounding can still be thinner than it.
    if np.count_nonzero(np.linalg.svd(dikin[equalities], compute_uv=False) > 0.9) < n - k:
        raise np.linalg.LinAlgError("the equalities cut off part of the polytope")
    if k == 0:
        return x, flat.basis
    A, b = A[~equalities], b[~equalities]
    slack = slacks(A, b, x, 1e-3)[0]
    center = None
    if len(A) > k and (slack > 0).all():
        center = find_center(A, b, x, flat.basis, slack, None)
    if center is None:
        raise np.linalg.LinAlgError("the affine hull misses the polytope")
    return flat.project(center.x), flat.align(center.frame)


def _holds(A: Array, b: Array, ellipsoid: Ellipsoid) -> bool:
    """Whether the equalities hold on the ellipsoid, within the rounding of its largest entries."""
    center, factor = ellipsoid.center, ellipsoid.factor
    excess = row_norms(A @ factor) + A @ center - b
    size = (np.abs(center) + row_norms(factor)).max()
    return bool((excess <= _FLAT_ROUNDINGS * 4 * EPS * size * np.abs(A).sum(axis=1)).all())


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
