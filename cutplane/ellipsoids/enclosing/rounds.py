"""Runs one of the three methods in rounds, each on the few points that matter.

In the paper every step looks at every point. Here a round takes its steps on the weighted points
and the farthest of the rest, and points that no optimal design can use are dropped for good. Where
points nearly tie and the steps crawl, Newton's method finishes the round. The notation is that of
todd_yildirim.py.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cutplane.ellipsoids.enclosing import khachiyan, kumar_yildirim
from cutplane.ellipsoids.enclosing.moments import whitened
from cutplane.ellipsoids.enclosing.todd_yildirim import coordinate_steps
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.accurate import gram
from cutplane.numerics.blocks import Indices
from oracles.cut import Array


class Method(NamedTuple):
    """The first weights, and whether steps may also move weight `away` from a point."""

    start: Callable[[Array, bool], Array]
    away: bool


METHODS = {
    "todd-yildirim": Method(kumar_yildirim.start, away=True),
    "kumar-yildirim": Method(kumar_yildirim.start, away=False),
    "khachiyan": Method(khachiyan.start, away=False),
}

# Multiplications in one kernel call, about 0.1 s: a time limit, or Ctrl-C, waits for it.
_CALL_WORK = 1e9
# Multiplications after which the methods without away steps give up, about 20 s.
_TOTAL_WORK = 1e11
# What a step costs besides its multiplications.
_STEP_WORK = 500
# A round on part of the points cuts their excess this much, before the rest are consulted.
_ROUND_GAIN = 0.03
# Rounds without a better design, after which rounding has the last word.
_PATIENCE = 8
# Away steps need 10 to 100 n steps a round unless points nearly tie; then Newton's method wins.
_STEPS_PER_DIMENSION = 200
# Newton's method stores a square matrix over the working set.
_NEWTON_POINTS = 3_000
_NEWTON_STEPS = 50


def optimize(Q: Array, p: Array, excess: float, away: bool, watch: Watch) -> tuple[Array, bool]:
    """Improve `p` until κ ≤ n + `excess`, or rounding or the time limit stops it.

    Returns the weights, and whether the budget of steps ran out. Q may be left in another frame,
    which changes neither κ nor the best weights.
    """
    n, m = Q.shape
    alive, spent = np.arange(m), False
    with watch.interruptible():
        for design in _rounds(Q, p, excess, away, watch):
            alive, p, work = design
            if spent := work >= _TOTAL_WORK * (n if away else 1):
                break
    full = np.zeros(m)
    full[alive] = p
    return full, spent


def _rounds(
    Q: Array, p: Array, excess: float, away: bool, watch: Watch
) -> Iterator[tuple[Indices, Array, float]]:
    """After each round: the points still in question, their weights, and the work so far."""
    n, alive = len(Q), np.arange(p.size)
    work, idle, least, newton = 0.0, 0, math.inf, False
    while True:
        p = p.copy()
        Q, kappa, root = whitened(Q, p, overwrite=True)
        worst = float(kappa.max()) - n
        idle = 0 if worst < least or np.log(root.diagonal()).sum() > 1e-14 * n else idle + 1
        least = min(least, worst)
        late = watch.note(gap=0.5 * n * math.log1p(max(worst, 0.0) / n))
        if worst <= excess or idle > _PATIENCE or late:
            break
        # Harman & Pronzato (2007): no optimal design uses a point below this.
        floor = n * (1 + worst / 2 - math.sqrt(worst * (4 + worst - 4 / n)) / 2)
        keep = (kappa >= floor * (1 - 1e-9)) | (p > 0)
        if 2 * np.count_nonzero(keep) < keep.size:
            Q, kappa, p, alive, keep = Q[:, keep], kappa[keep], p[keep], alive[keep], keep[keep]
        chosen = _working_set(np.where(p > 0, math.inf, kappa) if away else kappa, n)
        whole = np.count_nonzero(keep[chosen]) == np.count_nonzero(keep)
        goal = 0.9 * excess if whole else max(0.9 * excess, _ROUND_GAIN * min(worst, worst**2))
        part, weights = Q.take(chosen, axis=1), p[chosen]
        if newton and chosen.size <= _NEWTON_POINTS:
            weights, taken = _newton(part, weights, excess, watch)
            work += taken * chosen.size**3 + _CALL_WORK
        else:
            cost = n * (chosen.size + 2 * n) + _STEP_WORK
            most = max(n, int(_CALL_WORK / cost))
            if away:
                most = min(most, _STEPS_PER_DIMENSION * n)
            else:  # these methods converge too slowly for a round to gain much
                goal = max(0.9 * excess, 0.5 * worst)
            taken, shrink = coordinate_steps(part, kappa[chosen], weights, goal, away, most)
            p *= shrink
            work += taken * cost + n * Q.size
            newton = away and taken == _STEPS_PER_DIMENSION * n
        p[chosen] = weights
        p /= p.sum()
        watch.steps += taken
        yield alive, p, work


def _working_set(priority: Array, n: int) -> np.ndarray:
    """The points of infinite `priority` and the highest of the rest, in whole vectors."""
    size = (np.count_nonzero(priority == math.inf) + 2 * n + 31) // 16 * 16
    if size >= priority.size:
        return np.arange(priority.size)
    return np.argpartition(priority, -size)[-size:]


def _newton(Q: Array, p: Array, excess: float, watch: Watch) -> tuple[Array, int]:
    """The optimal weights on a few points, by a primal–dual interior-point method.

    It solves κ(w) + z = 1 and w∘z = μ for the weights w = n·p, as μ falls to 0.
    """
    n, m = Q.shape
    w, z = n * (0.9 * p + 0.1 / m), np.full(m, 0.1)
    # Dropping all weights below this moves κ by a small part of the excess.
    negligible = max(0.01 * excess / (n * m), 1e-14)
    steps, fall = 0, 0.3
    while steps < _NEWTON_STEPS and not watch.deadline.passed:
        R, kappa, _ = whitened(Q, w)
        mu = w @ z / m
        if mu < 1e-3 * negligible and np.abs(kappa + z - 1).max() < m * negligible:
            break
        target = max(fall * mu, 1e-4 * negligible)
        system = np.square(gram(R))
        system.flat[:: m + 1] += z / w + 1e-14
        dw = np.linalg.solve(system, kappa - 1 + target / w)
        dz = (target - z * dw) / w - z
        length = 0.99 / max(0.99, (-dw / w).max(), (-dz / z).max())
        w, z = w + length * dw, z + length * dz
        steps, fall = steps + 1, min(0.5, max(0.01, 1 - length))
    return np.where(w > negligible, w, 0.0), steps
