"""Affine subspaces with orthonormal coordinates, for equalities and for deflation."""

from __future__ import annotations

import attrs
import numpy as np

from cutplane._checks import EPS
from oracles.cut import Array


@attrs.frozen(eq=False)
class Subspace:
    """The points ``origin + basis @ w``, where `basis` has orthonormal columns.

    Rounding tilts it: a point x of the exact subspace lies within
    ``drift * (‖origin‖ + ‖x - origin‖)`` of this one.
    """

    origin: Array
    basis: Array
    drift: float = 0.0

    @classmethod
    def whole(cls, size: int) -> Subspace:
        """All of the space, in its own coordinates."""
        return cls(np.zeros(size), np.eye(size))

    @classmethod
    def solving(cls, A: Array, b: Array, near: Array) -> Subspace | None:
        """The solutions of ``A @ x = b``, with the one nearest to `near` as origin.

        None if there are none. Rows that depend on the others within rounding count as dependent.
        A variable that a row fixes alone keeps exactly that value.
        """
        size = near.size
        scale = np.abs(A).max(axis=1, initial=0)
        if np.any(b[scale == 0]):
            return None
        A, b = A[scale > 0] / scale[scale > 0, None], b[scale > 0] / scale[scale > 0]
        origin, free = near.copy(), np.ones(size, dtype=bool)
        alone = np.count_nonzero(A, axis=1) == 1
        for row, column in zip(*np.nonzero(A * alone[:, None]), strict=True):
            origin[column], free[column] = b[row] / A[row, column], False

        left, values, right = np.linalg.svd(A[~alone][:, free])
        rank = np.count_nonzero(values > max(A.shape) * EPS * values.max(initial=0))
        inverse = right[:rank].T @ (left[:, :rank] / values[:rank]).T
        for _ in range(3):  # iterative refinement, for a `near` that is far away
            origin[free] += inverse @ (b[~alone] - A[~alone] @ origin)
        basis = np.zeros((size, right.shape[0] - rank))
        basis[free] = right[rank:].T

        condition = values[0] / values[rank - 1] if rank else 0.0
        drift = 4 * np.sqrt(size) * EPS * condition
        terms = np.abs(b) + np.abs(A).sum(axis=1) * np.abs(origin).max(initial=0)
        if np.any(np.abs(A @ origin - b) > 8 * size * EPS * terms):
            return None
        return cls(origin, basis, float(drift))

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.basis.shape[1]

    def lift(self, w: Array) -> Array:
        """The point with coordinates `w`."""
        return self.origin + self.basis @ w

    def project(self, x: Array) -> Array:
        """The coordinates of the point nearest to `x`."""
        return (x - self.origin) @ self.basis

    def within(self, inner: Subspace) -> Subspace:
        """`inner`, which is given in this subspace's coordinates, in the outer ones."""
        return Subspace(self.lift(inner.origin), self.basis @ inner.basis, self.drift + inner.drift)
