"""Takes the provers' candidates to the checks, in the caller's units, and keeps what passes."""

import math
from collections import deque
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from cutplane.conic import endings
from cutplane.conic.problem.record import Accepted
from cutplane.conic.proving import duals, feasibility, rays
from cutplane.conic.search import Search
from cutplane.status import Verdict
from cutplane.verification.conic import points, verdicts
from cutplane.verification.conic.points import EXACT, Point, Share
from oracles.cut import Array

# The share of the tolerance that the two values may differ by. The rest is for the violations.
_VALUE_SHARE = 0.7

Queries = tuple[Array, ...]
"""Points of the engine at which the user's cones gave the answers that something rests on."""

Candidate = tuple[Array, list[Share], Queries]


@attrs.frozen(eq=False)
class Pair:
    """A primal and a dual point that passed their checks, and the gap that they prove."""

    primal: Point | None = None
    dual: Point | None = None
    gap: float = math.inf
    primal_queries: Queries = ()
    dual_queries: Queries = ()


@attrs.frozen(eq=False)
class Certificate:
    """The `vector` by which a program is infeasible or unbounded."""

    vector: Array
    verdict: Verdict
    queries: Queries


@attrs.frozen(eq=False)
class Trial:
    """A `query` that a prover wants answered, for the members or to confirm a `ray`."""

    query: Array
    ray: Array | None = None


