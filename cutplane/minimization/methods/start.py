"""Rules for a run that has no tangent of its objective yet."""

import numpy as np

from cutplane.engine.spent import Spent
from cutplane.minimization.methods.bundle import Bundle
from cutplane.minimization.methods.proximal_bundle import make_bundle
from cutplane.minimization.methods.rule import CLOSED, STALLED, Rule
from cutplane.minimization.problem.outlook import FIRST_BALL, Outlook
from cutplane.minimization.problem.record import Kind, Record
from oracles.cut import Array

# How many points are tried around the first miss to find a finite value and slope.
_PROBES = 64

# Each cut from the function is passed by this share of its depth, so that a curved edge is crossed.
_OVERSHOOT = 0.1


class Projection(Rule):
    """The point nearest to the start that meets the linear constraints and the cuts so far."""

    def __init__(self, known: Record) -> None:
        self._bundle: Bundle | None = None
        self._tries = 2 * known.domain.size + 20

    def outlook(self) -> Outlook:
        return self._bundle.outlook() if self._bundle else Outlook()

    def propose(self, known: Record) -> Array | Spent:
        domain, events = known.domain, self._news(known)
        if known.parts or self._tries <= 0:
            return STALLED
        if not known.table.count and domain.holds(domain.start):
            return domain.start
        self._tries -= 1
        if self._bundle is None:
            self._bundle = make_bundle(known, domain.start, np.zeros(0), np.ones(domain.size))
        bundle = self._bundle
        for event in events:
            rows = known.table.span(event.rows)
            depths = known.table.info[rows, 0].clip(1e-9 * known.table.info[rows, 2])
            bundle.add_recorded(known, rows)
            bundle.heights[bundle.count - depths.size : bundle.count] += _OVERSHOOT * depths
        x = domain.mended(domain.start + bundle.solve(1.0).move, domain.start)
        if np.isfinite(x).all() and domain.holds(x):
            return x
        self._tries = 0
        return CLOSED


class DomainSearch(Rule):
    """Guesses at a point where the function and its slope are finite, at many scales."""

    def __init__(self, known: Record) -> None:
        self._around = next(event.x for event in known.since(0) if event.kind is Kind.MISS)
        self._first, self._random = known.count, np.random.default_rng(0)

    def propose(self, known: Record) -> Array | Spent:
        domain, x, tries = known.domain, self._around, known.count - self._first
        if tries >= _PROBES or (domain.lower == domain.upper).all():
            return STALLED
        turn, kind = divmod(tries, 4)
        length = min(FIRST_BALL * domain.unit, domain.extent) / np.sqrt(x.size)
        inward = np.where(domain.upper - x >= x - domain.lower, 1.0, -1.0)
        shares = self._random.normal(size=x.size)
        direction = (inward, -inward, inward * np.abs(shares), shares)[kind]
        return domain.mended(x + direction * length * 0.1 ** (1 + turn % 8), x)
