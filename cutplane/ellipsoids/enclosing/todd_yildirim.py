"""D-optimal weights: the dual of the smallest ellipsoid around points ±q, centred at 0.

Notation is Todd & Yıldırım's (2007). The columns q of the n × m array `Q` have weights p that
sum to 1, Λ = Σ p q qᵀ, and κ = qᵀΛ⁻¹q. The weights are optimal when no κ exceeds n.
"""

import math

import numpy as np

from cutplane.ellipsoids.enclosing.moments import whitened
from cutplane.numerics.accurate import gram
from cutplane.numerics.jit import kernel
from cutplane.numerics.lanes import LANES, entry, fused, load, splat, store, times
from oracles.cut import Array

METHODS = ("todd-yildirim", "kumar-yildirim", "khachiyan")

# Rows that the processor can stream at once.
_STRIP = 16
# Multiplications in one kernel call, about 0.1 s: Ctrl-C waits for it.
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


@kernel
def spread_start(Q: Array, lifted: bool, p: Array) -> None:
    """Add 1 to `p` at the extreme points along orthogonal directions (Algorithm 4.1)."""
    d, m = Q.shape[0] - lifted, Q.shape[1]
    projector, height = np.empty((d, d)), np.empty(m)
    chord, fresh = np.empty(d), np.empty(d)
    for a in range(d):
        for b in range(d):
            projector[a, b] = a == b
    for _ in range(d):
        pick = 0
        for a in range(d):
            if projector[a, a] > projector[pick, pick]:
                pick = a
        for i in range(m):
            height[i] = 0.0
        for a in range(d):
            along = projector[pick, a]
            for i in range(m):
                height[i] += along * Q[a, i]
        top, bottom, high, low = 0, 0, -math.inf, math.inf
        for i in range(m):
            if height[i] > high:
                top, high = i, height[i]
            if height[i] < low:
                bottom, low = i, height[i]
        if not lifted:
            top = bottom = top if high > -low else bottom
        p[top] = p[bottom] = 1.0
        for a in range(d):
            chord[a] = Q[a, top] - lifted * Q[a, bottom]
        length = 0.0
        for a in range(d):
            total = 0.0
            for b in range(d):
                total += projector[a, b] * chord[b]
            fresh[a] = total
            length += total * total
        for a in range(d):
            along = fresh[a] / length
            for b in range(d):
                projector[a, b] -= along * fresh[b]


