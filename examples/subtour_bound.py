"""How much shorter than a quick tour of 60 cities can the best one be?

The bound is that of Held and Karp (1970). Each road is used by a share from 0 to 1, each city has
two roads in all, and at least two lead out of every group of cities. There are 2⁵⁹ such groups, so
an oracle finds those that a point cuts off, and returns them as one sparse block.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

import cutplane

CITIES = 60
sites = np.random.default_rng(0).uniform(0, 100, (CITIES, 2))
distances = np.linalg.norm(sites[:, None] - sites, axis=2)
starts, ends = np.triu_indices(CITIES, 1)
lengths = distances[starts, ends]


def roads_out_of(groups):
    """A row for each group of cities, with a 1 for each road that leaves it."""
    return sparse.csr_array(groups[:, starts] != groups[:, ends], dtype=float)


def loosest_groups(shares):
    """Groups of cities, among which is one with the least traffic out (Stoer and Wagner, 1997)."""
    traffic, groups = np.zeros((CITIES, CITIES)), np.eye(CITIES, dtype=bool)
    traffic[starts, ends] = traffic[ends, starts] = shares
    merged = np.zeros(CITIES, bool)
    for left in range(CITIES, 1, -1):
        last, ties = 0, np.where(merged, -np.inf, 0.0)
        for _ in range(left - 1):
            ties += traffic[last]
            ties[last] = -np.inf
            before, last = last, ties.argmax()
        yield groups[last].copy()
        groups[before] |= groups[last]
        traffic[before] += traffic[last]
        traffic[:, before] += traffic[:, last]
        merged[last] = True


def subtours(shares):
    """The cuts that `shares` violates by more than rounding. An empty block accepts the point."""
    groups = np.array(list(loosest_groups(shares)))
    groups = groups[roads_out_of(groups) @ shares < 2 - 1e-9]
    return cutplane.Cut(-roads_out_of(groups), np.full(len(groups), -2.0))


def quick_tour():
    """Reverse stretches of the tour for as long as that shortens it."""
    tour = np.arange(CITIES)
    while True:
        after = np.roll(tour, -1)
        legs = distances[tour, after]
        gains = legs[:, None] + legs - distances[tour][:, tour] - distances[after][:, after]
        i, j = np.unravel_index(np.triu(gains, 2).argmax(), gains.shape)
        if j < i + 2 or gains[i, j] < 1e-9:
            return legs.sum()
        tour[i + 1 : j + 1] = tour[j:i:-1]


two_roads = LinearConstraint(roads_out_of(np.eye(CITIES, dtype=bool)), 2, 2)
result = cutplane.minimize(
    lambda shares: (lengths @ shares, lengths),
    np.zeros(lengths.size),
    jac=True,
    bounds=[(0, 1)] * lengths.size,
    constraints=[two_roads, subtours],
)
length = quick_tour()
print(f"{result.status} in {result.constr_nfev} calls of the oracle, for {lengths.size:,} roads")
print(f"no tour is shorter than {result.lower_bound:.2f}, by {len(result.active_cuts)} cuts")
print(f"the quick tour, {length:.2f}, is at most {length / result.lower_bound - 1:.1%} too long")
