"""Huang and Sikorski's methods: evaluate at a localizer's centre, and cut.

With an interval this is BEN (their section 2.1), with the ellipsoid method their CE, and with the
inscribed localizer their Algorithm IE (section 3), whose steps are named here. `localization.py`
has what we add around them. Within them we depart from the paper in these ways:

- A centre outside the region is cut off by the region, in place of their extension (1.2), which
  would call f on the edge and costs an evaluation.
- Both sides of Lemma 2.1's ball give a cut, where Corollary 2.1 uses the near one, and each cut is
  loosened by the error of the evaluation.
- Step 2 costs O(n³), so most steps skip it. Its test only calls for a proof, and does not end the
  run. So a deflation (section 2.2) need not be exact.
"""

import math
from collections.abc import Callable, Sequence

from cutplane.engine.cutting import cutting_planes
from cutplane.engine.search import Search
from cutplane.fixed_points.methods.remainder import Remainder
from cutplane.fixed_points.problem.record import Record
from oracles.cut import Array, Cut


def huang_sikorski(
    record: Record,
    left: Remainder,
    epsilon: Callable[[], float],
    evaluate: Callable[[Array], Search[Sequence[Cut]]],
    *,
    deflate: bool,
) -> Search[bool | None]:
    """Cut until what is `left` has a radius of at most `epsilon`. None means a stall.

    Step 0 is the caller's: `left` begins as a set that holds the fixed point, in the place of the
    paper's cube, and `evaluate` returns `left.cuts` of an evaluation at or near a centre.
    """
    statement, localizer, n = record.statement, left.localizer, record.statement.size

    # Step 1, the centre of the inscribed ellipsoid, is the localizer's.

    def step_2() -> bool | None:
        """The termination check, and the dimensional reduction."""
        if not left.measure_if_due(epsilon):
            return None
        if left.radius <= epsilon():
            return True
        if deflate and left.radius > (goal := statement.goal(record.least.x)):
            leverage = 1 / math.sqrt((1 - statement.factor) * (1 + statement.factor))
            left.deflate(goal / (n * leverage), leverage)  # eq. 3.1
        return None

    # Step 3 evaluates f, and adds the half-space of Corollary 2.1.
    step_3 = evaluate

    # Step 4, the restart from a box, is the localizer's. So is Step 5: in one dimension, every
    # localizer is BEN's interval.
    return (yield from cutting_planes(localizer, left.separate, step_3, step_2, left.patience))
