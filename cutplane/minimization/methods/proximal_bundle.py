"""The proximal bundle method (Kiwiel, 1990, section 2).

It departs from the paper in three ways. The metric gets BFGS updates where a quadratic fits a step.
A sum has a model for each part. And a small promise does not end the run: see `level.py`.
"""

import math

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.minimization.methods import metric
from cutplane.minimization.methods.bundle import Bundle, Solution
from cutplane.minimization.methods.dual_active_set import DualActiveSet
from cutplane.minimization.methods.interior_point import InteriorPoint
from cutplane.minimization.methods.level import RAISE, LevelSteps, longest_step
from cutplane.minimization.methods.proximity import MOST_SHRINKING, SERIOUS, Proximity
from cutplane.minimization.methods.rule import STALLED, Rule
from cutplane.minimization.problem.outlook import Outlook, fall, near_reach
from cutplane.minimization.problem.record import Event, Kind, Record
from cutplane.minimization.problem.table import VALUE
from cutplane.numerics.pace import Pace
from oracles.cut import Array

# The rule stalls after this many steps in a row that neither fall nor cut off their own point, or
# this many proofs refused at one centre. A point outside the domain counts as a part of a step.
_MOST_FUTILE, _MOST_REFUSALS, _MISS = 3, 9, 0.2

# With more parts than this, or linear constraints that many of may be tight, PIQP solves a step.
MANY_PARTS, _MANY_ROWS = 16, 20

# The further points of a batch take t times these powers of `RAISE`, in turn.
_POWERS = (-1, 0, 0, 1, 0, -1, 0)


def make_bundle(
    known: Record, center: Array, values: Array, scales: Array, many_rows: int = _MANY_ROWS
) -> Bundle:
    """With the solver that suits the problem. `scales` is a diagonal metric, or a dense one."""
    n, rows = center.size, known.domain.linear.stated
    if values.size > MANY_PARTS or (rows > many_rows and n > metric.DENSE):
        return InteriorPoint(known, center, values, metric.diagonal(scales))
    widen = n <= metric.DENSE and scales.ndim == 1
    return DualActiveSet(known, center, values, np.diag(scales) if widen else scales)


