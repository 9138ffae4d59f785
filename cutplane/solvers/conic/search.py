"""One run on the homogenized problem: Freund and Vera (1999), eq. 26."""

import math
from collections.abc import Sequence

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.localizers.protocol import Method
from cutplane.solvers.conic.blocks import Answer
from cutplane.solvers.conic.certificates import PRIMAL_LIMIT, Iterate, primal_point
from cutplane.solvers.conic.members import Members
from cutplane.solvers.conic.program import MOST_MEMBERS, Program, largest
from oracles.cut import Array, Cut

# Points are sought up to 1 / this from the origin. Beyond, b is lost in the rounding of A @ x.
_LEAST_THETA = 1e-18

# Beyond this norm a slack must also outweigh its own rounding, or a far point would pass for
# feasible in a program that is not.
_FAR = 1e4

# Only points better than the best by this share of the tolerance are sought. So the search ends
# by itself, and the primal and dual searches together leave half of the tolerance unused.
_IMPROVEMENT = 0.25


class Search:
    """Cuts down the unit ball of (w, θ), in which θ > 0 stands for the point ``lift(w / θ)``.

    Attributes:
        relaxation: How far the slacks may lie outside the cones, in the program's units.
        center: The point to try next, or None once nothing is left to try.
        best: The best point that passed the checks since the last start, at the coordinates `w`.
        inside: The point of the cones that is nearest to the slacks of `best`.
        closest: Until there is a best point, the one whose deepest cut was the least deep.
    """

    def __init__(self, program: Program, method: Method, tol: float) -> None:
        self.program, self.members = program, Members(program)
        self._method, self._tol = method, tol
        self.size = program.subspace.size + 1
        self._objective = program.reduce(program.c, 0.0)
        self._theta = np.eye(1, self.size, self.size - 1)[0]
        self.closest, self._closest_depth = program.subspace.origin, math.inf
        self.start(0.0)

    def start(self, relaxation: float) -> None:
        """Begin again from the unit ball. The members are kept, for the certificates."""
        program = self.program
        self.relaxation, self.steps = relaxation, 0
        self._allowance = np.minimum(relaxation, PRIMAL_LIMIT / 30 * program.b_size * program.rows)
        self._shift = program.cover(self._allowance)
        self.outer = Ellipsoid.ball(np.zeros(self.size), 1.0)
        self.localizer = self._method(self.outer)
        self.center: Array | None = self.localizer.center()
        self.heading = np.zeros(self.size - 1)
        self.best: Iterate | None = None
        self._level_cut: Cut | None = None
        self._last_normal, self._stuck = self._theta, False

    def goal(self, value: float) -> float:
        """The gap that meets the tolerance at `value`, both in the caller's units."""
        return self._tol * max(1.0, abs(value))

    def screen(self, z: Array) -> Sequence[Cut]:
        """The cuts that need no cone: θ > 0, the ball and the objective."""
        if z[-1] <= _LEAST_THETA:
            return [Cut(-self._theta, -_LEAST_THETA)]
        if (square := z @ z) > 1:
            return [Cut(z / math.sqrt(square), 1.0)]
        if self._level_cut is not None and self._level_cut.normal @ z > 0:
            return [self._level_cut]
        return ()

    def query(self, z: Array) -> Array:
        """The relaxed slacks at `z`, for the cones to judge."""
        program = self.program
        self._x = program.subspace.lift(z[:-1] / z[-1])
        self._slack = program.b - program.A @ self._x
        query = self._slack + self._shift
        if largest(self._x) > _FAR:
            query -= program.cover(2 * EPS * program.terms(self._x), guess=False)
        return query

    def feasibility_cuts(self, slack: Array, answer: Answer, z: Array | None) -> list[Cut]:
        """The deepest cuts in `answer`. If it is to the query of `z`, they all reach `z`."""
        pieces = [(self.program.blocks[int(number)].rows, member) for number, member in answer]
        depths = [-float(member @ slack[rows]) for rows, member in pieces]
        if z is not None and self.best is None and max(depths) < self._closest_depth:
            self.closest, self._closest_depth = self._x, max(depths)
        if self.relaxation and self.program.user_blocks:
            # If the answer has turned their relaxation, the same point may pass when asked again.
            earlier, self._shift = self._shift, self.program.cover(self._allowance)
            z = z if np.array_equal(earlier, self._shift) else None
        cuts = []
        for k in sorted(range(len(pieces)), key=depths.__getitem__, reverse=True)[:MOST_MEMBERS]:
            rows, member = pieces[k]
            normal = -self.members.add(rows.start, member)
            if self.relaxation:
                normal[-1] -= max(member @ self._shift[rows], 0.0)
            if z is not None and not normal[:-1].any():
                self._stuck = True  # a constant slack is violated wherever the search goes
            cuts.append(Cut(normal, 0.0 if z is None else min(0.0, float(normal @ z))))
        self._last_normal = cuts[0].normal
        return cuts

    def optimality_cuts(self, query: Array, z: Array) -> list[Cut]:
        """Learn that the cones hold the `query` of `z`, and cut away all that is no better."""
        program = self.program
        inside = program.nearest(self._slack, query)
        self.heading = z[:-1]
        point = primal_point(program, self._x, inside)
        if point is not None:
            self.best, self.w, self.inside = point, z[:-1] / z[-1], inside
        value = -float(self._objective @ z / z[-1])
        level = value - _IMPROVEMENT * self.goal(value * program.unit) / program.unit
        self._level_cut = Cut(-self._objective - level * self._theta, 0.0)
        return [self._level_cut]

    def advance(self) -> None:
        """Fetch the next centre, after the localizer has taken this step's cuts."""
        if self.center is None:
            return
        self.steps += 1
        self.center = None if self._stuck else self.localizer.center()
        if self.center is not None and self.steps % (2 * self.size + 4) == 0:
            self.outer = self.localizer.outer()
            self.members.prune(self.outer)
            if self._collapsed(self.center):
                self.center = None

    def _collapsed(self, z: Array) -> bool:
        """Whether only a face or the apex is left, which cuts through the apex never remove."""
        center, factor = self.outer.center, self.outer.factor
        normal = self._last_normal
        return bool(
            # What is left is a cone, so it reaches the sphere unless it is the apex alone.
            np.linalg.norm(center) + np.linalg.norm(factor) < 0.5
            or np.linalg.norm(normal @ factor) < EPS**1.5 * abs(z[-1]) * largest(normal)
        )
