"""The engine's client: it steps the searches, and asks now and then for a certificate."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.client import Client
from cutplane.localizers.protocol import Localizer
from cutplane.results import Run
from cutplane.solvers.conic import verdicts
from cutplane.solvers.conic.blocks import Answer, UserCone
from cutplane.solvers.conic.evidence import Evidence
from cutplane.solvers.conic.result import ConicResult
from cutplane.solvers.conic.search import Search
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut

# The cones are first taken exactly. A program with no interior gets the first relaxation, which
# leaves the localizer six digits to work in, and the loosest if that holds no point either.
_FIRST_RELAXATION, _LOOSEST_RELAXATION = 1e-10, 3e-9

# A relaxation that keeps the gap open is divided by this, until it is lost in rounding.
_TIGHTENING, _TIGHTEST_RELAXATION = 100.0, 1e-16

# The members are reviewed whenever the steps have grown by this share, so that a proof waits
# that long at most, and the reviews are few.
_REVIEW_GROWTH = 0.1


class ConicClient(Client[ConicResult]):
    """Runs the `primal` search, and in turn with it the `dual` one if there is one.

    A point of the engine is the number of a search, followed by the slacks for its cones to judge.
    """

    def __init__(self, primal: Search, dual: Search | None, *, maximize: bool) -> None:
        self._primal = self._active = primal
        self._dual = dual
        self._searches = [primal] if dual is None else [primal, dual]
        self._sign = -1.0 if maximize else 1.0
        self._evidence = Evidence(primal, dual)
        self._asked = np.empty(0)
        self._screened: Sequence[Cut] = ()
        self._fault: Verdict | None = None
        self._next_review = 0.0
        self._reviewed_best = self._reviewed_end = False

    @property
    def localizer(self) -> Localizer:
        return self._active.localizer

    def separate(self, query: Array) -> Answer:
        """The oracle: one separation on each cone."""
        return self._searches[int(query[0])].program.separate(query[1:])

    def propose(self) -> Array:
        search, self._screened = self._active, ()
        if self._evidence.trials:
            slack = self._evidence.trials[0].query
        else:
            assert search.center is not None
            self._screened = search.screen(search.center)
            if self._screened:
                return search.center
            slack = search.query(search.center)
        self._asked = np.concatenate(([float(search is not self._primal)], slack))
        return self._asked

    def screen(self, x: Array) -> Sequence[Cut]:
        return self._screened

    def cuts(self, x: Array, answer: Answer) -> Sequence[Cut]:
        search = self._active = self._searches[int(x[0])]
        slack = x[1:]
        self._fault = _fault(search, slack, answer)
        # A checkpoint written under other settings replays other queries. Only their members help.
        proposed = x is self._asked or np.array_equal(x, self._asked)
        z = search.center if proposed else None
        if proposed and self._evidence.trials:
            self._evidence.settle_trial(accepted=not answer)
            z = None
        if self._fault:
            return ()
        if answer:
            return search.feasibility_cuts(slack, answer, z)
        return () if z is None else search.optimality_cuts(slack, z)

    def verdict(self) -> Verdict | None:
        if self._fault:
            return self._fault
        self._active.advance()
        evidence, primal = self._evidence, self._primal
        evidence.update()
        if not (evidence.verdict() or evidence.trials) and self._review_due():
            evidence.review()
        if verdict := evidence.verdict():
            return verdict
        if evidence.trials:
            self._active = primal
            return None
        for search in self._searches:
            if search.center is None and (relaxation := self._next_relaxation(search)) is not None:
                search.start(relaxation)
                if search is primal:
                    self._next_review, self._reviewed_best, self._reviewed_end = 0.0, False, False
        running = [search for search in self._searches if search.center is not None]
        if not running or (primal.center is None and evidence.pair.primal is None):
            return evidence.last_word()
        self._active = running[-1] if self._active is running[0] else running[0]
        return None

    def _review_due(self) -> bool:
        primal = self._primal
        if primal.center is None:
            due, self._reviewed_end = not self._reviewed_end, True
            return due
        first_point = primal.best is not None and not self._reviewed_best
        if not first_point and primal.steps < self._next_review:
            return False
        self._reviewed_best = primal.best is not None
        self._next_review = primal.steps + max(primal.size + 2, _REVIEW_GROWTH * primal.steps)
        return True

    def _next_relaxation(self, search: Search) -> float | None:
        """The relaxation to try after one that ended with no proof. None if none could help."""
        relaxation, evidence = search.relaxation, self._evidence
        if search.best is None:
            return {0.0: _FIRST_RELAXATION, _FIRST_RELAXATION: _LOOSEST_RELAXATION}.get(relaxation)
        if any(other.center is not None for other in self._searches):
            return None
        if relaxation == 0:
            return None if evidence.closed_to(_FIRST_RELAXATION) else _FIRST_RELAXATION
        tighter = relaxation / _TIGHTENING
        helps = tighter >= _TIGHTEST_RELAXATION and evidence.held_open_by(search)
        return tighter if helps else None

    def standing(self) -> tuple[float, float, float]:
        pair = self._evidence.pair
        if pair.primal is None:
            return self._sign * math.inf, math.inf, self._primal.goal(0.0)
        return self._sign * pair.primal.value, pair.gap, self._primal.goal(pair.primal.value)

    def report(self, run: Run) -> ConicResult:
        search, evidence = self._primal, self._evidence
        program, pair = search.program, evidence.pair
        if run.status in (Status.MAX_EVALS, Status.MAX_TIME):
            pair = evidence.parting_pair()
        primal, dual = pair.primal, pair.dual
        outer = search.outer if run.status is Status.STOPPED else search.localizer.outer()
        return run.extend(
            ConicResult,
            x=(search.closest if primal is None else primal.vector) * program.columns,
            y=None if dual is None else (dual.vector * program.rows * program.unit)[: program.m],
            fun=self._sign * (math.inf if primal is None else primal.value),
            gap=pair.gap,
            certificate=None if evidence.certificate is None else evidence.certificate.copy(),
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
            return verdicts.non_finite(block.cone.cone)
        if not block.cone.learn(slack[block.rows], member):
            return verdicts.not_a_cone(block.cone.cone)
    return None
