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
from itertools import count

import numpy as np

from cutplane._checks import EPS
from cutplane.conic.problem.homogenized import Homogenized
from cutplane.conic.problem.record import Accepted, Record, Reply
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.cutting import cutting_planes
from cutplane.engine.search import Search
from cutplane.localizers.protocol import Method
from oracles.cut import Array, Cut, trusted_cut

# Points are sought up to 1 / this from the origin. Beyond, b is lost in the rounding of A @ x.
_LEAST_THETA = 1e-18

# Only points better than the best by this share of the tolerance are sought. So the primal and
# dual searches together leave half of the tolerance unused.
_IMPROVEMENT = 0.25

# A centre may rightly stay for long: while a relaxation turns, or another run's log is read.
_PATIENCE = 10_000


def freund_vera(known: Record, method: Method, tol: float, relaxation: float) -> Search[None]:
    """One search of the unit ball, until nothing that is left could hold a better point."""
    problem = Homogenized(known.program, relaxation)
    ball = Ellipsoid.ball(np.zeros(problem.size), 1.0)  # the start of Theorems 5.1 to 5.3
    localizer = method(ball)
    known.start_search(localizer, ball, relaxation)
    optimality: list[Cut] = []  # the latest one
    hopeless, steps = False, count(2)

    def separate(z: Array) -> list[Cut]:
        """θ > 0, the ball and the best value need no cone."""
        if z[-1] <= _LEAST_THETA:
            return [trusted_cut(-problem.theta, -_LEAST_THETA)]
        if (square := z @ z) > 1:
            return [trusted_cut(z / math.sqrt(square), 1.0)]
        return [cut for cut in optimality if cut.normal @ z > 0]

    def evaluate(z: Array) -> Search[list[Cut]]:
        """An optimality cut if the cones accept the centre's slacks, and else feasibility cuts."""
        nonlocal hopeless
        x, query = problem.query(z)
        yield known.request(query)
        reply, unasked = known.news(x, query)
        cuts = [cut for other in unasked for cut in cuts_from_elsewhere(other)]
        if reply is None:
            return cuts
        if not reply.found:
            return cuts + optimality_cut(z, x, query)
        if problem.turned():  # the same centre may pass when it is asked about again
            return cuts + problem.feasibility_cuts(reply.found)
        # A slack that does not depend on w is violated wherever the search goes.
        hopeless = not all(each.row[:-1].any() for each in reply.found)
        return cuts + problem.feasibility_cuts(reply.found, z)

    def optimality_cut(z: Array, x: Array, query: Array) -> list[Cut]:
        """Cut away all that is no better than the feasible `z`: a level set of c·w / θ."""
        nonlocal optimality
        known.accepted, value = Accepted(x, query), problem.value(z)
        margin = _IMPROVEMENT * tol * max(1 / known.program.unit, abs(value))
        optimality = [problem.level_cut(value - margin)]
        return optimality

    def cuts_from_elsewhere(reply: Reply) -> list[Cut]:
        """A prover asked, or a logged run did whose settings or roundings were not these."""
        if reply.found:
            problem.turned()
            return problem.feasibility_cuts(reply.found)
        z = problem.point_of(reply.query)
        if z is None or any(cut.normal @ z > 0 for cut in optimality):
            return []
        return optimality_cut(z, problem.query(z)[0], reply.query)

    def finished() -> bool | None:
        if hopeless:
            return True
        due = next(steps) % (2 * problem.size + 4) == 0  # the outer ellipsoid costs n cuts' time
        if not due or (z := localizer.center()) is None:
            return None
        known.narrow(localizer.outer())
        normal = problem.theta if known.latest is None else known.latest
        return _collapsed(known.outer, z, normal) or None

    yield from cutting_planes(localizer, separate, evaluate, finished, _PATIENCE)


def _collapsed(outer: Ellipsoid, z: Array, normal: Array) -> bool:
    """Whether only a face or the apex is left, which cuts through the apex never remove."""
    return bool(
        # What is left is a cone, so it reaches the sphere unless it is the apex alone.
        np.linalg.norm(outer.center) + np.linalg.norm(outer.factor) < 0.5
        or np.linalg.norm(normal @ outer.factor) < EPS**1.5 * abs(z[-1]) * np.abs(normal).max()
    )
