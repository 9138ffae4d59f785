"""The cone of linear matrix inequalities."""

import math
from functools import lru_cache

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from oracles.cones.protocol import at_least, checked_point
from oracles.cones.standard import StandardCone
from oracles.cut import Array


@lru_cache(maxsize=64)
def _layout(k: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Array, NDArray[np.intp]]:
    """The row, column and weight of each packed entry, and each matrix entry's packed place."""
    rows, columns = np.triu_indices(k)
    places = np.empty((k, k), dtype=np.intp)
    places[rows, columns] = places[columns, rows] = np.arange(rows.size)
    return rows, columns, np.where(rows == columns, 1.0, math.sqrt(2)), places


@attrs.frozen
class PositiveSemidefinite(StandardCone):
    """The symmetric `k` × `k` matrices with no negative eigenvalue. It is its own dual.

    Its vectors are packed matrices, of k(k + 1)/2 entries.
    """

    k: int = attrs.field(validator=at_least(1))

    @property
    def size(self) -> int:
        return self.k * (self.k + 1) // 2

    @property
    def width(self) -> float:
        return 1 / math.sqrt(self.k)

    def pack(self, matrix: ArrayLike) -> Array:
        """The upper triangle of the symmetric part, row by row, with √2 off the diagonal.

        So ``pack(X) @ pack(Y)`` is the trace of XY. A stack of matrices gives a stack of vectors.
        """
        full = checked_point("matrix", matrix, (*np.shape(matrix)[:-2], self.k, self.k))
        rows, columns, weights, _ = _layout(self.k)
        return (full[..., rows, columns] / 2 + full[..., columns, rows] / 2) * weights

    def unpack(self, vector: ArrayLike) -> Array:
        """The symmetric matrix that `pack` turns into `vector`, or a stack of them."""
        return self._matrix(checked_point("vector", vector, (*np.shape(vector)[:-1], self.size)))

    def _matrix(self, vector: Array) -> Array:
        _, _, weights, places = _layout(self.k)
        return (vector / weights).take(places, axis=-1)

    def members(self, point: Array, most: int) -> list[Array]:
        values, vectors = np.linalg.eigh(self._matrix(point))
        rows, columns, weights, _ = _layout(self.k)
        negative = vectors.T[: min(most, np.count_nonzero(values < 0))]
        return [v[rows] * v[columns] * weights for v in negative]

    def project(self, point: Array) -> Array:
        values, vectors = np.linalg.eigh(self._matrix(point))
        return point - self.pack(vectors * np.minimum(values, 0.0) @ vectors.T)

    def cover(self, errors: Array) -> Array:
        # A matrix whose diagonal dominates each row is semidefinite.
        return self.pack(np.diag(self._matrix(errors).sum(axis=1)))