class ProximalBundle(Rule):
    """Starts from the best point of the record, with a first step of `length`.

    Args:
        whiten: Start from a metric that evens out the slopes seen so far, and leave any linear
            constraints in many variables to PIQP. This is for a second try.
        patience: Stall after this many steps without a halving of the promise.
    """

    def __init__(self, known: Record, length: float, *, whiten: bool, patience: float) -> None:
        table, n = known.table, known.domain.size
        start = _lowest(known.since(0))
        most = min(table.capacity // 4, (10 * n + 100) * known.parts)
        everything = np.arange(table.count)
        rows = np.union1d(everything[-most:], everything[table.span(start.rows)])
        slopes, scales = table.slopes[rows[table.parts[rows] >= 0]], np.ones(n)
        if whiten:
            scales = metric.whitening(slopes) if n <= metric.DENSE else metric.scales_for(slopes)
        self._bundle = make_bundle(
            known, start.x, start.values, scales, 0 if whiten else _MANY_ROWS
        )
        self._bundle.add_recorded(known, rows)
        slope = slopes[-1] if known.best.slope is None else known.best.slope
        reach = float(np.linalg.norm(metric.image(self._bundle.metric, slope)))
        self._proximity, self._ending = (
            Proximity(length / (reach or 1.0), eager=known.parts > 1),
            LevelSteps(),
        )
        self._seen, self._patience, self._pace = known.count, patience, Pace()
        self._asked: dict[bytes, Solution] = {}
        self._rejections, self._futile = 0, 0.0

    def outlook(self) -> Outlook:
        return self._bundle.outlook()

    def propose(self, known: Record) -> Array | Spent:
        if events := self._news(known):
            self._learn(known, events)
        bundle, domain, t = self._bundle, known.domain, self._proximity.t
        jammed = self._futile > _MOST_FUTILE or self._ending.refusals > _MOST_REFUSALS
        if jammed or self._pace.idle > self._patience or not 0 < t < math.inf:
            return STALLED
        plain = bundle.solve(t)
        reach = near_reach(domain, bundle.center)
        self.gap = plain.depth + fall(domain, plain.slope, bundle.center, reach)
        self._pace.note(max(plain.promise, known.target))
        found = self._ending.choose(known, bundle, plain, idle=self._futile >= 1)
        if isinstance(found, Spent):
            return found
        self._asked = {}
        x = self._point(known, found)
        return STALLED if x is None else x

    def more(self, known: Record, count: int) -> list[Array]:
        """Steps of other lengths, from centres that are moved at random by about one step."""
        if not self._asked:
            return []
        bundle, first, done = self._bundle, next(iter(self._asked.values())), len(self._asked) - 1
        random, points = np.random.default_rng([known.count, done]), []
        for i in range(done, done + count):
            if known.deadline.passed:
                break
            shift = random.normal(size=bundle.center.size) * np.sqrt(metric.diagonal(bundle.metric))
            shift *= (i > 0) * np.linalg.norm(first.move) / np.linalg.norm(shift)
            t = first.t * RAISE ** _POWERS[i % len(_POWERS)]
            points.append(self._point(known, bundle.solve(t, shift)))
        return [x for x in points if x is not None]

    def _point(self, known: Record, found: Solution) -> Array | None:
        center, length = self._bundle.center, math.sqrt(found.move.dot(found.move))
        if not 0 < length < math.inf:
            return None
        # After a cut from the function, stop short of its edge, and the shorter the more often.
        share = 1 - min(1e-9 * 30.0**self._rejections, 0.5) if self._rejections else 1.0
        if length > known.domain.unit:
            share = min(share, longest_step(known, self._bundle) / length)
        if share < 1:
            found = found._replace(move=share * found.move, promise=share * found.promise)
        x = known.domain.mended(center + found.move, center)
        self._asked[x.tobytes()] = found
        return x

    def _learn(self, known: Record, events: list[Event]) -> None:
        """Take the cuts of a step or a batch, and judge it by its lowest point."""
        bundle, proximity, event = self._bundle, self._proximity, _lowest(events)
        bundle.age()
        for each in events:
            heights = bundle.add_recorded(known, known.table.span(each.rows))
            if each is event and heights.size:
                depth = -float(heights.max() if known.parts == 1 else heights.sum())
        found = self._asked.get(event.x.tobytes())
        if not event.values.size:
            if found is not None:
                self._retreat(event, found.t)
            return
        drop = float(bundle.values.sum()) - event.value
        blur = 16 * known.best.rounding + 1e-7 * known.target
        futile = found is not None and max(drop, found.promise - drop) < blur
        self._futile, self._rejections = (self._futile + 1) * futile, max(self._rejections - 1, 0)
        curved = found is not None and self._update_metric(known, event, drop, found)
        judged = found if found and found.promise > 0 else None
        if drop > 0 and (not judged or drop >= SERIOUS * judged.promise or len(events) > 1):
            bundle.move_to(event.x, event.values)
            self._ending.moved()
            if judged:
                proximity.t = math.sqrt(judged.t * proximity.t) if len(events) > 1 else proximity.t
                proximity.serious(drop, judged.promise, hold=curved)
        elif judged and judged.t <= proximity.t:
            proximity.null(drop, judged.promise, depth, hold=curved)

    def _update_metric(self, known: Record, event: Event, drop: float, found: Solution) -> bool:
        """True if the step to `event` changed the metric. Only a plain, whole step may."""
        bundle, rows = self._bundle, known.table.span(event.rows)
        if (
            known.parts > 1
            or bundle.metric.ndim == 1
            or self._rejections
            or found.t != self._proximity.t
        ):
            return False
        top = known.table.info[rows, VALUE].argmax() if len(event.rows) > 1 else 0
        after = known.table.slopes[rows.start + top]
        move, before = event.x - bundle.center, found.slope
        if not metric.fits(drop, move, before, after):
            return False
        bundle.set_metric(metric.updated(bundle.metric, found.t, move, after - before, -before))
        return True

    def _retreat(self, event: Event, t: float) -> None:
        """After a point that gave no tangent of the objective."""
        if event.kind is Kind.CUT and event.rows:
            self._rejections = min(self._rejections + 2, 20)
        else:
            self._proximity.t = min(t, self._proximity.t) / MOST_SHRINKING
            self._futile += _MISS


def _lowest(events: list[Event]) -> Event:
    return min(events, key=lambda event: event.value if event.values.size else math.inf)
