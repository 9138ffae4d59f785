"""The engine's tasks for `minimize`, `maximize` and `find_point`: their answers and results."""

import math
from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.journal import Journal
from cutplane.engine.search import Ended, Search, Task
from cutplane.localizers.protocol import Method
from cutplane.minimization import endings
from cutplane.minimization.problem.domain import Domain
from cutplane.minimization.problem.evaluator import Evaluator, PointEvaluator
from cutplane.minimization.problem.reach import near_reach
from cutplane.minimization.problem.record import Record
from cutplane.minimization.proving.drafts import point_draft
from cutplane.minimization.proving.enclosure import Enclosure, widest
from cutplane.minimization.proving.prover import ALWAYS_ENCLOSED, Prover, remarks
from cutplane.minimization.results import MaximizeResult, MinimizeResult, PointResult
from cutplane.minimization.search import feasible_point, search
from cutplane.numerics.deadline import Deadline
from cutplane.results import Run
from cutplane.status import Status, Verdict
from cutplane.verification.minimum import MinimumProof, PointProof
from cutplane.verification.rulings import judge_point
from oracles.cut import Array, Cut

# The parts of a sum are merged into groups: at most the first number and the second over n², but
# never fewer than the third.
_MOST_GROUPS, _STEP_WORK, _FEWEST_GROUPS = 2000, 15_000_000, 16


@attrs.frozen(eq=False, kw_only=True)
class Statement:
    """The checked arguments. `method` is None for "auto", and the rest are as in `Evaluator`."""

    domain: Domain
    sense: int
    tol: float
    noise: float | None
    jac: bool
    method: Method | None
    deadline: Deadline
    batched: bool
    watched: bool


