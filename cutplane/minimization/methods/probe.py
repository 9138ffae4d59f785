"""Steps from a minimizer in the directions that its tangents leave open.

Either the function rises each way, and its bound holds everywhere, or it is flat.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from cutplane._checks import dense
from cutplane.engine.search import Search
from cutplane.minimization.problem.evaluator import Evaluator
from cutplane.minimization.problem.reach import wide_reach
from cutplane.minimization.problem.record import Event, Kind, Record
from oracles.cut import Array

# A probe that meets no rise goes this many times farther.
_FARTHER = 100.0


def probes(f: Evaluator, opening: Callable[[], Array | None]) -> Search[None]:
    """Probe for as long as `opening` gives a direction, and there is hope of closing it."""
    known, domain, center = f.known, f.known.domain, f.known.best.x
    length = max(domain.unit, domain.distance(center)) / 10
    longest, left = wide_reach(domain, center), 3 * domain.size + 20
    while left > 0 and (way := opening()) is not None:
        way, left = way / math.hypot(*way), left - 1
        more = partial(_around, known, center, way, length)
        events = yield from f.evaluate(domain.mended(center + length * way, center), more)
        if not (slopes := np.vstack([_slopes(known, event) for event in events])).size:
            longest = length = length / 10
            left -= 4
        elif not (slopes @ way > 1e-13 * np.abs(slopes) @ np.abs(way)).any():
            if length >= longest:
                return
            length = min(_FARTHER * length, longest)


def _slopes(known: Record, event: Event) -> Array:
    if event.kind is Kind.CUT:
        return dense(known.rows.A[known.rows.span(event.rows)])
    slopes = known.table.slopes[known.table.span(event.rows)]
    return slopes.sum(axis=0, keepdims=True) if known.parts > 1 and slopes.size else slopes


def _around(known: Record, center: Array, way: Array, length: float) -> Iterator[Array]:
    for turn in np.random.default_rng(known.count).normal(size=(way.size, way.size)):
        yield known.domain.mended(center + length * (way + turn / math.sqrt(way.size)), center)
