"""Lagrangian duals with hundreds of prices or inexact subproblems. HiGHS gave the optima."""

import numba
import numpy as np
import scipy.sparse as sp
from scipy.optimize import LinearConstraint, linprog, milp

from tests.problems import data
from tests.problems.convex import Problem

LARGE = {
    "tsp/kroA200": 29065.0,
    "tsp/pcb442": 50499.5,
    "tsp/pr1002": 256765.916667,
    "assignment/d10400": 24955.994816,
    "assignment/d15900": 55400.467136,
    "assignment/d201600": 97821.350009,
    "cover/scp41": 429.0,
    "cover/scpa1": 246.836842,
    "cover/scpnre1": 21.379416,
    "cover/scpnrg1": 159.886241,
}


@numba.njit
def _one_tree(distance, prices):
    n = len(prices)
    excess, nearest, parent = np.full(n, -2.0), np.full(n, np.inf), np.zeros(n, np.int64)
    outside, node, length = np.arange(n) > 1, 1, 0.0
    for _ in range(n - 2):  # Prim's algorithm on all nodes but the first
        best = -1
        for j in range(n):
            if outside[j]:
                cost = distance[node, j] + prices[node] + prices[j]
                if cost < nearest[j]:
                    nearest[j], parent[j] = cost, node
                if best < 0 or nearest[j] < nearest[best]:
                    best = j
        node, outside[best] = best, False
        length += distance[node, parent[node]]
        excess[node] += 1
        excess[parent[node]] += 1
    for j in 1 + np.argsort(distance[0, 1:] + prices[1:])[:2]:
        length += distance[0, j]
        excess[j] += 1
        excess[0] += 1
    return length + (excess * prices).sum(), excess


def held_karp(xy):
    """A price for each city, whose distances are rounded as in TSPLIB."""
    distance = np.floor(np.linalg.norm(xy[:, None] - xy, axis=2) + 0.5)
    return lambda prices: _one_tree(distance, prices)


def assignment(cost, weight, capacity):
    """A price for each job. Each agent then fills a continuous knapsack."""

    def bound(prices):
        order = np.argsort((cost - prices) / weight, axis=1)
        w, reduced = (np.take_along_axis(a, order, 1) for a in (weight, cost - prices))
        taken = np.clip((capacity[:, None] - w.cumsum(1) + w) / w, 0, 1) * (reduced < 0)
        return (reduced * taken).sum() + prices.sum(), 1 - np.bincount(order.ravel(), taken.ravel())

    return bound


def cover_data(name):
    """Which elements each set covers, and the sets' costs."""
    arrays = data.arrays(name)
    columns = arrays["indices"].astype(int)
    return sp.csr_array((np.ones(columns.size), columns, arrays["indptr"])), arrays["cost"] * 1.0


def covering(A, cost):
    """A price, at least 0, for each element. The bound also returns the sets chosen."""

    def bound(prices):
        chosen = ((reduced := cost - prices @ A) < 0) * 1.0
        return reduced @ chosen + prices.sum(), 1 - A @ chosen, chosen

    return bound


def large(name):
    """The concave problem of one of `LARGE`, from zero prices."""
    arrays, optimum = data.arrays(name), LARGE[name]
    if "xy" in arrays:
        return Problem(held_karp(arrays["xy"] * 1.0), np.zeros(len(arrays["xy"])), optimum)
    if "capacity" in arrays:
        fun = assignment(*(arrays[key] * 1.0 for key in ("cost", "weight", "capacity")))
        return Problem(fun, np.zeros(arrays["cost"].shape[1]), optimum)
    A, cost = cover_data(name)
    bound, n = covering(A, cost), A.shape[0]
    return Problem(lambda prices: bound(prices)[:2], np.zeros(n), optimum, bounds=[(0, None)] * n)


def knapsack(seed, items, rows):
    """Priced rows over a 0/1 knapsack, and the least bound that any prices give.

    The function takes the prices and the relative gap at which HiGHS may stop. It returns the
    incumbent's value, its slope, and how far above that value the true one may be.
    """
    rng = np.random.default_rng(seed)
    w, A = rng.integers(20, 100, items), rng.integers(1, 100, (rows, items)) * 1.0
    worth, b = w * 10 + A.sum(0) * 2 + rng.random(items) * 30, A.sum(1) * 0.4
    knapsack = {"constraints": LinearConstraint(w, ub=w.sum() // 2), "bounds": (0, 1)}

    def solve(u, gap=0.0):
        found = milp(u @ A - worth, integrality=1, options={"mip_rel_gap": gap}, **knapsack)
        x = found.x.round()
        return (worth - u @ A) @ x + u @ b, b - A @ x, max(found.fun - found.mip_dual_bound, 0.0)

    u, cuts, sides, best = np.zeros(rows), [], [], np.inf
    while True:  # Kelley's method
        value, slope, _ = solve(u)
        best = min(best, value)
        cuts.append([*slope, -1])
        sides.append(slope @ u - value)
        lp = linprog(np.eye(rows + 1)[-1], cuts, sides, bounds=[(0, 100)] * rows + [(None, None)])
        if best - lp.fun < 1e-9 * best:
            return solve, best
        u = lp.x[:rows]
