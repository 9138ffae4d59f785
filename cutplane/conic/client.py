"""The engine's client: it steps the searches, and asks now and then for a certificate."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cutplane.conic import endings
from cutplane.conic.evidence import Evidence, Pair
from cutplane.conic.problem.blocks import Answer, UserCone
from cutplane.conic.relaxation import next_relaxation
from cutplane.conic.result import ConicResult
from cutplane.conic.search import Search
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.client import Client
from cutplane.localizers.protocol import Localizer
from cutplane.results import Run
from cutplane.status import Status, Verdict
from cutplane.verification.conic.verdicts import goal
from oracles.cut import Array, Cut

# The members are reviewed whenever the steps have grown by this share, so that a proof waits
# that long at most, and the reviews are few.
_REVIEW_GROWTH = 0.1


class ConicClient(Client[ConicResult]):
    """Runs the primal search, and in turn with it the dual one if `searches` has a second.

    A point of the engine is the number of a search, followed by the slacks for its cones to judge.
    """

    def __init__(self, searches: Sequence[Search], tol: float, *, maximize: bool) -> None:
        self._searches, self._tol = searches, tol
        self._primal = self._active = searches[0]
        self._sign = -1.0 if maximize else 1.0
        self._evidence = Evidence(searches[0], searches[1] if searches[1:] else None, tol)
        self._asked = np.empty(0)
        self._x: Array | None = None
        self._screened: Sequence[Cut] = ()
        self._fault: Verdict | None = None
        self._reviewed: tuple[object, ...] = ()
        self._next_review = 0.0

    @property
    def localizer(self) -> Localizer:
        return self._active.step.localizer

    def separate(self, query: Array) -> Answer:
        """The oracle: one separation on each cone."""
        return self._searches[int(query[0])].program.separate(query[1:])

    def propose(self) -> Array:
        search, self._screened = self._active, ()
        if self._evidence.trials:
            self._x, slack = None, self._evidence.trials[0].query
        else:
            assert search.center is not None
            self._screened = search.step.screen(search.center)
            if self._screened:
                return search.center
            self._x, slack = search.step.query(search.center)
        self._asked = np.concatenate(([float(search is not self._primal)], slack))
        return self._asked

    def screen(self, x: Array) -> Sequence[Cut]:
        return self._screened

    def cuts(self, x: Array, answer: Answer) -> Sequence[Cut]:
        search = self._active = self._searches[int(x[0])]
        self._fault = _fault(search, x[1:], answer)
        if self._fault:
            return ()
        # A checkpoint written under other settings replays other queries. Only their members help.
        proposed = x is self._asked or np.array_equal(x, self._asked)
        if proposed and self._evidence.trials:
            self._evidence.settle_trial(accepted=not answer)
        return search.cuts(self._x if proposed else None, x[1:], answer)

    def verdict(self) -> Verdict | None:
        evidence, primal = self._evidence, self._primal
        if verdict := self._fault or evidence.verdict():
            return verdict
        if self._active.center is not None:
            self._active.advance()
        evidence.update()
        if not (evidence.verdict() or evidence.trials) and self._review_due():
            evidence.review()
        if verdict := evidence.verdict():
            return verdict
        if evidence.trials:
            self._active = primal
            return None
        for search in self._searches:
            while search.center is None:
                waiting = any(other.center is not None for other in self._searches)
                relaxation = next_relaxation(search, primal, evidence, waiting=waiting)
                if relaxation is None:
                    break
                search.start(relaxation)
        running = [search for search in self._searches if search.center is not None]
        if not running or (primal.center is None and evidence.pair.primal is None):
            self._active = primal
            return evidence.last_word()
        self._active = running[-1] if self._active is running[0] else running[0]
        return None

    def _review_due(self) -> bool:
        """At a search's start, its first feasible point and its end, and now and then between."""
        primal, step = self._primal, self._primal.step
        stage = step, primal.record.accepted is None, primal.center is None, self._evidence.probed
        if stage == self._reviewed and (primal.center is None or step.steps < self._next_review):
            return False
        self._reviewed = stage
        self._next_review = step.steps + max(step.size + 2, _REVIEW_GROWTH * step.steps)
        return True

    def evidence(self) -> Array | None:
        """The queries whose answers the proof believes. Only the user's cones need believing."""
        pair, certificate = self._evidence.pair, self._evidence.certificate
        queries = certificate.queries if certificate else pair.primal_queries + pair.dual_queries
        return np.unique(queries, axis=0) if queries else None

    def standing(self) -> tuple[float, float, float]:
        pair = self._evidence.pair
        if pair.primal is None:
            return self._sign * math.inf, math.inf, self._tol
        return self._sign * pair.primal.value, pair.gap, goal(pair.primal.value, self._tol)

    def report(self, run: Run) -> ConicResult:
        search, evidence = self._primal, self._evidence
        program, pair, certificate = search.program, evidence.pair, evidence.certificate
        if run.status in (Status.MAX_EVALS, Status.MAX_TIME):
            pair = evidence.parting_pair()
        elif run.status is Status.ASSUMPTION_VIOLATED:  # y may be a sum of that cone's answers
            pair = Pair(pair.primal)
        primal, dual, step = pair.primal, pair.dual, search.step
        outer = step.outer if run.status is Status.STOPPED else step.localizer.outer()
        return run.extend(
            ConicResult,
            x=search.record.closest * program.columns if primal is None else primal.vector.copy(),
            y=None if dual is None else dual.vector[: program.data.m].copy(),
            fun=self._sign * (math.inf if primal is None else primal.value),
            gap=pair.gap,
            certificate=None if certificate is None else certificate.vector.copy(),
            primal_violation=math.inf if primal is None else primal.violation,
            dual_violation=math.inf if dual is None else dual.violation,
            skewness=_skewness(outer),
        )


@lru_cache(maxsize=1)  # a callback sees the same ellipsoid for many steps
def _skewness(ellipsoid: Ellipsoid) -> float:
    axes = ellipsoid.semi_axes
    ratio = float(axes[0]) / float(axes[-1]) if axes[-1] else math.inf
    return ratio * ratio


def _fault(search: Search, slack: Array, answer: Answer) -> Verdict | None:
    """Let the user's cones learn from `answer`, and end the run if one of them is at fault."""
    for number, block in search.program.user_blocks:
        assert isinstance(block.cone, UserCone)
        member = next((member for whose, member in answer if whose == number), None)
        if member is not None and not np.isfinite(member).all():
            return endings.non_finite(block.cone.cone)
        if not block.cone.learn(slack[block.rows], member):
            return endings.not_a_cone(block.cone.cone)
    return None
