"""Tests a point against the feasible set, and records what it violates."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from cutplane._checks import EPS
from cutplane.minimization.problem.accuracy import AnswerError, grain
from cutplane.minimization.problem.inequality import NOT_CONVEX, Inequality
from cutplane.minimization.problem.record import Event, Kind, Record
from cutplane.minimization.problem.table import CONSTRAINT, Differences
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut, as_cuts
from oracles.differences import ROUNDINGS, Bracket, Stencil, first_step

# An oracle may accept points slightly outside its set. A cut this far past one is a contradiction.
_CLEAR_DEPTH = 1e-3

# A constraint's concavity must exceed the error allowed for by this factor to count as evidence.
_EVIDENCE = 256.0

_BAD_CUT = Verdict(Status.NON_FINITE, "An oracle returned a Cut that holds NaN or inf.")
_FICKLE = Verdict(
    Status.ASSUMPTION_VIOLATED,
    "A Cut removes a point that was accepted as feasible, so the set is not convex or the cut is "
    "wrong. A Cut keeps normal @ z <= offset; oracles.check_oracle tests an oracle.",
)


class Screen:
    """Each `rejects_…` method records a rejection, and says whether there was one.

    `shape` gives the factor of an ellipsoid in the localizer's coordinates, for stencils to follow.

    Attributes:
        thorough: Ask every oracle, and not only those up to the first that rejects a point.
    """

    def __init__(self, record: Record, shape: Callable[[], Array]) -> None:
        self._record, self._domain, self._shape = record, record.domain, shape
        self.thorough = False

    def rejects(self, x: Array) -> bool:
        """By the first kind of constraint that `x` violates, the cheapest first."""
        return (
            self.rejects_unasked(x)
            or self.rejects_by_functions(x)
            or self.rejects_by_cuts(x, self.ask_oracles(x))
        )

    def admits(self, x: Array) -> bool:
        """Whether `x` is feasible. Nothing is recorded."""
        return (
            self._domain.holds(x)
            and all(np.all(each.excesses(x) <= 0) for each in self._domain.inequalities)
            and not self.ask_oracles(x)
        )

    def rejects_unasked(self, x: Array) -> bool:
        """By the radius, the bounds and the linear constraints, which need no call."""
        if self._domain.holds(x):
            return False
        self._record.note(Event(Kind.KNOWN, x))
        return True

    def ask_oracles(self, x: Array) -> list[Cut]:
        cuts: list[Cut] = []
        for oracle in self._domain.oracles:
            cuts += as_cuts(oracle(x.copy()), x.size, "an oracle in constraints")
            if cuts and not self.thorough:
                break
        return cuts

    def rejects_by_cuts(self, x: Array, cuts: Sequence[Cut]) -> bool:
        """The caller's `cuts` are taken to be true within a few roundings of their terms at `x`."""
        best, first = self._record.best, self._record.table.next_id
        for cut in cuts:
            if not (np.isfinite(cut.normal).all() and math.isfinite(cut.offset)):
                raise AnswerError(_BAD_CUT)
            if best.value < math.inf and (depth := cut.violation(best.x)) > 0:
                unit = max(1.0, float(np.abs(best.x).max()))
                if depth > _CLEAR_DEPTH * unit * np.abs(cut.normal).sum():
                    raise AnswerError(_FICKLE)
            scale = math.ldexp(1.0, min(-math.frexp(np.abs(cut.normal).max())[1], 1000))
            normal = cut.normal * scale
            value, terms = float(normal @ x) - cut.offset * scale, float(np.abs(normal) @ np.abs(x))
            self._record.add_row(
                x, value, normal, abs(value) + terms, EPS, x.size / 2 * EPS * terms
            )
        return bool(cuts) and self._rejected(x, first)

    def rejects_by_functions(self, x: Array) -> bool:
        """By the worst entries of the first constraint function that `x` violates."""
        first = self._record.table.next_id
        for inequality in self._domain.inequalities:
            excesses = inequality.excesses(x)
            inequality.remember(x, excesses)
            chosen = np.argsort(-excesses)[: min(np.count_nonzero(excesses > 0), x.size + 1)]
            if not chosen.size:
                continue
            if not inequality.function.differentiable:
                self._difference(inequality, x, excesses, chosen)
                return self._rejected(x, first)
            for i, slope in zip(chosen, inequality.slopes(x, excesses, chosen), strict=True):
                if np.isfinite(slope).all():
                    size, eps = excesses[i] + np.abs(slope) @ np.abs(x), inequality.function.eps
                    self._record.add_row(x, excesses[i], slope, size, eps, inequality.noise[i])
            return self._rejected(x, first)
        return False

    def _rejected(self, x: Array, first: int) -> bool:
        self._record.note(Event(Kind.CUT, x, rows=range(first, self._record.table.next_id)))
        return True

    def _difference(
        self, inequality: Inequality, x: Array, excesses: Array, chosen: np.ndarray
    ) -> None:
        found = self.stencil(x, inequality.step, self._domain.holds)
        if found is None:
            return
        (stencil, points), eps = found, inequality.function.eps
        table = np.array([excesses, *map(inequality.excesses, points[1:])])
        sizes = self._domain.coordinates.sizes(stencil.point)
        for i in chosen[::-1].tolist():  # the worst comes last, and sets the next step
            values = table[:, i]
            noise = inequality.noise[i] + grain(values.tolist())
            bracket = stencil.bracket(values[0], values[1:], sizes, eps, noise)
            error = noise + ROUNDINGS * eps * bracket.size
            if bracket.concavity > _EVIDENCE * error + 1e-9 * abs(values[0]):
                raise AnswerError(NOT_CONVEX)
            self.add_bracket(points, values, bracket, eps, noise, CONSTRAINT)
            inequality.step = bracket.next_step

    def stencil(
        self, x: Array, step: float | None, allowed: Callable[[Array], bool]
    ) -> tuple[Stencil, Array] | None:
        """A stencil at `x` whose points are all `allowed`, and those points after `x` itself."""
        domain, factor = self._domain, self._shape()
        coordinates = domain.coordinates
        for shrink in (1.0, 0.1, 0.01, 1e-4):
            stencil = Stencil(
                coordinates.project(x), factor, (step or first_step(len(factor))) * shrink
            )
            points = [x, *(domain.lifted(w) for w in stencil.points)]
            if all(map(allowed, points[1:])):
                return stencil, np.array(points)
        return None

    def add_bracket(
        self, points: Array, values: Array, bracket: Bracket, eps: float, noise: float, part: int
    ) -> None:
        lift = self._domain.coordinates.lift_directions
        found = Differences(points, values, lift(bracket.levers), bracket.bends)
        slope = lift(bracket.slope)
        self._record.add_row(points[0], values[0], slope, bracket.size, eps, noise, part, found)
