"""What we add around Huang and Sikorski's steps.

- The search starts from the caller's region, from the ball of Lemma 2.1, or from a made-up ball
  that grows, since the unit cube is rarely known to hold the fixed point.
- A deflation is undone if the proof then fails.
- Where a centre is itself a fixed point, the next evaluation is beside it.
- Under "auto", Anderson steps are tried between the centres.
- Cuts stall at a residual of about √(error·distance). Anderson steps then finish.
"""

import math
from collections.abc import Callable

import numpy as np

from cutplane.engine.search import Search
from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.huang_sikorski import huang_sikorski
from cutplane.fixed_points.methods.remainder import Remainder
from cutplane.fixed_points.methods.safeguard import accelerated
from cutplane.fixed_points.methods.start import Start
from cutplane.fixed_points.methods.steps import Enclosed, Reason, Steps, until
from cutplane.fixed_points.problem.norms import InnerProductNorm
from cutplane.fixed_points.problem.record import Record
from cutplane.localizers.deflation import Deflating
from cutplane.localizers.protocol import Method
from oracles.cut import Array, Cut

# After a proof has failed, the next is called for when the radius has fallen to this share.
_RETRY = 0.6

# A proof is often this many times tighter than the localizer's outer ellipsoid.
_TIGHTER = 3.0

# A step that leaves the localizer stops this share of the way from its centre to its edge.
_PULL_BACK = 0.7


def localize(
    record: Record, method: Method, anderson: Anderson | None = None, guess: float | None = None
) -> Steps[Reason]:
    """Cut from one starting set after another, the first within `guess` of the best point.

    Without `anderson` it runs as published: it deflates, and calls for no proof before Step 2 does.
    """
    statement, norm = record.statement, record.statement.norm
    assert isinstance(norm, InnerProductNorm)
    starts, emptied = Start(record, norm), False
    deflate = anderson is None and norm.metric is None and statement.contracts
    localizer = Deflating(method, start := starts.choose(guess), statement.region.subspace())
    while True:
        left, revision = Remainder(record, localizer, start, starts.made_up), record.revision
        reason = yield from _cut(record, left, starts, anderson, deflate)
        if reason is Reason.NON_FINITE:
            return reason
        emptied |= localizer.empty and not localizer.drift
        solved = reason is Reason.STALLED and record.at_rounding() and not localizer.empty
        if revision != record.revision or localizer.drift:
            deflate, guess = deflate and revision != record.revision, None
        elif solved or not (guess := starts.larger()):
            break
        localizer.start_over(start := starts.choose(guess))
    blamed = localizer.empty if starts.made_up is None else emptied and not record.at_rounding()
    if blamed and statement.region.limited:
        return Reason.REGION
    return (yield from _polish(record, left.radius))


def _cut(
    record: Record, left: Remainder, starts: Start, anderson: Anderson | None, deflate: bool
) -> Steps[Reason]:
    """Huang and Sikorski's steps, with a call for a proof whenever their Step 2 would stop.

    `DONE` means that the starting set must change, because it is too small or the errors are.
    """
    statement, revision, began = record.statement, record.revision, record.count
    slack, offered, tried = 1.0 if anderson is None else _TIGHTER, math.inf, math.inf
    evaluate = _evaluator(record, left, anderson)

    def epsilon() -> float:
        return min(slack * statement.goal(record.least.x), _RETRY * min(offered, tried))

    def interruption() -> Reason | None:
        if record.last.residual == math.inf and record.count > began:
            return Reason.NON_FINITE
        if record.revision != revision or not starts.has_room(left.localizer):
            return Reason.DONE
        return Reason.STALLED if left.has_stalled() else None

    while True:
        steps = huang_sikorski(record, left, epsilon, evaluate, deflate=deflate)
        small = yield from until(steps, interruption)
        reason = interruption() or (None if small else Reason.STALLED)
        if reason in (Reason.DONE, Reason.NON_FINITE):
            return reason
        if not small:
            left.measure()
        tried, call = left.radius, _enclosed(record, left)
        if call.radius < _RETRY * offered and record.count > statement.size:
            offered = call.radius
            yield call
        if reason or (left.localizer.drift and offered <= statement.goal(call.center.x)):
            return Reason.STALLED


def _enclosed(record: Record, left: Remainder) -> Enclosed:
    """A call for a proof, around the least residual if what is left holds that point."""
    norm, center, best = record.statement.norm, left.outer.center, record.least
    if norm(best.x - center) > left.radius and record.last.finite:
        best = record.last
    return Enclosed(best, left.radius + norm(best.x - center))


def _evaluator(
    record: Record, left: Remainder, anderson: Anderson | None
) -> Callable[[Array], Search[list[Cut]]]:
    """Evaluates at a centre, beside it, or at an Anderson step within the localizer.

    Each such step that does not halve the residual is followed by ever more centres.
    """
    pull_in, n = record.statement.region.pull_in, record.statement.size
    side, wait, penalty, shallow = 1, 0, 0, False

    def evaluate(center: Array) -> Search[list[Cut]]:
        nonlocal side, wait, penalty, shallow
        guess = None if anderson is None or wait > 0 else _guess(left, anderson, center)
        side = -side if shallow else side
        point = center + side * _aside(left) if shallow else center
        sample = yield from record.evaluate(point if guess is None else guess)
        if anderson is not None:
            anderson.learn(sample)
            wait -= 1
            if guess is not None:
                wait = penalty = min(2 * penalty + 1, n + 3) if anderson.descent.pace.idle else 0
        if sample.residual == math.inf:
            return []
        cuts = left.cuts(sample)
        shallow = guess is None and left.is_too_shallow(cuts, center)
        shallow = shallow and np.array_equal(sample.x, pull_in(point))
        left.futile += shallow
        return cuts

    return evaluate


def _guess(left: Remainder, anderson: Anderson, center: Array) -> Array | None:
    if anderson.descent.settled():
        return None
    guess = anderson.suggest()
    if not (room := left.localizer.room(guess - center)) > 0:
        return None
    return guess if room >= 1 else center + _PULL_BACK * room * (guess - center)


def _aside(left: Remainder) -> Array:
    """A short way along the longest axis. Only cuts from around a centre show that it is fixed."""
    axes, lengths, _ = np.linalg.svd(left.outer.factor, full_matrices=False)
    axis = axes[:, 0] * np.sign(axes[np.abs(axes[:, 0]).argmax(), 0])
    return lengths[0] / (3 * len(axis)) * axis


def _polish(record: Record, radius: float) -> Steps[Reason]:
    """Anderson steps from the latest centres, and a last call for a proof within `radius`."""
    n = record.statement.size
    first, *others = *record.latest(n + 1), record.least
    anderson = Anderson(record, first)
    for sample in others:
        anderson.learn(sample)
    pace = anderson.descent.pace
    pace.idle = 0
    yield from until(accelerated(record, anderson, record.evaluate), lambda: pace.idle > 2 * n + 10)
    yield Enclosed(record.least, radius)
    if anderson.descent.held_back():
        return Reason.REGION
    precise = record.at_rounding() or record.statement.contracts
    return Reason.ROUNDING if precise else Reason.STALLED
