"""Stands between the methods and the engine: tests the assumptions, tries proofs, ends the run."""

import math
from collections.abc import Callable

import numpy as np

from cutplane.engine.search import NO_EVALUATION, Ended, Search
from cutplane.fixed_points import claims, messages
from cutplane.fixed_points.claims import Claim
from cutplane.fixed_points.methods.steps import Bracketed, Doubt, Enclosed, Reason, Steps
from cutplane.fixed_points.problem.consistency import Audit, Violation
from cutplane.fixed_points.problem.record import Record
from cutplane.status import Status, Verdict
from cutplane.verification.fixed_point import FixedPointProof, judge

_CALLS = (Enclosed, Bracketed)


class Referee:
    """Holds the best claim. Only `judge`, which is the checker's, turns one into a success.

    Attributes:
        residual_proof: That of a success by `residual_tol`.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._statement, self.audit = record, record.statement, Audit(record)
        self._claim, self._least, self._revision = (
            Claim(record.least),
            record.least,
            record.revision,
        )
        self.residual_proof: FixedPointProof | None = None

    @property
    def claim(self) -> Claim:
        """The least bound that the record gives under the present assumptions."""
        record = self._record
        if record.revision != self._revision:
            old, self._revision = self._claim, record.revision
            self._claim, self._least = claims.ball(record, record.least), record.least
            if isinstance(old.grounds, Bracketed | claims.Enclosure):
                self._claim = min(self._claim, claims.checked(record, old.center, old.grounds))
        if record.least is not self._least:
            self._least = record.least
            self._claim = min(claims.ball(record, record.least), self._claim)
        return self._claim

    def oversee(self, search: Callable[[], Steps[Reason]]) -> Search[Verdict]:
        """Run `search` until a claim meets `tol`, a statement is refuted, or it ends."""
        accuracy = self._record.accuracy
        try:
            while True:
                reason = yield from self._serve(search())
                unit, verdict = accuracy.unit, (yield from self._conclude(reason))
                # Values that passed for single precision may have turned out to be double.
                if verdict.status is Status.SOLVED or accuracy.unit >= unit:
                    return verdict
        except Violation as refuted:
            self._stand_on(Claim(self._record.least))
            return messages.violated(self._record, refuted.contradiction)

    def _serve(self, steps: Steps[Reason]) -> Search[Reason]:
        record, audit, region = self._record, self.audit, self._statement.region
        while True:
            try:
                request = next(steps)
            except StopIteration as end:
                return end.value
            if record.count >= audit.due or isinstance(request, Doubt):
                yield from audit.test_latest()
            if isinstance(request, _CALLS) and not self._statement.residual_tol:
                self._claim = min(claims.attempt(record, request), self.claim)
            # One evaluation tests nothing, so it takes two, or a measurement of the noise.
            if self._meets_tol() and (record.count > 1 or not record.accuracy.measured):
                yield from self._try_to_succeed()
            if isinstance(request, np.ndarray):
                if record.beyond_region():
                    return Reason.REGION
                if not (math.isfinite(request.dot(request)) or np.isfinite(request).all()):
                    return Reason.STALLED
                yield region.pull_in(request)
            elif request is NO_EVALUATION:
                yield NO_EVALUATION

    def _meets_tol(self) -> bool:
        claim, statement = self.claim, self._statement
        return not statement.residual_tol and claim.bound <= statement.goal(claim.center.x)

    def _try_to_succeed(self) -> Search[None]:
        yield from self.audit.test_answer(self.claim.center, self.claim.bound)
        if self._meets_tol():
            if verdict := self._judge(self.claim.proof(self._record)):
                raise Ended(verdict)
            # The checker disagrees with the estimate, as by a rounding, so another point must do.
            self._stand_on(Claim(self._record.least))

    def _conclude(self, reason: Reason) -> Search[Verdict]:
        """The end of a run whose methods have no more points."""
        record = self._record
        if not self._meets_tol():
            self._stand_on(Claim(record.least) if reason is Reason.JUMP else self._about_least())
        if reason is not Reason.NON_FINITE:
            if self.claim.bound < math.inf:
                yield from self.audit.test_answer(self.claim.center, self.claim.bound)
            elif not record.meets_residual_tol() or self._statement.q is not None:
                yield from self.audit.test_latest()
        if record.meets_residual_tol():
            self._stand_on(claims.ball(record, record.least))
            proof = claims.residual_proof(record, record.least)
            if verdict := self._judge(proof):
                self.residual_proof = proof
                return verdict
        elif self._meets_tol() and (verdict := self._judge(self.claim.proof(record))):
            return verdict
        return messages.unsolved(record, reason, self.claim.center, self.claim.bound)

    def _about_least(self) -> Claim:
        return min(claims.ball(self._record, self._record.least), moved(self._record, self.claim))

    def _stand_on(self, claim: Claim) -> None:
        self._claim, self._least, self._revision = claim, self._record.least, self._record.revision

    def _judge(self, proof: FixedPointProof | None) -> Verdict | None:
        statement, remarks = self._statement, messages.remarks(self._record, proof)
        return judge(proof, statement.tol, statement.rtol, statement.residual_tol, remarks)


def moved(record: Record, claim: Claim) -> Claim:
    """`claim`, or what its grounds prove of a later point with a far smaller residual."""
    least = record.least
    if least.number < claim.center.number or 2 * least.residual >= claim.center.residual:
        return claim
    return claims.checked(record, least, claim.grounds)
