"""Proofs that no point is feasible."""

import math
from collections.abc import Iterator

import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.minimization.problem.reach import FIRST_BALL
from cutplane.minimization.problem.record import Hint, Record
from cutplane.minimization.proving.cancellation import cancelled, held_by_bounds
from cutplane.minimization.proving.drafts import minimum_draft
from cutplane.minimization.proving.enclosure import Enclosure, enclosures
from cutplane.minimization.proving.least_distance import least_distance
from cutplane.minimization.proving.suggestion import (
    EVERYWHERE,
    Minorant,
    Region,
    Suggestion,
    from_hint,
)
from cutplane.status import Verdict
from cutplane.verification.minimum import MinimumProof
from cutplane.verification.rulings import judge_empty

# Where rows cancel to this share but do not close, their conflict is proved out to so many units.
_CANCELS, _REACHES = 1e-13, (1e13, 1e10, 1e7, 1e4)

# The shares of the ball searched over which a last proof is tried.
_SHARES = (1.0, 0.1, 1e-2, 1e-4, 1e-6)


def prove_empty(known: Record, hint: Hint, *, final: bool) -> tuple[MinimumProof, Verdict] | None:
    """Anywhere, or if `final` in the ball that was searched."""
    for suggestion, region in _candidates(known, hint, final):
        proof, verdict = judge_empty(minimum_draft(known, suggestion, *region))
        if proof and verdict:
            return proof, verdict
    return None


def _candidates(known: Record, hint: Hint, final: bool) -> Iterator[tuple[Suggestion, Region]]:
    domain, own = known.domain, from_hint(known, hint)
    searched = max(known.progress.radius, FIRST_BALL * domain.unit)
    latest = domain.distance(known.rows.origins[-1].point) if known.rows.origins else 0.0
    units = np.full(domain.size, min(domain.extent, max(latest, domain.unit)))
    outcome = least_distance(known, 0.0, domain.x0, units, [own] if own else [])
    found = [each for each in (outcome and outcome.suggestion, own) if each]
    found = [*(cancelled(known, each) for each in found), *found]
    totals = [Minorant(known, each) for each in found]

    regions = [EVERYWHERE]
    if domain.radius < math.inf:
        regions.append((domain.radius, math.inf))
    elif not domain.boxed:
        regions += [(math.inf, domain.unit * reach) for reach in _REACHES]
        radii = [searched * share for share in _SHARES if final]
        regions += [(radius, math.inf) for radius in radii if radius >= FIRST_BALL * domain.unit]
    for radius, reach in regions:
        for suggestion, total in zip(found, totals, strict=True):
            small = np.abs(total.slope) <= _CANCELS * total.size
            cancels = (small | held_by_bounds(known, total.slope, domain.start)).all()
            flat = cancels and not known.rows.differences
            if total.least(radius, min(reach, 1e300)) > 0 and (flat or reach == math.inf):
                yield suggestion, (radius, reach)
        beyond = outcome and (outcome.point is None or domain.distance(outcome.point) > radius)
        if reach == math.inf and (beyond or final) and domain.size <= MAX_LOCALIZER_SIZE:
            for enclosure in enclosures(known, found[0] if found else None, radius, reach):
                if isinstance(enclosure, Enclosure):
                    yield from ((each, (radius, reach)) for each in enclosure.suggestions(0.0))