@kernel
def coordinate_steps(
    Q: Array, kappa: Array, p: Array, excess: float, away: bool, most: int
) -> tuple[int, float]:
    """Algorithm 4.2, or 3.1 without `away`, until κ ≤ n + `excess`. Λ must be I at the start.

    Updates `p` and `kappa`. Returns the steps taken, and the factor by which weights outside
    these columns have shrunk.
    """
    n, m = Q.shape
    # Rows are padded to pairs of vectors. Λ⁻¹ is inverse · total; the weights are p / total.
    pair = 2 * LANES
    high, wide = (n + pair - 1) & -pair, (m + pair - 1) & -pair
    columns, inverse = np.zeros((n, wide + LANES)), np.zeros((n, high + LANES))
    g, previous, products = np.zeros((1, high)), np.zeros((1, high)), np.zeros((1, wide))
    t, pending = products[0], 0.0
    for a in range(n):
        inverse[a, a] = 1.0
        for i in range(m):
            columns[a, i] = Q[a, i]
    total, steps = 1.0, 0
    while steps < most:
        j, low, largest, least = 0, 0, -math.inf, math.inf
        for i in range(m):
            if kappa[i] > largest:
                j, largest = i, kappa[i]
            held = kappa[i] if p[i] > 0.0 else math.inf
            if held < least:
                low, least = i, held
        above, below = largest * total - n, n - least * total if away else 0.0
        if not max(above, below) > excess:
            break
        if below > above:
            j = low
        # g = Λ⁻¹q. The last step's rank-one update shares this pass over the matrix.
        for b in range(0, n, pair):
            g0 = g1 = splat(0.0)
            fall0 = times(splat(-pending), load(previous, 0, b))
            fall1 = times(splat(-pending), load(previous, 0, b + LANES))
            for a in range(n):
                along, before = entry(columns, a, j), entry(previous, 0, a)
                row0 = fused(before, fall0, load(inverse, a, b))
                row1 = fused(before, fall1, load(inverse, a, b + LANES))
                store(inverse, a, b, row0)
                store(inverse, a, b + LANES, row1)
                g0, g1 = fused(along, row0, g0), fused(along, row1, g1)
            store(g, 0, b, g0)
            store(g, 0, b + LANES, g1)
        # t = Qᵀg, a strip of rows at a time so that a large Q streams through the cache.
        for first in range(0, n, _STRIP):
            for i in range(0, m, pair):
                t0 = t1 = splat(0.0)
                if first > 0:
                    t0, t1 = load(products, 0, i), load(products, 0, i + LANES)
                for a in range(first, min(first + _STRIP, n)):
                    along = entry(g, 0, a)
                    t0 = fused(along, load(columns, a, i), t0)
                    t1 = fused(along, load(columns, a, i + LANES), t1)
                store(products, 0, i, t0)
                store(products, 0, i + LANES, t1)
        added = max((t[j] * total - n) / ((n - 1) * t[j]), -p[j]) if t[j] > 0.0 else -p[j]
        p[j] += added
        total += added
        pending = added / (1.0 + added * t[j])
        for i in range(m):
            kappa[i] -= pending * t[i] * t[i]
        for b in range(0, high, LANES):
            store(previous, 0, b, load(g, 0, b))
        steps += 1
    for i in range(m):
        p[i] /= total
        kappa[i] *= total
    return steps, 1.0 / total


def start(Q: Array, lifted: bool, method: str) -> Array:
    """The first weights of `method`. `lifted` says that the last row of Q is constant."""
    p = np.zeros(Q.shape[1])
    if method == "khachiyan" and len(Q) > 1:
        p += 1.0
    else:
        spread_start(Q, lifted, p)
    return p / p.sum()


def optimize(Q: Array, p: Array, excess: float, away: bool) -> tuple[Array, int, bool]:
    """Improve `p` until κ ≤ n + `excess`, or rounding stops it, by rounds on a working set.

    Returns the weights, the number of steps, and whether the budget ran out.
    """
    n, m = Q.shape
    p, alive = p.copy(), np.arange(m)
    steps, work, idle, least, newton = 0, 0.0, 0, math.inf, False
    while work < _TOTAL_WORK * (n if away else 1):
        Q, kappa, root = whitened(Q, p)
        worst = float(kappa.max()) - n
        idle = 0 if worst < least or np.log(root.diagonal()).sum() > 1e-14 * n else idle + 1
        least = min(least, worst)
        if worst <= excess or idle > _PATIENCE:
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
            weights, taken = _newton(part, weights, excess)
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
        steps += taken
    full = np.zeros(m)
    full[alive] = p
    return full, steps, work >= _TOTAL_WORK * (n if away else 1)


def _working_set(priority: Array, n: int) -> np.ndarray:
    """The points of infinite `priority` and the highest of the rest, in whole vectors."""
    size = (np.count_nonzero(priority == math.inf) + 2 * n + 31) // 16 * 16
    if size >= priority.size:
        return np.arange(priority.size)
    return np.argpartition(priority, -size)[-size:]


def _newton(Q: Array, p: Array, excess: float) -> tuple[Array, int]:
    """The optimal weights on a few points, by a primal–dual interior-point method.

    It solves κ(w) + z = 1 and w∘z = μ for the weights w = n·p, as μ falls to 0.
    """
    n, m = Q.shape
    w, z = n * (0.9 * p + 0.1 / m), np.full(m, 0.1)
    # Dropping all weights below this moves κ by a small part of the excess.
    negligible = max(0.01 * excess / (n * m), 1e-14)
    steps, fall = 0, 0.3
    while steps < _NEWTON_STEPS:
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