class Minimization(Task[Any]):
    def __init__(self, stated: Statement, journal: Journal) -> None:
        self._stated, self._journal, domain = stated, journal, stated.domain
        self._known = Record(domain, stated.sense, stated.tol, stated.noise, stated.deadline)
        groups = max(min(_MOST_GROUPS, _STEP_WORK // domain.size**2), _FEWEST_GROUPS)
        groups = stated.jac * (1 if stated.method else groups)
        self._f = Evaluator(
            self._known, journal, groups, batched=stated.batched, watched=stated.watched
        )
        self._prover = Prover(self._f)

    def take(self, x: Array, answer: Any) -> None:
        self._f.take(x, answer)

    def afresh(self) -> Self:
        return type(self)(self._stated, self._journal)

    def search(self) -> Search[Verdict]:
        return search(self._f, self._prover, self._stated.method)

    def standing(self) -> tuple[float, float, float]:
        known = self._known
        return known.sense * known.best.value, self._prover.running_gap, known.goal

    def interrupt(self, verdict: Verdict) -> Verdict:
        prover = self._prover
        if not self._known.parts:
            return verdict
        try:
            weights, _ = prover.seek(prover.hint, final=True)
        except Ended as end:
            return end.verdict
        if weights and (bound := prover.prove(weights, final=True)) and bound.verdict:
            return endings.closed(self._f, prover, bound, final=True) or verdict
        return endings.last_proof(self._f, prover) or verdict

    def evidence(self) -> Array | None:
        proof = self._proof()
        return None if proof is None else _evidence(proof, self._known.best.x)

    def tolerance(self) -> float:
        known = self._known
        return (
            known.error - known.best.rounding - known.accuracy.stated
            if known.accuracy.largest
            else 0.0
        )

    def _proof(self) -> MinimumProof | None:
        bound = self._prover.bound
        return bound.proof if bound else self._prover.empty

    def report(self, run: Run) -> MinimizeResult | MaximizeResult:
        known, prover, sense = self._known, self._prover, self._known.sense
        best, shape, message = known.best, known.domain.shape, run.message
        if known.parts and run.status is Status.NON_FINITE:
            endings.last_proof(self._f, prover)
        elif known.parts and run.status is Status.STOPPED:
            prover.catch_up()
        refuted = run.status in (Status.ASSUMPTION_VIOLATED, Status.UNBOUNDED)
        bound, proof = (None, None) if refuted else (prover.bound, self._proof())
        if proof and not np.array_equal(proof.x, best.x):
            proof = attrs.evolve(proof, x=best.x)
        lower, radius = (sense * proof.bound, proof.radius) if proof else (-math.inf, math.inf)
        if bound and not run.success:
            message += f" The bound holds within {radius:.3g} of x0." if radius < math.inf else ""
            message += remarks(known)
        fields = {
            "message": message,
            "restarts": known.progress.restarts,
            "x": best.x.reshape(shape).copy(),
            "fun": sense * best.value,
            "gap": best.value - lower if bound else math.inf,
            "radius": radius,
            "enclosure": _enclosure(known, bound.enclosure if bound and run.success else None, run),
            "proof": proof,
            "primal": bound.primal if bound else None,
            "active_cuts": list(bound.active_cuts) if bound else [],
            "constr_nfev": self._f.screen.calls,
            "jac": None if best.slope is None else sense * best.slope.reshape(shape),
        }
        if sense > 0:
            return run.extend(MinimizeResult, lower_bound=lower, **fields)
        return run.extend(MaximizeResult, upper_bound=-lower, **fields)


class Feasibility(Task[PointResult]):
    """Its evaluation of a point is that of `oracle`."""

    def __init__(self, domain: Domain, method: Method | None, deadline: Deadline) -> None:
        self._known, self._method = Record(domain, 1, 1.0, 0.0, deadline), method
        self._f = PointEvaluator(self._known)
        self._prover, self.oracle = Prover(self._f), self._f.screen.ask_oracles
        self._found: PointProof | None = None

    def search(self) -> Search[Verdict]:
        return (yield from feasible_point(self._f, self._prover, self._method)) or endings.THIN

    def take(self, x: Array, answer: Sequence[Cut] | None) -> None:
        if self._f.accepts(x, answer or ()):
            self._found, verdict = judge_point(point_draft(self._known, x))
            raise Ended(verdict or endings.THIN)

    def evidence(self) -> Array | None:
        if self._found:
            return self._found.points
        return _evidence(self._prover.empty, None) if self._prover.empty else None

    def standing(self) -> tuple[float, float, float]:
        return math.nan, 0.0 if self._found else math.inf, 0.0

    def report(self, run: Run) -> PointResult:
        return run.extend(
            PointResult,
            restarts=self._known.progress.restarts,
            x=self._f.tried.reshape(self._known.domain.shape).copy(),
            enclosure=_enclosure(self._known, None, run),
            proof=self._found or self._prover.empty,
        )


def _evidence(proof: MinimumProof, best: Array | None) -> Array:
    """The `best` point, then the proof's evaluations by their weight, then its cuts' points."""
    points = proof.points.reshape(-1, proof.x.size)
    order = np.argsort(-proof.weights, kind="stable")
    points = points[order if proof.stencils is None else proof.stencils[order].astype(int).ravel()]
    cuts = [each.points for each in proof.cuts if each.stencils is None]
    return np.vstack([points[:0] if best is None else best, points, *cuts])


def _enclosure(known: Record, found: Enclosure | None, run: Run) -> Ellipsoid | None:
    """An ellipsoid around the minimizers in the region that was searched."""
    domain, reach = known.domain, near_reach(known.domain, known.best.x)
    if (left := known.progress.ellipsoid) is not None:
        space = domain.coordinates
        return Ellipsoid(space.lift(left.center), space.lift_directions(left.factor.T).T)
    if domain.size > MAX_LOCALIZER_SIZE:
        return None
    if not (found or run.success) and known.parts == 1 and domain.size <= ALWAYS_ENCLOSED:
        closed = widest(known, None, domain.radius, reach)
        found = closed if isinstance(closed, Enclosure) else None
    return found.ellipsoid if found else Ellipsoid.ball(domain.x0, min(domain.extent, reach))
