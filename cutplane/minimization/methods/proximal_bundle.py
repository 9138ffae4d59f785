"""The proximal bundle method (Kiwiel, 1990).

It departs from the paper in four ways. The metric gets BFGS updates where a quadratic fits a step.
A sum has a model for each part. Steps keep a margin from cuts. And a small promise proves nothing,
so it calls for a proof, and failing that for a level step (Lemaréchal, Nemirovskii and Nesterov,
1995): one to the nearest point at which the tangents still promise the target.
"""

import math
from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from cutplane.minimization.methods.margin import Margin
from cutplane.minimization.methods.master.metric import misfit
from cutplane.minimization.methods.master.problem import Master, Solution
from cutplane.minimization.methods.proximity import MOST_SHRINKING, SERIOUS, Proximity
from cutplane.minimization.methods.search_ball import WHOLE_BOX
from cutplane.minimization.methods.steps import Steps, patience
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.reach import fall, longest_step, natural_units, near_reach
from cutplane.minimization.problem.record import Event, Kind, Record
from cutplane.minimization.problem.table import CEILING, VALUE
from cutplane.numerics.pace import Pace
from oracles.cut import Array

# The method stalls after this many steps in a row that neither fall nor cut off their own point, or
# this many proofs refused at one centre while the slopes cancel no better. A point outside the
# domain counts as a part of a step.
_MOST_FUTILE, _MOST_REFUSALS, _MISS = 3, 9, 0.2

# A step is worth taking if it promises the first share of the target, and idle below the second.
_WORTHWHILE, _NEGLIGIBLE = 0.9, 1e-6

# A failed proof costs about one step for so many tangents with a weight, and waits that long.
_TANGENTS_PER_STEP = 16

# Level steps from one centre. Where the minimizers form a large face, plain steps then reach it,
# and its own tangents cancel much sooner than those from around it.
_MOST_LEVEL_STEPS = 10

# A quadratic must fit a step's two values and slopes to this share for its curvature to count.
_FIT = 0.5

# The further points of a batch take t times these factors, in turn.
_FACTORS = (0.25, 1, 1, 4, 1, 0.25, 1)

# A sum's model learns as much from a far point as from a near one, so its first step crosses this
# share of the caller's box.
_FIRST_STEP = 0.2

# So many level steps in a row that fall where plain ones promise nothing show that the metric is
# wrong. It then starts again, so many times, with a first step that promises so many targets.
_MOST_CREEPING, _FRESH_STARTS, _FRESH_PROMISE = 3, 4, 1e3


def proximal_bundle(f: Evaluator) -> Steps[None]:
    """From the best tangent in the record, first in the caller's units and then in natural ones."""
    known = f.known
    for start in range(1 + _FRESH_STARTS):
        if not (yield from _descend(f, *_start(known, natural=start > 0))):
            return


def _descend(f: Evaluator, master: Master, proximity: Proximity) -> Steps[bool]:
    """True if it should start again, as when the parts of a sum have been merged."""
    known, parts, bundle = f.known, f.known.parts, master.bundle
    margin, pace, noted, flatter = Margin(known, master), Pace(), Pace(f.share), Pace(0.7)
    seen, futile, refusals, levels, creeping, wait = known.count, 0.0, 0, 0, 0, 0
    while futile <= _MOST_FUTILE and refusals <= _MOST_REFUSALS and 0 < proximity.t < math.inf:
        # Solve the master problem.
        step = plain = margin.solve(proximity.t)
        pace.note(max(known.target, plain.promise))
        if pace.idle > patience(known.domain.size):
            return False

        # Test for the end. A promise below half the proximal term comes from inexact values
        # (Kiwiel, 2006).
        target, wait = known.target + float(bundle.values.sum()) - known.lowest, wait - 1
        idle = futile >= 1 or not plain.promise > max(_NEGLIGIBLE * target, -plain.depth)
        if idle or (plain.promise < _WORTHWHILE * target and wait <= 0):
            nearest = yield (hint := master.hint(_gap(known, master, plain), closing=True))
            wait = (hint.ids.size - parts + hint.row_ids.size) // _TANGENTS_PER_STEP
            if nearest is None:
                refusals += idle and not flatter.note(math.sqrt(plain.slope.dot(plain.slope)))
                proximity.t *= MOST_SHRINKING
                step = margin.solve(proximity.t)
            elif idle or levels < _MOST_LEVEL_STEPS:
                move, levels = nearest - bundle.center, levels + 1
                step = Solution(math.inf, move, min(bundle.promise(move), target), plain.slope)
        elif noted.note(plain.promise):
            yield master.hint(_gap(known, master, plain))

        # Evaluate. A batch is judged by its lowest point.
        asked: dict[bytes, Solution] = {}
        if (x := _point(known, bundle.center, step, asked)) is None:
            proximity.t, futile = proximity.t / MOST_SHRINKING**2, futile + 1
        else:
            yield from f.evaluate(x, partial(_more, known, master, plain, asked))
        events, seen = known.since(seen), known.count
        if known.parts != parts:
            return True
        if not events:
            continue
        event, depth = _add(known, master, events)
        made = asked.get(event.x.tobytes())
        if not event.has_tangent:
            if event.kind is Kind.CUT and event.rows:
                futile += not margin.rejected(event)
            elif made:
                proximity.t, futile = min(made.t, proximity.t) / MOST_SHRINKING, futile + _MISS
            continue

        # Make a serious step or a null step, and choose the next t.
        margin.accepted()
        drop = float(bundle.values.sum()) - event.value
        blur = 16 * known.best.rounding + 1e-7 * known.target
        futile = futile + 1 if made and max(drop, made.promise - drop) < blur else 0.0
        creeping = creeping + 1 if step is not plain and drop > target / 2 else 0
        if creeping >= _MOST_CREEPING:
            return True
        curved = made is not None and made.t == proximity.t and _curves(known, master, event, made)
        made = made if made and made.promise > 0 else None
        if drop > 0 and (not made or drop >= SERIOUS * made.promise or len(asked) > 1):
            values = known.table.info[known.table.span(event.rows), VALUE][:parts]
            bundle.move_to(event.x, values.copy())
            refusals = levels = 0
            if made and len(asked) > 1 and made.t < math.inf:
                proximity.t = math.sqrt(made.t * proximity.t)
            if made:
                proximity.serious(drop, made.promise, hold=curved)
        elif made and made.t <= proximity.t:
            proximity.null(drop, made.promise, depth, hold=curved)
    return False


