"""The engine's client for minimization."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cutplane._checks import EPS
from cutplane.engine.client import Client
from cutplane.localizers.protocol import Localizer, Method
from cutplane.results import Run
from cutplane.solvers.convex.bundle import NOISE, VALUE, Row
from cutplane.solvers.convex.domain import Domain
from cutplane.solvers.convex.edge import Edge
from cutplane.solvers.convex.feasibility import Explorer
from cutplane.solvers.convex.inequality import ConstraintError
from cutplane.solvers.convex.proof import TUNE, Proof
from cutplane.solvers.convex.results import MaximizeResult, MinimizeResult
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut
from oracles.differences import ROUNDINGS, Stencil, first_step
from oracles.objective import Answer, Evaluation, epsilon

TUNE.update(up=0.3, down=0.85, low=0.3, high=0.9, growth=8.0, good=0.5)

# The ellipsoid method takes too many steps to test each against all the others.
_RECENT = 48

# Beyond this a value is as good as infinite: its square would overflow.
_HUGE = 1e140


class Minimization(Client[Any]):
    """Minimizes `sign` times the function. Its oracle gives an `Answer`."""

    def __init__(
        self,
        domain: Domain,
        method: Method,
        *,
        tol: float,
        noise: float,
        sign: float,
        values_only: bool,
    ) -> None:
        self._domain, self._noise, self._sign = domain, noise, sign
        self._values_only = values_only
        self._explorer = explorer = Explorer(domain, method)
        explorer.blurred |= values_only
        self._search, self._screen = explorer.search, explorer.screening
        self._proof, self._edge = Proof(self._search, tol), Edge(self._search)
        self._x, self._proposed = domain.x0, b""
        self._stencil: Stencil | None = None
        self._share, self._step = 0.5, 0.0
        self._values: list[float] = []
        self._first_noise: float | None = None
        self._renewals, self._renewed_at = 0, (math.inf, math.inf)

    @property
    def localizer(self) -> Localizer | None:
        return self._search.localizer

    def propose(self) -> Array:
        target = self._search.target
        if self._stencil:
            return self._domain.lift(self._stencil.points[len(self._values) - 1])
        if self._proof.value == math.inf or target is None:
            return self._explorer.propose()
        # A point between the best and the centre either is better, or has a cut for the centre.
        share = (self._share if self._search.lifted else 1.0) * self._edge.caution
        w = target if share == 1 else self._proof.w + share * (target - self._proof.w)
        return self._domain.lift(self._explorer.jitter(w, self._edge.caution))

    def screen(self, x: Array) -> Sequence[Cut]:
        explorer, search = self._explorer, self._search
        self._proposed = x.tobytes()
        if self._stencil:
            return ()
        explorer.fresh, explorer.expected = False, not explorer.fresh
        if search.lifted and search.target is not None:
            forgotten = search.bundle.most_violated(search.target, search.height)
            if forgotten is not None and not search.idle:
                return [search.cut(forgotten)]
        try:
            return self._screen.cuts(x)
        except ConstraintError as error:
            explorer.ended = error.verdict
            return [search.cut_in_w(np.zeros(self._domain.size), 0.0)]

    def cuts(self, x: Array, answer: Answer) -> Sequence[Cut]:
        proposed, self._proposed = x.tobytes() == self._proposed, b""
        if not proposed:
            self._explorer.expected, self._stencil = False, None
        try:
            if isinstance(answer[0], Cut):
                self._stencil = None
                return self._screen.stated(x, answer)
            return self._evaluated(x, answer[0], answer[1], proposed)
        except ConstraintError as error:
            self._explorer.ended = error.verdict
            return ()

    def _evaluated(
        self, x: Array, raw: Any, slope: np.ndarray | None, proposed: bool
    ) -> Sequence[Cut]:
        value = self._sign * float(raw)
        if not value > -_HUGE:
            return self._end(Status.NON_FINITE, f"fun returned {raw} at x = {x}.")
        if value > _HUGE:
            self._stencil = None
            return self._outside(x, proposed)
        eps = EPS if isinstance(raw, float) else epsilon(raw)
        feasible = proposed or (self._domain.on_subspace(x) and self._screen.admits(x))
        if slope is None:
            return self._value_alone(x, value, eps, feasible)
        if slope.itemsize < 8:
            eps, slope = max(eps, epsilon(slope)), slope.astype(np.float64)
        row = self._domain.row(x, value, slope if self._sign > 0 else -slope, self._noise, eps)
        cuts = self._learn(x, value, row, feasible, proposed or self._domain.on_subspace(x))
        if cuts is None and np.isnan(slope).any():
            return self._end(Status.NON_FINITE, f"The subgradient holds NaN at x = {x}.")
        if cuts is None:
            return self._outside(x, proposed)
        if not (slope[0] or slope.any()):
            noise = self._search.bundle.rows[-1, NOISE]
            self._explorer.ended = self._explorer.ended or self._proof.zero_slope(value, noise)
        return cuts

    def _value_alone(self, x: Array, value: float, eps: float, feasible: bool) -> Sequence[Cut]:
        """Collect the values on a stencil, and make a row once they are all in."""
        proof, n = self._proof, self._domain.size
        w = self._domain.project(x)
        noise = self._noise + ROUNDINGS * eps * abs(value)
        if not self._stencil:
            self._values = []
            if n and feasible:
                self._stencil = self._screen.stencil(w, self._step or first_step(n), feasible=True)
        self._values.append(value)
        stencil = self._stencil
        if feasible and value < proof.value:
            self._x, self._screen.accepted = x, x
            proof.take(w, value, max(noise, proof.noise) if stencil else noise)
        if not stencil or len(self._values) <= 2 * n:
            return ()
        self._stencil, (value, *around) = None, self._values
        found = stencil.bracket(value, np.array(around), self._domain.sizes(w), eps, self._noise)
        self._step = found.next_step
        if found.concavity > 256 * (found.noise - self._noise) + 2 * self._noise + self._leeway():
            return self._not_convex(
                f"a value exceeds its neighbours' mean by {found.concavity:.3g}"
            )
        if proof.value >= min(self._values):
            proof.take(proof.w, proof.value, found.noise)
        proof.settle()
        row = Row(stencil.point, value, found.slope, found.noise, found.tilt, found.spread)
        return self._learn(x, value, row, False, True) or ()

    def _learn(
        self, x: Array, value: float, row: Row, feasible: bool, exact: bool
    ) -> list[Cut] | None:
        """Keep a row of the objective, and test it. None if its slope is not finite."""
        search, proof = self._search, self._proof
        stored = search.bundle.add(row, search.region.box, objective=True, evaluated=exact)
        better = feasible and value < proof.value
        if search.lifted:
            if proof.value - value > TUNE["good"] * self._share * (proof.value - search.height):
                self._share += TUNE["up"] * (TUNE["high"] - self._share)
            elif not better:
                self._share = max(TUNE["low"], self._share * TUNE["down"])
        if better:
            self._x, self._screen.accepted = x, x
            noise = (
                row.noise + ROUNDINGS * row.eps * abs(value) if stored is None else stored[NOISE]
            )
            proof.take(row.point, value, float(noise))
            proof.settle()
        if stored is None:
            return None
        if self._first_noise is None:
            self._first_noise = float(stored[NOISE]) - self._noise
        window = search.bundle.count if search.can_lift else _RECENT
        excess, high, low = search.bundle.contradiction(window, self._noise)
        if excess and excess > self._leeway():
            points = [
                self._domain.lift(search.bundle.rows[i, : self._domain.size]) for i in (high, low)
            ]
            return self._not_convex(
                f"its tangent at {_short(points[0])} passes its value at {_short(points[1])} by {excess:.3g}"
            )
        if search.top == math.inf or not self._domain.size:
            return []
        if search.can_lift and not search.lifted:
            search.start()
            return []
        cuts = [search.cut(stored)]
        if better or self._values_only:
            cuts += search.top_cut()
        return self._edge.inside(row.point, cuts)

    def _leeway(self) -> float:
        """A contradiction smaller than this may be rounding hidden inside the function."""
        scale = max(1.0, abs(self._proof.value)) if self._proof.value < math.inf else 1.0
        return max(0.1 * self._proof.goal, min(1e3 * (self._first_noise or 0.0), 1e-6 * scale))

    def _not_convex(self, evidence: str) -> list[Cut]:
        shape = "convex" if self._sign > 0 else "concave"
        return self._end(
            Status.ASSUMPTION_VIOLATED,
            f"fun is not {shape}, or its subgradient is wrong: {evidence}. Check the subgradient; "
            "if the values are inexact, pass noise=.",
        )

    def _outside(self, x: Array, proposed: bool) -> Sequence[Cut]:
        """An infinite value or slope gives no cut."""
        self._explorer.expected = False
        if not proposed:
            return ()
        if self._proof.value < math.inf:
            return self._edge.outside(self._domain.project(x), self._proof.w)
        target = self._search.target
        if x is not self._domain.start and (target is None or self._edge.misses):
            return self._end(
                Status.NON_FINITE,
                "fun is infinite at every point tried. Start inside its domain, or return a Cut.",
            )
        self._edge.misses += 1
        return ()

    def _end(self, status: Status, message: str) -> list[Cut]:
        self._explorer.ended = Verdict(status, message)
        return []

    def verdict(self) -> Verdict | None:
        explorer, search, proof = self._explorer, self._search, self._proof
        if explorer.ended or self._stencil:
            return explorer.ended
        if proof.value == math.inf:
            return explorer.verdict()
        if not self._domain.size:
            return proof.zero_slope(proof.value, proof.noise) or proof.too_fine()
        surveyed = search.advance(expected=explorer.expected)
        while True:
            stalled = explorer.stalled() or self._edge.spent(proof.value - 4 * proof.goal)
            if not (surveyed or stalled):
                return None
            if proof.outgrown(now=stalled):
                if not search.region.can_grow:
                    return self._unbounded()
                search.grow(TUNE["growth"] * search.region.distance(proof.w))
            elif verdict := proof.verdict(last_chance=stalled):
                return verdict
            elif not stalled:
                return None
            elif self._worth_renewing():
                search.renew()
            else:
                return self._give_up()
            self._edge.forget()
            surveyed = search.advance(expected=False)

    def _worth_renewing(self) -> bool:
        """A stalled localizer gets a new start while such starts still bring progress."""
        proof, (value, gap) = self._proof, self._renewed_at
        self._renewed_at = proof.value, proof.value - self._search.floor
        gained = (
            proof.value < value - max(proof.goal, 4 * proof.noise) or self._renewed_at[1] < gap / 2
        )
        self._renewals = 0 if gained else self._renewals + 1
        return self._renewals < (4 if self._edge.met else 1)

    def _give_up(self) -> Verdict:
        self._proof.polish()
        if verdict := self._proof.verdict(last_chance=True):
            return verdict
        if not self._edge.met:
            return self._proof.too_fine()
        message = (
            "The best point is at the edge of fun's domain, and an infinite value proves nothing. "
            "Give the domain as bounds or constraints, or return a Cut outside it."
        )
        return Verdict(Status.UNCERTIFIED, message)

    def _unbounded(self) -> Verdict:
        distance = self._search.region.distance(self._proof.w)
        trend = "falling" if self._sign > 0 else "rising"
        message = f"fun is still {trend} {distance:.2g} from x0, in the largest region tried."
        return Verdict(Status.UNBOUNDED, message)

    def standing(self) -> tuple[float, float, float]:
        proof = self._proof
        return self._sign * proof.value, proof.value - proof.lower_bound(), proof.goal

    def report(self, run: Run) -> MinimizeResult | MaximizeResult:
        proof = self._proof
        if run.status in (Status.MAX_EVALS, Status.MAX_TIME) and self._domain.size:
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
