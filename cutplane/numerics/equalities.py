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
from cutplane.numerics.echelon import NOISE
from cutplane.numerics.rank import independent_columns, pivoted_triangle
from cutplane.numerics.subspace import Subspace
from oracles.cut import Array

# A row that follows from the others may miss their solutions by this share of its terms, as when
# its right side was rounded to a few decimals. Leaving it out only enlarges the set.
_CONSISTENT = 1e-9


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
    found = solve_independent(A, b)
    w = found.subspace.project(near)
    x = found.subspace.lift(w)
    allowed = _CONSISTENT * (np.abs(A) @ np.abs(x) + np.abs(b)) + np.abs(A) @ found.error(w)
    return found if np.all(np.abs(A @ x - b) <= allowed) else None


def solve_independent(A: Array, b: Array, *, same_units: bool = False) -> Equalities:
    """The solutions of the rows that are independent beyond rounding, whatever the others say.

    If the variables have the `same_units`, a column of tiny entries is only rounding too.
    """
    largest = np.abs(A).max(axis=1)
    scale = np.ldexp(1.0, -np.frexp(largest[largest > 0])[1])
    A, b = A[largest > 0] * scale[:, None], b[largest > 0] * scale
    kept = _independent(A, same_units)
    return _solve(A[kept], b[kept])


def _independent(A: Array, same_units: bool) -> np.ndarray:
    """The indices of rows that span the others."""
    if not len(A):
        return np.arange(0)
    rows = A / (1.0 if same_units else np.maximum(np.abs(A).max(axis=0), 1e-300))
    rows /= np.abs(rows).max(axis=1)[:, None]
    rows /= np.linalg.norm(rows, axis=1)[:, None]
    rows[np.count_nonzero(A, axis=1) == 1] *= 2  # the rows that fix a variable go first
    return independent_columns(rows.T, 8 * max(A.shape) * EPS)


def _basic(A: Array) -> np.ndarray:
    """The largest columns that span the others, for independent rows."""
    rank, among = len(A), np.arange(A.shape[1])
    while True:
        R, order = pivoted_triangle(A[:, among])
        among, rounding = among[order], 4 * EPS * np.abs(R).sum(axis=0)
        # What rounding leaves of a large, dependent column can outweigh a small, independent one.
        (false,) = np.nonzero(np.abs(R.diagonal()) <= rounding[:rank])
        if not false.size:
            return among[:rank]
        real = np.abs(R[false[0] :]).max(axis=0) > rounding
        real[: false[0]] = True
        if np.count_nonzero(real) < rank:
            return among[:rank]
        among = among[real]


def _solve(A: Array, b: Array) -> Equalities:
    """Solve independent rows for the variables with the largest coefficients."""
    rank, size = A.shape
    if not rank:
        return Equalities(Subspace.whole(size), np.zeros((size, size + 1)))
    basic = _basic(A)
    inverse = np.linalg.inv(A[:, basic])
    right = np.column_stack([b, np.zeros((rank, size - rank))])
    # The first column is a solution, and the others span the directions that keep one.
    basis = Basis(A, np.arange(rank), basic)
    columns = basis.solutions(b)[0]
    # Nearly dependent rows magnify rounding so much that entries which they need pass for noise.
    terms = np.abs(A) @ np.abs(columns) + np.abs(right)
    needed = (np.abs(A @ columns - right) > NOISE * terms).any(axis=0)
    if needed.any():
        refined = columns[:, needed]
        basis.refine(refined, right[:, needed])
        columns[:, needed] = refined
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