def _start(known: Record, *, natural: bool) -> tuple[Master, Proximity]:
    table, domain, parts = known.table, known.domain, known.parts
    whole = table.whole(parts) if parts > 1 else np.arange(table.count)[:, None]
    lowest = whole[table.info[whole, CEILING].sum(axis=1).argmin()]
    diagonal = np.square(natural_units(known)) if natural else np.ones(domain.size)
    master = Master(known, table.points[lowest[0]].copy(), table.info[lowest, VALUE], diagonal)
    most = min(table.capacity // 4, (10 * domain.size + 100) * parts)
    master.add_tangents(np.union1d(np.arange(table.count)[-most:], lowest))
    square = float(np.square(table.slopes[lowest].sum(axis=0)) @ diagonal) or 1.0
    length = known.progress.step or domain.unit
    if parts > 1 and domain.boxed and domain.extent < WHOLE_BOX * domain.unit:
        length = max(length, domain.extent * _FIRST_STEP)
    t = _FRESH_PROMISE * known.target / square if natural else length / math.sqrt(square)
    return master, Proximity(t, eager=parts > 1)


def _gap(known: Record, master: Master, step: Solution) -> float:
    domain, center = known.domain, master.bundle.center
    return step.depth + fall(domain, step.slope, center, domain.radius, near_reach(domain, center))


def _point(
    known: Record, center: Array, step: Solution, asked: dict[bytes, Solution]
) -> Array | None:
    """Where `step` leads, which is noted in `asked`. None if it leads nowhere."""
    domain, length = known.domain, math.sqrt(step.move.dot(step.move))
    if not 0 < length < math.inf:
        return None
    if length > domain.unit and (share := longest_step(domain, center) / length) < 1:
        step = step._replace(move=share * step.move, promise=share * step.promise)
    x = domain.mended(center + step.move, center)
    asked[x.tobytes()] = step
    return x


def _more(
    known: Record, master: Master, first: Solution, asked: dict[bytes, Solution]
) -> Iterator[Array]:
    """Steps of other lengths, from centres that are moved at random by about one step."""
    random, center = np.random.default_rng(known.count), master.bundle.center
    for i in count():
        if known.deadline.passed or i > 2 * len(asked) + len(_FACTORS):
            return
        shift = random.normal(size=center.size) * np.sqrt(np.abs(master.metric.diagonal))
        shift *= (i > 0) * np.linalg.norm(first.move) / np.linalg.norm(shift)
        step = master.solve(first.t * _FACTORS[i % len(_FACTORS)], shift)
        if (x := _point(known, center, step, asked)) is not None:
            yield x


def _add(known: Record, master: Master, events: list[Event]) -> tuple[Event, float]:
    """Take the tangents. Returns the lowest event, and how far below the centre its own passes."""
    master.age()
    lowest, depth = events[-1], 0.0
    for event in events:
        if not event.has_tangent:
            continue
        heights = master.add_tangents(known.table.span(event.rows))
        if heights.size and (not lowest.has_tangent or event.value <= lowest.value):
            lowest, depth = event, -float(heights.max() if known.parts == 1 else heights.sum())
    return lowest, depth


def _curves(known: Record, master: Master, event: Event, step: Solution) -> bool:
    """Update the metric if a quadratic fits the step to `event`, and say whether it did."""
    if known.parts > 1:
        return False
    bundle, after = master.bundle, known.table.slopes[known.table.span(event.rows).start]
    move, before = event.x - bundle.center, step.slope
    if bundle.limits or known.rows.count or known.domain.radius < math.inf:
        before = master.objective_slope()  # without the constraints' share
    fits = misfit(float(bundle.values[0]) - event.value, move, before, after) < _FIT
    return fits and master.update_metric(step.t, move, after - before, -step.slope)
