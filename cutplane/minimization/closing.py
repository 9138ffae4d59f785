"""Takes the prover's suggestions to the checker, and keeps the best proof."""

import math
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.minimization.drafts import claim, minimum_draft
from cutplane.minimization.primal import averaged
from cutplane.minimization.problem.outlook import (
    ALWAYS_ENCLOSED,
    FIRST_BALL,
    Outlook,
    near_reach,
    wide_reach,
)
from cutplane.minimization.problem.record import Record
from cutplane.minimization.proving.prover import Prover
from cutplane.minimization.proving.suggestion import Suggestion
from cutplane.status import Status, Verdict
from cutplane.verification.minimum import MinimumProof
from cutplane.verification.rulings import MARGIN, WIDE, judge_empty, judge_minimum
from oracles.cut import Array

# Up to this many variables a proof that holds everywhere is tried when nothing else has served.
_SOMETIMES_ENCLOSED = 200

# A best point this near the edge of the caller's ball, in radii, is held back by it. The second
# distance serves once the search can come no nearer.
_AT_EDGE, _AT_EDGE_WHEN_STALLED = 1e-7, 1e-3

_MOST_DOWNHILL_PROBES = 20

_INF = math.inf

Scope = tuple[float, float, Iterable[Suggestion]]
"""A radius and a reach, with suggestions for a proof over them."""


@attrs.frozen
class Attempt:
    """The end of the run, if it has come. Or a direction to probe, which could widen the proof."""

    verdict: Verdict | None = None
    opening: Array | None = None


