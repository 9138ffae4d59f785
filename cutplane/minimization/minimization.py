"""The engine's client for `minimize` and `maximize`."""

import math
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np

from cutplane.engine.spent import Spent
from cutplane.minimization.answers import Answers
from cutplane.minimization.closing import on_boundary
from cutplane.minimization.feasibility import REJECTED, ConvexClient
from cutplane.minimization.methods.auto import Auto
from cutplane.minimization.methods.probe import Probe
from cutplane.minimization.methods.ray import NoiseTrial
from cutplane.minimization.methods.rule import CLOSED, STALLED
from cutplane.minimization.problem.accuracy import AnswerError
from cutplane.minimization.problem.domain import FARTHEST
from cutplane.minimization.problem.outlook import Outlook
from cutplane.minimization.problem.record import Kind, Record
from cutplane.minimization.results import MaximizeResult, MinimizeResult
from cutplane.minimization.values_only import Sampler
from cutplane.results import Run
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut
from oracles.objective import Answer

# The bound in `history` is proved anew each time that the rule's estimate of the gap falls by this
# factor; by the second if someone is watching the run.
_RARELY, _OFTEN = 1e4, 2.0

# Searches for the best bound of a run that ends unsolved.
_LAST_ROUNDS = 8

# After this many NaNs in a row an earlier point is evaluated again, to tell an edge from a failure.
_MANY_NANS = 20

_NO_DOMAIN = Verdict(
    Status.NON_FINITE,
    "fun or its subgradient is NaN or infinite at every point tried. Start inside its domain, or "
    "return a Cut outside it.",
)
_FAILING = Verdict(
    Status.NON_FINITE, "fun now returns NaN, even at a point where it gave numbers before."
)
_AT_DOMAIN_EDGE = Verdict(
    Status.UNCERTIFIED,
    "The best point is at the edge of fun's domain, and NaN or inf proves nothing. Give the domain "
    "as bounds or constraints, or return a Cut outside it.",
)


