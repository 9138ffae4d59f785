"""A fixed-point problem as the engine runs it: its record, its search and its result."""

import math
from typing import Self

import attrs
import numpy as np

from cutplane.engine.search import Search, Task
from cutplane.fixed_points import claims
from cutplane.fixed_points.claims import Claim
from cutplane.fixed_points.methods.steps import Bracketed, Enclosed
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.statement import Statement
from cutplane.fixed_points.referee import Referee, moved
from cutplane.fixed_points.result import FixedPointResult
from cutplane.fixed_points.search import search
from cutplane.localizers.protocol import Method
from cutplane.results import Run
from cutplane.status import Status, Verdict
from oracles.cut import Array

_UNFINISHED = (Status.MAX_EVALS, Status.MAX_TIME, Status.STOPPED)

# An unfinished result gets a new proof from the cuts when their radius has fallen to this share.
_WORTH_A_PROOF = 0.1


class FixedPointTask(Task[FixedPointResult]):
    def __init__(self, statement: Statement, method: str | Method) -> None:
        self._statement, self._method = statement, method
        self._record = Record(statement)
        self._referee = Referee(self._record)
        self._plain = statement.region.start.tobytes()
        self._interim: tuple[object, float, Claim] = None, math.inf, Claim(self._record.least)

    def afresh(self) -> Self:
        return type(self)(self._statement, self._method)

    def search(self) -> Search[Verdict]:
        return self._referee.oversee(lambda: search(self._record, self._method))

    def take(self, x: Array, answer: np.ndarray) -> None:
        self._record.add(x.copy(), answer)
        if x.tobytes() == self._plain:
            self._plain = self._record.last.target.tobytes()

    def is_plain_step(self, x: Array) -> bool:
        """Whether plain iteration would reach `x` too, so that a failure there is the map's own."""
        return x.tobytes() == self._plain

    def standing(self) -> tuple[float, float, float]:
        least, statement = self._record.least, self._statement
        goal = statement.residual_tol or statement.goal(least.x)
        return least.residual, self._referee.claim.bound, goal

    def evidence(self) -> Array | None:
        """The points of the proof: its centre if that is one, then the others by weight."""
        proof = self._referee.claim.proof(self._record) or self._referee.residual_proof
        if proof is None or not proof.points.size:
            return None
        if (weights := getattr(proof, "weights", None)) is None:
            return proof.points
        weight = weights[:, : len(proof.points)].sum(axis=0)
        weight[(proof.points == proof.x).all(axis=1)] = math.inf
        return proof.points[np.argsort(-weight, kind="stable")]

    def tolerance(self) -> float:
        return 2 * self._record.accuracy.seen

    def report(self, run: Run) -> FixedPointResult:
        record, findings = self._record, self._record.findings
        claim = self._so_far() if run.status in _UNFINISHED else self._referee.claim
        proof = claim.proof(record) or self._referee.residual_proof
        if (localizer := findings.localizer) is not None:
            run = attrs.evolve(run, restarts=localizer.restarts, deflations=localizer.deflations)
        return run.extend(
            FixedPointResult,
            x=self._statement.layout.restore(claim.center.x.copy(), builtin=True),
            error_bound=math.inf if proof is None else proof.bound,
            residual=claim.center.residual,
            proof=proof,
            enclosure=findings.outer,
        )

    def _so_far(self) -> Claim:
        """The claim of an unfinished run. The search makes no proof before one may meet `tol`."""
        record, least = self._record, self._record.least
        if self._referee.audit.in_doubt():
            return Claim(least)
        (revision, radius, claim), outer = self._interim, record.findings.outer
        if revision != record.revision:
            radius, claim = math.inf, Claim(least)
        if outer is not None and record.findings.radius < _WORTH_A_PROOF * radius:
            radius = record.findings.radius
            reach = radius + self._statement.norm(least.x - outer.center)
            claim = min(claims.attempt(record, Enclosed(least, reach)), claim)
        if (signs := record.findings.signs) is not None:
            claim = claims.attempt(record, Bracketed(least, *signs))
        self._interim = record.revision, radius, (claim := moved(record, claim))
        return min(moved(record, self._referee.claim), claim)
