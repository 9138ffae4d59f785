"""What a run has proved so far, and the reviews of its members that add to it."""

import math
from collections import deque

import attrs
import numpy as np

from cutplane.solvers.conic import candidates, certificates, verdicts
from cutplane.solvers.conic.certificates import Iterate
from cutplane.solvers.conic.search import Search
from cutplane.status import Verdict
from oracles.cut import Array

# The share of the tolerance that the two values may differ by. The rest is for the violations.
_VALUE_SHARE = 0.7

# A program that falls without end, but along no ray, has near dual points too. Their gap stays a
# good part of the value, so a near point whose relative gap is above this bounds nothing.
_WIDEST_NEAR_GAP = 1e-4


@attrs.frozen(eq=False)
class Pair:
    """A primal and a dual point, with the gap that they prove."""

    primal: Iterate | None = None
    dual: Iterate | None = None
    gap: float = math.inf


@attrs.frozen(eq=False)
class Trial:
    """A ray that awaits the cones' word on its relaxed slacks, `query`."""

    ray: Array
    query: Array
    exact: bool


class Evidence:
    """The best pair, and the `certificate` of a program that is infeasible or unbounded."""

    def __init__(self, primal: Search, dual: Search | None) -> None:
        self._primal, self._dual, self._program = primal, dual, primal.program
        self.pair = Pair()
        self.certificate: Array | None = None
        self.trials: deque[Trial] = deque()
        self._proved: Verdict | None = None
        self._current = Pair()  # of the present relaxation; `pair` may be of an earlier one
        self._seen: tuple[object, ...] = ()

    def verdict(self) -> Verdict | None:
        """The status that is proved, if one is."""
        pair = self.pair
        if self._proved is None and pair.primal is not None and pair.dual is not None:
            if pair.gap > self._primal.goal(pair.primal.value):
                return None
            # A point that is feasible only up to rounding must not hide a proof of the contrary.
            if not (pair.primal.violation or self._program.user_blocks) or not self._refute(True):
                self._proved = verdicts.solved(pair.gap, pair.primal.violation, pair.dual.violation)
        return self._proved

    def update(self) -> None:
        """Take in the searches' newest points."""
        best, ended = self._primal.best, self._primal.center is None
        seen = (best, self._dual and self._dual.best, ended)
        if seen == self._seen or best is None:
            return
        self._seen = seen
        self._current = self._pair(best, self._current.dual)
        if self._dual is not None and self._dual.best is not None:
            slacks, n = self._dual.inside / self._dual.program.rows, self._program.c.size
            y = np.append(slacks[n:], slacks[:n])[: self._program.b.size]
            y = y / self._program.rows / self._program.unit
            self._current = self._improved(self._current, y, np.abs(y), exact=not ended)
        self._keep()

    def review(self) -> None:
        """Look among the members for a dual point, a contradiction or a ray."""
        search, program = self._primal, self._program
        ended = search.center is None
        if search.best is None and self._refute(True):
            return
        bounded = self._current.dual is not None
        if search.best is not None and self._dual is None:
            self._current = self._from_members(self._current, exact=not ended)
            self._keep()
        elif search.best is not None and not bounded:
            bounded = self._from_members(self._current, exact=not ended).dual is not None
        if search.best is None or bounded or self._current.dual is not None:
            return
        rays = list(candidates.rays(program, search.members, search.heading))
        for exact in (True, False) if ended else (True,):
            for ray in rays:
                if program.c @ ray < 0:
                    allowance = certificates.ray_allowance(program, ray, exact=exact)
                    self.trials.append(
                        Trial(ray, program.cover(allowance) - program.A @ ray, exact)
                    )

    def settle_trial(self, *, accepted: bool) -> None:
        """Take the cones' word on the first ray in line."""
        trial, program = self.trials.popleft(), self._program
        if accepted:
            inside = program.nearest(-(program.A @ trial.ray), trial.query)
            ray = certificates.improving_ray(program, trial.ray, inside, exact=trial.exact)
            if ray is not None and not self._refute(True):
                self.certificate, self._proved = ray, verdicts.unbounded(exact=trial.exact)

    def last_word(self) -> Verdict:
        """The end of a run whose searches have nothing left to try."""
        if self.pair.primal is None:
            self._refute(False)
            return self.verdict() or verdicts.NO_INTERIOR
        if self._dual is not None and self._primal.best is not None:
            self._current = self._from_members(self._current, exact=False)
            self._keep()
        return self.verdict() or verdicts.unproved(self.pair.gap)

    def parting_pair(self) -> Pair:
        """The best pair that the members allow, for a run that a budget cut short."""
        if self._primal.best is None:
            return self.pair
        pair = self._from_members(self._current, exact=True)
        return pair if pair.gap < self.pair.gap else self.pair

    def closed_to(self, relaxation: float) -> bool:
        """Whether the gap is already below what `relaxation` would cost."""
        primal, dual = self.pair.primal, self.pair.dual
        if primal is None or dual is None:
            return False
        price = self._program.unit * max(1.0, primal.norms[1]) * max(1.0, dual.norms[1])
        return self.pair.gap <= relaxation * price

    def held_open_by(self, search: Search) -> bool:
        """Whether the violation that `search` allows itself is a large part of the gap."""
        primal, dual = self._current.primal, self._current.dual
        if primal is None or dual is None:
            return False
        point, other = (primal, dual) if search is self._primal else (dual, primal)
        return certificates.worth(self._program, point, other) > self._current.gap / 5

    def _pair(self, primal: Iterate | None, dual: Iterate | None) -> Pair:
        return Pair(primal, dual, certificates.gap(self._program, primal, dual))

    def _keep(self) -> None:
        new, old = (
            (pair.gap, math.inf if pair.primal is None else pair.primal.value)
            for pair in (self._current, self.pair)
        )
        if new <= old:
            self.pair = self._current

    def _improved(self, pair: Pair, y: Array, sizes: Array, *, exact: bool) -> Pair:
        """`pair` with `y` as its dual point, if that passes the checks and narrows the gap."""
        dual = certificates.dual_point(self._program, y, sizes)
        if dual is None or (exact and not dual.exact):
            return pair
        assert pair.primal is not None
        other, value = self._pair(pair.primal, dual), pair.primal.value
        widest = max(_WIDEST_NEAR_GAP * max(1.0, abs(value)), self._primal.goal(value))
        if not dual.exact and other.gap > widest:
            return pair
        return other if other.gap < pair.gap else pair

    def _from_members(self, pair: Pair, *, exact: bool) -> Pair:
        search, program = self._primal, self._program
        assert search.best is not None
        goal, given = search.goal(search.best.value), pair
        allowed = _VALUE_SHARE * goal / program.unit
        for y, sizes in candidates.dual_points(program, search.members, search.w, allowed):
            pair = self._improved(pair, y, sizes, exact=exact)
            if pair is not given and (exact or pair.gap <= goal):
                break
        return pair

    def _refute(self, exact: bool) -> bool:
        """Try to prove that the program is infeasible."""
        for y, sizes in candidates.contradictions(self._program, self._primal.members):
            certificate = certificates.infeasibility(self._program, y, sizes, exact=exact)
            if certificate is not None:
                self.certificate, self._proved = certificate, verdicts.infeasible(exact=exact)
                self.pair = Pair()
                return True
        return False
