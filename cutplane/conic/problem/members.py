"""The record of the members of the dual cones that separation has returned."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutplane.conic.problem.program import Program
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from oracles.cut import Array

Indices = NDArray[np.intp]


class Member(NamedTuple):
    """A member for the block whose rows begin at `start`, by its nonzero `values` at `places`.

    A cone of the user's has to be believed, so its whole `answer` is kept, with the query.
    """

    start: int
    places: Indices
    values: Array
    answer: tuple[Array, Array] | None


class Members:
    """Each member u, with the row a for which ``a @ (w, θ) = u @ slack * θ``.

    Every feasible point has ``a @ (w, θ) >= 0``, and every nonnegative sum of members is in the
    dual cone.
    """

    def __init__(self, program: Program) -> None:
        self._program = program
        # A certificate needs one member a dimension; the rest are there to choose from.
        self._capacity = 30 * (program.subspace.size + 5)
        self.entries: list[Member] = []
        self._rows: list[Array] = []
        self._axes: dict[tuple[int, float], Array] = {}
        self.used: set[int] = set()

    def add(self, start: int, member: Array, query: Array) -> Array:
        """Keep `member`, the answer to `query` of the block at row `start`. Returns its row."""
        (places,) = member.nonzero()
        places, values = places + start, member[places]
        axis = (places[0], values[0]) if places.size == 1 else None
        if axis in self._axes:
            return self._axes[axis]
        program = self._program
        row = program.reduce(values @ program.A[places], float(values @ program.b[places]))
        answer = (member, query) if program.own[start] else None
        self.entries.append(Member(start, places, values, answer))
        self._rows.append(row)
        if axis is not None:
            self._axes[axis] = row
        return row

    def rows(self) -> Array:
        """The rows, one for each member."""
        return np.array(self._rows).reshape(-1, self._program.subspace.size + 1)

    def products(self, slack: Array, terms: Array) -> Array:
        """``u @ slack + |u| @ terms`` for each member."""
        return np.array(
            [u.values @ slack[u.places] + np.abs(u.values) @ terms[u.places] for u in self.entries]
        )

    def gradients(self, chosen: Indices) -> Array:
        """``u @ A`` for the `chosen` members."""
        A = self._program.A
        entries = (self.entries[k] for k in chosen)
        return np.array([u.values @ A[u.places] for u in entries]).reshape(-1, A.shape[1])

    def combine(self, chosen: Indices, weights: Array) -> Array:
        """The weighted sum of the `chosen` members."""
        total = np.zeros(self._program.b.size)
        for k, weight in zip(chosen, weights, strict=True):
            total[self.entries[k].places] += weight * self.entries[k].values
        return total

    def prune(self, around: Ellipsoid) -> None:
        """When full, keep the members in recent sums and those whose cuts lie nearest."""
        if len(self._rows) <= self._capacity:
            return
        rows = self.rows()
        widths = np.linalg.norm(rows @ around.factor, axis=1)
        distances = rows @ around.center / np.where(widths > 0, widths, 1.0)
        distances[list(self.used)] = -np.inf
        self.keep(np.sort(np.argsort(distances)[: 2 * self._capacity // 3]).tolist())

    def keep(self, kept: list[int]) -> None:
        """Forget all other members."""
        self.entries, self._rows = [self.entries[k] for k in kept], [self._rows[k] for k in kept]
        self.used = {new for new, old in enumerate(kept) if old in self.used}
        self._axes = {
            (u.places[0], u.values[0]): row
            for u, row in zip(self.entries, self._rows, strict=True)
            if u.places.size == 1
        }
