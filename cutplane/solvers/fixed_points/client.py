"""The engine's client for fixed points: it checks the evaluations and judges the proof."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.engine.client import Client
from cutplane.localizers.methods import Inscribed
from cutplane.localizers.protocol import Localizer, Method
from cutplane.results import Run
from cutplane.solvers.fixed_points.bracket import Bracket
from cutplane.solvers.fixed_points.cutting import Cutting
from cutplane.solvers.fixed_points.evidence import Sample
from cutplane.solvers.fixed_points.guided import Guided
from cutplane.solvers.fixed_points.iteration import Anderson, Banach
from cutplane.solvers.fixed_points.proof import Problem, Proof
from cutplane.solvers.fixed_points.search import ADVICE, Search, beyond_region
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut

_FATAL = (Status.NON_FINITE, Status.ASSUMPTION_VIOLATED)

# Moves a point off the grid of float32, and too little to matter otherwise.
_NUDGE = 1 - 1e-10 / 3


@attrs.frozen(kw_only=True, eq=False, repr=False)
class FixedPointResult(Run):
    """The best point that `fixed_point` evaluated, and what is proved about it.

    Attributes:
        x: The point, in the shape of `x0`.
        error_bound: A bound on its distance to the fixed point, in `norm`; inf if there is none.
        residual: ‖f(x) − x‖, in `norm`.
        enclosure: The localizer's outer ellipsoid over the flattened `x`, or None without one.
            It is for plots: until the bound is finite, it may miss the fixed point.
    """

    x: Any
    error_bound: float
    residual: float
    enclosure: Ellipsoid | None = attrs.field(repr=False)


class ContractionClient(Client[FixedPointResult]):
    """Runs a `Search`, and spends one last evaluation on the centre of the smallest ball."""

    def __init__(self, problem: Problem, method: str | Method) -> None:
        self._problem = problem
        self._proof = Proof(problem)
        self._search = _search(self._proof, method)
        self._localizer: Localizer | None = None
        self._ending: Verdict | None = None
        self._last_point: Array | None = None
        self._tried_radius = math.inf
        self._checked = self._nudged = False
        self._expansion: float | None = None

    @property
    def localizer(self) -> Localizer | None:
        return self._localizer

    @np.errstate(all="ignore")
    def propose(self) -> Array:
        return self._search.propose() if self._last_point is None else self._last_point

    def screen(self, x: Array) -> Sequence[Cut]:
        return self._search.screen(x)

    @np.errstate(all="ignore")
    def cuts(self, x: Array, answer: np.ndarray) -> Sequence[Cut]:
        proof = self._proof
        closing, self._last_point = self._last_point is not None, None
        sample = proof.sample(x, answer.astype(np.float64, copy=False))
        if not (sample.residual < math.inf and sample.size < math.inf):
            self._not_finite(x)
            return ()
        if proof.accuracy.observe(sample, answer):
            self._revise()
        self._check(sample, closing)
        proof.add(sample)
        self._checked |= closing
        return self._search.learn(sample)

    @np.errstate(all="ignore")
    def verdict(self) -> Verdict | None:
        proof, tol = self._proof, self._problem.tol
        if not proof.record.count or (self._ending and self._ending.status in _FATAL):
            return self._ending
        if not (self._solved() or self._ending or self._worth_closing(tol)):
            self._ending = beyond_region(proof) if proof.beyond_region() else self._search.review()
            self._localizer = self._search.localizer or self._localizer
        # A run that falls short of tol still closes, if that clearly improves its bound.
        goal = max(tol, 0.8 * proof.bound) if self._ending else tol
        if not self._solved() and self._worth_closing(goal):
            self._tried_radius = proof.ball.radius
            point = self._problem.region.pull_in(proof.ball.center)
            if not np.array_equal(point, proof.latest.x):
                self._last_point = point
                return None
            self._checked = True
            return self.verdict()
        if self._solved() and proof.accuracy.undecided and not self._nudged:
            # At a point that float32 cannot hold, an answer that it can settles the matter.
            self._nudged = True
            self._last_point = self._problem.region.pull_in(proof.best.x * _NUDGE)
            return None
        if self._solved():
            proof.doubt_region()
            return Verdict(Status.SOLVED, self._success_message())
        if self._ending and self._ending.status is Status.UNCERTIFIED and self._expansion:
            message = (
                f"The least residual is {proof.calmest.residual:.1e}, but no bound is proved: f "
                f"expands by {self._expansion:.6g} between two evaluated points. {ADVICE}"
            )
            return Verdict(Status.UNCERTIFIED, message)
        return self._ending

    def standing(self) -> tuple[float, float, float]:
        return self._proof.best.residual, self._proof.bound, self._problem.tol

    def report(self, run: Run) -> FixedPointResult:
        best = self._proof.best
        x = self._problem.layout.restore(best.x.copy())
        return run.extend(
            FixedPointResult,
            x=x if self._problem.layout.shape else x.item(),
            error_bound=self._proof.bound,
            residual=best.residual,
            enclosure=self._search.enclosure,
        )

    def _solved(self) -> bool:
        proof, tol = self._proof, self._problem.tol
        return self._checked and min(proof.reach(proof.best), proof.reach(proof.latest)) <= tol

    def _worth_closing(self, goal: float) -> bool:
        radius = self._proof.ball.radius
        return radius <= goal and radius < self._tried_radius / 2

    def _success_message(self) -> str:
        message = "The error bound meets tol."
        if self._problem.q is None:
            assumed = "continuous" if self._problem.size == 1 else "non-expansive in this norm"
            message += f" It assumes that f is {assumed}; no evaluation says otherwise."
        if self._proof.trusted_ball is not None:
            message += (
                f" It assumes that the fixed point is within the {self._problem.region.name}."
            )
        return message

    def _not_finite(self, x: Array) -> None:
        proof, search = self._proof, self._search
        if self._problem.q is None and isinstance(search, Cutting) and proof.record.count:
            search = self._search = _search(proof, "auto")
            search.learn(proof.calmest)
        if not (proof.record.count and search.retreat(x)):
            message = "f returned NaN or inf. If its domain is limited, pass bounds or radius."
            self._ending = Verdict(Status.NON_FINITE, message)

    def _revise(self) -> None:
        self._proof.reset()
        self._search.revise()
        self._tried_radius = math.inf

    def _check(self, sample: Sample, everything: bool) -> None:
        """End the run if `sample` contradicts q, or go on without cuts if q was only assumed."""
        proof, q = self._proof, self._problem.q
        if q is None and (self._expansion or self._problem.size == 1):
            return
        excess, ratio = proof.contradiction(sample, everything=everything)
        if not excess > 0:
            return
        if proof.accuracy.forgive(excess, sample):
            self._revise()
            return
        proof.reset(void=True)
        if q is not None:
            digits = min(max(6, 2 - int(math.log10(min(abs(ratio - q) or 1, 1)))), 17)
            message = (
                f"f expands by {ratio:.{digits}g} between two evaluated points, above q = {q}."
            )
            self._ending = Verdict(Status.ASSUMPTION_VIOLATED, f"{message} {ADVICE}")
            return
        self._expansion, self._ending = ratio, None
        if isinstance(self._search, Guided):
            self._search = self._search.anderson
        elif isinstance(self._search, Cutting):
            self._search = Anderson(proof)
            self._search.learn(proof.calmest)


def _search(proof: Proof, method: str | Method) -> Search:
    problem = proof.problem
    if problem.size == 1 and proof.q >= 1:
        scout = Banach(proof) if method == "banach" else Anderson(proof)
        return Bracket(proof, scout, secant=method == "auto")
    box = problem.region.box
    if method == "banach" or (box is not None and np.array_equal(*box)):
        return Banach(proof)
    if not isinstance(method, str):
        return Cutting(proof, method, deflate=True)
    if problem.norm.euclidean and problem.size <= MAX_LOCALIZER_SIZE:
        return Guided(proof, Inscribed())
    return Anderson(proof)
