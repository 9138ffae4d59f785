"""The engine's client for minimization with subgradients."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cutplane._checks import EPS
from cutplane.engine.client import Client
from cutplane.localizers.protocol import Localizer, Method
from cutplane.results import Run
from cutplane.solvers.convex.bundle import EVIDENCE, HUGE, Row
from cutplane.solvers.convex.domain import Domain
from cutplane.solvers.convex.edge import Edge
from cutplane.solvers.convex.feasibility import Explorer
from cutplane.solvers.convex.inequality import ConstraintError
from cutplane.solvers.convex.proof import Proof
from cutplane.solvers.convex.results import MaximizeResult, MinimizeResult
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut
from oracles.differences import ROUNDINGS
from oracles.objective import Answer, epsilon

# In the epigraph a query goes this share of the way from the best point to the centre: first
# half, then more while values fall as promised, and less after one that is no better.
_FIRST_SHARE, _LEAST_SHARE, _MOST_SHARE = 0.5, 0.3, 0.9

# A region that the best point has outgrown is replaced by one this many times its distance.
_GROWTH = 8.0

# The ellipsoid method takes too many steps to test each against all the others.
_RECENT = 16

# How many points are tried around the start, then around the first miss, to find a finite value.
_PROBES = 64

_NO_DOMAIN = Verdict(
    Status.NON_FINITE,
    "fun is infinite at every point tried. Start inside its domain, or return a Cut outside it.",
)
_AT_DOMAIN_EDGE = Verdict(
    Status.UNCERTIFIED,
    "The best point is at the edge of fun's domain, and an infinite value proves nothing. Give the "
    "domain as bounds or constraints, or return a Cut outside it.",
)


class Minimization(Client[Any]):
    """Minimizes `sign` times the function. Its oracle gives an `Answer`."""

    _blurred = False

    def __init__(self, domain: Domain, method: Method, tol: float, noise: float, sign: float):
        self._domain, self._noise, self._sign = domain, noise, sign
        self._explorer = Explorer(domain, method, noise, self._blurred)
        self._search, self._screen = self._explorer.search, self._explorer.screening
        self._proof, self._edge = Proof(self._search, tol), Edge(self._search)
        self._window = np.iinfo(np.int32).max if self._search.can_lift else _RECENT
        self._x, self._share = domain.x0, _FIRST_SHARE
        self._proposed: Array | None = None
        self._renewals, self._renewed_at = 0, (math.inf, math.inf)

    @property
    def localizer(self) -> Localizer | None:
        return self._search.localizer

    def propose(self) -> Array:
        w, explorer, edge = self._search.target, self._explorer, self._edge
        if w is None or self._proof.value == math.inf:
            if not (edge.misses and self._domain.size):
                return explorer.propose()
            around = self._domain.start if edge.misses <= _PROBES // 2 else self._x
            return self._domain.lift(edge.probe(self._domain.project(around), explorer.random))
        # A point between the best and the centre either is better, or has a cut for the centre.
        share = self._share * edge.caution if self._search.lifted else edge.caution
        if share < 1:
            w = self._proof.w + share * (w - self._proof.w)
        if explorer.shaken:
            w = explorer.jitter(w, edge.caution)
        return w if self._domain.is_whole else self._domain.lift(w)

    def screen(self, x: Array) -> Sequence[Cut]:
        explorer, search = self._explorer, self._search
        explorer.fresh, explorer.expected = False, not explorer.fresh
        if search.lifted and search.target is not None and not search.idle:
            forgotten = search.bundle.most_violated(search.target, search.height)
            if forgotten is not None:
                return [search.stored_cut(forgotten)]
        if self._domain.is_ball and self._domain.within_radius(x):
            self._proposed = x
            return ()
        try:
            cuts = self._screen.cuts(x)
        except ConstraintError as error:
            explorer.ended = error.verdict
            return [search.cut_in_w(np.zeros(self._domain.size), 0.0)]
        self._proposed = None if cuts else x
        if cuts and self._edge.misses and self._proof.value == math.inf:
            self._no_value_yet(self._x)
        return cuts

    def cuts(self, x: Array, answer: Answer) -> Sequence[Cut]:
        asked = self._proposed
        proposed = x is asked or (asked is not None and np.array_equal(x, asked))
        if not proposed:
            self._explorer.expected = False
            self._explorer.fresh |= asked is self._domain.start
        self._proposed = None
        try:
            if type(answer) is list and isinstance(answer[0], Cut):
                return self._screen.stated(x, answer)
            # fun need be neither convex nor finite outside the feasible set.
            if not (proposed or (self._domain.on_subspace(x) and self._screen.admits(x))):
                return ()
            raw: Any = answer[0]
            value = self._sign * float(raw)
            if -HUGE < value < HUGE:
                eps = EPS if isinstance(raw, float) else epsilon(raw)
                return self._evaluated(x, value, answer[1], eps)
            if value > 0:
                return self._outside(x) if proposed else ()
            return self._end(Status.NON_FINITE, f"fun returned {raw} at x = {_short(x)}.")
        except ConstraintError as error:
            self._explorer.ended = error.verdict
            return ()

    def _evaluated(self, x: Array, value: float, slope: Any, eps: float) -> Sequence[Cut]:
        """Learn from a finite value at a feasible point."""
        if slope.itemsize < 8:
            eps, slope = max(eps, epsilon(slope)), slope.astype(np.float64)
        better = value < self._proof.value
        if self._domain.is_whole or np.abs(slope).max() < HUGE:
            row = self._domain.row(x, value, slope if self._sign > 0 else -slope, self._noise, eps)
            if (cuts := self._learn(x, value, row, better)) is not None:
                if not (slope[0] or np.count_nonzero(slope)):
                    self._explorer.ended = self._explorer.ended or self._proof.zero_slope(value)
                return cuts
        if better:
            noise = self._noise + ROUNDINGS * eps * abs(value)
            self._take(x, self._domain.project(x), value, noise)
            self._proof.settle()
        if np.isnan(slope).any():
            return self._end(Status.NON_FINITE, f"The subgradient holds NaN at x = {_short(x)}.")
        self._explorer.expected = False
        return self._search.top_cut() if better else self._outside(x)

    def _take(self, x: Array, w: Array, value: float, noise: float) -> None:
        if self._proof.value == math.inf:
            self._edge.forget()
        self._x = self._screen.accepted = x
        self._proof.take(w, value, noise)

    def _learn(self, x: Array, value: float, row: Row, better: bool) -> list[Cut] | None:
        """Keep and test a row of the objective, and give its cuts. None if it overflows."""
        search, proof = self._search, self._proof
        offset, noise, excess, other = search.bundle.add(row, search.region.box, True, self._window)
        if offset != offset:
            return None
        if search.lifted:
            self._adapt_share(proof.value - value, proof.value - search.height)
        if better:
            self._take(x, row[0], value, noise)
            proof.settle()
        if proof.first_rounding is None:
            proof.first_rounding = noise - self._noise
        if excess and excess > proof.leeway():
            point = self._domain.lift(search.bundle.rows[other, : self._domain.size])
            return self._not_convex(
                f"at x = {_short(x)} and x = {_short(point)}, one's tangent passes the other's "
                f"value by {excess:.3g}"
            )
        if search.top == math.inf or not self._domain.size:
            return []
        if search.can_lift and not search.lifted:
            search.start()
            return []
        cuts = [search.objective_cut(row[2], offset)]
        if search.lifted and (better or self._blurred):
            cuts += search.top_cut()
        return self._edge.inside(proof.w, cuts) if self._edge.met else cuts

    def _adapt_share(self, fall: float, promised: float) -> None:
        if fall > self._share * promised / 2:
            self._share += 0.3 * (_MOST_SHARE - self._share)
        elif fall <= 0:
            self._share = max(_LEAST_SHARE, 0.85 * self._share)

    def _not_convex(self, evidence: str) -> list[Cut]:
        shape = "convex" if self._sign > 0 else "concave"
        return self._end(
            Status.ASSUMPTION_VIOLATED,
            f"fun is not {shape}, or its subgradient is wrong: {evidence}. Check the subgradient; "
            "if the values are inexact, pass noise=.",
        )

    def _outside(self, x: Array) -> Sequence[Cut]:
        """An infinite value or slope gives no cut."""
        self._explorer.expected = False
        if self._proof.value < math.inf:
            cuts = self._edge.outside(self._proof.w)
            self._explorer.expected = bool(cuts)
            return cuts
        self._no_value_yet(self._x if self._edge.misses else x)
        return ()

    def _no_value_yet(self, first_miss: Array) -> None:
        self._x, self._explorer.expected = first_miss, False
        self._edge.misses += 1
        if self._edge.misses > _PROBES or not self._domain.size:
            self._explorer.ended = _NO_DOMAIN

    def _end(self, status: Status, message: str) -> list[Cut]:
        self._explorer.ended = Verdict(status, message)
        return []

    def verdict(self) -> Verdict | None:
        explorer, search, proof = self._explorer, self._search, self._proof
        if explorer.ended or proof.value == math.inf:
            return explorer.verdict()
        if not self._domain.size:  # the equalities leave one point
            return proof.zero_slope(proof.value) or proof.too_fine()
        if not (search.advance(explorer.expected) or (search.lifted and proof.pressing())):
            return None
        while True:
            search.survey()
            stalled = explorer.stalled() or self._edge.spent(proof.value - 4 * proof.goal)
            if proof.outgrown(now=stalled):
                if not search.region.can_grow:
                    return self._unbounded()
                search.grow(_GROWTH * search.region.distance(proof.w))
            elif (verdict := proof.verdict(last_chance=stalled)) or not stalled:
                return verdict and self._unless_refuted(verdict)
            elif self._worth_renewing():
                search.renew()
                explorer.shaken = True
            else:
                proof.polish()
                resigned = _AT_DOMAIN_EDGE if self._edge.guessed else proof.too_fine()
                return self._unless_refuted(proof.verdict(last_chance=True) or resigned)
            self._edge.forget()
            search.advance(False)

    def _unless_refuted(self, verdict: Verdict) -> Verdict:
        """The last test of convexity, of every row kept against the best value."""
        proof = self._proof
        if proof.overshoot > EVIDENCE * (proof.noise - self._noise) + proof.leeway():
            self._not_convex(f"a tangent passes the best value by {proof.overshoot:.3g}")
        return self._explorer.ended or verdict

    def _worth_renewing(self) -> bool:
        """A stalled localizer gets a new start while such starts still bring progress."""
        proof, (value, gap) = self._proof, self._renewed_at
        self._renewed_at = proof.value, proof.value - self._search.floor
        fell = proof.value < value - max(proof.goal, 4 * proof.noise, self._renewed_at[1] / 100)
        self._renewals = 0 if fell or 0 < self._renewed_at[1] < gap / 2 else self._renewals + 1
        self._edge.guessed = not self._search.trusted
        return self._renewals < (2 if self._edge.guessed else 1)

    def _unbounded(self) -> Verdict:
        distance = self._search.region.distance(self._proof.w)
        trend = "falling" if self._sign > 0 else "rising"
        message = f"fun is still {trend} {distance:.2g} from x0, in the largest region tried."
        return Verdict(Status.UNBOUNDED, message)

    def standing(self) -> tuple[float, float, float]:
        proof = self._proof
        return self._sign * proof.value, proof.gap(), proof.goal

    def report(self, run: Run) -> MinimizeResult | MaximizeResult:
        proof = self._proof
        if run.status in (Status.MAX_EVALS, Status.MAX_TIME, Status.NON_FINITE) and self.localizer:
            self._search.survey()
            proof.polish()
        refuted = run.status is Status.ASSUMPTION_VIOLATED
        lower = -math.inf if refuted else proof.lower_bound()
        fields = {
            "x": self._x.copy(),
            "fun": self._sign * proof.value,
            "gap": proof.value - lower,
            "radius": proof.radius(),
            "enclosure": self._explorer.enclosure(),
        }
        if self._sign > 0:
            return run.extend(MinimizeResult, lower_bound=lower, **fields)
        return run.extend(MaximizeResult, upper_bound=-lower, **fields)


def _short(x: Array) -> str:
    return np.array2string(x, precision=6, threshold=6, max_line_width=200)
