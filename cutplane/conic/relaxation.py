"""How far to relax the cones, after a search that ended with no proof."""

from cutplane.conic.evidence import Evidence
from cutplane.conic.search import Search
from cutplane.verification.conic.data import length
from cutplane.verification.conic.points import worth

# The cones are first taken exactly. A program with no interior gets the first relaxation, which
# leaves the localizer six digits to work in, and the loosest if that holds no point either.
_FIRST, _LOOSEST = 1e-10, 3e-9

# A relaxation that keeps the gap open is divided by this, until it is lost in rounding.
_TIGHTENING, _TIGHTEST = 100.0, 1e-16


def next_relaxation(
    search: Search, primal: Search, evidence: Evidence, *, waiting: bool
) -> float | None:
    """None if no other could help, or not while `waiting` for another search."""
    relaxation = search.step.relaxation
    if search.record.accepted is None:
        return {0.0: _FIRST, _FIRST: _LOOSEST}.get(relaxation)
    refused = search is primal and evidence.current.primal is None
    if waiting and not refused:
        return None
    if relaxation == 0:
        return None if _closed_to(_FIRST, primal, evidence) else _FIRST
    if refused:  # the points lay too far outside for the checks, so one bold step is worth a try
        return relaxation / _TIGHTENING**2 if relaxation >= _FIRST else None
    tighter, helps = relaxation / _TIGHTENING, _held_open(search is primal, evidence)
    return tighter if helps and tighter >= _TIGHTEST else None


def _closed_to(relaxation: float, search: Search, evidence: Evidence) -> bool:
    """Whether the gap is already below what `relaxation` would cost."""
    pair, program = evidence.pair, search.program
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
