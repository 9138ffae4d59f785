"""Whether ``A @ x <= b`` is empty, flat or unbounded, within the rounding of its data.

Every row is given the slack of its own rounding. A flat polytope then has an interior, and its
equalities are the rows whose slack at the analytic centre grows in proportion to that give.
No threshold is absolute: [0, 1] × [0, 1e-100] is not flat.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutplane._checks import EPS
from cutplane.ellipsoids.inscribed.centering import Center, find_center, row_rounding
from cutplane.numerics.accurate import exact_product, power_of_two, row_norms
from oracles.cut import Array

Mask = NDArray[np.bool_]

# A row is an equality if more than this share of its slack comes from the give.
_GROWTH = 0.5
# Balanced rows that are dependent but for rounding leave pivots of a few roundings.
_RANK_ROUNDINGS = 8.0
_BALANCING_SWEEPS = 30


class Shape(NamedTuple):
    """A nonempty polyhedron's equalities, and if it is bounded its centre with the give."""

    equalities: Mask
    center: Center | None


def implied_equalities(A: Array, b: Array) -> Mask | None:
    """The rows of ``A @ x <= b`` that hold with equality, within rounding, on the whole set.

    The set may be unbounded, and rows may be zero or have infinite b. None if it is empty.
    Raises LinAlgError in the rare case that the search breaks down.
    """
    with np.errstate(all="ignore"):
        proper = proper_rows(A, b)
        if proper is None:
            return None
        used, rows, offsets = proper
        shape = classify(rows, offsets)
    if shape is None:
        return None
    equalities = (b == 0) & ~used
    equalities[used] = shape.equalities
    return equalities


def proper_rows(A: Array, b: Array) -> tuple[Mask, Array, Array] | None:
    """Which rows can bind, and those rows scaled by powers of two. None if one can never hold."""
    largest = np.abs(A).max(axis=1, initial=0.0)
    scale = power_of_two(largest)
    offsets = b / scale
    if ((offsets == -np.inf) | ((largest == 0) & (b < 0))).any():
        return None
    used = (largest > 0) & (offsets < np.inf)
    if used.all():
        return used, A / scale[:, None], offsets
    return used, A[used] / scale[used, None], offsets[used]


def classify(A: Array, b: Array) -> Shape | None:
    """The shape of a polyhedron with proper rows, or None if it is empty."""
    m, n = A.shape
    equalities = np.zeros(m, dtype=bool)
    # A row that slackens along a ray neither empties the set nor flattens it. Without such rows,
    # and without the variables that the rest do not need, the set is bounded.
    rows = np.flatnonzero(_level_along_rays(A)) if m else np.arange(0)
    if rows.size == 0:
        return Shape(equalities, None)
    if rows.size < m:
        A, b = A[rows], b[rows]
    scale, columns = _basic_columns(A)
    if columns.size < n:
        A, scale = A[:, columns], scale[columns]
    widths = row_norms(A * scale)
    distances = b / widths
    apart = np.abs(distances[distances != 0])
    reach = max(float(np.median(apart)) if apart.size else 1.0, -float(distances.min()))
    least = EPS * (np.abs(A) @ _finest_scales(A, b, reach * scale))
    start = np.zeros(scale.size), np.diag(reach * scale), np.maximum(b, 0) + reach * widths
    center = find_center(A, b, *start, least)
    if center is None:
        return None
    equalities[rows] = center.growth > _GROWTH
    return Shape(equalities, center if A.shape == (m, n) else None)


