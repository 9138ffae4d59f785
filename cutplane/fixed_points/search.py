"""One run of `fixed_point`, from top to bottom.

These steps only look for points and call for proofs. The `Referee` that runs them ends the run as
soon as a proof meets `tol`, as Banach's bound may after any evaluation.
"""

import math

import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.fixed_points.methods.anderson import Anderson
from cutplane.fixed_points.methods.arnoldi import arnoldi
from cutplane.fixed_points.methods.banach import banach, last_bits
from cutplane.fixed_points.methods.closing import with_brackets, with_cuts
from cutplane.fixed_points.methods.dekker import Signs, dekker
from cutplane.fixed_points.methods.least_fixed_point import least_fixed_point
from cutplane.fixed_points.methods.localization import localize
from cutplane.fixed_points.methods.plain_path import PlainPath
from cutplane.fixed_points.methods.relative_values import relative_values
from cutplane.fixed_points.methods.steps import Doubt, Reason, Steps, until
from cutplane.fixed_points.problem.norms import InnerProductNorm
from cutplane.fixed_points.problem.record import Record, Stability
from cutplane.fixed_points.problem.sample import Sample
from cutplane.localizers.protocol import Method

# Points that differ by this share of the way travelled stand for the same fixed point.
_SAME = 1e-4


def search(record: Record, method: str | Method) -> Steps[Reason]:
    statement, box = record.statement, record.statement.region.box
    if not record.count:
        yield from record.evaluate(statement.region.start)
    if not (start := record.least).finite:
        return Reason.NON_FINITE
    path, first = PlainPath(record, start), None

    if statement.size == 1 and not (statement.contracts or statement.monotone):
        scout = banach(record, start) if method == "banach" else path.rounds(path.beside)
        signs = Signs(record, attracting=lambda: path.sought and method != "banach")
        return (yield from _to_tol(record, dekker(record, scout, signs, secant=method == "auto")))

    if method == "banach" or (box is not None and np.array_equal(*box)):
        return (yield from _to_tol(record, with_brackets(record, banach(record, start))))

    if not isinstance(method, str):
        cuts = with_brackets(record, localize(record, method))
        reason = yield from until(_to_tol(record, cuts), lambda: record.expansion)
        if reason is Reason.ROUNDING and not (statement.contracts or record.meets_residual_tol()):
            record.findings.stability = yield from arnoldi(record, record.least)
        if reason and (reason is not Reason.NON_FINITE or statement.q is not None):
            return reason
        # Without a q, a map that expands, or is not finite at a centre, goes on as under "auto".
        record.least = start
    elif statement.contracts and statement.norm.order == math.inf:
        yield from until(_as_bellman_operator(record, path), record.meets_residual_tol)
    elif not statement.contracts and path.has_front():
        first = yield from least_fixed_point(record, start)

    rejected: list[Sample] = []
    path = PlainPath(record, first.last if first else record.least)
    return (yield from path.rounds(lambda fast: _round(record, path, fast, rejected), first))


def _as_bellman_operator(record: Record, path: PlainPath) -> Steps[None]:
    """Search without the constant mode, once any front has passed. One that stays pins it."""
    if not (yield from until(path.rounds(path.beside), lambda: not path.has_front())):
        yield from relative_values(record, record.least)


def _round(
    record: Record, path: PlainPath, anderson: Anderson, rejected: list[Sample]
) -> Steps[Reason]:
    """Fast steps from the path's anchor to a fixed point, its proof, and a look at its kind."""
    statement, findings = record.statement, record.findings
    steps = path.beside(anderson)
    if statement.monotone:
        steps = with_brackets(record, steps, anderson)
    elif isinstance(statement.norm, InnerProductNorm) and statement.size <= MAX_LOCALIZER_SIZE:
        steps = with_cuts(record, steps, anderson, path)
    reason = yield from _to_tol(record, steps)
    if reason is not Reason.ROUNDING or statement.contracts or findings.stability:
        return reason

    best = record.least
    if record.meets_residual_tol():  # the look must be worth its evaluations
        if statement.q is not None or best is path.anchor:
            return reason
        yield Doubt()
        if not (record.expansion and (path.leaps or anderson.secants.growth() > 1)):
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
