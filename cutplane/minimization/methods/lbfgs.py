"""Limited-memory BFGS steps (Liu and Nocedal, 1989), for as long as the function looks smooth.

There is no line search: every evaluation gives a pair, and a step that fails shortens the next.
Bounds hold the variables whose slope pushes against them. Near the end values are all rounding, so
slopes alone say whether a step has gone down.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import partial

import numpy as np

from cutplane.minimization.methods.master.metric import misfit
from cutplane.minimization.methods.steps import Steps
from cutplane.minimization.problem.domain import Domain
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.reach import fall, near_reach, wide_reach
from cutplane.minimization.problem.record import Hint
from cutplane.minimization.problem.table import ROUNDING, VALUE
from cutplane.numerics.pace import Pace
from oracles.cut import Array

_PAIRS = 30

# A misfit above the first looks like a kink. Many small kinks fit a quadratic to the second, but
# they keep the slope from falling.
_KINK, _SMALL_KINK = 0.3, 0.03

# The misfits of so many of the latest steps are watched.
_WATCHED = 8

# Steps without a halving of the slope, once the values no longer change.
_PATIENCE = 15


class InverseHessian:
    """The latest pairs of a step s and the change y of the slope, over a diagonal."""

    def __init__(self, n: int) -> None:
        self.pairs: deque[tuple[Array, Array]] = deque(maxlen=_PAIRS)
        self._scales = np.ones(n)

    def add(self, s: Array, y: Array, sy: float) -> None:
        """The diagonal is that of a BFGS update (Gilbert and Lemaréchal, 1989)."""
        self.pairs.append((s, y))
        curvatures = y.dot(self._scales * y) / sy / self._scales
        pull = curvatures * s
        updated = curvatures + y * y / sy - pull * pull / pull.dot(s)
        if 0 < updated.min() <= updated.max() < math.inf:
            self._scales = 1 / updated

    def direction(self, slope: Array, free: np.ndarray | None) -> Array:
        """The two-loop recursion, over the `free` variables."""
        pairs = list(self.pairs)
        if free is not None and not free.all():
            slope, pairs = slope * free, [(s * free, y * free) for s, y in pairs]
        triples = [(s, y, sy) for s, y in pairs if (sy := float(s.dot(y))) > 0]
        move, weights = -slope, []
        for s, y, sy in reversed(triples):
            weights.append(s.dot(move) / sy)
            move -= weights[-1] * y
        if triples:
            _, y, sy = triples[-1]
            move *= self._scales * (sy / y.dot(self._scales * y))
        for s, y, sy in triples:
            move += (weights.pop() - y.dot(move) / sy) * s
        return move


def lbfgs(f: Evaluator) -> Steps[None]:
    """For one part, with no constraints but bounds and a radius."""
    known, domain, table = f.known, f.known.domain, f.known.table
    row = int(table.info[:, VALUE].argmin())
    x, value, slope = table.points[row].copy(), table.info[row, VALUE], table.slopes[row].copy()
    key, hessian, misfits = table.ids[row], InverseHessian(x.size), deque([0.0], maxlen=_WATCHED)
    pace, slope_pace, noted, longest, tried_at = (
        Pace(),
        Pace(),
        Pace(f.share),
        domain.unit,
        math.inf,
    )
    # A bundle's metric learns curvature too, and the sooner the fewer the variables.
    most_kinks, seen = min(1 + x.size // 75, 3), known.count
    while pace.idle <= _PATIENCE:
        limit = _SMALL_KINK if slope_pace.idle > _PATIENCE else _KINK
        if sum(each > limit for each in misfits) >= most_kinks:
            return
        gap = fall(domain, slope, x, domain.radius, near_reach(domain, x))
        if gap <= known.target:
            wide = fall(domain, slope, x, domain.radius, wide_reach(domain, x))
            if wide <= min(known.target, tried_at):
                tried_at = wide / 3 if wide else -1.0
                yield Hint(gap, True, np.array([key]), np.ones(1))
        if noted.note(gap):
            yield Hint(gap, False, np.array([key]), np.ones(1))

        free = np.where(slope > 0, x > domain.lower, x < domain.upper) if domain.bounded else None
        move = hessian.direction(slope, free)
        if not 0 < (length := math.sqrt(move.dot(move))) < math.inf:
            return
        if length > longest or not hessian.pairs:
            move *= longest / length
        yield from f.evaluate(domain.mended(x + move, x), partial(_along, domain, x, move))

        events, seen = known.since(seen), known.count
        for event in events:
            if len(event.rows) > 1:  # the pieces of a maximum
                return
            move = event.x - x
            known.progress.step = length = math.sqrt(move.dot(move))
            if not event.has_tangent:
                misfits.append(1.0)
                known.progress.step = longest = min(longest, length / 4)
                continue
            row = table.span(event.rows).start
            after, drop = table.slopes[row].copy(), value - event.value
            expected, curvature = (
                -float(slope.dot(move)),
                float((change := after - slope).dot(move)),
            )
            blur = 64 * (known.error + table.info[row, ROUNDING])
            if curvature > blur:
                misfits.append(misfit(drop, move, slope, after))
            elif not curvature > 1e-9 * abs(expected):  # a straight piece
                misfits.append(1.0)
            if curvature > 0:
                hessian.add(move, change, curvature)
            slope_pace.note(gap)
            if abs(drop) > blur:
                pace = Pace()
            else:
                drop = expected - curvature / 2
                pace.note(math.sqrt(after.dot(after)) if drop > 0 else math.inf)
            if drop > 0:
                x, value, slope, key = event.x, event.value, after, event.rows.start
            longest = max(longest, 10 * length) if drop > 0 else length / 2
            if domain.radius < math.inf and domain.distance(event.x) > domain.radius * (1 - 1e-9):
                misfits.append(1.0)


def _along(domain: Domain, x: Array, move: Array) -> Iterator[Array]:
    """Longer and shorter steps along the same line."""
    for i in range(8):
        yield domain.mended(x + 1.5 ** ((i + 2) // 2 * (-1) ** i) * move, x)
