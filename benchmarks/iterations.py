"""`fixed_point` beside plain iteration, SQUAREM and Anderson, on the iterations that people run.

Every method is stopped by the same judge: when it first evaluates a point within `ERROR` of plain
iteration's limit, relative to that limit's largest entry if it is above 1.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from statistics import geometric_mean

import numpy as np

from benchmarks.timing import print_table
from cutplane import fixed_point
from tests.problems import contractions, iterations
from tests.problems.iterations import Iteration

ERROR, SEEDS = 1e-8, range(1, 6)

# An accelerator fails after this many evaluations, and plain iteration after ten times as many.
BUDGET = 5_000


def stated(problem: contractions.Map) -> Iteration:
    return Iteration(problem.f, problem.x0, {"q": problem.q, "norm": problem.norm})


WORKLOADS: dict[str, Callable[[int], Iteration]] = {
    "demand inversion": iterations.demand,
    "Sinkhorn": partial(iterations.sinkhorn, n=60),
    "Riccati": lambda seed: iterations.riccati(seed)[0],
    "EM, normal mixture": iterations.gaussian_mixture,
    "EM, Poisson mixture": iterations.poisson_mixture,
    "geometric median": iterations.geometric_median,
    "Bradley–Terry": iterations.bradley_terry,
    "power iteration": iterations.power_iteration,
    "trade equilibrium": iterations.trade,
    "channel capacity": iterations.channel_capacity,
    "shortest paths": iterations.shortest_paths,
    "gridworld": lambda seed: iterations.gridworld(10 + 10 * seed),
    "gridworld with slips": lambda seed: iterations.gridworld(10 + 10 * seed, 0.99, 0.2),
    "bus engines": lambda seed: iterations.bus_engines(60 + 30 * seed, 0.999),
    "random Bellman": lambda seed: stated(contractions.bellman(100, seed, 0.95)),
    "PageRank": lambda seed: stated(contractions.pagerank(200, seed, 0.85)),
    "equilibrium layer": iterations.equilibrium_layer,
    "lasso, 10 variables": iterations.lasso,
    "lasso, 50 variables": partial(iterations.lasso, n=50, rows=200, correlation=0.3),
    "nonnegative least squares": iterations.nonnegative_least_squares,
}


def plain(f: Callable, x: np.ndarray) -> None:
    while True:
        x = f(x)


def squarem(f: Callable, x: np.ndarray) -> None:
    """Varadhan and Roland's (2008) third scheme, with a step limit that adapts by factors of 4."""
    longest = 1.0
    while True:
        second = f(first := f(x))
        r, v = first - x, second - 2 * first + x
        alpha = min(max(np.linalg.norm(r) / (np.linalg.norm(v) or 1e-300), 1), longest)
        leap, landed = x + 2 * alpha * r + alpha**2 * v, second
        if alpha > 1.01:
            with contextlib.suppress(ValueError):
                image = f(leap)
                if np.linalg.norm(image - leap) <= 1 + np.linalg.norm(x) + np.linalg.norm(r + v):
                    landed = image
        if alpha == longest:
            longest = max(longest / 4, 1) if alpha > 1.01 and landed is second else 4 * longest
        x = landed


def anderson(f: Callable, x: np.ndarray, memory: int = 10) -> None:
    """Anderson's method as Walker and Ni (2011) state it, with no safeguard."""
    images, steps = np.empty((2, 0, x.size))
    while np.isfinite(image := f(x)).all():
        images = np.vstack([images[-memory:], image])
        steps = np.vstack([steps[-memory:], image - x])
        x = image - np.linalg.lstsq(np.diff(steps, axis=0).T, steps[-1])[0] @ np.diff(
            images, axis=0
        )


class Stop(Exception):
    """The judge has seen enough."""


def evaluations(problem: Iteration, limit: np.ndarray, run: Callable, budget: int) -> float:
    """The calls that `run` needs to get near `limit`, or inf."""
    calls, near = 0, False

    def f(x: np.ndarray) -> np.ndarray:
        nonlocal calls, near
        x, calls = x.reshape(limit.shape), calls + 1
        near = problem.error(x, limit) <= ERROR * max(1, np.abs(limit).max())
        if near or calls > budget:
            raise Stop
        return problem.f(x).ravel()

    with contextlib.suppress(Stop, ValueError), np.errstate(all="ignore"):
        run(f, problem.x0.ravel())
    return calls if near else math.inf


def counts(problem: Iteration) -> list[float]:
    limit = problem.limit()
    ours = partial(fixed_point, **problem.keywords, residual_tol=1e-300)
    runs = (ours, BUDGET), (plain, 10 * BUDGET), (squarem, BUDGET), (anderson, BUDGET)
    return [evaluations(problem, limit, run, budget) for run, budget in runs]


def _cell(column: np.ndarray) -> str:
    reached = column[np.isfinite(column)]
    mean = f"{geometric_mean(reached):,.0f}" if reached.size else ""
    return mean if reached.size == column.size else f"{mean} ({column.size - reached.size} fail)"


def workloads() -> Iterator[list[object]]:
    tables = []
    for name, make in WORKLOADS.items():
        tables.append(table := np.array([counts(make(seed)) for seed in SEEDS]))
        yield [name, *(_cell(column).strip() for column in table.T)]
    ours, *peers = np.concatenate(tables).T
    ratios = [geometric_mean((ours / peer)[np.isfinite(peer)]) for peer in peers]
    yield ["ours over the peer's, where it succeeds", "", *ratios]
    yield ["ours over (1.5 × plain + 25), at worst", "", max(ours / (1.5 * peers[0] + 25)), "", ""]


def main() -> None:
    print_table(
        f"Evaluations to a true error of {ERROR:g}: the geometric mean over {len(SEEDS)} problems",
        ["iteration", "cutplane", "plain", "SQUAREM", "Anderson"],
        workloads(),
    )
