"""Runs one of the methods that Zhang and Gao (2003) set beside F2PD, until it has done its best."""

import math
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from itertools import islice

import numpy as np

from cutplane.ellipsoids.inscribed.ellip import ellip
from cutplane.ellipsoids.inscribed.f1pd import f1pd
from cutplane.ellipsoids.inscribed.iterate import Iterate
from cutplane.ellipsoids.inscribed.mkt import mkt
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.pace import Pace
from oracles.cut import Array

METHODS: dict[str, Callable[[Array, Array, Array, float], Iterator[Iterate]]] = {
    "f1pd": f1pd,
    "ellip": ellip,
    "ellip-pd": mkt,
}

# A method ends after this many iterates, or this many in a row that prove nothing new.
_MOST_ITERATES, _PATIENCE = 300, 25


def solve(
    name: str, A: Array, b: Array, tol: float, y: Array | None = None, watch: Watch | None = None
) -> tuple[Array, Array]:
    """A centre strictly inside and weights y > 0 with a gap of at most `tol`, or the best found.

    The method starts at the origin, from the multipliers `y` or else from Dikin's ellipsoid.
    """
    best = Iterate(np.zeros(A.shape[1]), 1 / b**2 if y is None else y, math.inf, 0)
    given = watch is not None  # only its owner would pass an interrupt on
    pace, watch = Pace(share=1 - 1e-9), watch or Watch()
    try:
        with np.errstate(all="ignore"), watch.interruptible() if given else nullcontext():
            for iterate in islice(METHODS[name](A, b, best.y, tol), _MOST_ITERATES):
                if iterate.gap < best.gap:
                    best = iterate
                if best.gap < math.inf:
                    pace.note(best.gap)
                if watch.note(iterate.steps, best.gap) or best.gap <= tol or pace.idle > _PATIENCE:
                    break
    except np.linalg.LinAlgError:  # rounding has made a system singular
        pass
    return best.x, best.y
