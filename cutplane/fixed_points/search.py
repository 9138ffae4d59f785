"""One run of `fixed_point`, from top to bottom.

These steps only look for points and call for proofs. The `Referee` that runs them ends the run as
soon as a proof meets `tol`, as Banach's bound may after any evaluation.
"""

import math

import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.fixed_points.methods.anderson import CHEAP_SIZE, Anderson
from cutplane.fixed_points.methods.arnoldi import arnoldi
from cutplane.fixed_points.methods.banach import banach, last_bits
from cutplane.fixed_points.methods.dekker import Signs, dekker
from cutplane.fixed_points.methods.localization import localize
from cutplane.fixed_points.methods.plain_path import PlainPath
from cutplane.fixed_points.methods.relative_values import relative_values
from cutplane.fixed_points.methods.safeguard import accelerated
from cutplane.fixed_points.methods.stencil import arm_length, stencil
from cutplane.fixed_points.methods.steps import Doubt, Pausable, Reason, Steps, until
from cutplane.fixed_points.methods.tarski import half_width, tarski
from cutplane.fixed_points.problem.norms import InnerProductNorm, largest
from cutplane.fixed_points.problem.record import Record, Stability
from cutplane.fixed_points.problem.sample import Sample
from cutplane.localizers.methods import Inscribed
from cutplane.localizers.protocol import Method

# If a stencil proves nothing, a localizer starts this many arms per variable around it.
_AROUND_STENCIL = 100

# Points that differ by this share of the way travelled stand for the same fixed point.
_SAME = 1e-4

# After a bracket has failed, the next waits until the residual has fallen to this share.
_RETRY = 1e-2


def search(record: Record, method: str | Method) -> Steps[Reason]:
    statement, box = record.statement, record.statement.region.box
    if not record.count:
        yield from record.evaluate(statement.region.start)
    if not (start := record.least).finite:
        return Reason.NON_FINITE
    path = PlainPath(record, start)

    if statement.size == 1 and not (statement.contracts or statement.monotone):
        scout = banach(record, start) if method == "banach" else path.rounds(path.beside)
        signs = Signs(record, attracting=lambda: path.sought and method != "banach")
        return (yield from _to_tol(record, dekker(record, scout, signs, secant=method == "auto")))

    if method == "banach" or (box is not None and np.array_equal(*box)):
        return (yield from _to_tol(record, _with_brackets(record, banach(record, start))))

    if not isinstance(method, str):
        cuts = _with_brackets(record, localize(record, method))
        reason = yield from until(_to_tol(record, cuts), lambda: record.expansion)
        if reason is Reason.ROUNDING and not (statement.contracts or record.meets_residual_tol()):
            record.findings.stability = yield from arnoldi(record, record.least)
        # Without a q, a map that expands or is not finite at a centre goes on as under "auto".
        if reason and (reason is not Reason.NON_FINITE or statement.q is not None):
            return reason
        record.least = start

    if statement.contracts and statement.norm.order == math.inf:
        yield from until(_as_bellman_operator(record, path), record.meets_residual_tol)
        path = PlainPath(record, record.least)

    rejected: list[Sample] = []
    return (yield from path.rounds(lambda anderson: _round(record, path, anderson, rejected)))


def _as_bellman_operator(record: Record, path: PlainPath) -> Steps[None]:
    if not (yield from until(path.rounds(path.beside), lambda: not path.has_front())):
        yield from relative_values(record, record.least)


def _round(
    record: Record, path: PlainPath, anderson: Anderson, rejected: list[Sample]
) -> Steps[Reason]:
    """Fast steps from the path's anchor to a fixed point, its proof, and a look at its kind."""
    statement, findings = record.statement, record.findings
    steps = path.beside(anderson)
    if statement.monotone:
        steps = _with_brackets(record, steps, anderson)
    elif isinstance(statement.norm, InnerProductNorm) and statement.size <= MAX_LOCALIZER_SIZE:
        steps = _with_cuts(record, steps, anderson, path)
    reason = yield from _to_tol(record, steps)
    if reason is not Reason.ROUNDING or statement.contracts or findings.stability:
        return reason

    best = record.least
    if record.meets_residual_tol():  # the look must be worth its evaluations
        if statement.q is not None or best is path.anchor:
            return reason
        yield Doubt()
        if not (record.expansion and anderson.secants.growth() > 1):
            return reason
    findings.stability = yield from arnoldi(record, best)
    record.least = best
    if findings.stability is Stability.REPELS:
        yield Doubt()
        near = _SAME * record.extent
        if path.sought and all(statement.norm(best.x - other.x) > near for other in rejected):
            rejected.append(best)
            return Reason.MISLED
        if not record.expansion:
            findings.stability = Stability.ORDINARY  # a kink has misled the differences
    return reason


def _to_tol(record: Record, steps: Steps[Reason]) -> Steps[Reason]:
    """`steps` to their end, or to `residual_tol`, which counts as reaching `ROUNDING`."""
    if record.statement.residual_tol is None:
        return (yield from steps)
    reason = yield from until(steps, record.meets_residual_tol)
    if reason is Reason.ROUNDING:
        yield from until(last_bits(record), record.meets_residual_tol)
    return Reason.ROUNDING if reason is None or record.meets_residual_tol() else reason


def _needs_more_than_banach(record: Record) -> bool:
    """Whether a bound is wanted, and the error of an evaluation leaves Banach's no room."""
    statement, best = record.statement, record.least
    room = statement.goal(best.x) * (1 - statement.factor)
    return statement.residual_tol is None and 2 * record.accuracy.error(best) >= room


def _with_brackets(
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


def _with_cuts(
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
