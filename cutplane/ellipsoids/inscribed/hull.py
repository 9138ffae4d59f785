"""Whether ``A @ x <= b`` is empty, flat or unbounded, within the rounding of its data.

Every row is given the slack of its own rounding. A flat polytope then has an interior, and its
equalities are the rows whose slack at the analytic centre grows in proportion to that give.
No threshold is absolute: [0, 1] × [0, 1e-100] is not flat.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutplane._checks import EPS
from cutplane.ellipsoids.inscribed.centering import (
    ROW_ROUNDINGS,
    Center,
    Empty,
    find_center,
    row_rounding,
)
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.accurate import exact_product, power_of_two, row_norms
from cutplane.numerics.blocks import Mask
from cutplane.numerics.rank import independent_columns
from oracles.cut import Array

# A row is an equality if more than this share of its slack comes from the give.
_GROWTH = 0.5
# Balanced rows that are dependent but for rounding leave pivots of a few roundings.
_RANK_ROUNDINGS = 8.0
_BALANCING_SWEEPS = 30


class Shape(NamedTuple):
    """Weights that are positive on a polyhedron's equalities, and if it is bounded its centre."""

    weights: Array
    center: Center | None


def implied_equalities(A: Array, b: Array) -> Mask | None:
    """The rows of ``A @ x <= b`` that hold with equality, within rounding, on the whole set.

    The set may be unbounded, and rows may be zero or have infinite b. None if it is empty.
    Raises LinAlgError in the rare case that the search breaks down.
    """
    with np.errstate(all="ignore"):
        largest = np.abs(A).max(axis=1, initial=0.0)
        scale = power_of_two(largest)
        offsets = b / scale
        if ((offsets == -np.inf) | ((largest == 0) & (b < 0))).any():
            return None
        used = (largest > 0) & (offsets < np.inf)
        shape = classify(A[used] / scale[used, None], offsets[used], None, Watch())
    if isinstance(shape, Empty):
        return None
    equalities = (b == 0) & ~used
    equalities[used] = shape.weights > 0
    return equalities


def classify(A: Array, b: Array, blur: Array | None, watch: Watch) -> Shape | Empty:
    """The shape of a polyhedron with no zero row. `blur` is the rounding in ``[b | A]``."""
    m, n = A.shape
    weights = np.zeros(m)
    # A row that slackens along a ray neither empties the set nor flattens it. Without such rows,
    # and without the variables that the rest do not need, the set is bounded.
    rows = np.flatnonzero(_level_along_rays(A, blur, watch)) if m else np.arange(0)
    if rows.size == 0:
        return Shape(weights, None)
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
    if blur is not None:
        least = np.maximum(least, ROW_ROUNDINGS * blur[rows, 0])
        blur = blur[rows, 1:][:, columns] if columns.size < n else blur[rows, 1:]
    center = find_center(A, b, *start, least, watch, blur)
    if isinstance(center, Empty):
        near = np.zeros(n)
        weights[rows], near[columns if columns.size < n else slice(None)] = center
        return Empty(weights, near)
    weights[rows] = np.where(center.growth > _GROWTH, center.weights, 0.0)
    return Shape(weights, center if A.shape == (m, n) else None)


def _level_along_rays(A: Array, blur: Array | None, watch: Watch) -> Mask:
    """The implied equalities of the cone ``A @ d <= 0``."""
    scale, columns = _basic_columns(A)
    A = A[:, columns] * scale[columns]
    lengths = power_of_two(row_norms(A))
    A /= lengths[:, None]
    m, n = A.shape
    frame = np.linalg.inv(np.linalg.qr(A, mode="r"))
    origin, give = np.zeros(n), row_rounding(A, np.zeros(m), np.zeros(n), frame)
    if blur is not None:
        extent = scale[columns] * row_norms(frame)
        give = np.maximum(give, ROW_ROUNDINGS * (blur[:, 1 + columns] @ extent) / lengths)
    # One more row, which keeps the sum of the slacks below m, cuts the cone down to a polytope.
    total = exact_product(np.full((1, m), -1.0), A)
    offsets = np.zeros(m + 1)
    offsets[m] = np.sqrt(m)
    rows, slack = np.vstack([A, total]), offsets + 1 / np.sqrt(m)
    center = find_center(rows, offsets, origin, frame, slack, np.append(give, 0.0), watch)
    if isinstance(center, Empty):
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
    scale = _balance(A)
    unit = A * scale
    unit /= row_norms(unit)[:, None]
    noise = _RANK_ROUNDINGS * EPS * np.sqrt(len(A)) * max(1.0, np.log2(len(A)) / 2)
    return scale, independent_columns(unit, noise)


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
