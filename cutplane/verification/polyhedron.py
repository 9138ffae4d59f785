"""The caller's rows, and the checks that they leave no point or only a flat set.

Both rest on a weighted sum of the rows in which every variable cancels (Farkas's lemma). Both hold
within the rounding of the data: rows such as 0.1x ≤ 0 and −0.3x + 0.2x ≤ 0 never cancel exactly.
"""

from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.accurate import power_of_two, row_norms
from cutplane.numerics.basis import Basis
from cutplane.numerics.blocks import Indices, Mask, Matrix, largest_entries, residual, transposed
from cutplane.status import Status
from oracles.cut import Array

# A sum is zero within rounding if it is at most this share of its terms.
FLAT = 256 * EPS

# Nearly dependent equalities magnify rounding without limit, but excuse only this many roundings.
_MOST_MAGNIFIED = 1e4


class Polyhedron(NamedTuple):
    """``A @ x <= b``, with equality in the rows that `equal` marks."""

    A: Matrix
    b: Array
    equal: Mask

    @classmethod
    def scaled(cls, A: Matrix, b: Array, equal: Mask) -> "Polyhedron":
        """The same set, with rows of size 1 and none that always holds. A is overwritten.

        Two opposite rows become one equality. The scaling is exact unless an entry underflows.
        """
        largest = largest_entries(A)
        scale = power_of_two(largest)
        if isinstance(A, np.ndarray):
            A /= scale[:, None]
        else:
            A.data /= np.repeat(scale, np.diff(A.indptr))
        b = b / scale
        idle = np.where(largest > 0, b == np.inf, b >= 0) & (~equal | (b == 0))
        kept, dropped = _opposite(A, b, largest / scale, ~idle & ~equal & (largest > 0))
        equal = equal.copy()
        equal[kept], idle[dropped] = True, True
        return cls(A[~idle], b[~idle], equal[~idle]) if idle.any() else cls(A, b, equal)


def _opposite(A: Matrix, b: Array, largest: Array, among: Mask) -> tuple[Indices, Indices]:
    """Pairs of rows that are each other's negative, b included, once divided by `largest`."""
    sizes = np.sort(np.abs(b / largest)[among])
    if not (sizes[1:] == sizes[:-1]).any():
        return np.arange(0), np.arange(0)
    # Keys only suggest the pairs. In single precision they hide the order of summation.
    mix = np.sin(np.arange(1.0, A.shape[1] + 1) ** 2)
    rows = np.flatnonzero(among)
    keys = ((A @ mix + np.arcsinh(b / largest) * largest) / largest)[rows].astype(np.float32)
    order = keys.argsort()
    rows, keys = rows[order], keys[order]
    other = np.minimum(np.searchsorted(keys, -keys), rows.size - 1)
    found = (keys[other] == -keys) & (keys > 0)
    first, second = rows[found], rows[other[found]]
    if first.size:
        total = A[first] * largest[second, None] + A[second] * largest[first, None]
        level = b[first] * largest[second] == -b[second] * largest[first]
        same = level & (largest_entries(total) == 0)
        first, second = first[same], second[same]
    return first, second


class Hull(NamedTuple):
    """A suggested affine hull: the solutions of the rows in `basis`.

    The rows marked `level` have no slack there. `weights` sums them to 0 ≤ 0, which shows that no
    point of the polyhedron gives any slack to a row of positive weight.
    """

    level: Mask
    weights: Array
    basis: Basis


def check_empty(polyhedron: Polyhedron, weights: Array, near: Array) -> Status | None:
    """INFEASIBLE if the weighted rows sum to 0 ≤ a negative number.

    The contradiction must exceed the rounding of the rows at `near`, where they come closest to
    holding, since a far and thin set can look empty otherwise.
    """
    used = np.flatnonzero(weights)
    A, b, y = polyhedron.A[used], polyhedron.b[used], weights[used]
    if not (np.isfinite(y).all() and (y[~polyhedron.equal[used]] > 0).all()):
        return None
    if (b == -np.inf).any():
        return Status.INFEASIBLE
    terms = np.abs(y) @ abs(A)
    left = np.abs(residual(transposed(A), y[:, None], np.zeros((terms.size, 1)))[:, 0])
    right = -float(residual(b[None], y[:, None], np.zeros((1, 1)))[0, 0])
    rounding = left @ np.abs(near) + 2 * EPS * (terms @ np.abs(near) + np.abs(y) @ np.abs(b))
    return Status.INFEASIBLE if (left <= FLAT * terms).all() and right < -rounding else None


def is_forced(polyhedron: Polyhedron, hull: Hull) -> bool:
    """Whether every row of the basis must hold with equality, if the level rows hold on the hull.

    The weighted slacks sum to a function of the free variables alone, which is 0 on the hull and
    so everywhere. No slack of an inequality is negative, so those of positive weight are all 0.
    """
    level, suggested, basis = hull
    equal = polyhedron.equal
    if not (level[equal].all() and level[basis.rows].all() and basis.is_regular()):
        return False
    doubtful = basis.rows[~equal[basis.rows]]
    if not doubtful.size:
        return True
    weights = basis.cancel(np.where(level, suggested, 0.0))
    return bool((weights[~equal] >= 0).all() and (weights[doubtful] > 0).all())


def row_blur(polyhedron: Polyhedron, basis: Basis, extent: Array) -> Array:
    """How far a rounding of the data moves each slack, at points of the hull within ±`extent`.

    Random probes estimate it. Whatever they say, it is at most `_MOST_MAGNIFIED` roundings of the
    row's terms, or one rounding of the largest variable in each term.
    """
    A, b, _ = polyhedron
    wobble = basis.wobble(extent, b[basis.rows])
    # A variable that is a difference of larger ones has their rounding, up to the largest's.
    inherited = np.minimum(np.abs(wobble).max(axis=1), EPS * extent.max())
    own = abs(A) @ np.maximum(EPS * extent, inherited) + EPS * np.abs(b)
    most = _MOST_MAGNIFIED * EPS * (abs(A) @ extent + np.abs(b))
    return np.maximum(own, np.minimum(np.abs(A @ wobble).max(axis=1), most))


def off_hull(polyhedron: Polyhedron, hull: Hull, center: Array, factor: Array) -> Mask:
    """The level rows that the ellipsoid misses by more than their rounding."""
    A, b = polyhedron.A[hull.level], polyhedron.b[hull.level]
    blur = row_blur(polyhedron, hull.basis, np.abs(center) + row_norms(factor))[hull.level]
    missed = hull.level.copy()
    missed[hull.level] = ~(np.abs(A @ center - b) + row_norms(A @ factor) <= FLAT / EPS * blur)
    return missed
