"""How far to relax the cones, after a search that ended with no proof."""

from cutplane.conic.evidence import Evidence
from cutplane.conic.problem.record import Record
from cutplane.verification.conic.data import length
from cutplane.verification.conic.points import worth

# The cones are first taken exactly. A program with no interior gets the first relaxation, which
# leaves the localizer six digits to work in, and the loosest if that holds no point either.
_FIRST, _LOOSEST = 1e-10, 3e-9

# A relaxation that keeps the gap open is divided by this, until it is lost in rounding.
_TIGHTENING, _TIGHTEST = 100.0, 1e-16


def for_a_point(known: Record, evidence: Evidence) -> float | None:
    """The next relaxation, if the last search found no point that passes the checks."""
    if known.accepted is None:
        return {0.0: _FIRST, _FIRST: _LOOSEST}.get(known.relaxation)
    if known is evidence.dual or evidence.current.primal:
        return None
    if known.relaxation == 0:
        return _FIRST
    # The points lay too far outside for the checks, so one bold step is worth a try.
    return known.relaxation / _TIGHTENING**2 if known.relaxation >= _FIRST else None


def for_the_gap(evidence: Evidence) -> tuple[Record, float] | None:
    """The program to search again and its relaxation, if that could narrow the gap."""
    for known in (evidence.primal, evidence.dual):
        if known is None or known.accepted is None or evidence.pair.primal is None:
            continue
        if known.relaxation == 0 and not _closed_to(_FIRST, evidence):
            return known, _FIRST
        tighter = known.relaxation / _TIGHTENING
        if tighter >= _TIGHTEST and _held_open(known is evidence.primal, evidence):
            return known, tighter
    return None


def _closed_to(relaxation: float, evidence: Evidence) -> bool:
    """Whether the gap is already below what `relaxation` would cost."""
    pair, program = evidence.pair, evidence.primal.program
    if pair.primal is None or pair.dual is None:
        return False
    x, y = pair.primal.vector / program.columns, pair.dual.vector / program.rows
    return pair.gap <= relaxation * max(1.0, length(x)) * max(program.unit, length(y))


def _held_open(by_primal: bool, evidence: Evidence) -> bool:
    """Whether the violation of the primal or the dual point is a large part of the gap."""
    pair = evidence.current
    if pair.primal is None or pair.dual is None:
        return False
    return worth(pair.primal, pair.dual)[not by_primal] > pair.gap / 5
