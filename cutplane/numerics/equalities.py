"""The solutions of linear equalities, with the rounding of their elimination entry by entry.

Variables may differ by many orders of magnitude, so no error here is measured in a norm.
basis.py does the elimination. This adds orthonormal coordinates and a worst-case bound on their
error, for which it chooses the pivots by dense QR.
"""

from __future__ import annotations

import attrs
import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.accurate import exact_product
from cutplane.numerics.basis import Basis
from cutplane.numerics.subspace import Subspace
from oracles.cut import Array

# A row that follows from the others to this share of its terms is redundant, as in rounded data.
# Leaving it out only enlarges the set.
_REDUNDANT = 1e-9


@attrs.frozen(eq=False)
class Equalities:
    """Each exact solution is within ``blur @ (1, |w|)`` of ``subspace.lift(w)``, for some w.

    That also covers the rounding of `lift` itself.
    """

    subspace: Subspace
    blur: Array

    def error(self, w: Array) -> Array:
        return self.blur[:, 0] + self.blur[:, 1:] @ np.abs(w)


def eliminate(A: Array, b: Array, near: Array) -> Equalities | None:
    """The solutions of ``A @ x = b``, above all those around `near`. None if there are none."""
    largest = np.abs(A).max(axis=1)
    if np.any(b[largest == 0]):
        return None
    scale = np.ldexp(1.0, -np.frexp(largest[largest > 0])[1])
    A, b = A[largest > 0] * scale[:, None], b[largest > 0] * scale
    for threshold in (_REDUNDANT, 8 * max(A.shape) * EPS):
        kept = _independent(A, threshold)
        found = _solve(A[kept], b[kept])
        w = found.subspace.project(near)
        x = found.subspace.lift(w)
        allowed = _REDUNDANT * (np.abs(A) @ np.abs(x) + np.abs(b)) + np.abs(A) @ found.error(w)
        if np.all(np.abs(A @ x - b) <= allowed):
            return found
    return None


def _independent(A: Array, threshold: float) -> np.ndarray:
    """The indices of rows that span the others, whatever the variables' units."""
    from scipy.linalg import qr

    if not len(A):
        return np.arange(0)
    rows = A / np.maximum(np.abs(A).max(axis=0), 1e-300)
    rows /= np.abs(rows).max(axis=1)[:, None]
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    rows[np.count_nonzero(A, axis=1) == 1] *= 2  # the rows that fix a variable go first
    R, order = qr(rows.T, mode="r", pivoting=True)
    return order[: np.count_nonzero(np.abs(R.diagonal()) > threshold)]


def _solve(A: Array, b: Array) -> Equalities:
    """Solve independent rows for the variables with the largest coefficients."""
    from scipy.linalg import qr

    rank, size = A.shape
    if not rank:
        return Equalities(Subspace.whole(size), np.zeros((size, size + 1)))
    basic = qr(A, mode="r", pivoting=True)[1][:rank]
    inverse = np.linalg.inv(A[:, basic])
    right = np.column_stack([b, np.zeros((rank, size - rank))])
    # The first column is a solution, and the others span the directions that keep one.
    columns = Basis(A, np.arange(rank), basic).solutions(b)[0]
    for row, variable in zip(
        *np.nonzero(A * (np.count_nonzero(A, axis=1) == 1)[:, None]), strict=True
    ):
        columns[variable] = right[row] / A[row, variable]
    for _ in range(2):  # Cholesky QR combines columns only, so each row keeps its own accuracy
        directions = columns[:, 1:]
        directions[:] = directions @ np.linalg.inv(np.linalg.cholesky(directions.T @ directions)).T

    residual = exact_product(A, columns, plus=-right)
    correction = np.abs(inverse @ residual)
    blur = EPS * (np.count_nonzero(columns, axis=1)[:, None] + 1) / 2 * np.abs(columns)
    blur[basic] += 2 * correction + size * EPS * np.abs(inverse) @ (
        np.abs(A[:, basic]) @ correction + np.abs(residual) + EPS * np.abs(A) @ np.abs(columns)
    )
    return Equalities(Subspace(columns[:, 0].copy(), columns[:, 1:].copy()), blur)
