"""From a prover's suggestion to a checked proof, by way of the record and the caller's statement.

Every number of a proof but its weights and directions is fetched here, so no search can bend one.
"""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from cutplane.fixed_points.problem.consistency import against_q
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.norms import InnerProductNorm
from cutplane.fixed_points.problem.record import Sample
from cutplane.fixed_points.problem.statement import Statement
from cutplane.fixed_points.proving.bracket import bracket
from cutplane.fixed_points.proving.enclosure import enclosure
from cutplane.fixed_points.proving.suggestions import Enclosure, Pair
from cutplane.verification import fixed_point as proofs
from cutplane.verification.proof import certify
from cutplane.verification.region import Region

# An error below this share of the values is rounding, not noise.
_QUIET = 1e-11


@attrs.define(eq=False)
class Claim:
    """A fixed point is within `bound` of `center`. The lesser of two has the smaller bound."""

    center: Sample
    bound: float = math.inf
    _grounds: Sample | Pair | Enclosure | None = None
    _proof: proofs.FixedPointProof | None = None
    _moved: "Claim | None" = None

    @classmethod
    def of_ball(cls, known: Knowledge, sample: Sample) -> "Claim":
        """Banach's bound. There is one at each step, so it is certified only when it is read."""
        bound = known.distance(sample)
        return cls(sample, bound, sample if bound < math.inf else None)

    @classmethod
    def of_proof(cls, center: Sample, proof: proofs.FixedPointProof | None) -> "Claim":
        return cls(center, math.inf if proof is None else proof.bound, None, proof)

    def __lt__(self, other: "Claim") -> bool:
        return self.bound < other.bound

    def meets(self, statement: Statement) -> bool:
        return self.bound <= statement.goal(self.center.x)

    def proof(self, known: Knowledge) -> proofs.FixedPointProof | None:
        if self._proof is None and (proof := _checked(known, self.center, self._grounds)._proof):
            self._proof = attrs.evolve(proof, bound=max(proof.bound, self.bound))
        return self._proof

    def renewed(self, known: Knowledge) -> "Claim":
        """What can be proved about the same point under changed assumptions."""
        if isinstance(self._grounds, Pair | Enclosure):
            return attempt(known, self.center, self.bound)
        return Claim(known.least)

    def moved_to_least(self, known: Knowledge) -> "Claim":
        """This claim, or what its grounds prove of a later point with a far smaller residual."""
        least = known.least
        if least.index < self.center.index or 2 * least.residual >= self.center.residual:
            return self
        if self._moved is None or self._moved.center is not least:
            self._moved = _checked(known, least, self._grounds)
        return self._moved


def residual_proof(known: Knowledge, center: Sample) -> proofs.FixedPointProof | None:
    rounding = 1e-13 + 64 * known.statement.norm.rounding
    residual = center.residual * (1 + rounding)
    return certify(proofs.ResidualProof(**_fields(known, center, [center]), residual=residual))


def attempt(known: Knowledge, center: Sample, radius: float, latest: int = 0) -> Claim:
    """The best claim that the provers find, if a fixed point is about `radius` from `center`."""
    statement, claim = known.statement, Claim(center)
    signs = statement.monotone or (statement.size == 1 and not statement.contracts)
    if signs:
        claim = _checked(known, center, bracket(known, center))
    faces = _region_is_credible(known, center)
    if statement.size == 1 and signs:
        cuts = faces  # the region's edge stands in for a sign
    else:
        cuts = not (known.expansion or (statement.monotone and statement.q is None))
    while cuts and not claim.meets(statement):
        rows = enclosure(known, center, radius, faces=faces, latest=latest)
        other = _checked(known, center, None if known.deadline.passed else rows)
        claim = min(claim, other)
        # The best weights depend on how far the cuts must hold.
        cuts, radius = other.bound < radius / 8 and not latest, other.bound
    return claim


def _region_is_credible(known: Knowledge, center: Sample) -> bool:
    """Whether a proof may take the caller's word that the fixed point is in the region.

    It may where no evaluation speaks against that: the residual is rounding. Noise would hide too
    much. On an edge, rounding along it can show as a residual across it.
    """
    n, error = known.statement.size, known.accuracy.error(center)
    quiet = error <= _QUIET * max(1.0, center.size)
    return (
        known.statement.region.limited and quiet and center.residual <= min(16, 2 * n) * n * error
    )


def _checked(
    known: Knowledge, center: Sample, suggestion: Sample | Pair | Enclosure | None
) -> Claim:
    try:
        proof = None if suggestion is None else certify(_assemble(known, center, suggestion))
    except LookupError:
        proof = None
    if proof is None or not proof.bound < math.inf:
        return Claim(center)
    if isinstance(proof, proofs.EnclosureProof):
        # Rows that leave no point close around any, but only a false q can make them so.
        slack = center.residual - known.accuracy.error(center) - (1 + proof.q) * proof.bound
        if slack > 0:
            return Claim(center)
    return Claim(center, proof.bound, suggestion, proof)


def _assemble(
    known: Knowledge, center: Sample, suggestion: Sample | Pair | Enclosure
) -> proofs.FixedPointProof:
    statement, record = known.statement, known.record
    if isinstance(suggestion, Sample):
        sample = suggestion if suggestion is center else record[suggestion.index]
        error = known.accuracy.error(sample, known.distance(sample)) + known.accuracy.hidden(sample)
        fields = _fields(known, center, [sample], errors=[error])
        return proofs.BallProof(**fields, q=statement.factor)
    if isinstance(suggestion, Pair):
        ends = [record[suggestion.rising], record[suggestion.falling]]
        if not statement.monotone:
            return proofs.SignChangeProof(**_fields(known, center, ends))
        errors = [known.accuracy.entry_errors(end) for end in ends]
        return proofs.MonotoneProof(**_fields(known, center, ends, errors=errors))
    samples, norm = [record[index] for index in suggestion.indices], statement.norm
    if statement.size == 1 and against_q(known, center, samples):
        raise LookupError  # in one variable, f may expand elsewhere
    region, frame = None, None
    if suggestion.faces is not None and _region_is_credible(known, center):
        stated = statement.region
        lower, upper = stated.box or np.full((2, statement.size), [[-np.inf], [np.inf]])
        region = Region(center=stated.center, lower=lower, upper=upper, radius=stated.radius)
    if isinstance(norm, InnerProductNorm) and norm.metric is not None:
        frame = norm.unit_ball(statement.size)
    return proofs.EnclosureProof(
        **_fields(known, center, samples),
        q=statement.factor,
        weights=suggestion.weights,
        frame=frame,
        tangents=suggestion.tangents,
        tangent_of=suggestion.tangent_of,
        region=region,
        faces=suggestion.faces,
        on_ball=suggestion.on_ball,
    )


def _fields(
    known: Knowledge, center: Sample, samples: Sequence[Sample], **own: Any
) -> dict[str, Any]:
    norm = known.statement.norm
    return {
        "x": center.x,
        "points": [sample.x for sample in samples],
        "images": [sample.fx for sample in samples],
        "errors": [known.accuracy.error(s, norm(s.x - center.x)) for s in samples],
        "order": norm.order,
        "metric": norm.metric,
        "layout": known.statement.layout,
    } | own
