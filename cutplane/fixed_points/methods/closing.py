"""The evaluations that a proof needs where Banach's bound will not do, and when to make them."""

import math

from cutplane.fixed_points.methods.anderson import CHEAP_SIZE, Anderson
from cutplane.fixed_points.methods.localization import localize
from cutplane.fixed_points.methods.plain_path import PlainPath
from cutplane.fixed_points.methods.safeguard import accelerated
from cutplane.fixed_points.methods.stencil import arm_length, stencil
from cutplane.fixed_points.methods.steps import Doubt, Pausable, Reason, Steps, until
from cutplane.fixed_points.methods.tarski import half_width, tarski
from cutplane.fixed_points.problem.norms import largest
from cutplane.fixed_points.problem.record import Record, Stability
from cutplane.localizers.methods import Inscribed

# If a stencil proves nothing, a localizer starts this many arms per variable around it.
_AROUND_STENCIL = 100

# After a bracket has failed, the next waits until the residual has fallen to this share.
_RETRY = 1e-2


def _needs_more_than_banach(record: Record) -> bool:
    """Whether a bound is wanted, and the error of an evaluation leaves Banach's no room."""
    statement, best = record.statement, record.least
    room = statement.goal(best.x) * (1 - statement.factor)
    return statement.residual_tol is None and 2 * record.accuracy.error(best) >= room


def with_brackets(
    record: Record, steps: Steps[Reason], anderson: Anderson | None = None
) -> Steps[Reason]:
    """`steps`, with a search for a bracket whenever a monotone map's residual may allow one."""
    if not record.statement.monotone:
        return (yield from steps)

    def due() -> bool:
        best, gain = record.least, anderson.gain if anderson else 1.0
        room = half_width(record, best) / (2 * gain)
        small = best.residual <= min(room * record.statement.diagonal, _RETRY * tried)
        return small and _needs_more_than_banach(record) and largest(best.fx - best.x) <= room

    converging, tried = Pausable(steps), math.inf
    while True:
        reason = yield from converging.until(due)
        if reason not in (None, Reason.ROUNDING) or not _needs_more_than_banach(record):
            return reason or (yield from converging.finish())
        revision, best = record.accuracy.revision, record.least
        thorough = reason is not None or tried < math.inf
        found = yield from tarski(record, best, thorough=thorough)
        if revision != record.accuracy.revision:
            tried = math.inf
        elif reason or (thorough and not found):  # a smaller residual would not help
            return (yield from converging.finish())
        else:
            tried = best.residual


def with_cuts(
    record: Record, steps: Steps[Reason], anderson: Anderson, path: PlainPath
) -> Steps[Reason]:
    """Fast `steps` while they keep up with what cuts would do, then cuts, and a stencil."""
    statement, n = record.statement, record.statement.size

    def arm() -> float:
        wanted = _needs_more_than_banach(record) and not record.expansion
        return arm_length(record, record.least, anderson.gain) if wanted else 0.0

    def noisier() -> bool:
        return revision != record.accuracy.revision and arm() > 0

    def cuts(guess: float | None) -> Steps[Reason]:
        localizing = localize(record, Inscribed(), anderson, guess)
        reason = yield from until(localizing, lambda: record.expansion)
        if reason and reason is not Reason.NON_FINITE:
            return reason
        if path.sought:
            return Reason.MISLED
        return (yield from accelerated(record, anderson, record.evaluate))

    converging = Pausable(steps)
    reason = yield from converging.until(lambda: arm() or _outpaced(record, anderson))
    if reason in (Reason.DONE, Reason.MISLED, Reason.NON_FINITE):
        return reason
    yield Doubt()
    hopeless = record.expansion or anderson.runaway or (reason and statement.residual_tol)
    if not (hopeless or arm()):
        converging = Pausable(cuts(None))
        if (yield from converging.until(arm)) in (Reason.MISLED, Reason.NON_FINITE):
            return (yield from converging.finish())

    # A stencil is made again if the errors assumed have grown, since its arms go by those.
    revision = None
    while revision != record.accuracy.revision and (length := arm()):
        revision, best = record.accuracy.revision, record.least
        attainable = yield from stencil(record, best, length, anderson.gain)
        if record.findings.stability is Stability.CONTINUUM:
            return Reason.ROUNDING
        if revision != record.accuracy.revision:
            yield from converging.until(arm)
        elif n <= CHEAP_SIZE and attainable <= statement.goal(best.x):
            converging = Pausable(cuts(_AROUND_STENCIL * n * length * statement.norm.stretch))
            yield from converging.until(noisier)
        elif attainable < math.inf and anderson.descent.settled():
            return Reason.ROUNDING
    return (yield from converging.finish())


def _outpaced(record: Record, anderson: Anderson) -> bool:
    """Whether cuts would have halved the residual by now."""
    n, idle = record.statement.size, anderson.descent.pace.idle
    if record.expansion or (n > CHEAP_SIZE and not record.statement.contracts):
        return False  # in many variables the cuts would take minutes, so they are the last resort
    if anderson.short_memory:
        return idle > 2 * n + 5
    # On an affine map, n steps may pass without progress and then solve it at once.
    return idle > (n + 3 if anderson.affine else n / 2 + 2)
