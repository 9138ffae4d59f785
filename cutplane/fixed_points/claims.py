"""From a prover's suggestion to a checked proof, by way of the record and the caller's statement.

Every number of a proof but its weights and directions is an evaluation of f or was stated, so no
method can bend one.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import attrs
import numpy as np

from cutplane.fixed_points.methods.steps import Bracketed, Enclosed
from cutplane.fixed_points.problem.consistency import expands
from cutplane.fixed_points.problem.norms import InnerProductNorm
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.sample import Sample
from cutplane.fixed_points.proving.enclosure import Enclosure, enclosure, from_opposites
from cutplane.verification import fixed_point as proofs
from cutplane.verification.proof import certify
from cutplane.verification.region import Region

# An error below this share of the values is rounding, not noise.
_QUIET = 1e-11

# The best weights depend on how far the cuts must hold. So they are found again if the bound is
# less than this share of the radius that was expected.
_SURPRISE = 1 / 8

# In more variables than these, a search for weights takes many seconds.
_QUICK_SIZE = 300

Grounds: TypeAlias = Sample | Bracketed | Enclosure


@attrs.define(eq=False)
class Claim:
    """A fixed point is within `bound` of `center`. The lesser of two has the smaller bound."""

    center: Sample
    bound: float = math.inf
    grounds: Grounds | None = None
    _proof: proofs.FixedPointProof | None = None

    def __lt__(self, other: "Claim") -> bool:
        return self.bound < other.bound

    def proof(self, record: Record) -> proofs.FixedPointProof | None:
        if self._proof is None and (proof := checked(record, self.center, self.grounds)._proof):
            self._proof = (
                proof if proof.bound >= self.bound else attrs.evolve(proof, bound=self.bound)
            )
        return self._proof


def ball(record: Record, sample: Sample) -> Claim:
    """Banach's bound. There is one at each step, so it is certified only when it is read."""
    bound = record.distance(sample)
    return Claim(sample, bound, sample) if bound < math.inf else Claim(sample)


def residual_proof(record: Record, center: Sample) -> proofs.FixedPointProof:
    residual = record.statement.norm.rounded_up(center.residual)
    fields = _fields(record, center, [center])
    return proofs.ResidualProof(**fields, residual=residual, bound=math.inf)


def attempt(record: Record, call: Enclosed | Bracketed) -> Claim:
    """The best claim that a method's `call` for a proof leads to."""
    statement, center = record.statement, call.center
    if isinstance(call, Bracketed):
        return checked(record, center, call)
    claim, radius, faces = Claim(center), call.radius, _region_is_credible(record, center)
    if statement.size == 1 and (statement.monotone or not statement.contracts):
        worthwhile = faces  # the region's edge stands in for a sign
    else:
        worthwhile = not (record.expansion or (statement.monotone and statement.q is None))
    if worthwhile and call.opposite:
        claim = checked(record, center, from_opposites(record, call.opposite))
        worthwhile = statement.size <= _QUICK_SIZE
    while worthwhile and claim.bound > statement.goal(center.x):
        rows = enclosure(record, center, radius, faces=faces)
        claim = min(claim, other := checked(record, center, rows))
        worthwhile, radius = other.bound < _SURPRISE * radius, other.bound
    return claim


def checked(record: Record, center: Sample, grounds: Grounds | None) -> Claim:
    """What `grounds` prove about `center`, under the present assumptions."""
    draft = None if grounds is None else _assemble(record, center, grounds)
    proof = None if draft is None else certify(draft)
    if proof is None or not proof.bound < math.inf:
        return Claim(center)
    if isinstance(proof, proofs.EnclosureProof):
        # Rows that leave no point close around any, but only a false q can make them so.
        slack = center.residual - record.accuracy.error(center) - (1 + proof.q) * proof.bound
        if slack > 0:
            return Claim(center)
    return Claim(center, proof.bound, grounds, proof)


def _assemble(record: Record, center: Sample, grounds: Grounds) -> proofs.FixedPointProof | None:
    statement, accuracy = record.statement, record.accuracy
    if isinstance(grounds, Sample):
        samples = [grounds]
    else:
        samples = (
            [grounds.rising, grounds.falling] if isinstance(grounds, Bracketed) else grounds.samples
        )
    if any(sample.number < 0 for sample in (center, *samples)):  # those are not values of f
        return None
    if isinstance(grounds, Sample):
        error = accuracy.error(grounds, record.distance(grounds)) + accuracy.hidden(grounds)
        return proofs.BallProof(**_fields(record, center, samples, [error]), q=statement.factor)
    if isinstance(grounds, Enclosure):
        return _enclosure_proof(record, center, grounds)
    if not statement.monotone:
        return proofs.SignChangeProof(**_fields(record, center, samples))
    errors = [np.full(statement.size, accuracy.entry_error(end)) for end in samples]
    box, region = statement.region.box, None
    if box is not None and ((samples[0].x == box[0]) | (samples[1].x == box[1])).any():
        region = _region(record) if _is_quiet(record, center) else None
    return proofs.MonotoneProof(**_fields(record, center, samples, errors), region=region)


def _enclosure_proof(
    record: Record, center: Sample, rows: Enclosure
) -> proofs.FixedPointProof | None:
    statement, norm = record.statement, record.statement.norm
    if statement.size == 1:  # f may expand elsewhere, since only these few evaluations count
        if expands(record, center, rows.samples):
            return None
    elif record.expansion:
        return None
    on_faces = rows.faces is not None and _region_is_credible(record, center)
    frame = None
    if isinstance(norm, InnerProductNorm) and norm.metric is not None:
        frame = norm.unit_ball(statement.size)
    return proofs.EnclosureProof(
        **_fields(record, center, rows.samples),
        q=statement.factor,
        weights=rows.weights,
        frame=frame,
        tangents=rows.tangents,
        tangent_of=rows.tangent_of,
        region=_region(record) if on_faces else None,
        faces=rows.faces,
        on_ball=rows.on_ball,
    )


def _region_is_credible(record: Record, center: Sample) -> bool:
    """Whether a proof may take the caller's word that the fixed point is in the region.

    It may where no evaluation speaks against that: the residual is rounding. On an edge, rounding
    along it can show as a residual across it.
    """
    n, error = record.statement.size, record.accuracy.error(center)
    rounding = center.residual <= min(16, 2 * n) * n * error
    return record.statement.region.limited and rounding and _is_quiet(record, center)


def _is_quiet(record: Record, center: Sample) -> bool:
    """Noise would hide too much of a push through the region's edge."""
    return record.accuracy.error(center) <= _QUIET * max(1.0, center.size)


def _region(record: Record) -> Region:
    stated = record.statement.region
    lower, upper = stated.box or np.full((2, stated.center.size), [[-np.inf], [np.inf]])
    return Region(center=stated.center, lower=lower, upper=upper, radius=stated.radius)


def _fields(
    record: Record, center: Sample, samples: Sequence[Sample], errors: Any = None
) -> dict[str, Any]:
    norm = record.statement.norm
    if errors is None:
        errors = [record.accuracy.error(s, norm(s.x - center.x)) for s in samples]
    return {
        "x": center.x,
        "points": [sample.x for sample in samples],
        "images": [sample.fx for sample in samples],
        "errors": errors,
        "order": norm.order,
        "metric": norm.metric,
        "layout": record.statement.layout,
    }
