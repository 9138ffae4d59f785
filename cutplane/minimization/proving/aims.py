"""What a proof is asked to show: how small a gap, over which region, and on which assumption."""

import math

from cutplane.minimization.problem.reach import near_reach, wide_reach
from cutplane.minimization.problem.record import Record
from cutplane.minimization.proving.suggestion import EVERYWHERE, Region
from cutplane.verification.rulings import MARGIN, WIDE


def is_blurred(known: Record) -> bool:
    """Whether some slopes come from differences, which are sharp only inside an enclosure."""
    return bool(known.table.differences or known.rows.differences)


def enough_gap(known: Record, *, final: bool) -> float:
    """The goal, or a gap near the errors if they put it out of reach. At the end, any success."""
    limited = known.doubt > 0.9 * known.goal or known.target > known.goal
    enough = 1.5 * (known.doubt + known.target) if limited else known.goal
    return max(enough, known.allowed) if final else enough


def aimed_gap(known: Record, *, final: bool) -> float:
    """The same, but no more than a success allows if one is within reach."""
    enough, reachable = enough_gap(known, final=final), known.doubt + known.target < known.allowed
    return min(enough, known.allowed) if reachable else enough


def level_for(known: Record, gap: float) -> float:
    """What the tangents must reach for a reported gap of `gap`."""
    return known.best.value - (1 - 3 * MARGIN) * gap + known.error


def near_region(known: Record) -> Region:
    """The one over which an unfinished run states its bound."""
    domain = known.domain
    if domain.radius < math.inf or domain.boxed:
        return domain.radius, math.inf
    return math.inf, max(near_reach(domain, known.best.x), known.progress.radius)


def regions(known: Record) -> list[Region]:
    """Those over which a bound can end the run, the widest first."""
    domain, x = known.domain, known.best.x
    if domain.radius < math.inf:
        outer = [(2 * domain.radius, math.inf)] if domain.distance(x) > domain.radius / 2 else []
        return [*outer, (domain.radius, math.inf)]
    if domain.boxed:
        return [EVERYWHERE]
    least = WIDE * max(1.0, domain.distance(x)) * 1.001
    return [(math.inf, wide_reach(domain, x)), (math.inf, least)]


def remarks(known: Record) -> str:
    """What a bound assumes of the values."""
    found = known.error - known.best.rounding - known.accuracy.stated
    if found > max(256 * known.best.rounding, known.goal / 1000):
        return (
            f" It allows for an error of {found:.1g} that the values showed; noise= can state it."
        )
    unmeasured = "" if known.accuracy.measured else ", which was not tested"
    return f" It assumes that values near x are right to {known.error:.0e}{unmeasured}."
