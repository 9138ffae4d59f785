"""Independent equations, dense or sparse, solved for their basic variables.

What is zero but for rounding comes out as an exact zero. The effect of rounding is estimated from
a few solves with random right sides, since a bound on it would need the whole inverse.
"""

from collections.abc import Callable

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.blocks import Indices, Matrix, residual, transposed
from cutplane.numerics.echelon import NOISE
from oracles.cut import Array

# The largest of this many random responses is below a tenth of their deviation once in 1e9 times.
_PROBES = 8
# Fewer serve to find zeros, where the margin is some hundredfold.
_ZERO_PROBES = 3
# Refinement can leave a rounding of a rounding in any entry, magnified by the conditioning.
_FAINT = 1e8 * EPS**2
# Refinement gains as many digits in a step as the solve has, and this many make the next needless.
_REFINEMENTS, _SETTLED = 5, 1e-10
# Solutions are found this many at a time, so that they stay in the cache.
_BATCH = 128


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

    def refine(self, X: Array, right: Array) -> None:
        """Change the basic rows of X so that ``A @ X = right``."""
        for _ in range(_REFINEMENTS):
            change = self._solve(residual(self._A, X, right))
            X[self.columns] += change
            largest = np.abs(X).max(axis=0)
            if (np.abs(change).max(axis=0, initial=0.0) <= _SETTLED * largest).all():
                break

    def project(self, x: Array, right: Array) -> Array:
        """x with its basic variables changed so that ``A @ x = right``."""
        X = x[:, None].copy()
        self.refine(X, right[:, None])
        self._clear(self._A, X, right[:, None], self.columns, False)
        return X[:, 0]

    def solutions(
        self, right: Array, pause: Callable[[], object] = lambda: None
    ) -> tuple[Array, Array]:
        """A solution in the first column and the null space in the rest, and their rounding.

        `pause` is called now and then, and may raise to end the work.
        """
        n, k = self._A.shape[1], self.nullity
        solutions, rounding = np.zeros((n, 1 + k)), np.empty((n, 1 + k))
        solutions[np.delete(np.arange(n), self.columns), np.arange(1, 1 + k)] = 1.0
        for first in range(0, 1 + k, _BATCH):
            pause()
            batch = np.s_[:, first : first + _BATCH]
            X = solutions[batch].copy()
            B = np.zeros((self.rows.size, X.shape[1]))
            B[:, 0] = 0.0 if first else right
            X[self.columns] = self._solve(B - self._A @ X)
            self.refine(X, B)
            scale = self._clear(self._A, X, B, self.columns, False)
            solutions[batch], rounding[batch] = X, np.where(X == 0, 0.0, EPS * scale)
        return solutions, rounding

    def cancel(self, weights: Array) -> Array:
        """`weights` with those of the basis's rows changed, so that the basic columns sum to 0."""
        used = np.union1d(self.rows, np.flatnonzero(weights))
        A, unknown = transposed(self._matrix[used][:, self.columns]), used.searchsorted(self.rows)
        y, zero = weights[used, None], np.zeros((self.rows.size, 1))
        y[unknown] = 0.0
        for _ in range(3):
            y[unknown] += self._solve(residual(A, y, zero), True)
        self._clear(A, y, zero, unknown, True)
        out = np.zeros(weights.size)
        out[used] = y[:, 0]
        return out

    def _clear(self, A: Matrix, X: Array, B: Array, unknown: Indices, transpose: bool) -> Array:
        """Zero the noise in a refined solution of ``A @ X = B``. Returns each entry's scale."""
        sizes, scale = abs(A), np.abs(X)
        terms = sizes @ scale + np.abs(B)
        for probe in self._probes.T[:_ZERO_PROBES]:
            response = self._solve(terms * probe[:, None], transpose)
            scale[unknown] = np.maximum(scale[unknown], np.abs(response))
        X[np.abs(X) <= NOISE * scale] = 0.0
        # A faint entry may be real, in odd units. It is if some row cannot do without it.
        faint = (X != 0) & (np.abs(X) <= _FAINT * scale.max(axis=0, initial=0.0))
        if faint.any():
            cleared = np.where(faint, 0.0, X)
            missed = sizes @ np.abs(X - cleared) > NOISE * (sizes @ np.abs(cleared) + np.abs(B))
            needed = (missed & (np.abs(B - A @ cleared) > np.abs(B - A @ X))).any(axis=0)
            X[:, ~needed] = cleared[:, ~needed]
        return scale

    def _solve(self, right: Array, transpose: bool = False) -> Array:
        if self._inverse is not None:
            return (self._inverse.T if transpose else self._inverse) @ right
        assert self._factors is not None
        return self._factors.solve(right, "T" if transpose else "N")
