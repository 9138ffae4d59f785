"""Independent equations, dense or sparse, solved for their basic variables.

What is zero but for rounding comes out as an exact zero. The effect of rounding is estimated from
a few solves with random right sides, since a bound on it would need the whole inverse.
"""

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.blocks import Indices, Matrix, residual, transposed
from cutplane.numerics.echelon import NOISE
from oracles.cut import Array

# The largest of this many random responses is below a tenth of their deviation once in 1e9 times.
_PROBES = 8
# Fewer serve to find zeros, where the margin is some hundredfold.
_ZERO_PROBES = 3
# Refinement gains as many digits in a step as the solve has, and this many make the next needless.
_REFINEMENTS, _SETTLED = 5, 1e-10


class Basis:
    """The `rows` of a matrix, whose `columns` form a square block. Raises LinAlgError if singular.

    Solutions have an entry for each column of the matrix, and weights one for each of its rows.
    """

    def __init__(self, matrix: Matrix, rows: Indices, columns: Indices) -> None:
        self.rows, self.columns = rows, columns
        self._matrix, self._A = matrix, matrix[rows]
        self._sizes = abs(self._A)
        self._probes = np.random.default_rng(0).standard_normal((rows.size, _PROBES))
        self._inverse = self._factors = None
        if isinstance(matrix, np.ndarray) or not rows.size:
            self._inverse = np.linalg.inv(self._A[:, columns]) if rows.size else np.empty((0, 0))
            return
        from scipy.sparse.linalg import splu

        try:
            self._factors = splu(self._A[:, columns].tocsc())
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from None

    @property
    def nullity(self) -> int:
        """The number of free variables."""
        return int(self._A.shape[1] - self.rows.size)

    def is_regular(self) -> bool:
        """Whether the rows stay independent when their entries move by a rounding."""
        x = np.zeros(self._A.shape[1])
        x[self.columns] = np.abs(self._solve(self._probes)).max(axis=1)
        return bool((np.abs(self.wobble(x, 0.0)).max(axis=1) <= 0.5 * x).all())

    def wobble(self, extent: Array, right: Array | float) -> Array:
        """Samples, one a column, of how rounding the rows moves a solution of this `extent`."""
        samples = np.zeros((extent.size, _PROBES))
        rounding = EPS * (self._sizes @ extent + np.abs(right))
        samples[self.columns] = self._solve(self._probes * rounding[:, None])
        return samples

    def refine(self, X: Array, right: Array) -> Array:
        """Change the basic rows of X so that ``A @ X = right``. Returns their last change."""
        for _ in range(_REFINEMENTS):
            change = self._solve(residual(self._A, X, right))
            X[self.columns] += change
            largest = np.abs(X).max(axis=0)
            if (np.abs(change).max(axis=0, initial=0.0) <= _SETTLED * largest).all():
                break
        return change

    def solutions(self, right: Array) -> tuple[Array, Array]:
        """A solution in the first column and the null space in the rest, and their rounding."""
        n, k = self._A.shape[1], self.nullity
        X, B = np.zeros((n, 1 + k)), np.zeros((self.rows.size, 1 + k))
        X[np.delete(np.arange(n), self.columns), np.arange(1, 1 + k)], B[:, 0] = 1.0, right
        X[self.columns] = self._solve(B - self._A @ X)
        change = self.refine(X, B)
        sizes = np.abs(X)
        sizes[self.columns] += np.abs(change)
        terms, blur = self._sizes @ sizes + np.abs(B), sizes[self.columns]
        for probe in self._probes.T[:_ZERO_PROBES]:
            np.maximum(blur, np.abs(self._solve(terms * probe[:, None])), out=blur)
        sizes[self.columns] = blur
        X[np.abs(X) <= NOISE * sizes] = 0.0
        return X, np.where(X == 0, 0.0, EPS * sizes)

    def cancel(self, weights: Array) -> Array:
        """`weights` with those of the basis's rows changed, so that the basic columns sum to 0."""
        y, zero = weights[:, None].copy(), np.zeros((self.rows.size, 1))
        used = np.union1d(self.rows, np.flatnonzero(weights))
        columns = transposed(self._matrix[used][:, self.columns])
        y[self.rows] = 0.0
        for _ in range(3):
            change = self._solve(residual(columns, y[used], zero), True)
            y[self.rows] += change
        sizes = np.abs(y)
        sizes[self.rows] += np.abs(change)
        blur = np.abs(self._solve(self._probes * (abs(columns) @ sizes[used]), True)).max(axis=1)
        y[self.rows[np.abs(y[self.rows, 0]) <= NOISE * np.maximum(blur, sizes[self.rows, 0])]] = 0.0
        return y[:, 0]

    def _solve(self, right: Array, transpose: bool = False) -> Array:
        if self._inverse is not None:
            return (self._inverse.T if transpose else self._inverse) @ right
        assert self._factors is not None
        return self._factors.solve(right, "T" if transpose else "N")
