"""The members of the dual cones that separation has returned."""

import numpy as np
from numpy.typing import NDArray

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.solvers.conic.program import Program
from oracles.cut import Array

Indices = NDArray[np.intp]


class Members:
    """Each member u, with the row a for which ``a @ (w, θ) = u @ slack * θ``.

    Every feasible point has ``a @ (w, θ) >= 0``, and every nonnegative sum of members is in the
    dual cone.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        # A certificate needs one member a dimension; the rest are there to choose from.
        self._capacity = 30 * (program.subspace.size + 5)
        self._entries: list[tuple[Indices, Array]] = []
        self._rows: list[Array] = []
        self._axes: dict[tuple[int, float], Array] = {}
        self.used: set[int] = set()

    def add(self, start: int, member: Array) -> Array:
        """Keep `member` of the block whose rows begin at `start`. Returns its row."""
        (places,) = member.nonzero()
        places, values = places + start, member[places]
        axis = (places[0], values[0]) if places.size == 1 else None
        if axis in self._axes:
            return self._axes[axis]
        program = self._program
        row = program.reduce(values @ program.A[places], float(values @ program.b[places]))
        self._entries.append((places, values))
        self._rows.append(row)
        if axis is not None:
            self._axes[axis] = row
        return row

    def rows(self) -> Array:
        """The rows, one for each member."""
        return np.array(self._rows).reshape(-1, self._program.subspace.size + 1)

    def gradients(self, chosen: Indices) -> Array:
        """``u @ A`` for the `chosen` members."""
        A = self._program.A
        entries = (self._entries[k] for k in chosen)
        return np.array([values @ A[places] for places, values in entries]).reshape(-1, A.shape[1])

    def combine(self, chosen: Indices, weights: Array) -> tuple[Array, Array]:
        """The weighted sum of the `chosen` members, and that of their absolute values."""
        total, sizes = np.zeros((2, self._program.b.size))
        for k, weight in zip(chosen, weights, strict=True):
            places, values = self._entries[k]
            total[places] += weight * values
            sizes[places] += weight * np.abs(values)
        return total, sizes

    def prune(self, around: Ellipsoid) -> None:
        """When full, keep the members in recent sums and those whose cuts lie nearest."""
        if len(self._rows) <= self._capacity:
            return
        rows = self.rows()
        widths = np.linalg.norm(rows @ around.factor, axis=1)
        distances = rows @ around.center / np.where(widths > 0, widths, 1.0)
        distances[list(self.used)] = -np.inf
        kept = np.sort(np.argsort(distances)[: 2 * self._capacity // 3])
        self._entries, self._rows = [self._entries[k] for k in kept], [self._rows[k] for k in kept]
        self.used = set(np.flatnonzero(distances[kept] == -np.inf).tolist())
        self._axes = {
            (places[0], values[0]): row
            for (places, values), row in zip(self._entries, self._rows, strict=True)
            if places.size == 1
        }
