"""A conic program as the caller stated it, and its sums with a bound on their rounding."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.numerics.accurate import exact_product
from oracles.cones import Cone, Nonnegative, Zero
from oracles.cones.zero import Free
from oracles.cut import Array

# A sparse matrix with no more entries than this, zeros included, is faster as a dense one.
_DENSE_ENTRIES = 250_000

# A sum that is not this many times its own rounding is done again in twice the precision.
_CLEAR = 1e6


def largest(vector: Array) -> float:
    """The max norm."""
    return float(np.abs(vector).max(initial=0.0))


def length(vector: Array) -> float:
    """The Euclidean norm, rounded up. Its square may overflow or underflow."""
    return math.hypot(*vector[vector != 0].tolist()) * (1 + 4 * EPS)


def rounding(vector: Array) -> float:
    """The most that a product with `vector`, plus a constant, errs by, as a share of its terms."""
    return (np.count_nonzero(vector) + 2) * EPS / 2


class Data:
    """Minimize ``c @ x`` with ``b - A @ x`` in a product of cones.

    A cone on x becomes more rows, after the caller's first `m`. Nothing is scaled.

    Attributes:
        blocks: The rows of each cone that has any, with that cone.
        equal: Which rows are equalities.
        curved: Which rows belong to a cone that is not known to treat each row by itself.
        groups: For each row, the first of those that must share its unit.
    """

    def __init__(
        self, c: Array, A: Any, b: Array, cones: Sequence[Cone], x_cones: Sequence[Cone]
    ) -> None:
        self.m, n = A.shape
        if (self.m + n) * n <= _DENSE_ENTRIES:
            A = dense(A)
        if x_cones:
            A, b = _with_variables(A), np.append(b, np.zeros(n))
        self.c, self.b = c, b
        self.A = A if isinstance(A, np.ndarray) else A.tocsr()
        self.magnitudes = abs(self.A)
        self.row_sizes = self.magnitudes @ np.ones(n)

        self.blocks: list[tuple[slice, Cone]] = []
        self.groups = np.arange(b.size)
        self.equal, self.curved = np.zeros((2, b.size), dtype=bool)
        stop = 0
        for cone in (*cones, *x_cones):
            start, stop = stop, stop + int(cone.size)
            if stop > start:
                self.blocks.append((slice(start, stop), cone))
            self.equal[start:stop] = isinstance(cone, Zero)
            if not isinstance(cone, Zero | Free | Nonnegative):
                self.groups[start:stop], self.curved[start:stop] = start, True

    def slacks(self, x: Array, theta: float = 1.0) -> tuple[Array, Array, Array]:
        """``theta * b - A @ x``, a bound on each error, and the size of each entry's terms."""
        b = theta * self.b
        slack, terms = b - self.A @ x, np.abs(b) + self.magnitudes @ np.abs(x)
        error = rounding(x) * terms
        rows = np.flatnonzero(np.abs(slack) < _CLEAR * error)
        if rows.size:
            slack[rows], error[rows] = accurate_sum(b[rows], -x, dense(self.A[rows]).T)
        return slack, error, terms

    def residual(self, c: Array, y: Array) -> Array:
        """A bound on each entry of ``|c + y @ A|``."""
        rows = np.flatnonzero(y)
        residual, error = accurate_sum(c, y[rows], dense(self.A[rows]))
        return np.abs(residual) + error

    def norms(self, vector: Array) -> Array:
        """The length of each group's part of `vector`, on the group's first row."""
        norms = np.where(self.curved, 0.0, np.abs(vector))
        for rows, _ in self.blocks:
            if self.curved[rows.start]:
                norms[rows.start] = length(vector[rows])
        return norms


def accurate_sum(start: Array, weights: Array, rows: Array) -> tuple[Array, Array]:
    """``start + weights @ rows`` and a bound on each error (Ogita, Rump and Oishi, 2005, 5.5)."""
    total = exact_product(weights[None], rows, plus=start[None])[0]
    terms = np.abs(start) + np.abs(weights) @ np.abs(rows)
    return total, EPS * np.abs(total) + (2 * rounding(weights)) ** 2 * terms


def _with_variables(A: Any) -> Any:
    """`A` over the rows whose slacks are the variables themselves."""
    if isinstance(A, np.ndarray):
        return np.vstack([A, -np.eye(A.shape[1])])
    from scipy import sparse

    return sparse.vstack([A, -sparse.eye_array(A.shape[1])], format="csr")
