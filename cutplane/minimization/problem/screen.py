"""Tests a point against the feasible set, and records the cuts that it violates."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from cutplane._checks import EPS
from cutplane.engine.journal import Journal
from cutplane.engine.search import Ended
from cutplane.minimization.problem.accuracy import grain
from cutplane.minimization.problem.cuts import FUN, LENGTH, SOURCE, STATED, Origin
from cutplane.minimization.problem.inequality import NOT_CONVEX, Inequality
from cutplane.minimization.problem.record import HUGE, Event, Kind, Record
from cutplane.minimization.problem.table import Differences
from cutplane.numerics.least_norm import scaled
from cutplane.status import Status, Verdict
from oracles.cut import Array, Cut, SeparationOracle, as_cuts, stacked
from oracles.differences import ROUNDINGS, Stencil, first_step

# A cut that passes an accepted point by less than this share of the set's size shows the oracle's
# tolerance, and a deeper one a contradiction. No set counts as smaller than the second share of x.
_TOLERATED, _SMALLEST_SET = 1e-3, 1e-3

# The accepted points that are remembered: so many, and so many numbers.
_MOST_ACCEPTED, _MOST_NUMBERS = 4096, 2**22

# A constraint's concavity must exceed the error allowed for by this factor to count as evidence.
_EVIDENCE = 256.0

_BAD_CUT = Verdict(Status.NON_FINITE, "An oracle returned a Cut that holds NaN or inf.")
_FICKLE = Verdict(
    Status.ASSUMPTION_VIOLATED,
    "A Cut removes a point that was accepted as feasible, so the set is not convex or the cut is "
    "wrong. A Cut keeps normal @ z <= offset; oracles.check_oracle tests an oracle.",
)


def _cuts_of(oracle: SeparationOracle, x: Array) -> list[Cut]:
    return as_cuts(oracle(x), x.size, "an oracle in constraints")


class Screen:
    """Each `rejects_…` method records a rejection, and says whether there was one.

    Attributes:
        thorough: Ask every oracle, and not only those up to the first that rejects a point.
        cut_by_fun: Whether `fun` has answered with a cut.
        tolerances: By source, how far outside their own cuts oracles have accepted points.
        slack: How much room the latest rejection left its own point, as a share of its terms.
    """

    def __init__(self, known: Record, journal: Journal) -> None:
        self._known, self._domain, self.journal = known, known.domain, journal
        self._oracles = [partial(_cuts_of, oracle) for oracle in known.domain.oracles]
        self._accepted, self._count = np.empty((0, known.domain.size)), 0
        self._passed = b""
        self.tolerances: dict[int, float] = {}
        self.thorough = self.cut_by_fun = False
        self.slack = 0.0

    @property
    def calls(self) -> int:
        """Those of oracles and constraint functions."""
        return self.journal.calls + sum(each.calls for each in self._domain.functions)

    def rejects(self, x: Array) -> bool:
        """By the first kind of constraint that `x` violates, the cheapest first."""
        if self.rejects_unasked(x):
            return True
        if not self._domain.separated or x.tobytes() == self._passed:
            return False
        if self.rejects_by_functions(x) or self.rejects_by_oracles(x):
            return True
        self._passed = x.tobytes()
        self.accept(x)
        return False

    def admits(self, x: Array) -> bool:
        """Whether `x` is feasible. No rejection is recorded."""
        return (
            self._domain.holds(x)
            and all(np.all(each.excesses(x) <= 0) for each in self._domain.inequalities)
            and not any(map(partial(self._consult, x), range(len(self._oracles))))
        )

    def rejects_unasked(self, x: Array) -> bool:
        """By the radius, the bounds and the linear constraints, which need no call."""
        if self._domain.holds(x):
            return False
        self._known.note(Event(Kind.KNOWN, x))
        return True

    def _consult(self, x: Array, number: int) -> list[Cut]:
        return self.journal.consult(number, self._oracles[number], x)

    def ask_oracles(self, x: Array) -> list[Cut]:
        """Their cuts as one answer, which is `find_point`'s evaluation."""
        cuts: list[Cut] = []
        for oracle in self._oracles:
            cuts += oracle(x.copy())
            if cuts and not self.thorough:
                break
        return cuts

    def rejects_by_oracles(self, x: Array) -> bool:
        first = self._known.rows.next_id
        rejected = False
        for number in range(len(self._oracles)):
            if cuts := self._consult(x, number):
                self._add(x, cuts, number)
                rejected = True
                if not self.thorough:
                    break
        for point, cuts in self.journal.unread():
            self._add(point, cuts, 0)
        return rejected and self._rejected(x, first)

    def rejects_by_cuts(self, x: Array, cuts: Sequence[Cut], source: int) -> bool:
        first = self._known.rows.next_id
        if cuts:
            self.cut_by_fun |= source == FUN
            self._add(x, cuts, source)
        return bool(cuts) and self._rejected(x, first)

    def _rejected(self, x: Array, first: int) -> bool:
        self._known.note(Event(Kind.CUT, x, rows=range(first, self._known.rows.next_id)))
        return True

    def _add(self, x: Array, cuts: Sequence[Cut], source: int) -> None:
        """The caller's `cuts` are taken to be true within a few roundings of their terms at `x`."""
        normals, offsets = stacked(cuts, x.size)
        is_dense = isinstance(normals, np.ndarray)
        largest = abs(normals).max(axis=1)
        largest = largest if is_dense else largest.toarray().ravel()
        if not math.isfinite(largest.max()) or not np.isfinite(offsets).all():
            raise Ended(_BAD_CUT)
        scales = np.ldexp(1.0, np.minimum(-np.frexp(largest)[1], 1000))
        normals = (
            normals * scales[:, None] if is_dense else scaled(normals, scales, np.ones(x.size))
        )
        values, terms = normals @ x - offsets * scales, abs(normals) @ np.abs(x)
        sizes = np.abs(values) + terms
        self.slack = float((-values / (sizes + 1e-300)).min())
        entries = x.size if is_dense else np.diff(normals.indptr)
        errors = EPS * (entries / 2 * terms + ROUNDINGS * sizes)
        singles = [(cut, index) for cut in cuts for index in range(cut.count)]
        origins = [Origin(x, *one, s) for one, s in zip(singles, scales.tolist(), strict=True)]
        if not sizes.max() < HUGE:
            if not (fit := np.flatnonzero(sizes < HUGE)).size:
                return
            normals, values, errors = normals[fit], values[fit], errors[fit]
            origins = [origins[i] for i in fit]
        if tolerance := self.tolerances.get(source):
            errors += tolerance * np.sqrt((normals * normals).sum(axis=1))
        rows = self._known.rows
        rows.add(normals, values, errors, ROUNDINGS * EPS, source, origins)
        inside = self._known.table.points if source == FUN else self._accepted[: self._count]
        if len(inside):
            new = slice(rows.count - len(values), rows.count)
            self._reconcile(new, (normals @ inside.T).max(axis=1) - rows.b[new], inside)

    def accept(self, x: Array, *, by_fun: bool = False) -> None:
        """Hold the earlier cuts to a point that the oracles have accepted, or else `fun`."""
        rows, inside = self._known.rows, self._known.table.points
        if not by_fun:
            if self._count == len(self._accepted):
                most = max(min(_MOST_ACCEPTED, _MOST_NUMBERS // x.size), 16)
                kept = self._accepted[:: 2 if self._count >= most else 1]
                self._count = len(kept)
                self._accepted = np.vstack([kept, np.empty((max(len(kept), 8), x.size))])
            self._accepted[self._count] = x
            self._count += 1
            inside = self._accepted[: self._count]
        if rows.origins:
            sources = rows.info[:, SOURCE]
            excess = np.where(sources == FUN if by_fun else sources >= 0, rows.A @ x - rows.b, 0.0)
            self._reconcile(slice(0, rows.count), excess, inside if len(inside) else x[None])

    def _reconcile(self, which: slice, excess: Array, inside: Array) -> None:
        """Loosen the cuts until they keep the points `inside`, which they pass by `excess`."""
        if not excess.max() > 0:
            return
        info, last = self._known.rows.info[which], inside[-1]
        depths = excess / info[:, LENGTH].clip(1e-300)
        size = float(np.linalg.norm(inside - last, axis=1).max())
        if depths.max() > _TOLERATED * max(size, _SMALLEST_SET * max(1.0, math.hypot(*last))):
            raise Ended(_FICKLE)
        for source in np.unique(info[excess > 0, SOURCE]).astype(int).tolist():
            depth = float(depths[info[:, SOURCE] == source].max()) * (1 + 1e-9)
            self.tolerances[source] = self.tolerances.get(source, 0.0) + depth
            self._known.rows.loosen(source, depth)

    def rejects_by_functions(self, x: Array) -> bool:
        """By the worst entries of the first constraint function that `x` violates."""
        rows = self._known.rows
        first = rows.next_id
        for inequality in self._domain.inequalities:
            excesses = inequality.excesses(x)
            inequality.remember(x, excesses)
            chosen = np.argsort(-excesses)[: min(np.count_nonzero(excesses > 0), x.size + 1)]
            if not chosen.size:
                continue
            if not inequality.function.differentiable:
                self._difference(inequality, x, excesses, chosen)
                return self._rejected(x, first)
            slopes, values = inequality.slopes(x, excesses, chosen), excesses[chosen]
            sizes, unit = values + np.abs(slopes) @ np.abs(x), ROUNDINGS * inequality.function.eps
            if (fit := sizes + np.abs(slopes).max(axis=1) < HUGE).any():
                errors, origins = inequality.noise[chosen] + unit * sizes, [Origin(x)] * fit.sum()
                rows.add(slopes[fit], values[fit], errors[fit], unit, STATED, origins)
            return self._rejected(x, first)
        return False

    def _difference(
        self, inequality: Inequality, x: Array, excesses: Array, chosen: np.ndarray
    ) -> None:
        found = self.stencil(x, inequality.step, asking=False)
        if found is None:
            return
        (stencil, points), eps, rows = found, inequality.function.eps, self._known.rows
        table = np.array([excesses, *map(inequality.excesses, points[1:])])
        space = self._domain.coordinates
        for i in chosen[::-1].tolist():  # the worst comes last, and sets the next step
            values = table[:, i]
            noise = inequality.noise[i] + grain(values.tolist())
            bracket = stencil.bracket(values[0], values[1:], space.sizes(stencil.point), eps, noise)
            error = noise + ROUNDINGS * eps * bracket.size
            if bracket.concavity > _EVIDENCE * error + 1e-9 * abs(values[0]):
                raise Ended(NOT_CONVEX)
            slope, inequality.step = space.lift_directions(bracket.slope), bracket.next_step
            if bracket.size + np.abs(slope).max() < HUGE:
                (key,) = rows.add(
                    slope[None], values[:1], np.array([error]), 0, STATED, [Origin(x)]
                )
                levers = space.lift_directions(bracket.levers)
                rows.differences[key] = Differences(points, values, levers, bracket.bends)

    def stencil(
        self, x: Array, step: float | None, *, asking: bool
    ) -> tuple[Stencil, Array] | None:
        """A stencil at `x` that follows the localizer's ellipsoid, and its points after `x` itself.

        They meet the constraints that need no call, and if `asking` the others too.
        """
        domain, body = self._domain, self._known.progress.ellipsoid
        assert body is not None
        for shrink in (1.0, 0.1, 0.01, 1e-4):
            share = (step or first_step(len(body.factor))) * shrink
            stencil = Stencil(domain.coordinates.project(x), body.factor, share)
            points = [x, *(domain.lifted(w) for w in stencil.points)]
            if all(map(self.admits if asking else domain.holds, points[1:])):
                return stencil, np.array(points)
        return None
