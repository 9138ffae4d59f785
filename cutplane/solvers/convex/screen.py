"""Tests a point against the feasible set, and turns what it violates into cuts."""

import math
from collections.abc import Sequence

import numpy as np

from cutplane._checks import EPS
from cutplane.solvers.convex.bundle import EVIDENCE, Row
from cutplane.solvers.convex.domain import Domain
from cutplane.solvers.convex.inequality import NOT_CONVEX, ConstraintError, Inequality
from cutplane.solvers.convex.search import Search
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut, as_cuts
from oracles.differences import COARSEST_GRAIN, Stencil, first_step, hidden_rounding

# An oracle may accept points slightly outside its set. A cut this far past one is a contradiction.
_CLEAR_DEPTH = 1e-3

_BAD_CUT = Verdict(Status.NON_FINITE, "An oracle returned a Cut that holds NaN or inf.")
_FICKLE = Verdict(
    Status.ASSUMPTION_VIOLATED,
    "A Cut removes a point that was accepted as feasible, so the set is not convex or the cut is "
    "wrong. A Cut keeps normal @ z <= offset; oracles.check_oracle tests an oracle.",
)


class Screen:
    """The cuts for points outside the feasible set. Each method gives none for a point inside."""

    def __init__(self, domain: Domain, search: Search) -> None:
        self._domain, self._search = domain, search
        self.accepted: Array | None = None  # a point that passed every test
        self.thorough = False

    def cuts(self, x: Array) -> list[Cut]:
        """Cuts from the first kind of constraint that `x` violates, the cheapest first."""
        return self.known(x) or self.inequalities(x) or self.stated(x, self.ask_oracles(x))

    def admits(self, x: Array) -> bool:
        """Whether `x` is feasible. Nothing is learned from it."""
        domain = self._domain
        return (
            self._inside(x)
            and all(np.all(each.excesses(x) <= 0) for each in domain.inequalities)
            and not self.ask_oracles(x)
        )

    def _inside(self, x: Array) -> bool:
        return self._domain.within_radius(x) and not self._domain.broken_rows(x)

    def known(self, x: Array) -> list[Cut]:
        """Cuts from the radius, the bounds and the linear constraints, which need no call."""
        domain, search = self._domain, self._search
        cuts = [search.stored_cut(search.bundle.rows[index]) for index in domain.broken_rows(x)]
        if not domain.within_radius(x):
            cuts.append(self.tangent(domain.project(x)))
        return cuts

    def tangent(self, w: Array) -> Cut:
        """The tangent to the caller's ball that faces `w`."""
        region = self._search.region
        normal = w - region.center
        reach = (self._domain.room or region.radius) * math.hypot(*normal.tolist())
        rounding = (w.size + 4) * EPS * (float(np.abs(normal) @ np.abs(region.center)) / 2 + reach)
        return self._search.cut_in_w(normal, float(normal @ region.center) + reach + rounding)

    def ask_oracles(self, x: Array) -> list[Cut]:
        """The cuts of the first of the user's oracles that rejects `x`, or of all if `thorough`."""
        cuts: list[Cut] = []
        for oracle in self._domain.oracles:
            cuts += as_cuts(oracle(x.copy()), x.size, "an oracle in constraints")
            if cuts and not self.thorough:
                break
        return cuts

    def stated(self, x: Array, cuts: Sequence[Cut]) -> list[Cut]:
        """Cuts that the user gave at `x`, checked, kept in the bundle and loosened by rounding."""
        rows = []
        for cut in cuts:
            if not (np.isfinite(cut.normal).all() and math.isfinite(cut.offset)):
                raise ConstraintError(_BAD_CUT)
            if self.accepted is not None and (depth := cut.violation(self.accepted)) > 0:
                unit = max(1.0, float(np.abs(self.accepted).max()))
                if depth > _CLEAR_DEPTH * unit * np.abs(cut.normal).sum():
                    raise ConstraintError(_FICKLE)
            rows.append(self._domain.cut_row(x, cut))
        return self._keep(rows) if rows else []

    def inequalities(self, x: Array) -> list[Cut]:
        """Cuts from the worst entries of the first constraint function that `x` violates."""
        for inequality in self._domain.inequalities:
            excesses = inequality.excesses(x)
            inequality.remember(x, excesses)
            chosen = np.argsort(-excesses)[: min(np.count_nonzero(excesses > 0), x.size + 1)]
            if not chosen.size:
                continue
            if not inequality.function.differentiable:
                return self._keep(self._differenced(inequality, x, excesses, chosen))
            slopes, eps = inequality.slopes(x, excesses, chosen), inequality.function.eps
            return self._keep(
                [
                    self._domain.row(x, excesses[i], slope, inequality.noise[i], eps)
                    for i, slope in zip(chosen, slopes, strict=True)
                    if np.isfinite(slope).all()
                ]
            )
        return []

    def _differenced(
        self, inequality: Inequality, x: Array, excesses: Array, chosen: np.ndarray
    ) -> list[Row]:
        domain, eps = self._domain, inequality.function.eps
        w = domain.project(x)
        stencil = self.stencil(w, inequality.step or first_step(w.size), feasible=False)
        if stencil is None:
            return []
        values = np.array([inequality.excesses(domain.lift(point)) for point in stencil.points])
        rows = []
        for i in chosen.tolist():
            value, around = float(excesses[i]), values[:, i]
            most = COARSEST_GRAIN * max(1.0, abs(value))
            noise = inequality.noise[i] + hidden_rounding(np.append(around, value), most)
            found = stencil.bracket(value, around, domain.sizes(w), eps, noise)
            if found.concavity > EVIDENCE * found.noise + 1e-9 * abs(value):
                raise ConstraintError(NOT_CONVEX)
            rows.append((w, value, found.slope, found.noise, found.tilt, found.spread, EPS))
            if i == chosen[0]:
                inequality.step = found.next_step
        return rows

    def stencil(self, w: Array, step: float, *, feasible: bool) -> Stencil | None:
        """A stencil at `w` that keeps to the linear constraints, or to all if `feasible`."""
        enclosure = self._search.region.enclosure
        allowed = self.admits if feasible else self._inside
        for shrink in (1.0, 0.1, 0.01, 1e-4):
            stencil = Stencil(w, enclosure.center, enclosure.factor, step * shrink)
            if all(allowed(self._domain.lift(point)) for point in stencil.points):
                return stencil
        return None

    def _keep(self, rows: Sequence[Row]) -> list[Cut]:
        """The rows as cuts. A point is rejected even when no row could be made for it."""
        search = self._search
        offsets = [search.bundle.add(row, search.region.box, False, 0)[0] for row in rows]
        pairs = zip(rows, offsets, strict=True)
        cuts = [search.cut_in_w(row[2], offset) for row, offset in pairs if not math.isnan(offset)]
        return cuts or [search.cut_in_w(np.zeros(self._domain.size), 0.0)]
