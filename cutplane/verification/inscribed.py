"""The check that an ellipsoid lies inside the caller's polytope, and is nearly the largest.

In the ellipsoid's own frame it is the unit ball, and the polytope is a_i·v ≤ b_i with unit rows.
It is inside if every b_i ≥ 1. For the gap, take any weights y ≥ 0, and let M = Σ y a aᵀ have no
eigenvalue below λ. Summing y_i (b_i − a_i·v)(‖v‖ + a_i·v) ≥ 0 keeps every point v within

    D = (y·b + ‖Σ y b a‖)/(λ − ρ)   of the origin, where ρ = ‖Σ y a‖ < λ.

An ellipsoid c + E·ball, with E symmetric, is inside only if a·Ea ≤ b − a·c in each row. Summing
gives trace(ME) ≤ y·b + ρD, and by the inequality of the arithmetic and geometric means

    ln det E ≤ k·ln((y·b + ρD)/k) − ln det M   in k dimensions.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.accurate import exact_product, gram, matmul, product, row_norms, slacks
from cutplane.numerics.blocks import Indices, Matrix, blocks
from cutplane.numerics.jit import tiered
from cutplane.status import Status
from cutplane.verification.polyhedron import Hull, Polyhedron, is_forced, off_hull, row_blur
from oracles.cut import Array

# What underflow can take from a product, or from an entry when its row is scaled.
_UNDERFLOW = math.ulp(0.0)


@tiered
def outer_radius(budget: float, tilt: float, imbalance: float, least: float) -> float:
    """D, from y·b, ‖Σ y b a‖, ρ and λ. It is infinite where they prove nothing."""
    if not imbalance < least:
        return math.inf
    return max(budget + tilt, 0.0) / (least - imbalance) * (1.0 + 8 * EPS)


@tiered
def largest_mean_axis(k: int, budget: float, tilt: float, imbalance: float, least: float) -> float:
    """The bound on trace(ME)/k. If M = I, no ellipsoid inside exceeds a ball of this radius."""
    if not imbalance < least:
        return math.inf
    return (budget + imbalance * outer_radius(budget, tilt, imbalance, least)) / k


class Local(NamedTuple):
    """The rows of a polytope in an ellipsoid's frame, each divided by its length `h` there.

    The exact rows are within `row_error` of A, and the exact offsets within `offset_error` of b.
    """

    A: Array
    b: Array
    h: Array
    row_error: Array
    offset_error: Array

    def radius(self) -> float:
        """A radius of a ball about the origin that provably fits."""
        longest = 1 + (self.A.shape[1] + 4) * EPS + self.row_error
        return float(((self.b - self.offset_error) / longest).min())


def in_frame(
    A: Matrix, b: Array, center: Array, factor: Array, allowed: float
) -> Iterator[tuple[slice, Local]]:
    """``A @ x <= b`` for x = center + factor @ v, in blocks, to `allowed` of each if possible."""
    for rows, columns, block in blocks(A):
        yield rows, _block_in_frame(block, b[rows], center[columns], factor[columns], allowed)


def _block_in_frame(A: Array, b: Array, center: Array, factor: Array, allowed: float) -> Local:
    s, s_error = slacks(A, b, center, allowed)
    C = matmul(A, factor)
    h = row_norms(C)
    extents = row_norms(factor)
    error = (center.size + 2) * EPS * (np.abs(A) @ extents)
    # A row far from the ellipsoid needs few digits.
    rough = error > allowed * np.maximum(h, 1e-3 * s)
    if rough.any():
        C[rough], error[rough] = product(A[rough], factor, 0.0)
        h[rough] = row_norms(C[rough])
    error += _UNDERFLOW * float((extents + factor.shape[1]).sum())
    s_error += _UNDERFLOW * float((np.abs(center) + 2).sum())
    # Rows that are level or endlessly far get a length that keeps their distance finite.
    h = np.maximum(h, np.maximum(1e-100 * np.abs(s), 1e-300))
    C /= h[:, None]
    s /= h
    return Local(C, s, h, error / h + EPS, s_error / h + EPS * np.abs(s))


class Multipliers(NamedTuple):
    """Suggested weights u ≥ 0 of some of the polytope's `rows`, for which Σ u a is near 0."""

    rows: Indices
    u: Array


class Fit(NamedTuple):
    """The ellipsoid dilated by `radius` is inside. It has a `status` only if that is at least 1."""

    status: Status | None
    radius: float
    gap: float


