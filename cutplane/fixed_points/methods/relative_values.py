"""Maps with f(v + c) = f(v) + qc for every constant c, as Bellman operators have.

The constant is then the slowest mode, and needs no search. The fast steps go on f less the mean of
its step, and the middle of the bounds of MacQueen (1966) and Porteus (1971) gives the constant.
Nothing here is trusted: the proof is Banach's bound at the shifted point.
"""

from cutplane.engine.search import Search
from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.safeguard import accelerated
from cutplane.fixed_points.methods.secants import has_full_memory
from cutplane.fixed_points.methods.steps import Pausable, Steps
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# The shifted point is evaluated whenever the span of the step has fallen to this share.
_SHARE = 1e-3

# A shift must change the step as it should, to this share. Chances often add up to 1 only roughly.
_MISS = 1e-3

# A shift that leaves the region is halved at most this often.
_HALVINGS = 4

# Where memory holds few secants, each spans this many plain steps, which remove the fast modes.
_RUN = 8


def relative_values(record: Record, start: Sample) -> Steps[None]:
    """Search from `start`, for as long as shifted points have the residual that they should."""
    statement, margin = record.statement, 1 - record.statement.factor
    if not (shifted := (yield from _shifted(record, start))):
        return
    # Small values round less. But they may lie on the region's edge, with no room to move.
    best = shifted if statement.region.limited else start
    span = _span(best)

    def centred(sample: Sample) -> Sample:
        step = sample.fx - sample.x
        return record.sample(sample.x, sample.fx - step.sum() / step.size)

    def relative(x: Array) -> Search[Sample]:
        nonlocal best, span
        sample = yield from record.evaluate(x)
        if (new := _span(sample)) < span:
            best, span = sample, new
        return centred(sample)

    def due() -> bool:
        return span <= target

    def run(x: Array) -> Search[Sample]:
        first = last = yield from relative(x)
        for _ in range(length - 1):
            last = (yield from relative(last.target)) if last.finite else last
        return first if last is first else record.sample(first.x, last.fx)

    length = 1 if has_full_memory(statement.size) else _RUN
    anderson = Anderson(record, centred(best) if length == 1 else (yield from run(best.x)))
    anderson.short_memory = True  # without the constant, plain steps make headway
    steps, ended = Pausable(accelerated(record, anderson, run)), None
    while shifted and not ended and span > (error := record.accuracy.error(shifted)) / 2:
        # The residual will be half the span, and Banach's bound counts it twice.
        enough = margin * statement.goal(shifted.x) - 2 * error
        enough = 2 * statement.residual_tol - error if statement.residual_tol else enough
        target = max(_SHARE * span, min(enough, span / 2), error / 2)
        ended = yield from steps.until(due)
        shifted = yield from _shifted(record, best)


def _shifted(record: Record, sample: Sample) -> Search[Sample | None]:
    """The evaluation at `sample` plus the best constant, or None if f does not pass that on."""
    statement, step = record.statement, sample.fx - sample.x
    middle = float(step.min() + step.max()) / 2
    for _ in range(_HALVINGS):
        if statement.region.pull_in(point := sample.x + middle / (1 - statement.factor)) is point:
            shifted = yield from record.evaluate(point)
            miss = statement.norm(shifted.fx - shifted.x - (step - middle))
            allowed = _MISS * abs(middle) + 4 * record.accuracy.error(shifted)
            return shifted if shifted.finite and miss <= allowed else None
        middle /= 2
    return None


def _span(sample: Sample) -> float:
    """The range of the entries of f(x) − x."""
    step = sample.fx - sample.x
    return float(step[step.argmax()] - step[step.argmin()])
