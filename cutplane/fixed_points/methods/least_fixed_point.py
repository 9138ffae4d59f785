"""The limit of plain steps that only rise, or only fall, where more fixed points may lie beyond it.

An undiscounted dynamic program is like that: states that can put off an ending keep any value that
is high enough, and fast steps overshoot into those. But if f is monotone and does not expand in the
max norm, a point that f raises wherever it is above the last safe point lies below the limit too.
Fast steps look for such a point, as a fixed point of f less a toll. Where they fail, plain steps
go on, which are always safe.
"""

import numpy as np

from cutplane.engine.search import Search
from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.descent import Descent
from cutplane.fixed_points.methods.safeguard import accelerated
from cutplane.fixed_points.methods.steps import Steps, until
from cutplane.fixed_points.problem.norms import largest
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
from oracles.cut import Array

# The toll is this share of the residual. With a smaller one, fast steps often lose their way.
_TOLL = 0.1

# Fast steps get this many evaluations for a toll. After a failure, plain steps get the fewest of
# those, and twice as many after each further one, up to the most.
_FAST_STEPS, _FEWEST_PLAIN, _MOST_PLAIN = 40, 30, 120

# A step of fewer errors than these has no sure direction.
_CLEAR = 100


def least_fixed_point(record: Record, start: Sample) -> Steps[Anderson]:
    """Go as far as is known to be safe, and return the fast steps that are to go on from there."""
    anderson, side = Anderson(record, start), 1.0 if (start.target >= start.x).all() else -1.0
    if not _heads(record, start, side):
        return anderson
    anderson.learn(second := (yield from record.evaluate(start.target)))
    # Putting off an ending costs nothing only in states that the first step left as they were.
    woken = (start.target == start.x) & (second.target != second.x)
    if not (_heads(record, second, side) and woken.any()):
        return anderson

    # An affine map has no second piece to overshoot into.
    fast = accelerated(record, anderson, record.evaluate)
    yield from until(fast, lambda: not anderson.affine or record.meets_residual_tol())
    if anderson.affine:
        return anderson
    record.least = yield from _safe_steps(record, second, side)
    return Anderson(record, record.least)


def _safe_steps(record: Record, safe: Sample, side: float) -> Steps[Sample]:
    """Tolls and plain steps in turn, until the residual will do or an entry turns back."""

    def over() -> bool:
        return not _heads(record, safe, side) or _is_enough(record, safe) or bool(descent.ending())

    descent, plain_steps = Descent(record, safe), _FEWEST_PLAIN
    while not over():
        if further := (yield from _with_toll(record, safe, side)):
            descent.note(safe := further)
            plain_steps = _FEWEST_PLAIN
            continue
        for _ in range(plain_steps):
            if not (sample := (yield from record.insist(safe.target, safe.move / 4))).finite:
                return safe
            descent.note(safe := sample)
            if over():
                break
        plain_steps = min(2 * plain_steps, _MOST_PLAIN)
    return safe


def _with_toll(record: Record, safe: Sample, side: float) -> Steps[Sample | None]:
    """A point beyond `safe` with a far smaller residual, which f still moves on toward `side`."""
    beyond, deadline = np.maximum if side > 0 else np.minimum, record.count + _FAST_STEPS
    toll = _TOLL * largest(safe.target - safe.x)

    def tolled(sample: Sample) -> Sample:
        return record.sample(sample.x, beyond(sample.fx - side * toll, safe.x))

    def evaluate(x: Array) -> Search[Sample]:
        return tolled((yield from record.evaluate(beyond(x, safe.x))))

    def found() -> bool:
        gain = side * ((last := record.last).target - last.x)
        pushed = (gain > toll / _CLEAR) | (side * (last.x - safe.x) <= 0)
        return last.finite and bool(gain.max() <= 3 * toll and pushed.all())

    fast = accelerated(record, Anderson(record, tolled(safe)), evaluate)
    yield from until(fast, lambda: record.count > deadline or found())
    return record.last if found() else None


def _heads(record: Record, sample: Sample, side: float) -> bool:
    """Whether no entry moves away from `side`."""
    against = -float((side * (sample.target - sample.x)).min())
    return sample.finite and against <= _CLEAR * record.accuracy.entry_error(sample)


def _is_enough(record: Record, sample: Sample) -> bool:
    if record.statement.norm.rounded_up(sample.move) <= (record.statement.residual_tol or 0):
        return True
    return largest(sample.target - sample.x) <= _CLEAR * record.accuracy.entry_error(sample)
