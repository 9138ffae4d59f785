"""The engine's client for fixed points: it joins the record, a step rule and the checker."""

import math
from collections.abc import Sequence

import attrs
import numpy as np

from cutplane.engine.client import Client
from cutplane.engine.spent import Spent
from cutplane.fixed_points import claims, messages
from cutplane.fixed_points.audit import Audit
from cutplane.fixed_points.claims import Claim
from cutplane.fixed_points.methods.auto import first_rule
from cutplane.fixed_points.methods.rule import Account, Ready, Reason, Rule
from cutplane.fixed_points.problem.knowledge import Knowledge
from cutplane.fixed_points.problem.record import Sample
from cutplane.fixed_points.result import FixedPointResult
from cutplane.localizers.protocol import Method
from cutplane.results import Run
from cutplane.status import Status, Verdict
from cutplane.verification.fixed_point import judge
from oracles.cut import Array, Cut

# A rule that calls for this many proofs without suggesting a point has stalled.
_MOST_CALLS = 8


class FixedPointClient(Client[FixedPointResult]):
    """Asks a rule for points, tries the proofs that it calls for, and lets the checker judge.

    Only `_claim` is ever reported. One that would end the run waits in `_candidate` until the
    noise is known.
    """

    localizer = None  # a step rule makes its own cuts

    def __init__(self, known: Knowledge, method: str | Method) -> None:
        self._known, self._statement, self._method = known, known.statement, method
        self._audit, self._revision = Audit(known), known.revision
        self._rule: Rule | None = None
        self._refused: Sample | None = None
        self._plain = known.statement.region.start
        self._next: Array | Spent | None = self._plain
        self._claim = self._candidate = Claim(known.least)

    def invented(self, x: Array) -> bool:
        """Whether `x` is a point of the solver's own, which plain iteration would not reach."""
        return self._known.record.count > 0 and not np.array_equal(x, self._plain)

    def propose(self) -> Array:
        point = self._audit.ray.point if self._audit.ray else self._next
        assert isinstance(point, np.ndarray)
        return point

    @np.errstate(all="ignore")
    def cuts(self, x: Array, answer: np.ndarray) -> Sequence[Cut]:
        if (sample := self._audit.take(x, answer)) is not None:
            self._next = None
            self._plain = sample.target if np.array_equal(x, self._plain) else self._plain
        return ()

    @np.errstate(all="ignore")
    def verdict(self) -> Verdict | None:
        known, audit = self._known, self._audit
        while known.record.count and not audit.violation:
            if self._revision != known.revision:
                self._revise()
            if audit.ray:
                return None
            self._advance()
            claim, ending = self._answer()
            failed = self._spent == Reason.NON_FINITE
            bounded = ending and claim.bound < math.inf
            if (audit.in_doubt or (bounded and not known.accuracy.measured)) and not failed:
                audit.measure(claim.center, claim.bound)
                continue
            if bounded:
                audit.review(claim.center)
            if self._revision == known.revision and not audit.violation:
                self._claim = claim
                if not ending:
                    return None
                if verdict := self._end():
                    return verdict
        self._claim = Claim(known.least)
        return messages.violated(known, audit.violation) if audit.violation else None

    def standing(self) -> tuple[float, float, float]:
        center, statement = self._claim.center, self._statement
        return (
            center.residual,
            self._claim.bound,
            statement.residual_tol or statement.goal(center.x),
        )

    def evidence(self) -> Array | None:
        proof = self._claim.proof(self._known)
        return None if proof is None else proof.points

    def tolerance(self) -> float:
        return 2 * self._known.accuracy.seen

    @np.errstate(all="ignore")
    def report(self, run: Run) -> FixedPointResult:
        claim, account = self._claim, self._account
        if run.status in (Status.MAX_EVALS, Status.MAX_TIME, Status.STOPPED):
            claim = claim.moved_to_least(self._known)
        proof = claim.proof(self._known)
        return attrs.evolve(run, restarts=account.restarts, deflations=account.deflations).extend(
            FixedPointResult,
            x=self._statement.layout.restore(claim.center.x.copy(), builtin=True),
            error_bound=math.inf if proof is None else proof.bound,
            residual=claim.center.residual,
            proof=proof,
            enclosure=account.enclosure,
        )

    @property
    def _account(self) -> Account:
        return self._rule.account if self._rule else Account()

    @property
    def _spent(self) -> str | None:
        return self._next.reason if isinstance(self._next, Spent) else None

    def _revise(self) -> None:
        """The assumptions have changed, so each bound must be proved again."""
        known = self._known
        self._revision, self._claim = known.revision, Claim(known.least)
        self._candidate = self._candidate.renewed(known)
        self._next = None if self._spent else self._next

    def _advance(self) -> None:
        """Get the rule's next point, trying each proof that it calls for on the way."""
        known = self._known
        if known.least is not self._refused:
            self._candidate = min(Claim.of_ball(known, known.least), self._candidate)
        if self._rule is None and known.least.finite:
            self._rule = first_rule(known, self._method)
        for _ in range(_MOST_CALLS):
            if self._next is not None or self._enough():
                return
            step = self._rule.propose(known) if self._rule else Spent(Reason.NON_FINITE)
            if isinstance(step, Ready):
                center = known.record.find(step.index)
                if center is not None and self._statement.residual_tol is None:
                    claim = claims.attempt(known, center, step.radius, step.latest)
                    self._candidate = min(claim, self._candidate)
            elif isinstance(step, Spent):
                self._next = step
            elif np.isfinite(step).all():
                outside = known.beyond_region()
                self._next = (
                    Spent(Reason.REGION) if outside else self._statement.region.pull_in(step)
                )
        self._next = Spent(Reason.STALLED) if self._next is None else self._next

    def _enough(self) -> bool:
        """Whether the candidate meets `tol`. One evaluation tests nothing, so it takes two."""
        statement, claim = self._statement, self._candidate
        tested = self._known.record.count > 1 or self._spent or statement.noise is None
        return bool(tested) and not statement.residual_tol and claim.meets(statement)

    def _answer(self) -> tuple[Claim, bool]:
        """The claim to stand on, and whether the run should end with it."""
        known, account, claim = self._known, self._account, self._candidate
        best = known.record.find(account.best) or known.least
        needed = filter(None, map(known.record.find, account.needed))
        known.record.pin([best, known.least, self._claim.center, *needed])
        wanted = self._statement.residual_tol
        if wanted and best.residual <= wanted and not (account.doubted or best is self._refused):
            return Claim.of_ball(known, best), True
        if self._enough() or not self._spent:
            return claim, self._enough()
        if self._spent == Reason.JUMP or (
            self._spent == Reason.ROUNDING and claim.bound == math.inf
        ):
            return Claim(best), True
        return min(claim.moved_to_least(known), Claim.of_ball(known, known.least)), True

    def _end(self) -> Verdict | None:
        known, statement, claim = self._known, self._statement, self._claim
        finding, proof = self._account.finding, claim.proof(known)
        if statement.residual_tol is not None:
            proof = claims.residual_proof(known, claim.center)
        remarks = messages.remarks(known, proof, finding)
        if solved := judge(proof, statement.tol, statement.rtol, statement.residual_tol, remarks):
            if claim.bound == math.inf:
                self._claim = Claim.of_proof(claim.center, proof)
            return solved
        if reason := self._spent:
            return messages.unsolved(known, reason, claim.center, claim.bound, finding)
        # The checker disagrees with the estimate, as by a rounding, so another point must do.
        self._refused, self._candidate = claim.center, Claim(known.least)
        return None
