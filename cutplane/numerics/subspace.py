"""Affine subspaces with orthonormal coordinates, for equalities and for deflation."""

from __future__ import annotations

import attrs
import numpy as np

from oracles.cut import Array


@attrs.frozen(eq=False)
class Subspace:
    """The points ``origin + basis @ w``, where `basis` has orthonormal columns."""

    origin: Array
    basis: Array

    @classmethod
    def whole(cls, size: int) -> Subspace:
        """All of the space, in its own coordinates."""
        return cls(np.zeros(size), np.eye(size))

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
        return Subspace(self.lift(inner.origin), self.basis @ inner.basis)
