"""Decides which proofs to ask for, takes them to the checker, and keeps the best."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from cutplane._checks import MAX_LOCALIZER_SIZE
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.record import Hint, Record
from cutplane.minimization.proving.aims import (
    aimed_gap,
    enough_gap,
    is_blurred,
    level_for,
    near_region,
    regions,
    remarks,
)
from cutplane.minimization.proving.cancellation import cancelled
from cutplane.minimization.proving.drafts import claim, minimum_draft
from cutplane.minimization.proving.emptiness import prove_empty
from cutplane.minimization.proving.enclosure import Enclosure, enclosures
from cutplane.minimization.proving.least_distance import Outcome, least_distance, near_best
from cutplane.minimization.proving.primal import active_cuts, averaged
from cutplane.minimization.proving.suggestion import (
    EVERYWHERE,
    Minorant,
    Region,
    Suggestion,
    from_hint,
    normalized,
)
from cutplane.numerics.deadline import Deadline
from cutplane.status import Verdict
from cutplane.verification.minimum import MinimumProof
from cutplane.verification.rulings import FLAT, judge_minimum
from oracles.cut import Array, Cut

# Up to this many variables, a bound is proved everywhere if the minimizers are bounded.
ALWAYS_ENCLOSED = 50

# Once the time is up, no search for a better bound begins after so many seconds of them.
_GRACE = 1.0

_INF = math.inf


class Bound(NamedTuple):
    """A checked proof, with what its weights mean. `revision` is that of what it assumed."""

    proof: MinimumProof
    revision: tuple[int, int]
    primal: Any = None
    active_cuts: Sequence[tuple[Cut, float]] = ()
    verdict: Verdict | None = None
    enclosure: Enclosure | None = None


def revision(known: Record) -> tuple[int, int]:
    return known.accuracy.revision + known.rows.loosenings, known.parts


class Prover:
    """Turns hints into bounds.

    Attributes:
        hint: The latest that a method gave.
        empty: A proof that there is no feasible point.
    """

    def __init__(self, f: Evaluator) -> None:
        self._f, self._known, self.hint = f, f.known, Hint()
        self._bound: Bound | None = None
        self.empty: MinimumProof | None = None
        self._support: Hint | None = None
        self._caught_up = self.hint
        self._estimate = -_INF, (0, 0)
        self._enclosed: tuple[int, Enclosure | Array | None] = -1, None

    @property
    def bound(self) -> Bound | None:
        """None once what it assumed is refuted, or a point is found below it."""
        known, bound = self._known, self._bound
        if bound is None or bound.revision != revision(known):
            return None
        return bound if known.sense * bound.proof.bound < known.best.value else None

    @property
    def gap(self) -> float:
        """The one that the checker has confirmed."""
        bound = self.bound
        return self._known.best.value - self._known.sense * bound.proof.bound if bound else _INF

    @property
    def running_gap(self) -> float:
        """The same, or a smaller one from weights that have not been to the checker yet."""
        known, (least, assumed) = self._known, self._estimate
        gap = self.gap if self._bound else _INF
        ended = self._bound and self._bound.verdict
        if not ended and least < known.best.value and assumed == revision(known):
            return min(gap, known.best.value - least + known.error)
        return gap

    def emptiness(self, hint: Hint, *, final: bool) -> Verdict | None:
        self.hint = hint
        self.empty, verdict = prove_empty(self._known, hint, final=final) or (None, None)
        return verdict

    def catch_up(self) -> None:
        """Take the weights of the running bound to the checker."""
        if self._caught_up is not self.hint and not is_blurred(self._known):
            self._caught_up = self.hint
            self.improve(1)

    def note(self, hint: Hint) -> None:
        """Take a hint for the running bound."""
        known, self.hint = self._known, hint
        if is_blurred(known):
            self.improve(1)
            return
        found = from_hint(known, hint)
        if found is None and hint.gap < _INF:
            outcome = self._least_distance(level_for(known, max(hint.gap, 4 * known.error)), None)
            if found := outcome and outcome.suggestion:
                self.hint = found.as_hint(known)._replace(gap=hint.gap)
        if found:
            least = Minorant(known, found).safely_least(*near_region(known))
            if least > self._estimate[0] or self._estimate[1] != revision(known):
                self._estimate = least, revision(known)

    def _least_distance(
        self, level: float, own: Suggestion | None, radius: float = _INF
    ) -> Outcome | None:
        """From the best point, or for a ball of this `radius` from its centre."""
        known, domain = self._known, self._known.domain
        starts = [each for each in (self._support and from_hint(known, self._support), own) if each]
        center, scales = (
            near_best(known, level) if radius == _INF else (domain.x0, np.full(domain.size, radius))
        )
        outcome = least_distance(known, level, center, scales, starts)
        if outcome and outcome.suggestion:
            self._support = outcome.suggestion.as_hint(known)
        return outcome

    def seek(self, hint: Hint, *, final: bool) -> tuple[Hint | None, Array | None]:
        """Weights that seem to close the gap, and the nearest point that may still be better."""
        known, self.hint = self._known, hint
        self._f.review()
        level, own = level_for(known, aimed_gap(known, final=final)), from_hint(known, hint)
        radius, reach = regions(known)[-1]

        def closes(suggestion: Suggestion | None) -> bool:
            return bool(suggestion and Minorant(known, suggestion).least(radius, reach) >= level)

        if closes(own):
            return hint, None
        outcome = self._least_distance(level, own)
        found, nearest = outcome or (None, None)
        if outcome and nearest is None:
            return (found.as_hint(known) if found else None), None
        if nearest is not None and known.domain.distance(nearest) < min(radius, reach):
            return None, nearest
        if outcome and radius < _INF:
            found = (self._least_distance(level, own, radius) or outcome).suggestion
        for candidate in filter(None, (found, own)):
            if closes(candidate) or (
                Minorant(known, candidate).height >= level
                and closes(candidate := cancelled(known, candidate))
            ):
                return candidate.as_hint(known), nearest
        return None, nearest

    def opening(self, weights: Hint) -> Array | None:
        """A direction in which the rows leave the best points unbounded, if there is one."""
        found = next(self._enclosures(from_hint(self._known, weights)))
        return found if isinstance(found, np.ndarray) else None

    def _enclosures(self, given: Suggestion | None) -> Iterator[Enclosure | Array | None]:
        """Those over everywhere. The first is kept, since a proof follows the last probe."""
        known = self._known
        tiers = enclosures(known, given, *EVERYWHERE)
        if self._enclosed[0] != known.count:
            self._enclosed = known.count, next(tiers)
            yield self._enclosed[1]
        else:
            yield self._enclosed[1]
            next(tiers, None)
        yield from tiers

    def prove(self, weights: Hint, *, final: bool) -> Bound | None:
        """The widest bound that closes the gap, starting from the `weights` that `seek` gave."""
        known, domain = self._known, self._known.domain
        self._f.review()
        level, given = level_for(known, aimed_gap(known, final=final)), from_hint(known, weights)
        enough, blurred = enough_gap(known, final=final), is_blurred(known)
        whole_box = domain.boxed and domain.radius == _INF
        encloses = blurred or domain.size <= ALWAYS_ENCLOSED
        first = blurred or (encloses and not whole_box)
        if first and (bound := self._within(self._enclosures(given), level, EVERYWHERE, enough)):
            return bound
        for region in regions(known):
            if blurred and not whole_box:
                bound = self._within(enclosures(known, given, *region), level, region, enough)
            elif not blurred and (likely := self._likely(given, level, region)):
                polished = (cancelled(known, likely) if again else likely for again in range(2))
                bound = self._judge(((each, None) for each in polished), region, enough)
            else:
                continue
            if bound:
                return bound
        if first or domain.size > MAX_LOCALIZER_SIZE:
            return None
        # Slopes that cancel fail only by their errors, which an enclosure confines.
        if encloses or self._likely(given, level, (_INF, 0.0)):
            return self._within(self._enclosures(given), level, EVERYWHERE, enough)
        return None

    def _likely(self, given: Suggestion | None, level: float, region: Region) -> Suggestion | None:
        """The weights `given` or else the method's own, as they are or cancelled, if they do."""
        known, domain = self._known, self._known.domain
        for suggestion in filter(None, (given, from_hint(known, self.hint))):
            for polished in (False, True):
                suggestion = cancelled(known, suggestion) if polished else suggestion
                total = Minorant(known, suggestion)
                unlimited = np.where(total.slope > 0, domain.lower, -domain.upper) == -_INF
                flat = np.abs(total.slope) <= FLAT * known.steepest + 2 * total.blur
                if total.least(*region) >= level and (region[1] == _INF or flat[unlimited].all()):
                    return suggestion
                if total.height < level:
                    break
        return None

    def _within(
        self, found: Iterable[Enclosure | Array | None], level: float, region: Region, enough: float
    ) -> Bound | None:
        closed = (each for each in found if isinstance(each, Enclosure))
        pairs = ((weights, each) for each in closed for weights in each.suggestions(level))
        return self._judge(pairs, region, enough)

    def _judge(
        self,
        candidates: Iterable[tuple[Suggestion, Enclosure | None]],
        region: Region,
        enough: float,
    ) -> Bound | None:
        """The first candidate that the checker finds to prove a gap of `enough`."""
        known, asked = self._known, None
        for suggestion, enclosure in candidates:
            asked, draft = asked or claim(known), minimum_draft(known, suggestion, *region)
            proof, verdict = judge_minimum(draft, asked, known.tol, remarks(known))
            if proof is None:
                continue
            gap, before = known.best.value - known.sense * proof.bound, self.bound
            met = gap <= enough and (verdict is not None or gap > known.allowed)
            # A bound that holds more widely is worth a somewhat larger gap.
            wider = (
                0
                if before is None
                else np.sign(min(proof.radius, 1e300) - min(before.proof.radius, 1e300))
            )
            if met or gap < (max(self.gap, known.goal) * 4.0**wider if wider else self.gap):
                self._bound = Bound(proof, revision(known), verdict=verdict, enclosure=enclosure)
                if (known.table.primals or known.rows.origins) and (
                    own := normalized(known, suggestion)
                ):
                    self._bound = self._bound._replace(
                        primal=averaged(known, own), active_cuts=active_cuts(known, own)
                    )
            if met:
                return self._bound
        return None

    def improve(self, rounds: int) -> None:
        """Look for the best bound near the best point, for an unsolved run."""
        known, region = self._known, near_region(self._known)
        low, own = known.doubt + known.target, from_hint(known, self.hint)
        gap = max(min(self.hint.gap, self.running_gap, abs(known.best.value) + 1), low)
        if is_blurred(known):
            for _ in range(rounds):
                before = self.gap
                self._within(enclosures(known, None, *region), level_for(known, gap), region, 0.0)
                low = low if self.gap <= gap else gap
                if self.gap < 1.5 * low or known.deadline.passed:
                    break
                gap = math.sqrt(low * min(self.gap, before)) if self.gap < _INF else 100 * gap
            return
        best = [(Minorant(known, own).least(*region), own)] if own else []
        grace = Deadline.after(_GRACE)
        for _ in range(rounds - 1):
            high = known.best.value - best[0][0] if best else _INF
            if high < 1.5 * low or (best and grace.passed and known.deadline.passed):
                break
            gap = math.sqrt(low * high) if high < _INF else gap
            outcome = self._least_distance(level_for(known, gap), own)
            if not outcome:
                break
            if (found := outcome.suggestion) and (
                least := Minorant(known, found).least(*region)
            ) > (best[0][0] if best else -_INF):
                best = [(least, found)]
            if not best or known.best.value - best[0][0] > gap:
                low, gap = gap, 100 * gap
        if best:
            self._judge([(best[0][1], None)], region, 0.0)
            if known.domain.size <= ALWAYS_ENCLOSED and rounds > 1:
                self._within(
                    enclosures(known, best[0][1], *EVERYWHERE), best[0][0], EVERYWHERE, 4 * self.gap
                )
