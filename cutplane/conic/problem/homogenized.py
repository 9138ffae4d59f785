"""Freund and Vera's (1999) problem HP(d), eq. 26, in the points z = (w, θ) of the unit ball."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cutplane._checks import EPS, dense
from cutplane.conic.problem.program import Program
from cutplane.conic.problem.record import Separation
from oracles.cut import Array, Cut, trusted_cut

# Beyond this norm a slack must also outweigh its own rounding, or the cones would accept far
# points that the checks refuse.
_FAR = 1e4

# The normal equations lose digits, which this many steps win back, down to this many roundings.
_REFINEMENTS, _ROUNDINGS = 3, 16


class Homogenized:
    """Minimize c·w / θ with θ > 0 and bθ - Aw in the cones, or within `relaxation` of them.

    Attributes:
        theta: The unit vector along θ, which is the last of the `size` coordinates.
    """

    def __init__(self, program: Program, relaxation: float) -> None:
        self._program, self._relaxation = program, relaxation
        self.size = program.subspace.size + 1
        self.theta = np.eye(1, self.size, self.size - 1)[0]
        self._objective = -program.reduce(program.c, 0.0)
        self._allowance = np.minimum(relaxation, program.most_relaxed)
        self._shift = program.cover(self._allowance)

    def value(self, z: Array) -> float:
        return float(self._objective @ z / z[-1])

    def level_cut(self, level: float) -> Cut:
        """Keeps the points whose value is at most `level`."""
        return trusted_cut(self._objective - level * self.theta, 0.0)

    def query(self, z: Array) -> tuple[Array, Array]:
        """The point that `z` stands for (eq. 21), and its relaxed slacks for the cones to judge."""
        program = self._program
        x = program.subspace.lift(z[:-1] / z[-1])
        query = program.b - program.A @ x + self._shift
        if np.abs(x).max() > _FAR:
            query -= program.cover(2 * EPS * program.terms(x), guess=False)
        return x, query

    def point_of(self, query: Array) -> Array | None:
        """The z whose slacks are `query` to within rounding, if there is one."""
        program, z = self._program, self.theta.copy()
        for _ in range(_REFINEMENTS):
            excess = (self.query(z)[1] - query) @ program.A
            z[:-1] += self._inverse_gram @ (excess @ program.subspace.basis)
        x, slacks = self.query(z)
        allowed = _ROUNDINGS * EPS * program.terms(x).max(initial=0.0)
        return z if np.abs(slacks - query).max(initial=0.0) <= allowed else None

    @cached_property
    def _inverse_gram(self) -> Array:
        A, basis = self._program.A, self._program.subspace.basis
        return np.linalg.pinv(basis.T @ dense(A.T @ A) @ basis, hermitian=True).astype(float)

    def turned(self) -> bool:
        """Aim the relaxation at the middle of the user's cones as now known. True if it moved."""
        if not (self._relaxation and self._program.user_blocks):
            return False
        earlier, self._shift = self._shift, self._program.cover(self._allowance)
        return not np.array_equal(earlier, self._shift)

    def feasibility_cuts(self, found: Sequence[Separation], z: Array | None = None) -> list[Cut]:
        """The cuts of the members `found`. If these answer the query of `z`, they all reach it."""
        cuts = []
        for each in found:
            normal = -each.row
            if self._relaxation:
                normal[-1] -= max(each.member @ self._shift[each.rows], 0.0)
            cuts.append(trusted_cut(normal, 0.0 if z is None else min(0.0, float(normal @ z))))
        return cuts