def _level_along_rays(A: Array) -> Mask:
    """The implied equalities of the cone ``A @ d <= 0``."""
    scale, columns = _basic_columns(A)
    A = A[:, columns] * scale[columns]
    A /= power_of_two(row_norms(A))[:, None]
    m, n = A.shape
    frame = np.linalg.inv(np.linalg.qr(A, mode="r"))
    origin, give = np.zeros(n), row_rounding(A, np.zeros(m), np.zeros(n), frame)
    # One more row, which keeps the sum of the slacks below m, cuts the cone down to a polytope.
    total = exact_product(np.full((1, m), -1.0), A)
    offsets = np.zeros(m + 1)
    offsets[m] = np.sqrt(m)
    rows, slack = np.vstack([A, total]), offsets + 1 / np.sqrt(m)
    center = find_center(rows, offsets, origin, frame, slack, np.append(give, 0.0))
    if center is None:
        raise np.linalg.LinAlgError("a cone cannot be empty")
    return center.growth[:m] > _GROWTH


def _balance(A: Array) -> Array:
    """Column scales that, with some row scales, bring the entries nearest to 1 in log size."""
    present = (A != 0).astype(float)
    logs = np.frexp(A)[1]
    by_row, by_column = logs.sum(axis=1), logs.sum(axis=0)
    in_row, in_column = np.maximum(present.sum(axis=1), 1), np.maximum(present.sum(axis=0), 1)
    columns = np.zeros(A.shape[1])
    for _ in range(_BALANCING_SWEEPS):
        rows = (by_row - present @ columns) / in_row
        before, columns = columns, (by_column - rows @ present) / in_column
        if np.abs(columns - before).max() < 0.1:
            break
    return np.ldexp(1.0, -np.clip(np.rint(columns), -900, 900).astype(int))


def _basic_columns(A: Array) -> tuple[Array, NDArray[np.intp]]:
    """Balancing column scales, and the columns independent beyond rounding, the clearest first."""
    from scipy.linalg import qr

    scale = _balance(A)
    unit = A * scale
    unit /= row_norms(unit)[:, None]
    R, order = qr(unit, mode="r", pivoting=True, check_finite=False)
    pivots = np.abs(R.diagonal())
    noise = _RANK_ROUNDINGS * EPS * np.sqrt(len(A)) * max(1.0, np.log2(len(A)) / 2)
    return scale, order[: np.count_nonzero(pivots > noise)]


def _finest_scales(A: Array, b: Array, widest: Array) -> Array:
    """For each variable, the least size that the data give it. Its rounding is as good as 0."""
    sizes, finest = np.abs(A), widest
    terms = np.abs(b)
    # The second pass reaches variables that appear only in rows through the origin.
    for _ in range(2):
        ratios = np.where(terms > 0, terms, np.inf)[:, None] / sizes
        finest = np.minimum(finest, ratios.min(axis=0))
        terms = sizes @ finest
    return np.maximum(finest, 1e-280)


class Flat:
    """The affine set ``A @ x = b``, for rows whose rank within rounding is at most `rank`."""

    def __init__(self, A: Array, b: Array, rank: int) -> None:
        from scipy.linalg import qr

        scale, basic = _basic_columns(A)
        self._basic = basic[:rank]
        weights = 1 / power_of_two(row_norms(A * scale))
        block = A[:, self._basic] * scale[self._basic] * weights[:, None]
        # Elimination on independent rows keeps zeros exact, where least squares would not.
        rows = qr(block.T, mode="r", pivoting=True, check_finite=False)[1][: self._basic.size]
        self._A, self._b = A[rows], b[rows]
        self._inverse = scale[self._basic, None] * np.linalg.inv(block[rows]) * weights[rows]
        self.basis = self.align(np.delete(np.diag(scale), self._basic, axis=1))

    def project(self, x: Array) -> Array:
        """x with its basic variables changed to meet the equations."""
        return self._refine(x[:, None], -self._b[:, None])[:, 0]

    def align(self, directions: Array) -> Array:
        """The columns of `directions` with their basic variables changed to lie along the set."""
        return self._refine(directions, None)

    def _refine(self, columns: Array, plus: Array | None) -> Array:
        columns = columns.copy()
        for _ in range(3):
            columns[self._basic] -= self._inverse @ exact_product(self._A, columns, plus=plus)
        return columns
