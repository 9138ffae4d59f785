"""Todd and Yıldırım's (2007) Algorithm 4.2, for the smallest ellipsoid around points ±q.

The columns q of the n × m array `Q` have weights p that sum to 1, Λ = Σ p q qᵀ, and κ = qᵀΛ⁻¹q.
The weights are optimal, and a D-optimal design, when no κ exceeds n. A step moves weight toward
the point of largest κ (lines 12 and 13), or away from the weighted point of least κ (lines 15 and
16), until their conditions (20) hold.

The steps are the paper's. To save a pass over the weights, they are left unnormalized until the
end, so that the paper's β becomes an amount `added` to one of them.
"""

import math

import numpy as np

from cutplane.numerics.jit import allocating, tiered
from cutplane.numerics.lanes import LANES, entry, load, mul_add, splat, store, times
from oracles.cut import Array

# Rows that the processor can stream at once.
_STRIP = 16

# Two vectors at a time hide the latency of their sums.
_PAIR = 2 * LANES


@tiered
def _solve(inverse: Array, pending: float, previous: Array, Q: Array, j: int, g: Array) -> None:
    """g = Λ⁻¹q for column j. The last step's rank-one update shares this pass over `inverse`."""
    for b in range(0, len(Q), _PAIR):
        g0 = g1 = splat(0.0)
        fall0 = times(splat(-pending), load(previous, 0, b))
        fall1 = times(splat(-pending), load(previous, 0, b + LANES))
        for a in range(len(Q)):
            along, before = entry(Q, a, j), entry(previous, 0, a)
            row0 = mul_add(before, fall0, load(inverse, a, b))
            row1 = mul_add(before, fall1, load(inverse, a, b + LANES))
            store(inverse, a, b, row0)
            store(inverse, a, b + LANES, row1)
            g0, g1 = mul_add(along, row0, g0), mul_add(along, row1, g1)
        store(g, 0, b, g0)
        store(g, 0, b + LANES, g1)


@tiered
def _project(Q: Array, m: int, g: Array, t: Array) -> None:
    """t = Qᵀg, a strip of rows at a time so that a large Q streams through the cache."""
    for first in range(0, len(Q), _STRIP):
        for i in range(0, m, _PAIR):
            t0 = t1 = splat(0.0)
            if first > 0:
                t0, t1 = load(t, 0, i), load(t, 0, i + LANES)
            for a in range(first, min(first + _STRIP, len(Q))):
                along = entry(g, 0, a)
                t0 = mul_add(along, load(Q, a, i), t0)
                t1 = mul_add(along, load(Q, a, i + LANES), t1)
            store(t, 0, i, t0)
            store(t, 0, i + LANES, t1)


@allocating
def coordinate_steps(
    Q: Array, kappa: Array, p: Array, excess: float, away: bool, most: int
) -> tuple[int, float]:
    """Algorithm 4.2, or 3.1 without `away`, until κ ≤ n + `excess`. Λ must be I at the start.

    Updates `p` and `kappa`. Returns the steps taken, and the factor by which weights outside
    these columns have shrunk.
    """
    n, m = Q.shape
    # Rows are padded to pairs of vectors. Λ⁻¹ is inverse · total; the weights are p / total.
    high, wide = (n + _PAIR - 1) & -_PAIR, (m + _PAIR - 1) & -_PAIR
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
        _solve(inverse, pending, previous, columns, j, g)
        _project(columns, m, g, products)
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
