"""Freund and Vera's (1999) method: cutting planes on the homogenized problem HP(d), eq. 26.

A point x is the ray of the (w, θ) with x = w / θ (eq. 20). So the unit ball meets every ray, and no
starting radius is needed. The departures from the paper, and their reasons:

- It minimizes, in scaled units, over any product of cones. The paper maximizes, and treats three
  classes apart. Equalities are eliminated as in its proof of Theorem 5.2.
- Any localizer may stand in for the ellipsoid, as its section 6 suggests.
- Cuts are as deep as is known, up to four at a time, where the paper's go through the centre. The
  objective's cut lies below the best value, so that a search ends by itself.
- The paper assumes a finite condition number, and so an interior. Real programs often have none.
  They are searched again with the cones relaxed.
- The paper runs the dual and the alternative system as further searches, to know when to stop.
  Here the separating vectors give both, in cutplane/conic/proving. dual="parallel" is its way.
"""

import math
from collections.abc import Sequence

import numpy as np

from cutplane._checks import EPS
from cutplane.conic.problem.program import Program
from cutplane.conic.problem.record import Record, Separation
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.spent import Spent
from cutplane.localizers.protocol import Method
from oracles.cut import Array, Cut

# Points are sought up to 1 / this from the origin. Beyond, b is lost in the rounding of A @ x.
_LEAST_THETA = 1e-18

# Beyond this norm a slack must also outweigh its own rounding, or the cones would accept far
# points that the checks refuse.
_FAR = 1e4

# Only points better than the best by this share of the tolerance are sought. So the primal and
# dual searches together leave half of the tolerance unused.
_IMPROVEMENT = 0.25


class FreundVera:
    """One search of the unit ball, in which the slacks may lie `relaxation` outside the cones.

    Attributes:
        outer: A recent ellipsoid around what is left.
        steps: The centres proposed so far.
    """

    def __init__(self, program: Program, method: Method, tol: float, relaxation: float) -> None:
        self._program, self._tol, self.relaxation = program, tol, relaxation
        self.size, self.steps = program.subspace.size + 1, 0
        self._objective = program.reduce(program.c, 0.0)
        self._theta = np.eye(1, self.size, self.size - 1)[0]
        self._allowance = np.minimum(relaxation, program.most_relaxed)
        self._shift = program.cover(self._allowance)
        self.outer = Ellipsoid.ball(np.zeros(self.size), 1.0)
        self.localizer = method(self.outer)
        self._level_cut: Cut | None = None
        self._stuck = False

    def propose(self, known: Record) -> Array | Spent:
        """The next centre (w, θ), once the localizer has taken the cuts of the last."""
        self.steps += 1
        z = None if self._stuck else self.localizer.center()
        if z is None or not math.isfinite(z @ z):
            return Spent("empty")
        if self.steps % (2 * self.size + 4) == 0:
            self.outer = self.localizer.outer()
            if self._collapsed(z, self._theta if known.latest is None else known.latest):
                return Spent("flat")
        return z

    def screen(self, z: Array) -> Sequence[Cut]:
        """The cuts that need no cone: θ > 0, the ball and the objective."""
        if z[-1] <= _LEAST_THETA:
            return [Cut(-self._theta, -_LEAST_THETA)]
        if (square := z @ z) > 1:
            return [Cut(z / math.sqrt(square), 1.0)]
        if self._level_cut is not None and self._level_cut.normal @ z > 0:
            return [self._level_cut]
        return ()

    def query(self, z: Array) -> tuple[Array, Array]:
        """The point that `z` stands for (eq. 21), and its relaxed slacks for the cones to judge."""
        program = self._program
        x = program.subspace.lift(z[:-1] / z[-1])
        query = program.b - program.A @ x + self._shift
        if np.abs(x).max() > _FAR:
            query -= program.cover(2 * EPS * program.terms(x), guess=False)
        return x, query

    def feasibility_cuts(self, found: Sequence[Separation], z: Array | None) -> list[Cut]:
        """The cuts of the members `found`. If they answer the query of `z`, they all reach `z`."""
        if self.relaxation and self._program.user_blocks:
            # If the answer has turned their relaxation, the same point may pass when asked again.
            earlier, self._shift = self._shift, self._program.cover(self._allowance)
            z = z if np.array_equal(earlier, self._shift) else None
        cuts = []
        for each in found:
            normal = -each.row
            if self.relaxation:
                normal[-1] -= max(each.member @ self._shift[each.rows], 0.0)
            if z is not None and not normal[:-1].any():
                self._stuck = True  # a constant slack is violated wherever the search goes
            cuts.append(Cut(normal, 0.0 if z is None else min(0.0, float(normal @ z))))
        return cuts

    def optimality_cuts(self, z: Array) -> list[Cut]:
        """Cut away all that is no better than the feasible `z`: the level set of c·w / θ."""
        value = -float(self._objective @ z / z[-1])
        level = value - _IMPROVEMENT * self._tol * max(1 / self._program.unit, abs(value))
        self._level_cut = Cut(-self._objective - level * self._theta, 0.0)
        return [self._level_cut]

    def _collapsed(self, z: Array, normal: Array) -> bool:
        """Whether only a face or the apex is left, which cuts through the apex never remove."""
        center, factor = self.outer.center, self.outer.factor
        return bool(
            # What is left is a cone, so it reaches the sphere unless it is the apex alone.
            np.linalg.norm(center) + np.linalg.norm(factor) < 0.5
            or np.linalg.norm(normal @ factor) < EPS**1.5 * abs(z[-1]) * np.abs(normal).max()
        )