def check_inscribed(
    polytope: Polyhedron,
    center: Array,
    factor: Array,
    multipliers: Multipliers,
    hull: Hull | None,
    *,
    centred: bool,
    tol: float,
) -> Fit:
    """Judge the ellipsoid ``center + factor @ ball``. If `centred`, its rivals share its centre.

    A flat one needs the polytope's `hull`. The level rows must hold on it within rounding and all
    others exactly, and its rivals lie in its own affine hull.
    """
    A, b, equal = polytope
    (n, k), (rows, u) = factor.shape, multipliers
    failed = Fit(None, 0.0, math.inf)
    if hull is None and (k != n or equal.any()):
        return failed
    if hull is not None:
        if hull.basis.nullity != k or not is_forced(polytope, hull):
            return failed
        if off_hull(polytope, hull, center, factor).any():
            return failed
        # A row that only rounding tilts against the hull would seem to cut it.
        blur = row_blur(polytope, hull.basis, np.abs(center) + row_norms(factor))[rows]
        clear = ~hull.level[rows] & (b[rows] - A[rows] @ center > blur)
        rows, u, A, b = rows[clear], u[clear], A[~hull.level], b[~hull.level]

    allowed = min(0.01 * tol / max(k, 1) ** 2, 1e-11)
    radii = [local.radius() for _, local in in_frame(A, b, center, factor, allowed)]
    radius, gap = float(np.min(radii, initial=math.inf)), math.inf if k else 0.0
    if k and rows.size and radius > 0 and (u >= 0).all():
        held = in_frame(polytope.A[rows], polytope.b[rows], center, factor, allowed)
        parts = zip(*(local for _, local in held), strict=True)
        gap = _gap(Local(*map(np.concatenate, parts)), u, centred)
    if not radius >= 1:
        return Fit(None, radius, gap)
    return Fit(Status.SOLVED if gap <= tol else Status.PRECISION_LIMIT, radius, gap)


def _gap(local: Local, u: Array, centred: bool) -> float:
    """A bound on ln det of any ellipsoid inside, or of any centred at 0, in this frame."""
    A, errors = local.A, local.row_error
    m, k = A.shape
    y = u * local.h
    y *= k / y.sum()
    b = local.b + local.offset_error
    unit = (m + k + 8) * EPS
    longest = 1 + (k + 4) * EPS + errors

    # M = Σ y a aᵀ/‖a‖ over the exact rows is within `blur` of this, in trace and in norm.
    blur = float(y @ (unit + errors * (2 + errors))) * (1 + unit)
    least, log_det = _spectrum(gram(A, y / longest), blur, unit)
    tilt = imbalance = 0.0
    if not centred:
        pull, slip = y @ A, unit * k
        if slip * k > 1e-11:
            pull, slip = exact_product(y[None], A)[0], unit * unit * k
        imbalance = (float(np.linalg.norm(pull)) + slip + float(y @ errors)) * (1 + unit)
        weights = y * b / longest
        tilt = float(np.linalg.norm(weights @ A) + weights @ (errors + unit)) * (1 + unit)
    mean = largest_mean_axis(k, float(y @ b) * (1 + unit), tilt, imbalance, least)
    return max(k * math.log(mean) - log_det, 0.0) + 4 * k * EPS if mean > 0 else math.inf


def _spectrum(moment: Array, blur: float, unit: float) -> tuple[float, float]:
    """Lower bounds on λ and ln det M, for any M within `blur` of `moment` in trace and in norm."""
    k = len(moment)
    skew = float(np.linalg.norm(moment - np.eye(k))) * (1 + k * unit) + blur
    if skew < 0.1:
        # ln(1 + x) ≥ x − x² / (2(1 − |x|)), summed over the eigenvalues of M − I.
        trace = float(np.trace(moment)) * (1 - unit) - blur
        return 1 - skew, trace - k - skew**2 / (2 * (1 - skew))
    if not skew < math.inf:
        return 0.0, -math.inf
    # Far from the optimum, as at a time limit. The norm of `moment` is at most its trace, k.
    values = np.linalg.eigvalsh(moment) - blur - 8 * k * k * unit
    if not values[0] > 0:
        return 0.0, -math.inf
    logs = np.log(values)
    return float(values[0]), float(logs.sum() - unit * np.abs(logs).sum())
