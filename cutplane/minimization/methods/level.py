"""The end game of a bundle method, once its steps promise less than the target.

A small promise proves nothing. So t is raised until the cuts promise the target after all, which
gives a level step (Lemaréchal, Nemirovskii and Nesterov, 1995), or until they seem to show that no
point is that much better.
"""

import math

from cutplane.engine.spent import Spent
from cutplane.minimization.methods.bundle import Bundle, Solution
from cutplane.minimization.methods.metric import DENSE
from cutplane.minimization.methods.rule import CLOSED
from cutplane.minimization.problem.outlook import fall, wide_reach
from cutplane.minimization.problem.record import Record

# A step is worth taking if it promises the first share of the target, and idle below the second.
_WORTHWHILE, _NEGLIGIBLE = 0.9, 1e-6

# t is raised by this factor, and a step has settled if that lengthens it by less than the second.
RAISE, _SETTLED = 4.0, 1.2

# Level steps from one centre. Where the minimizers form a large face, plain steps then reach it,
# and its own cuts cancel much sooner than those from around it. With many variables plain steps
# come first. Between them t is raised only by the second number, to see if the gap has closed.
_MOST_STEPS, _GLANCE = 10, 4096.0

# The weights resolve a promise down to this share of t times a squared slope.
_RESOLUTION = 1e-13

# No step goes more than this many times as far as the search has come.
_LONGEST = 100.0


def longest_step(known: Record, bundle: Bundle) -> float:
    return _LONGEST * (known.domain.unit + known.domain.distance(bundle.center))


class LevelSteps:
    """The state of the end game. `refusals` counts proofs that it called for in vain
    with little room left to raise t."""

    def __init__(self) -> None:
        self.refusals = self._steps = 0
        self._closed_at, self._looked_at = -1, math.inf

    def moved(self) -> None:
        """The centre has moved."""
        self.refusals = self._steps = 0

    def choose(
        self, known: Record, bundle: Bundle, plain: Solution, *, idle: bool
    ) -> Solution | Spent:
        """The `plain` step, a level step or `CLOSED`. If `idle`, plain steps teach nothing."""
        target = known.target + float(bundle.values.sum()) - known.lowest
        idle = idle or not plain.promise > _NEGLIGIBLE * target or plain.is_noisy
        leveling = idle or self._steps < _MOST_STEPS * (known.domain.size <= DENSE)
        if not (
            idle
            or plain.promise < min(_WORTHWHILE * target, math.inf if leveling else self._looked_at)
        ):
            return plain
        self._looked_at = plain.promise / 4
        found = self._raise(known, bundle, plain, target, math.inf if leveling else _GLANCE, idle)
        if isinstance(found, Spent):
            return found
        self._steps += leveling
        return found if leveling else plain

    def _raise(
        self, known: Record, bundle: Bundle, found: Solution, target: float, most: float, idle: bool
    ) -> Solution | Spent:
        domain, before, plain_t = known.domain, found, found.t
        reach, drowned = wide_reach(domain, bundle.center), False
        while (
            found.promise <= _WORTHWHILE * target or found.is_noisy
        ) and not known.deadline.passed:
            # The weighted slope is a part that falls as 1/t, and one that no t removes.
            rest = found.slope
            if found.t > before.t:
                rest = (found.t * found.slope - before.t * before.slope) / (found.t - before.t)
            closed = found.promise + fall(domain, rest, bundle.center, reach) <= target
            length = math.sqrt(found.move @ found.move)
            blurred = drowned or not _RESOLUTION * found.t * bundle.steepness() < target
            last = blurred or found.t >= most * plain_t or length > longest_step(known, bundle)
            settled = found.t == before.t or length < _SETTLED * math.sqrt(
                before.move @ before.move
            )
            if (closed or (blurred and settled)) and self._closed_at != known.count:
                self._closed_at = known.count
                self.refusals += idle or found.t < RAISE**4 * plain_t
                return CLOSED
            if last:
                break
            raised = bundle.solve(found.t * RAISE)
            # A larger t can only promise more, unless rounding has taken over.
            drowned = raised.promise < found.promise - target / 20
            before, found = (before, bundle.solve(found.t)) if drowned else (found, raised)
        return found
