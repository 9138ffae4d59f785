"""Methods for a run that has no tangent of its objective yet."""

import math

import numpy as np

from cutplane.minimization.methods.master.problem import Master
from cutplane.minimization.methods.steps import Steps, patience
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.reach import FIRST_BALL, farthest
from cutplane.minimization.problem.record import Kind, Record
from oracles.cut import Array

# How many points are tried around the first miss to find a finite value and slope.
_PROBES = 64

# The first margin is this share of the first cut's depth, or the second of the domain's unit. It
# doubles with each rejection, until the cuts leave no room for it.
_OF_DEPTH, _OF_UNIT = 0.1, 1e-2

# A margin that there is no room for shrinks by this factor.
_NARROWER = 8.0

# Rows that conflict by less than this share of x may be within an oracle's tolerance.
_HAIR = 1e-9


def projections(f: Evaluator) -> Steps[None]:
    """Try the point nearest to the start that meets every row, with a margin from the cuts."""
    known, domain = f.known, f.known.domain
    master, widest = Master(known, domain.start, np.zeros(0), np.ones(domain.size)), math.inf
    x = domain.start if domain.holds(domain.start) and not known.rows.origins else None
    last = None
    for _ in range(int(patience(domain.size) / 2)):
        while x is None:
            x = _projection(known, master)
            if x is None and not master.margin:
                break
            if x is None:
                master.forget_constraints()
                widest = master.margin = master.margin / _NARROWER
                if widest < _HAIR * (
                    domain.unit + domain.distance(domain.start if last is None else last)
                ):
                    widest = master.margin = 0.0
        if x is None or (last is not None and np.array_equal(x, last)):
            yield master.hint(closing=True)
            return
        events = yield from f.evaluate(x)
        if known.parts or any(event.kind is not Kind.CUT for event in events):
            return
        if not master.margin:
            depth = float(master.excess(x).max(initial=0.0))
            master.margin = max(_OF_DEPTH * depth, _OF_UNIT * domain.unit) / 2
        master.margin = min(2 * master.margin, widest)
        x, last = None, x
        master.age()


def _projection(known: Record, master: Master) -> Array | None:
    """None if the rows seem to leave no point, or none as near as a search goes."""
    domain = known.domain
    x = domain.mended(domain.start + master.solve(1.0).move, domain.start)
    if not (np.isfinite(x).all() and domain.holds(x)):
        return None
    if domain.extent == math.inf and domain.distance(x) > (limit := farthest(known)):
        known.progress.radius = limit
        return None
    missed = master.excess(x)[known.rows.first :].max(initial=0.0)
    return x if missed <= master.margin / 2 + _HAIR * (domain.unit + domain.distance(x)) else None


def domain_search(f: Evaluator, x: Array) -> Steps[None]:
    """Guess at a point near `x` where the function and its slope are finite, at many scales."""
    known, domain, random = f.known, f.known.domain, np.random.default_rng(0)
    length = min(FIRST_BALL * domain.unit, domain.extent) / np.sqrt(x.size)
    inward = np.where(domain.upper - x >= x - domain.lower, 1.0, -1.0)
    for tries in range(_PROBES if (domain.lower < domain.upper).any() else 0):
        if known.parts:
            return
        (turn, kind), shares = divmod(tries, 4), random.normal(size=x.size)
        direction = (inward, -inward, inward * np.abs(shares), shares)[kind]
        yield from f.evaluate(domain.mended(x + direction * length * 0.1 ** (1 + turn % 8), x))
