"""The engine's client for fixed points: it joins the record, a step rule and the checker."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.client import Client
from cutplane.localizers.protocol import Method
from cutplane.problems.fixed_points import consistency
from cutplane.problems.fixed_points.knowledge import Knowledge
from cutplane.problems.fixed_points.noise import Ray
from cutplane.problems.fixed_points.record import Sample
from cutplane.results import Run
from cutplane.solvers.fixed_points import claims, messages
from cutplane.solvers.fixed_points.claims import Claim
from cutplane.status import Status, Verdict
from cutplane.steps.fixed_point.auto import first_rule
from cutplane.steps.fixed_point.rule import Account, Ready, Reason, Rule
from cutplane.steps.protocol import Spent
from cutplane.verification.fixed_point import FixedPointProof, judge
from oracles.cut import Array, Cut

# A rule that calls for this many proofs without suggesting a point has stalled.
_MOST_CALLS = 8


@attrs.frozen(kw_only=True, eq=False, repr=False)
class FixedPointResult(Run):
    """The best point that `fixed_point` evaluated, and what is proved about it.

    Attributes:
        x: The point, in the form of `x0`.
        error_bound: A bound on its distance to a fixed point, in `norm`; inf if there is none.
        residual: ‖f(x) − x‖, in `norm`.
        proof: What `verify` needs to recompute `error_bound`, or None if nothing is proved.
        enclosure: The localizer's outer ellipsoid over the flattened `x`, or None without one.
            It is for plots, and is not checked: it may miss the fixed point.
    """

    x: Any
    error_bound: float
    residual: float
    proof: FixedPointProof | None = attrs.field(repr=False)
    enclosure: Ellipsoid | None = attrs.field(repr=False)


class FixedPointClient(Client[FixedPointResult]):
    """Tests each evaluation against the assumptions, and measures the noise before the end.

    Only `_claim` is ever reported. One that would end the run waits in `_candidate` until the
    noise is known.
    """

    localizer = None  # a step rule makes its own cuts

    def __init__(self, known: Knowledge, method: str | Method) -> None:
        self._known, self._statement, self._method = known, known.statement, method
        self._rule: Rule | None = None
        self._next: Array | Spent | None = known.statement.region.start
        self._claim = self._candidate = Claim(known.least)
        self._ready: tuple[Sample, float] | None = None
        self._ray: Ray | None = None
        self._doubts: list[tuple[Sample, Sequence[Sample]]] = []
        self._violation: Verdict | None = None
        self._revision, self._plain = 0, known.statement.region.start

    def invented(self, x: Array) -> bool:
        """Whether `x` is a point of the solver's own, which plain iteration would not reach."""
        return self._known.record.count > 0 and not np.array_equal(x, self._plain)

    def propose(self) -> Array:
        point = self._ray.point if self._ray else self._next
        assert isinstance(point, np.ndarray)
        return point

    @np.errstate(all="ignore")
    def cuts(self, x: Array, answer: np.ndarray) -> Sequence[Cut]:
        known, ray = self._known, self._ray
        if ray is not None and ray.expects(x):
            sample, others = known.sample(x, answer.astype(np.float64)), [ray.base]
            known.accuracy.note_precision(answer)
            ray.take(sample)
        else:
            others = consistency.recent(known)
            sample, self._next = known.add(x.copy(), answer), None
            self._plain = sample.target if np.array_equal(x, self._plain) else self._plain
        if sample.finite:
            self._test(sample, others)
        return ()

    @np.errstate(all="ignore")
    def verdict(self) -> Verdict | None:
        known = self._known
        if not known.record.count:
            return None
        if self._ray is not None and not self._violation:
            if self._ray.point is not None:
                return None
            known.accuracy.note_measurement(self._ray.base, *self._ray.noise())
            self._ray, doubts, self._doubts = None, self._doubts, []
            for sample, others in doubts:
                self._test(sample, others)
        if self._violation:
            self._claim = Claim(known.least)
            return self._violation
        self._advance()
        return self._conclude()

    def standing(self) -> tuple[float, float, float]:
        center = self._claim.center
        if self._statement.residual_tol is not None:
            return center.residual, self._claim.bound, self._statement.residual_tol
        return center.residual, self._claim.bound, self._statement.goal(center.x)

    def evidence(self) -> Array | None:
        proof = self._claim.proof(self._known)
        return None if proof is None else proof.points

    def tolerance(self) -> float:
        return 2 * self._known.accuracy.seen

    @np.errstate(all="ignore")
    def report(self, run: Run) -> FixedPointResult:
        claim, account = self._claim, self._account()
        if run.status in (Status.MAX_EVALS, Status.MAX_TIME, Status.STOPPED) and not self._ray:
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

    def _account(self) -> Account:
        return self._rule.account if self._rule else Account()

    def _best(self) -> Sample:
        """The evaluation that the rule would answer with, if there is such a one."""
        try:
            best = (
                self._known.record[index] if (index := self._account().best) is not None else None
            )
        except LookupError:
            best = None
        return best if best is not None and best.finite else self._known.least

    def _advance(self) -> None:
        """Get the rule's next point, trying each proof that it calls for on the way."""
        known = self._known
        if self._revision != known.accuracy.revision:
            self._revision, self._claim = known.accuracy.revision, Claim(known.least)
            self._candidate = claims.attempt(known, *self._ready) if self._ready else self._claim
            self._next = None if isinstance(self._next, Spent) else self._next
        self._consider(Claim.of_ball(known, known.least))
        if self._rule is None and known.least.finite:
            self._rule = first_rule(known, self._method)
        for _ in range(_MOST_CALLS):
            if self._next is not None or (self._enough() and known.record.count > 1):
                return
            step = self._rule.propose(known) if self._rule else Spent(Reason.NON_FINITE)
            if isinstance(step, Ready):
                self._try_proof(step)
            elif isinstance(step, Spent) or np.isfinite(step).all():
                self._next = step if isinstance(step, Spent) else self._inside(step)
        self._next = Spent(Reason.STALLED) if self._next is None else self._next

    def _inside(self, point: Array) -> Array | Spent:
        """`point` within the region, unless Banach's bound puts the fixed point outside."""
        region, least = self._statement.region, self._known.least
        if region.limited and self._statement.contracts:
            reach = self._statement.factor * self._known.distance(least)
            reach += self._known.accuracy.error(least)
            if region.gap(least.fx) > self._statement.norm.stretch * reach:
                return Spent(Reason.REGION)
        return region.pull_in(point)

    def _try_proof(self, ready: Ready) -> None:
        try:
            center = self._known.record[ready.index]
        except LookupError:
            return
        if center.finite and self._statement.residual_tol is None:
            self._consider(claims.attempt(self._known, center, ready.radius))
            if self._candidate.center is center:
                self._ready = center, ready.radius

    def _consider(self, claim: Claim) -> None:
        if claim.bound < self._candidate.bound or self._candidate.bound == math.inf:
            self._candidate = claim

    def _enough(self) -> bool:
        return self._statement.residual_tol is None and (
            self._candidate.bound <= self._statement.goal(self._candidate.center.x)
        )

    def _conclude(self) -> Verdict | None:
        known, statement, claim = self._known, self._statement, self._candidate
        best, spent = self._best(), self._next if isinstance(self._next, Spent) else None
        known.record.pin([best, known.least])
        accepted = statement.residual_tol is not None and best.residual <= statement.residual_tol
        accepted = accepted and not self._account().doubted
        # One evaluation tests nothing, so it can end the run only if no other is to be had.
        tested = known.record.count > 1 or spent or not known.accuracy.measured
        ending = accepted or spent or (self._enough() and tested)
        if accepted or (claim.bound == math.inf and spent and spent.reason == Reason.ROUNDING):
            claim = Claim.of_ball(known, best)
        elif spent and not self._enough():
            claim = claim.moved_to_least(known)
        unmeasured = ending and claim.bound < math.inf and not known.accuracy.measured
        if (self._doubts or unmeasured) and not (spent and spent.reason == Reason.NON_FINITE):
            self._ray = Ray(known, claim.center, claim.bound)
            return self.verdict()
        if ending and claim.bound < math.inf:
            revision, expansion = known.accuracy.revision, known.expansion
            self._test(claim.center, known.record.all())
            if self._violation or (revision, expansion) != (
                known.accuracy.revision,
                known.expansion,
            ):
                return self.verdict()
        self._claim, finding = claim, self._account().finding
        if not ending:
            return None
        proof = claims.residual_proof(known, best) if accepted else claim.proof(known)
        remarks = messages.remarks(known, proof, finding)
        if solved := judge(proof, statement.tol, statement.rtol, statement.residual_tol, remarks):
            if accepted and claim.bound == math.inf:
                self._claim = Claim(best, math.inf, proof)
            return solved
        if self._next is None:  # the checker disagrees with the estimate, by a rounding
            self._candidate, self._next = Claim(known.least), claim.center.target
        if spent is None:
            return None
        if spent.reason == Reason.JUMP:
            self._claim = Claim(best)
        return messages.unsolved(known, spent.reason, self._claim.center, claim.bound, finding)

    def _test(self, sample: Sample, others: Sequence[Sample]) -> None:
        """Hold `sample` against `others`, and act on any contradiction."""
        known, statement = self._known, self._statement
        found = consistency.against_order(known, sample, others) if statement.monotone else None
        if found is None and not known.expansion:
            found = consistency.against_q(known, sample, others)
        if found is None:
            return
        assumed = found.ratio is not None and statement.q is None
        if self._ray is None and found.is_small(known):
            known.accuracy.allow(known.least, found.excess / 2, 4.0)
        elif not (known.accuracy.measured or found.is_gross(known)):
            self._doubts = [*self._doubts[-4:], (sample, others)]
        elif assumed:
            known.expansion = found.ratio
            if not (statement.monotone or statement.size == 1):
                self._claim = self._candidate = Claim(known.least)
        else:
            self._violation = messages.violated(known, found)