class Closer:
    """Decides which proofs to ask for, and whether one of them ends the run.

    Attributes:
        primal: The primal solution under the weights of the best `proof` so far.
        ellipsoid: One that was found to hold the minimizers.
    """

    def __init__(self, known: Record, sense: int) -> None:
        self._known, self._sense = known, sense
        self._proof: MinimumProof | None = None
        self._revision = self._downhill_probes = 0
        self.primal: Any = None
        self.ellipsoid: Ellipsoid | None = None

    @property
    def proof(self) -> MinimumProof | None:
        """None once the accuracy that it assumed is refuted, or a point is found below it."""
        known, proof = self._known, self._proof
        if (
            proof is None
            or self._revision != known.accuracy.revision
            or proof.part_count != known.parts
        ):
            return None
        return proof if not known.parts or self._sense * proof.bound < known.best.value else None

    @property
    def gap(self) -> float:
        proof = self.proof
        return (
            self._known.best.value - self._sense * proof.bound
            if proof and proof.part_count
            else _INF
        )

    def _level(self, gap: float) -> float:
        """What the tangents must reach for a reported gap of `gap`."""
        return self._known.best.value - (1 - 3 * MARGIN) * gap + self._known.best_error

    def _judge(self, scope: Scope, enough: float) -> tuple[bool, Verdict | None]:
        """Whether some suggestion proves a gap of `enough`, and the success if it is one."""
        known, (radius, reach, suggestions), met = self._known, scope, False
        asked = claim(known)
        for suggestion in suggestions:
            draft = minimum_draft(known, suggestion, self._sense, radius, reach)
            proof, verdict = judge_minimum(draft, asked, known.tol, self.remarks())
            if proof is None:
                continue
            gap, before = known.best.value - self._sense * proof.bound, self.proof
            if gap <= enough and verdict:
                self._keep(proof, suggestion)
                return True, verdict
            met |= gap <= enough
            # A bound that holds more widely is worth a somewhat larger gap.
            widening = (
                1
                if before is None
                else 4.0 ** np.sign(min(proof.radius, 1e300) - min(before.radius, 1e300))
            )
            if gap < max(self.gap, known.goal) * widening or (gap < self.gap and widening == 1):
                self._keep(proof, suggestion)
        return met, None

    def _keep(self, proof: MinimumProof, suggestion: Suggestion) -> None:
        known = self._known
        self._proof, self._revision = proof, known.accuracy.revision
        self.primal = averaged(known, suggestion) if known.table.primals else None

    def remarks(self) -> str:
        known = self._known
        found = known.best_error - known.best.rounding - known.accuracy.stated
        if not found > max(256 * known.best.rounding, known.goal / 1000):
            return ""
        return (
            f" It allows for an error of {found:.1g} that the values showed; noise= can state it."
        )

    def _scopes(self, prover: Prover, outlook: Outlook, level: float) -> Iterator[Scope]:
        """The widest first, except where a narrower one is all that was asked and far cheaper."""
        known, domain = self._known, self._known.domain
        n, radius, blurred = domain.size, domain.radius, bool(known.table.differences)
        first = n <= ALWAYS_ENCLOSED or outlook.ellipsoid is not None
        effort = 2 if n <= _SOMETIMES_ENCLOSED or outlook.weights is None else 1
        if domain.boxed or not first or outlook.ids.size == 1:
            yield (
                _INF,
                _INF,
                prover.over_region(level, _INF, _INF, effort * domain.boxed * (radius == _INF)),
            )
        if first:
            yield _INF, _INF, prover.over_level_set(level, _INF, _INF)
        if radius < _INF:
            sizes = [2 * radius, radius] if domain.distance(known.best.x) > radius / 2 else [radius]
            regions = [(size, _INF) for size in sizes]
        else:
            least = WIDE * max(1.0, domain.distance(known.best.x)) * 1.001
            regions = (
                [] if domain.boxed else [(_INF, wide_reach(domain, known.best.x)), (_INF, least)]
            )
        for region in regions:
            yield *region, prover.over_region(level, *region, effort)
            if blurred:
                yield *region, prover.over_level_set(level, *region)
        if not first and n <= _SOMETIMES_ENCLOSED:
            yield _INF, _INF, prover.over_level_set(level, _INF, _INF)

    @np.errstate(all="ignore")
    def confirm(self) -> Verdict | None:
        """Success, if the best proof still gives it after the latest evaluations."""
        known = self._known
        known.review()
        if self.proof is None:
            return None
        draft = attrs.evolve(self.proof, x=known.best.x)
        proof, verdict = judge_minimum(draft, claim(known), known.tol, self.remarks())
        if verdict:
            self._proof = proof
        return verdict

    @np.errstate(all="ignore")
    def attempt(self, outlook: Outlook, *, probing: bool = False, final: bool = False) -> Attempt:
        """Try to end the run. With `final` the search is over, so the best gap reached must do."""
        known, domain = self._known, self._known.domain
        known.review()
        # Where the errors of the values put the goal out of reach, a gap near them ends the run.
        reachable = known.doubt + known.target
        limited = known.doubt > 0.9 * known.goal or known.target > known.goal
        wanted = 1.5 * reachable if limited else known.goal
        enough = max(wanted, known.allowed) if final else wanted
        prover, opening = Prover(known, outlook), None
        aim = min(wanted, known.allowed) if reachable < known.allowed else wanted
        for scope in self._scopes(prover, outlook, self._level(enough if final else aim)):
            if known.deadline.passed and domain.size > ALWAYS_ENCLOSED:
                return Attempt()
            closed, verdict = self._judge(scope, enough)
            if scope[:2] == (_INF, _INF):
                opening, self.ellipsoid = prover.opening, prover.ellipsoid
                if probing and opening is not None and domain.size <= ALWAYS_ENCLOSED:
                    return Attempt(opening=opening)
            if closed and scope[0] == domain.radius < _INF:
                margin = 1 - domain.distance(known.best.x) / domain.radius
                if margin < (_AT_EDGE_WHEN_STALLED if final else _AT_EDGE):
                    return Attempt(on_boundary(domain.radius))
                if margin < 0.5 and not final:
                    return Attempt()
            flat = closed and scope[1] < _INF and domain.size <= ALWAYS_ENCLOSED
            if flat and opening is not None and not known.table.differences:
                return Attempt(verdict, opening)
            if verdict:
                return Attempt(verdict)
            if closed and limited and self.gap > known.allowed and (scope[1] == _INF or final):
                return Attempt(self.too_fine())
        # Where the slopes do not quite cancel, a probe down what is left of them can close the gap.
        unenclosed = domain.extent == _INF and domain.size > ALWAYS_ENCLOSED
        if unenclosed and outlook.ids.size > 1 and self._downhill_probes < _MOST_DOWNHILL_PROBES:
            self._downhill_probes += 1
            return Attempt(opening=prover.downhill())
        return Attempt()

    @np.errstate(all="ignore")
    def improve(self, outlook: Outlook, estimate: float, rounds: int) -> None:
        """Look for a bound near the best point, for an unsolved run. It changes no step."""
        known, domain = self._known, self._known.domain
        prover, radius = Prover(known, outlook), domain.radius
        reach = (
            _INF
            if radius < _INF or domain.boxed
            else max(near_reach(domain, known.best.x), outlook.radius)
        )
        low = known.doubt + known.target
        gap = max(estimate if estimate < _INF else abs(known.best.value) + 1, low)
        for turn in range(rounds if domain.size <= _SOMETIMES_ENCLOSED else min(rounds, 2)):
            level, before = self._level(gap), self.gap
            self._judge(
                (radius, reach, prover.over_region(level, radius, reach, 2 * (turn > 0))), 0.0
            )
            if (turn or known.table.differences) and domain.size <= (
                ALWAYS_ENCLOSED if outlook.ellipsoid is None else MAX_LOCALIZER_SIZE
            ):
                self._judge((radius, reach, prover.over_level_set(level, radius, reach)), 0.0)
                if turn and self.gap <= gap:
                    self._judge((_INF, _INF, prover.over_level_set(level, _INF, _INF)), 0.0)
                self.ellipsoid = prover.ellipsoid or self.ellipsoid
            low = low if self.gap <= gap or not turn else gap
            if known.deadline.passed or self.gap < 1.5 * low:
                return
            gap = math.sqrt(low * min(self.gap, before)) if self.gap < _INF else 100 * gap

    @np.errstate(all="ignore")
    def enclose(self, outlook: Outlook) -> Ellipsoid | None:
        """An ellipsoid around the minimizers in the region searched, if one is quickly found."""
        known, domain = self._known, self._known.domain
        if not known.parts or domain.size > ALWAYS_ENCLOSED:
            return None
        prover, reach = Prover(known, outlook), near_reach(domain, known.best.x)
        next(prover.over_level_set(known.lowest, domain.radius, reach), None)
        return prover.ellipsoid

    def too_fine(self) -> Verdict:
        known, proof = self._known, self.proof
        if proof is not None and self.gap <= known.allowed:
            message = (
                f"The gap is {self.gap:.2g}, but values may still improve beyond the region where "
                "that is proved. Pass radius or bounds, or scale the variables alike."
            )
        else:
            message = (
                f"Rounding or noise keeps the gap at {self.gap:.2g}, above the {known.allowed:.2g} "
                "asked for. Raise tol, or shift and scale the problem nearer to 1."
            )
        return Verdict(Status.PRECISION_LIMIT, message)

    @np.errstate(all="ignore")
    def emptiness(self, outlook: Outlook, *, final: bool) -> Verdict | None:
        """A proof that no point is feasible, anywhere or, if `final`, in the ball searched."""
        known, domain = self._known, self._known.domain
        prover, radius, dense = (
            Prover(known, outlook),
            domain.radius,
            domain.size <= MAX_LOCALIZER_SIZE,
        )
        regions = [(_INF, _INF)] + ([(radius, _INF)] if radius < _INF else [])
        if radius == _INF and not domain.boxed:
            regions += [(_INF, domain.unit * 10.0**power) for power in (13, 10, 7, 4)]
            regions += [(max(outlook.radius, FIRST_BALL * domain.unit), _INF)] * final
        for region in regions:
            suggestions = [prover.over_region(0.0, *region, 2)]
            if dense and region[1] == _INF:
                suggestions.append(prover.over_level_set(0.0, *region))
            for suggestion in (each for kind in suggestions for each in kind):
                if region[1] < _INF and not prover.cancels(suggestion):
                    continue
                proof, verdict = judge_empty(minimum_draft(known, suggestion, self._sense, *region))
                if proof and verdict:
                    self._proof, self._revision = proof, known.accuracy.revision
                    return verdict
        return None


def on_boundary(radius: float) -> Verdict:
    message = (
        f"The best point is at the edge of the given radius, {radius:.3g}, and values still "
        "improve outward. Raise radius, or leave it out."
    )
    return Verdict(Status.ON_BOUNDARY, message)
