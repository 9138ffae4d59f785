"""`find_point`'s client, and what it shares with that of `minimize`."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import attrs
import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.client import Client
from cutplane.engine.spent import Spent
from cutplane.minimization.closing import Closer
from cutplane.minimization.drafts import point_draft
from cutplane.minimization.methods.auto import Auto
from cutplane.minimization.methods.rule import STALLED
from cutplane.minimization.problem.accuracy import AnswerError
from cutplane.minimization.problem.outlook import near_reach
from cutplane.minimization.problem.record import Record
from cutplane.minimization.problem.screen import Screen
from cutplane.minimization.results import PointResult
from cutplane.results import Run
from cutplane.status import Status, Verdict
from cutplane.verification.proof import Proof
from cutplane.verification.rulings import judge_point
from oracles.cut import Array, Cut

R = TypeVar("R")

# Step rules read their cuts from the record, so the engine need only hear that there are some.
REJECTED = (Cut([0.0], 0.0),)

_THIN = Verdict(
    Status.NO_INTERIOR,
    "No feasible point was found, and what is left is thinner than rounding. Give equalities as a "
    "LinearConstraint, loosen the set a little, or return deeper cuts to prove it empty.",
)


class ConvexClient(Client[R]):
    """Joins a record, the step rules that read it, and the search for a proof."""

    localizer = None

    def __init__(self, known: Record, rule: Auto, sense: int = 1) -> None:
        self._known, self._rule, self._closer = known, rule, Closer(known, sense)
        self._screen = Screen(known, rule.shape)
        self._ended: Verdict | None = None
        self._next: Array | None = None

    def _advance(self) -> None:
        """Set the next point, or the verdict."""
        try:
            while self._next is None and self._ended is None:
                with np.errstate(all="ignore"):
                    found = self._step()
                if isinstance(found, Spent):
                    self._ended = self._conclude(final=found is STALLED)
                elif np.shape(found) == self._known.domain.x0.shape and np.isfinite(found).all():
                    self._next = found
                else:
                    self._ended = self._conclude(final=True)
        except AnswerError as error:
            self._ended = error.verdict

    def _step(self) -> Array | Spent:
        return self._rule.propose(self._known)

    def _conclude(self, *, final: bool) -> Verdict | None:
        """What it means that the rule has nothing to suggest for now, or with `final` for good."""
        self._screen.thorough = True
        return self._closer.emptiness(self._rule.outlook(), final=final) or (
            _THIN if final else None
        )

    def _enclosure(self) -> Ellipsoid | None:
        known, domain, outlook = self._known, self._known.domain, self._rule.outlook()
        if (left := outlook.ellipsoid) is not None:
            space = domain.coordinates
            return Ellipsoid(space.lift(left.center), space.lift_directions(left.factor.T).T)
        if domain.size > MAX_LOCALIZER_SIZE:
            return None
        found = self._closer.ellipsoid if self._ended else self._closer.enclose(outlook)
        return found or Ellipsoid.ball(
            domain.x0, min(domain.extent, near_reach(domain, known.best.x))
        )

    def _run(self, run: Run, **changes: Any) -> Run:
        return attrs.evolve(run, restarts=self._rule.restarts, **changes)


class Feasibility(ConvexClient[PointResult]):
    """Its oracle gives the cuts of the caller's separation oracles."""

    def __init__(self, known: Record, rule: Auto) -> None:
        super().__init__(known, rule)
        self.oracle, self._tried = self._screen.ask_oracles, known.domain.start
        self._found: Proof | None = None

    def propose(self) -> Array:
        assert self._next is not None
        return self._next

    def screen(self, x: Array) -> Sequence[Cut]:
        self._tried, self._next = x, None
        return REJECTED if self._screen.rejects_unasked(x) else ()

    def cuts(self, x: Array, answer: Sequence[Cut] | None) -> Sequence[Cut]:
        screen, self._tried, self._next = self._screen, x, None
        try:
            if not (
                screen.rejects_by_cuts(x, answer or ())
                or screen.rejects_unasked(x)
                or screen.rejects_by_functions(x)
            ):
                self._found, self._ended = judge_point(point_draft(self._known, x))
                self._ended = self._ended or _THIN
        except AnswerError as error:
            self._ended = error.verdict
        return ()

    def verdict(self) -> Verdict | None:
        self._advance()
        return self._ended

    def evidence(self) -> Array | None:
        if self._found:
            return self._found.points
        proof = self._closer.proof
        points = [cuts.points for cuts in proof.cuts if cuts.stencils is None] if proof else []
        return points[0] if points else None

    def standing(self) -> tuple[float, float, float]:
        return math.nan, 0.0 if self._found else math.inf, 0.0

    def report(self, run: Run) -> PointResult:
        x, proof = (
            self._tried.reshape(self._known.domain.shape).copy(),
            self._found or self._closer.proof,
        )
        return self._run(run).extend(PointResult, x=x, enclosure=self._enclosure(), proof=proof)