class Minimization(ConvexClient[Any]):
    """Minimizes `sense` times the function. Its oracle gives an `Answer`.

    Args:
        groups: The most parts of a sum to keep apart, or 0 for a function without subgradients.
        watched: Whether a callback or a progress bar shows the bound after every step.
    """

    def __init__(
        self, known: Record, rule: Auto, sense: int, groups: int, *, watched: bool
    ) -> None:
        super().__init__(known, rule, sense)
        self._sense, self._fall = sense, _OFTEN if watched else _RARELY
        self._sampler = None if groups else Sampler(known, self._screen, sense)
        self._answers = self._sampler or Answers(known, sense, groups)
        self._asked: set[bytes] = set()  # screened, and not yet told
        self._probe: Probe | None = None
        self._trial: NoiseTrial | None = None
        self._probed = self._closing = False
        self._estimate, self._nans = math.inf, 0

    def propose(self) -> Array:
        if self._sampler and len(waiting := self._sampler.waiting):
            return waiting[0]
        self._asked.clear()
        self._advance()
        return self._known.best.x if self._next is None else self._next

    def screen(self, x: Array) -> Sequence[Cut]:
        if self._sampler and len(self._sampler.waiting):
            return ()
        self._next = None
        try:
            if self._ended or self._screen.rejects(x):
                return REJECTED
            if self._sampler:
                self._sampler.surround(x)
            else:
                self._asked.add(x.tobytes())
        except AnswerError as error:
            self._ended = error.verdict
            return REJECTED
        return ()

    def propose_more(self, count: int) -> list[Array]:
        if self._sampler:
            return list(self._sampler.waiting[: count + 1])
        if self._closing:
            return []
        with np.errstate(all="ignore"):
            points = (self._probe or self._rule).more(self._known, count)
        try:
            points = [x for x in points if np.isfinite(x).all() and self._screen.admits(x)]
        except AnswerError:  # the search will meet it by itself, if it matters
            return []
        self._asked.update(x.tobytes() for x in points)
        return points

    def cuts(self, x: Array, answer: Answer) -> Sequence[Cut]:
        known, key, self._next = self._known, x.tobytes(), None
        asked = key in self._asked or bool(
            self._sampler and (self._sampler.waiting == x).all(axis=-1).any()
        )
        self._asked.discard(key)
        try:
            if isinstance(answer, list) and isinstance(answer[0], Cut):
                if self._sampler and asked:
                    self._sampler.abandon()
                self._screen.rejects_by_cuts(x, answer)
            elif self._is_failing(x, answer):
                self._ended = _FAILING
            # fun need be neither convex nor finite outside the feasible set.
            elif asked or self._screen.admits(x):
                with np.errstate(all="ignore"):
                    self._answers.take(x, answer)  # type: ignore[arg-type]
        except AnswerError as error:
            self._ended = error.verdict
        if not asked:
            self._asked.clear()
        if known.table.count >= known.table.capacity:
            known.table.trim(self._rule.outlook().ids)
        return ()

    def _is_failing(self, x: Array, answer: Answer) -> bool:
        """Count the NaNs in a row, and say whether this one is where there was none before."""
        value, slope = answer if isinstance(answer, tuple) else (0.0, None)
        is_nan = math.isnan(value) or (slope is not None and math.isnan(slope.max()))
        self._nans = self._nans + 1 if is_nan else 0
        return is_nan and self._known.parts > 0 and np.array_equal(x, self._sound_point())

    def _sound_point(self) -> Array:
        """The latest point that gave a tangent."""
        table = self._known.table
        return table.points[np.flatnonzero(table.parts >= 0)[-1]].copy()

    def verdict(self) -> Verdict | None:
        if not (self._ended or self._asked or (self._sampler and len(self._sampler.waiting))):
            self._advance()
            if (
                not self._ended
                and self._rule.gap < self._estimate / self._fall
                and self._known.parts
            ):
                first, self._estimate = self._estimate == math.inf, self._rule.gap
                if self._fall == _OFTEN or not first:
                    self._closer.improve(self._rule.outlook(), self._estimate, 1)
        return self._ended

    def _step(self) -> Array | Spent:
        known = self._known
        if self._sampler and len(waiting := self._sampler.waiting):
            return waiting[0]
        if self._nans >= _MANY_NANS and known.parts:
            self._nans = 0
            return self._sound_point()
        if self._closing:
            return self._trial.propose(known) if self._trial else CLOSED
        if self._probe:
            if self._probe.has_news(known):
                return CLOSED
            found = self._probe.propose(known)
            if found is not STALLED:
                return found
            self._probe, self._probed = None, True
            return CLOSED
        return STALLED if self._runs_off() else self._rule.propose(known)

    def _runs_off(self) -> float:
        """How far the best point has gone where the caller set no limit, if that is too far."""
        domain, x = self._known.domain, self._known.best.x
        if domain.extent < math.inf or (distance := domain.distance(x)) < FARTHEST * domain.unit:
            return 0.0
        unlimited = np.where(x > domain.x0, domain.upper == np.inf, domain.lower == -np.inf)
        return distance * bool(np.linalg.norm((x - domain.x0)[unlimited]) >= FARTHEST * domain.unit)

    def _conclude(self, *, final: bool) -> Verdict | None:
        known, closer = self._known, self._closer
        measured, self._closing = self._closing, False
        if measured and (confirmed := closer.confirm()):
            return confirmed
        if not known.parts:
            missed = known.best.value < math.inf or any(e.kind is Kind.MISS for e in known.since(0))
            return (_NO_DOMAIN if final else None) if missed else super()._conclude(final=final)
        if distance := self._runs_off():
            trend = "falling" if self._sense > 0 else "rising"
            message = (
                f"fun is still {trend} {distance:.2g} from x0, where the search ends. That it is "
                "unbounded is not proved: pass radius or bounds to search farther."
            )
            return Verdict(Status.UNBOUNDED, message)
        outlook, probe = self._rule.outlook(), self._probe
        if probe:
            outlook = attrs.evolve(outlook, probed_from=probe.first_id)
        attempt = closer.attempt(outlook, probing=probe is not None, final=final)
        self._probe = None
        if attempt.opening is not None and not (self._probed or final):
            self._probe = (probe or Probe(known)).toward(known, attempt.opening)
            return None
        verdict = attempt.verdict
        if verdict and verdict.status is Status.SOLVED and self._measures():
            self._closing = True
            return None
        return verdict or (self._resign(outlook) if final else None)

    def _measures(self) -> bool:
        """Whether the noise must be measured, and the proof made again, before a success."""
        if self._sampler:
            return self._sampler.measure()
        if self._trial:
            return False
        self._trial = NoiseTrial(self._known)
        return self._trial.is_needed

    def _resign(self, outlook: Outlook) -> Verdict:
        known, domain = self._known, self._known.domain
        self._closer.improve(outlook, self._rule.gap, _LAST_ROUNDS)
        events = [event for event in known.since(0) if event.kind in (Kind.VALUE, Kind.MISS)]
        if domain.distance(known.best.x) > 0.999 * domain.radius:
            return on_boundary(domain.radius)
        return (
            _AT_DOMAIN_EDGE
            if self._rule.guessed or any(event.kind is Kind.MISS for event in events[-3:])
            else self._closer.too_fine()
        )

    def evidence(self) -> Array | None:
        proof = self._closer.proof
        if proof is None or (self._ended and self._ended.status is Status.ASSUMPTION_VIOLATED):
            return None
        cuts = [each.points for each in proof.cuts if each.stencils is None]
        return np.vstack([self._known.best.x, proof.points.reshape(-1, proof.x.size), *cuts])

    def tolerance(self) -> float:
        known = self._known
        return (
            known.best_error - known.best.rounding - known.accuracy.stated
            if known.accuracy.revision
            else 0.0
        )

    def standing(self) -> tuple[float, float, float]:
        return self._sense * self._known.best.value, self._closer.gap, self._known.goal

    def report(self, run: Run) -> MinimizeResult | MaximizeResult:
        known, closer, sense = self._known, self._closer, self._sense
        best, shape, message = known.best, known.domain.shape, run.message
        if run.status in (Status.MAX_EVALS, Status.MAX_TIME, Status.NON_FINITE) and known.parts:
            closer.improve(self._rule.outlook(), self._rule.gap, _LAST_ROUNDS)
        proof = (
            None if run.status in (Status.ASSUMPTION_VIOLATED, Status.UNBOUNDED) else closer.proof
        )
        if proof is not None and not np.array_equal(proof.x, best.x):
            proof = attrs.evolve(proof, x=best.x)
        bounded = proof is not None and proof.part_count > 0
        lower, radius = (
            sense * proof.bound if proof else -math.inf,
            proof.radius if proof else math.inf,
        )
        if run.status is Status.ASSUMPTION_VIOLATED:
            message = message.replace("{shape}", "convex" if sense > 0 else "concave")
        elif run.status is not Status.SOLVED and bounded:
            message += (
                f" The bound holds within {radius:.3g} of x0." * (radius < math.inf)
                + closer.remarks()
            )
        fields = {
            "x": best.x.reshape(shape).copy(),
            "fun": sense * best.value,
            "gap": best.value - lower if bounded else math.inf,
            "radius": radius,
            "enclosure": self._enclosure(),
            "proof": proof,
            "primal": closer.primal if bounded else None,
            "jac": None if best.slope is None else sense * best.slope.reshape(shape),
        }
        if sense > 0:
            return self._run(run, message=message).extend(
                MinimizeResult, lower_bound=lower, **fields
            )
        return self._run(run, message=message).extend(MaximizeResult, upper_bound=-lower, **fields)
