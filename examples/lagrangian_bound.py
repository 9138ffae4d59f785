"""How good is this tour? The Held–Karp bound on the travelling salesman's shortest one.

A one-tree is a spanning tree of all cities but the first, plus two edges to that city. Every tour
is a one-tree whose degrees are all 2. Pricing that condition gives a lower bound on every tour,
which is a concave function of the prices (Held and Karp, 1970).
"""

import numpy as np

import cutplane

cities = np.random.default_rng(3).uniform(0, 100, (25, 2))
lengths = np.linalg.norm(cities[:, None] - cities, axis=2)
n = len(cities)


def one_tree(costs):
    """The edges of the cheapest one-tree, by Prim's algorithm."""
    edges = [(0, 1 + j) for j in np.argsort(costs[0, 1:])[:2]]
    nearest = dict.fromkeys(range(2, n), 1)
    while nearest:
        city = min(nearest, key=lambda j: costs[j, nearest[j]])
        edges.append((city, nearest.pop(city)))
        nearest = {j: city if costs[j, city] < costs[j, k] else k for j, k in nearest.items()}
    return np.array(edges)


def lagrangian(prices):
    edges = one_tree(lengths + prices + prices[:, None])
    excess = np.bincount(edges.ravel(), minlength=n) - 2
    return lengths[edges[:, 0], edges[:, 1]].sum() + prices @ excess, excess


def length(tour):
    return lengths[tour, np.roll(tour, 1)].sum()


def two_opt(tour):
    """Reverse stretches of the tour for as long as that shortens it."""
    while True:
        moves = (tour[:i] + tour[i:j][::-1] + tour[j:] for j in range(n + 1) for i in range(j - 1))
        best = min(moves, key=length)
        if length(best) > length(tour) - 1e-9:
            return tour
        tour = best


result = cutplane.maximize(lagrangian, np.zeros(n), jac=True)
found = length(two_opt(list(range(n))))

print(f"{result.status} in {result.nfev} one-trees")
print(f"no tour is shorter than {result.fun:.3f}")
print(f"no prices raise that bound by more than {result.gap:.1e}")
print(f"2-opt's tour has length {found:.3f}, at most {found / result.fun - 1:.1%} too long")
