"""A conic program as the engine's task: it takes the cones' answers, and names the result."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cutplane.conic import endings
from cutplane.conic.evidence import Evidence, Pair
from cutplane.conic.problem.blocks import Answer, UserCone
from cutplane.conic.problem.program import Program
from cutplane.conic.problem.record import Record
from cutplane.conic.result import ConicResult
from cutplane.conic.search import search
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.search import Ended, Search, Task
from cutplane.localizers.protocol import Method
from cutplane.results import Run
from cutplane.status import Status, Verdict
from cutplane.verification.conic.verdicts import goal
from oracles.cut import Array


class ConicTask(Task[ConicResult]):
    """The caller's program, and its dual if `programs` has a second.

    A point of the engine is the number of a program, followed by the slacks for its cones to judge.
    """

    def __init__(
        self, programs: Sequence[Program], method: Method, tol: float, *, maximize: bool
    ) -> None:
        self._records = [Record(program, number) for number, program in enumerate(programs)]
        primal, *dual = self._records
        self._evidence = Evidence(primal, dual[0] if dual else None, tol)
        self._method, self._tol, self._sign = method, tol, -1.0 if maximize else 1.0

    def separate(self, request: Array) -> Answer:
        """The oracle: one separation on each cone."""
        return self._records[int(request[0])].program.separate(request[1:])

    def search(self) -> Search[Verdict]:
        return search(self._evidence, self._method, self._tol)

    def take(self, x: Array, answer: Answer) -> None:
        known, query = self._records[int(x[0])], x[1:]
        _audit(known.program, query, answer)
        known.add(query, answer)

    def evidence(self) -> Array | None:
        """The queries whose answers the proof believes. Only the user's cones need believing."""
        pair, certificate = self._evidence.pair, self._evidence.certificate
        queries = certificate.queries if certificate else pair.primal_queries + pair.dual_queries
        return np.array(queries) if queries else None

    def standing(self) -> tuple[float, float, float]:
        pair = self._evidence.pair
        if pair.primal is None:
            return self._sign * math.inf, math.inf, self._tol
        return self._sign * pair.primal.value, pair.gap, goal(pair.primal.value, self._tol)

    def report(self, run: Run) -> ConicResult:
        known, evidence = self._records[0], self._evidence
        program, pair, certificate = known.program, evidence.pair, evidence.certificate
        if run.status in (Status.MAX_EVALS, Status.MAX_TIME):
            pair = evidence.parting_pair()
        elif run.status is Status.ASSUMPTION_VIOLATED:  # y may be a sum of that cone's answers
            pair = Pair(pair.primal)
        primal, dual = pair.primal, pair.dual
        outer = known.outer if run.status is Status.STOPPED else known.localizer.outer()
        return run.extend(
            ConicResult,
            restarts=getattr(known.localizer, "restarts", 0),
            deflations=getattr(known.localizer, "deflations", 0),
            x=known.closest * program.columns if primal is None else primal.vector.copy(),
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


def _audit(program: Program, query: Array, answer: Answer) -> None:
    """Let the user's cones learn from `answer`, and end the run if one of them is at fault."""
    for number, block in program.user_blocks:
        assert isinstance(block.cone, UserCone)
        member = next((member for whose, member in answer if whose == number), None)
        if member is not None and not np.isfinite(member).all():
            raise Ended(endings.non_finite(block.cone.cone))
        if not block.cone.learn(query[block.rows], member):
            raise Ended(endings.not_a_cone(block.cone.cone))
