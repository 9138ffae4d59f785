"""Convex test problems. Each `fun` returns a value and a subgradient."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import hilbert
from scipy.optimize import linprog

import cutplane
from tests.problems import data


class Problem(NamedTuple):
    fun: Callable
    x0: np.ndarray
    optimum: float
    radius: float | None = None
    bounds: list | None = None


def in_rounds(problem, count):
    """The rounds of up to `count` points that a default run takes, and its result."""
    solver, rounds = cutplane.Minimizer(problem.x0), 0
    while not solver.done:
        rounds += 1
        for x in solver.ask(count):
            solver.tell(x, *problem.fun(x))
    return rounds, solver.result


def _largest(pieces):
    return lambda x: max(
        ((float(v), np.array(g, float)) for v, g in pieces(*x)), key=lambda p: p[0]
    )


def _charalambous_bandler(first):
    def pieces(a, b):
        e = 2 * np.exp(min(b - a, 700))
        return first(a, b), ((2 - a) ** 2 + (2 - b) ** 2, (2 * a - 4, 2 * b - 4)), (e, (-e, e))

    return _largest(pieces)


def _dem(a, b):
    return (5 * a + b, (5, 1)), (b - 5 * a, (-5, 1)), (a * a + b * b + 4 * b, (2 * a, 2 * b + 4))


def _ql(a, b):
    lines = (0, 0, 0), (40, -40, -10), (60, -10, -20)
    return [(a * a + b * b + c + p * a + q * b, (2 * a + p, 2 * b + q)) for c, p, q in lines]


def _disc_penalty(p, q, weight):
    return _largest(
        lambda a, b: [
            (p * a + q * b + w * (a * a + b * b - 1), (p + 2 * w * a, q + 2 * w * b))
            for w in (0, weight)
        ]
    )


def _wolfe(x):
    a, b = x
    if a > abs(b):
        root = np.hypot(3 * a, 4 * b)
        return 5 * root, np.array([45 * a, 80 * b]) / root
    return 9 * a + 16 * abs(b) - min(a, 0) ** 9, np.array([9 - 9 * min(a, 0) ** 8, 16 * np.sign(b)])


def _rosen_suzuki(x):
    squares = np.array([[1, 1, 2, 1], [1, 1, 1, 1], [1, 2, 1, 2], [1, 1, 1, 0]])
    linear = np.array([[-5, -5, -21, 7], [1, -1, 1, -1], [-1, 0, 0, -1], [2, -1, 0, -1]])
    values, slopes = squares @ x**2 + linear @ x - [0, 8, 10, 5], 2 * squares * x + linear
    k = 1 + values[1:].argmax()
    weight = 10 * (values[k] > 0)
    return values[0] + weight * values[k], slopes[0] + weight * slopes[k]


def _shor():
    a, b = (data.arrays("nonsmooth/shor")[key] for key in "ab")

    def fun(x):
        values = b * ((x - a) ** 2).sum(axis=1)
        k = values.argmax()
        return values[k], 2 * b[k] * (x - a[k])

    return Problem(fun, np.array([0.0, 0, 0, 0, 1]), 22.6001620958, 10)


def maxquad():
    i, k = np.arange(1.0, 11), np.arange(1.0, 6)[:, None]
    A = np.triu(np.exp(i[:, None] / i) * np.cos(i[:, None] * i), 1) * np.sin(k)[:, :, None]
    A += A.transpose(0, 2, 1)
    A += np.eye(10) * (i / 10 * np.abs(np.sin(k)) + np.abs(A).sum(axis=2))[:, None, :]
    b = np.exp(i / k) * np.sin(i * k)

    def fun(x):
        Ax = A @ x
        values = (Ax - b) @ x
        worst = values.argmax()
        return values[worst], 2 * Ax[worst] - b[worst]

    return Problem(fun, np.ones(10), -0.841408334596, 10)


def _largest_entry(power):
    def fun(x):
        k, slope = np.abs(x).argmax(), np.zeros(x.size)
        slope[k] = power * abs(x[k]) ** (power - 1) * np.sign(x[k])
        return abs(x[k]) ** power, slope

    i = np.arange(1.0, 21)
    return Problem(fun, np.where(i <= 10, i, -i), 0.0, 100)


def _tr48():
    a, s, d = (data.arrays("nonsmooth/tr48")[key].astype(float) for key in "asd")
    columns = np.arange(48)

    def fun(x):
        profits = x[:, None] - a
        best = profits.argmax(axis=0)
        return d @ profits[best, columns] - s @ x, np.bincount(best, d, 48) - s

    return Problem(fun, np.zeros(48), -638565.0, 3000)


def _goffin(x):
    k, slope = x.argmax(), np.full(x.size, -1.0)
    slope[k] += x.size
    return x.size * x[k] - x.sum(), slope


def _mxhilb():
    H = hilbert(50)

    def fun(x):
        values = H @ x
        k = np.abs(values).argmax()
        return abs(values[k]), np.sign(values[k]) * H[k]

    return Problem(fun, np.ones(50), 0.0, 10)


def quantile_loss(X, y, level=0.5, scale=1.0):
    def fun(x):
        residuals = y - X @ x
        weights = scale * (level - (residuals < 0))
        return weights @ residuals, -(weights @ X)

    return fun


def _plane(fun, x0, optimum):
    return lambda: Problem(fun, np.array(x0, float), optimum, 10)


# Lukšan and Vlček's convex problems. A bundle code needs 549 calls for the first twelve.
LUKSAN_VLCEK = {
    "CB2": _plane(
        _charalambous_bandler(lambda a, b: (a**2 + b**4, (2 * a, 4 * b**3))),
        (1, -0.1),
        1.95222449387,
    ),
    "CB3": _plane(_charalambous_bandler(lambda a, b: (a**4 + b**2, (4 * a**3, 2 * b))), (2, 2), 2),
    "DEM": _plane(_largest(_dem), (1, 1), -3),
    "QL": _plane(_largest(_ql), (-1, 5), 7.2),
    "LQ": _plane(_disc_penalty(-1, -1, 1), (-0.5, -0.5), -np.sqrt(2)),
    "Mifflin1": _plane(_disc_penalty(-1, 0, 20), (0.8, 0.6), -1),
    "Wolfe": _plane(_wolfe, (3, 2), -8),
    "Rosen-Suzuki": _plane(_rosen_suzuki, (0, 0, 0, 0), -44),
    "Shor": _shor,
    "Maxquad": maxquad,
    "Maxq": lambda: _largest_entry(2),
    "Maxl": lambda: _largest_entry(1),
    "TR48": _tr48,
    "Goffin": lambda: Problem(_goffin, np.arange(1.0, 51) - 25.5, 0.0, 200),
    "MXHILB": _mxhilb,
    "L1HILB": lambda: Problem(
        quantile_loss(hilbert(50), np.zeros(50), scale=2), np.ones(50), 0, 10
    ),
}

HELD_KARP = {"gr17": 2085.0, "bays29": 2013.5, "att48": 10604.0, "eil51": 422.5}
ASSIGNMENT = {"c05100": 1923.975026, "d10100": 6323.456043, "d20200": 12217.693424}
ENGEL = {0.1: 3869.9321610, 0.5: 8779.9663238, 0.9: 3391.9837110}


def held_karp(name):
    """Concave: the cheapest one-tree under node prices, less twice their sum."""
    distance = data.arrays(f"tsp/{name}")["distance"].astype(float)
    n = len(distance)

    def fun(prices):
        cost = distance + prices + prices[:, None]
        edges = [(0, 1 + j) for j in np.argsort(cost[0, 1:])[:2]]
        outside, nearest, link = np.arange(n) > 1, cost[1].copy(), np.ones(n, int)
        while outside.any():  # Prim's algorithm on the other nodes
            j = np.where(outside, nearest, np.inf).argmin()
            edges.append((link[j], j))
            outside[j] = False
            link, nearest = np.where(cost[j] < nearest, j, link), np.minimum(cost[j], nearest)
        slope = np.bincount(np.ravel(edges), minlength=n) - 2.0
        return sum(distance[edge] for edge in edges) + slope @ prices, slope

    return Problem(fun, np.zeros(n), HELD_KARP[name])


def assignment(name):
    """Concave: the Lagrangian of a generalized assignment problem, over capacity prices."""
    arrays = data.arrays(f"assignment/{name}")
    cost, weight, capacity = (arrays[key].astype(float) for key in ("cost", "weight", "capacity"))
    agents, jobs = len(capacity), np.arange(cost.shape[1])

    def fun(prices):
        chosen = (cost + prices[:, None] * weight).argmin(axis=0)
        slope = np.bincount(chosen, weight[chosen, jobs], agents) - capacity
        return cost[chosen, jobs].sum() + slope @ prices, slope

    return Problem(fun, np.zeros(agents), ASSIGNMENT[name], bounds=[(0, None)] * agents)


def engel(level):
    table = data.table("engel")
    X = np.column_stack([np.ones_like(table["income"]), table["income"]])
    return Problem(quantile_loss(X, table["foodexp"], level), np.zeros(2), ENGEL[level])


def stackloss(repeat_column=False):
    y, *columns = data.table("stackloss").values()
    X = np.column_stack([np.ones_like(y), *columns, *columns[: int(repeat_column)]])
    return Problem(quantile_loss(X, y, scale=2), np.zeros(X.shape[1]), 42.0811594)


def least_deviations(n, seed=0, rows=500):
    """Columns scaled from 1 to 100 and heavy-tailed noise. The optimum is that of the dual LP."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, n)) * np.logspace(0, 2, n)
    y = X @ rng.normal(size=n) + rng.standard_t(2, rows)
    dual = linprog(-y, A_eq=X.T, b_eq=np.zeros(n), bounds=(-1, 1))
    return Problem(quantile_loss(X, y, scale=2), np.zeros(n), -dual.fun, 100)
