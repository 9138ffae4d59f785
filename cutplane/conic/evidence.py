"""Takes the provers' candidates to the checks, in the caller's units, and keeps what passes."""

import math
from collections.abc import Iterable, Iterator

import attrs
import numpy as np

from cutplane.conic.problem.record import Accepted, Record
from cutplane.conic.proving import duals, feasibility, rays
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


class Evidence:
    """The best `pair` and any `certificate`, from the records of the `primal` and the `dual`."""

    def __init__(self, primal: Record, dual: Record | None, tol: float) -> None:
        self.primal, self.dual, self._tol = primal, dual, tol
        self._program, self._data = primal.program, primal.program.data
        self.pair = self.current = Pair()  # `pair` may be of an earlier relaxation
        self._safest = Pair()  # the point for a ray to start from: far ones miss by more rounding
        self.certificate: Certificate | None = None
        self._seen: dict[Record, Accepted | None] = {}
        self._refused: Accepted | None = None
        self._probed = False
        self._solved: Verdict | None = None

    def verdict(self) -> Verdict | None:
        """The status that is proved, if one is."""
        return self.certificate.verdict if self.certificate else self._solved

    def update(self) -> None:
        """Take in the searches' newest points."""
        if self._is_new(self.primal):
            self._refused = accepted = self.primal.accepted
            if accepted is None:
                self.current = attrs.evolve(self.current, primal=None, gap=math.inf)
            else:
                self._offer_points([accepted.x], accepted)
        if self.dual and self.current.primal and self._is_new(self.dual):
            self._keep(self._improved(self._from_dual_search(self.dual)))

    def review(self, *, thorough: bool) -> bool:
        """Look among the members for a proof. True if there is a point but no dual point."""
        if self._refused:
            self._offer_points(feasibility.restored(self.primal, self._refused.x), self._refused)
            self._refused = None
        if self.verdict() or self.current.primal is None:
            self._refute(thorough=thorough)
            return False
        if self.dual is None:
            self._keep(self._from_members(thorough=thorough))
        return not (self.current.dual or (self.dual and self._from_members(thorough=thorough).dual))

    def rays(self, *, thorough: bool) -> list[tuple[Array, Array]]:
        """Improving directions, each with the query by which the cones can confirm it."""
        program = self._program
        return [
            (ray, program.cover(EXACT / 10 * program.terms(ray, 0.0)) - program.A @ ray)
            for ray in rays.rays(self.primal, self._x(), thorough=thorough)
            if program.c @ ray < 0
        ]

    def offer_ray(self, ray: Array, query: Array) -> None:
        """Check a `ray` whose `query` the cones have accepted."""
        program, pair = self._program, self._safest
        assert pair.primal is not None
        fall = -float(program.c @ ray) * program.unit
        ray, slack = ray * program.columns / fall, query / program.rows / fall
        verdict = verdicts.unbounded(self._data, pair.primal, ray, slack)
        if verdict and not self._refute(thorough=False):
            queries = (*self._queries(query), *pair.primal_queries)
            self.pair, self.certificate = pair, Certificate(ray, verdict, queries)

    def probes(self) -> list[Array]:
        """Queries whose members a dual point may lack. They are given once."""
        queries = [] if self._probed else duals.probes(self.primal)
        self._probed |= bool(queries)
        return queries

    def last_look(self) -> None:
        """Try all the members on the best point of any search, or else for a contradiction."""
        if self.pair.primal is None:
            self._refute(thorough=True)
        else:
            self.current = self.pair
            self._keep(self._from_members(thorough=True))

    def parting_pair(self) -> Pair:
        """The best pair that the members allow, for a run that a budget cut short."""
        pair = self._from_members(thorough=False) if self.current.primal else self.pair
        return pair if pair.gap < self.pair.gap else self.pair

    def _is_new(self, known: Record) -> bool:
        seen, self._seen[known] = self._seen.get(known), known.accepted
        return seen is not known.accepted

    def _x(self) -> Array:
        assert self.current.primal is not None
        return self.current.primal.vector / self._program.columns

    def _queries(self, query: Array, known: Record | None = None) -> Queries:
        return ((known or self.primal).request(query),) if self._program.user_blocks else ()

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
        found = duals.dual_points(self.primal, self._x(), hidden, goal, thorough=thorough)
        return self._improved(self._for_caller(each, program.unit) for each in found)

    def _from_dual_search(self, known: Record) -> Iterator[Candidate]:
        program, other, accepted = self._program, known.program, known.accepted
        if accepted is None:
            return
        slack, n = (
            other.nearest(other.slacks(accepted.x), accepted.query) / other.rows,
            program.c.size,
        )
        y, units = np.append(slack[n:], slack[:n])[: program.b.size], program.rows * program.unit
        shares = [Share(block.rows.start, 1.0, y[block.rows]) for _, block in program.user_blocks]
        queries = self._queries(accepted.query, known)
        yield y, shares, queries
        yield next(duals.cleaned(program, y / units, program.c)) * units, shares, queries

    def _for_caller(self, found: duals.Multipliers, unit: float) -> Candidate:
        """The members come from the record, so that a prover can choose but not invent them."""
        rows, shares = self._program.rows, []
        weighed: list[tuple[float, Array]] = []
        for k, weight in zip(found.chosen, found.weights, strict=True):
            start, _, _, answer = self.primal.members.entries[k]
            if answer is not None:
                vector, query = answer
                shares.append(Share(start, weight * rows[start] * unit, vector))
                weighed.extend((weight, request) for request in self._queries(query))
        weighed.sort(key=lambda pair: -pair[0])
        return found.y * rows * unit, shares, tuple(request for _, request in weighed)

    def _refute(self, *, thorough: bool) -> bool:
        """Try to prove that the program is infeasible."""
        near = self._x() if self.current.primal else self.primal.closest if thorough else None
        for x in (None,) if near is None else (None, near):
            for found in feasibility.contradictions(self.primal, x, thorough=thorough):
                if (value := -float(self._program.b @ found.y)) > 0:
                    y, shares, queries = self._for_caller(found, 1 / value)
                    if verdict := verdicts.infeasible(self._data, y, shares):
                        self.certificate = Certificate(y[: self._data.m], verdict, queries)
                        self.pair = Pair()
                        return True
        return False