class Evidence:
    """The best `pair`, any `certificate`, and the `trials` that await the cones' word."""

    def __init__(self, primal: Search, dual: Search | None, tol: float) -> None:
        self._primal, self._dual, self._tol = primal, dual, tol
        self._record, self._program, self._data = primal.record, primal.program, primal.program.data
        self.pair = self.current = Pair()  # `pair` may be of an earlier relaxation
        self._safest = Pair()  # the point for a ray to start from: far ones miss by more rounding
        self.certificate: Certificate | None = None
        self.trials: deque[Trial] = deque()
        self._seen: dict[Search, Accepted | None] = {}
        self._refused: Accepted | None = None
        self.probed = False
        self._solved: Verdict | None = None

    def verdict(self) -> Verdict | None:
        """The status that is proved, if one is."""
        return self.certificate.verdict if self.certificate else self._solved

    def update(self) -> None:
        """Take in the searches' newest points."""
        if self._is_new(self._primal):
            self._refused = accepted = self._record.accepted
            if accepted is None:
                self.current = attrs.evolve(self.current, primal=None, gap=math.inf)
            else:
                self._offer_points([accepted.x], accepted)
        if self._dual and self.current.primal and self._is_new(self._dual):
            self._keep(self._improved(self._from_dual_search(self._dual)))

    def review(self) -> None:
        """Look among the members for a feasible point, a contradiction, a dual point or a ray."""
        ended = self._primal.center is None
        if self._refused:
            self._offer_points(feasibility.restored(self._record, self._refused.x), self._refused)
            self._refused = None
        if self.verdict() or self.current.primal is None:
            self._refute(thorough=ended)
            return
        if self._dual is None:
            self._keep(self._from_members(thorough=ended))
        if self.current.dual or (self._dual and self._from_members(thorough=ended).dual):
            return
        program = self._program
        for ray in rays.rays(self._record, self._x(), thorough=ended):
            if program.c @ ray < 0:
                eased = program.cover(EXACT / 10 * program.terms(ray, 0.0))
                self.trials.append(Trial(eased - program.A @ ray, ray))
        if ended:
            self._probe()

    def settle_trial(self, *, accepted: bool) -> None:
        """Take the cones' word on the first trial in line."""
        trial, program, pair = self.trials.popleft(), self._program, self._safest
        if accepted and pair.primal and trial.ray is not None:
            fall = -float(program.c @ trial.ray) * program.unit
            ray, query = trial.ray * program.columns / fall, trial.query / program.rows / fall
            verdict = verdicts.unbounded(self._data, pair.primal, ray, query)
            if verdict and not self._refute(thorough=False):
                queries = (*pair.primal_queries, *self._queries(trial.query))
                self.pair, self.certificate = pair, Certificate(ray, verdict, queries)

    def last_word(self) -> Verdict | None:
        """The end of a run whose searches have nothing left to try, after one round of probes."""
        if self.pair.primal is None:
            self._refute(thorough=True)
        else:
            self.current = self.pair
            self._keep(self._from_members(thorough=True))
        if not self.verdict():
            self._probe()
        if self.verdict() or self.trials:
            return self.verdict()
        return endings.unproved(self.pair.primal, self.pair.gap)

    def parting_pair(self) -> Pair:
        """The best pair that the members allow, for a run that a budget cut short."""
        pair = self._from_members(thorough=False) if self.current.primal else self.pair
        return pair if pair.gap < self.pair.gap else self.pair

    def _probe(self) -> None:
        if not self.probed and (queries := duals.probes(self._record)):
            self.probed = True
            self.trials.extend(map(Trial, queries))

    def _is_new(self, search: Search) -> bool:
        seen, self._seen[search] = self._seen.get(search), search.record.accepted
        return seen is not search.record.accepted

    def _x(self) -> Array:
        assert self.current.primal is not None
        return self.current.primal.vector / self._program.columns

    def _queries(self, query: Array, search: float = 0.0) -> Queries:
        return (np.append(search, query),) if self._program.user_blocks else ()

    def _offer_points(self, candidates: Iterable[Array], near: Accepted) -> None:
        program = self._program
        for x in candidates:
            primal = points.primal_point(self._data, x * program.columns, near.query / program.rows)
            if primal is not None:
                self._refused, queries = None, self._queries(near.query)
                if not self._safest.primal or primal.violation <= self._safest.primal.violation:
                    self._safest = Pair(primal, primal_queries=queries)
                gap = points.gap(primal, self.current.dual)
                self._keep(
                    attrs.evolve(self.current, primal=primal, gap=gap, primal_queries=queries)
                )
                return

    def _keep(self, pair: Pair) -> None:
        self.current, old = pair, self.pair
        assert pair.primal is not None
        if old.primal is None or (pair.gap, pair.primal.value) <= (old.gap, old.primal.value):
            self.pair = pair
            self._solved = verdicts.solved(pair.primal, pair.dual, self._tol) if pair.dual else None
            # A point that is only nearly feasible must not hide a proof of the contrary.
            if self._solved and pair.primal.violation:
                self._refute(thorough=False)

    def _improved(self, candidates: Iterable[Candidate]) -> Pair:
        """The current pair with the first candidate that passes its check and narrows the gap."""
        pair = self.current
        for y, shares, queries in candidates:
            dual = points.dual_point(self._data, y, shares)
            if (gap := points.gap(pair.primal, dual)) < pair.gap:
                return attrs.evolve(pair, dual=dual, gap=gap, dual_queries=queries)
        return pair

    def _from_members(self, *, thorough: bool) -> Pair:
        primal, program = self.current.primal, self._program
        assert primal is not None
        goal = _VALUE_SHARE * verdicts.goal(primal.value, self._tol) / program.unit
        hidden = points.SAFETY * primal.miss * program.rows
        found = duals.dual_points(self._record, self._x(), hidden, goal, thorough=thorough)
        return self._improved(self._for_caller(each, program.unit) for each in found)

    def _from_dual_search(self, search: Search) -> Iterator[Candidate]:
        program, other, accepted = self._program, search.program, search.record.accepted
        if accepted is None:
            return
        slack, n = (
            other.nearest(other.slacks(accepted.x), accepted.query) / other.rows,
            program.c.size,
        )
        y, units = np.append(slack[n:], slack[:n])[: program.b.size], program.rows * program.unit
        shares = [Share(block.rows.start, 1.0, y[block.rows]) for _, block in program.user_blocks]
        queries = self._queries(accepted.query, 1.0)
        yield y, shares, queries
        yield next(duals.cleaned(program, y / units, program.c)) * units, shares, queries

    def _for_caller(self, found: duals.Multipliers, unit: float) -> Candidate:
        """The members come from the record, so that a prover can choose but not invent them."""
        rows, shares = self._program.rows, []
        queries: list[Array] = []
        for k, weight in zip(found.chosen, found.weights, strict=True):
            start, _, _, answer = self._record.members.entries[k]
            if answer is not None:
                vector, query = answer
                shares.append(Share(start, weight * rows[start] * unit, vector))
                queries.extend(self._queries(query))
        return found.y * rows * unit, shares, tuple(queries)

    def _refute(self, *, thorough: bool) -> bool:
        """Try to prove that the program is infeasible."""
        near = self._x() if self.current.primal else self._record.closest if thorough else None
        for x in (None,) if near is None else (None, near):
            for found in feasibility.contradictions(self._record, x, thorough=thorough):
                if (value := -float(self._program.b @ found.y)) > 0:
                    y, shares, queries = self._for_caller(found, 1 / value)
                    if verdict := verdicts.infeasible(self._data, y, shares):
                        self.certificate = Certificate(y[: self._data.m], verdict, queries)
                        self.pair = Pair()
                        return True
        return False
