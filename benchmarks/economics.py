"""`fixed_point` on dynamic programs and demand inversions, beside what economists run today.

Times are process times.
"""

import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, TypeVar
from unittest import SkipTest

import numpy as np

from benchmarks.timing import print_table
from cutplane import fixed_point
from tests.problems import iterations, programs

T = TypeVar("T")

TOL = 1e-6

# The saver's points of wealth and levels of income, and how many points wealth can move at once.
GRIDS, REACH = ((200, 5), (1_000, 10), (5_000, 20)), 8

# The bare SQUAREM loop stops at this residual, which leaves about the error that cutplane proves.
RESIDUAL = 1e-12


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[float, T]:
    times = []
    for _ in range(repeats):
        start, value = time.process_time(), work()
        times.append(time.process_time() - start)
    return min(times), value


def _savers() -> Iterator[list[object]]:
    for points, incomes in GRIDS:
        for discount in (0.95, 0.99, 0.999, 0.9999):
            f, start = programs.savings(points, discount, REACH, incomes)
            theirs, plain = timed(partial(programs.span_iteration, f, start, discount, TOL))
            solve = partial(fixed_point, f, start, q=discount, norm=np.inf, tol=TOL)
            tracemalloc.start()
            solve(max_evals=200)  # enough to fill the record and the secants
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            ours, result = timed(partial(solve, max_evals=2 * plain))
            count = result.nfev if result.success else f"{result.nfev:,} ({result.status})"
            ratios = result.nfev / plain, ours, ours / theirs, round(peak / 1e6)
            yield [start.size, str(discount), count, plain, *ratios]


def savers() -> None:
    print_table(
        f"A saver's values, proved to {TOL:g}, beside plain steps with MacQueen's bounds",
        ["states", "discount", "evaluations", "plain", "ratio", "seconds", "time ratio", "MB"],
        _savers(),
    )


def squarem(f: Callable, x: np.ndarray) -> int:
    """The evaluations of Varadhan and Roland's third scheme, with no safeguard but a step limit."""
    count, longest = 0, 1.0
    while True:
        first = f(x)
        if np.abs(r := first - x).max() < RESIDUAL:
            return count + 1
        if np.abs(step := f(first) - first).max() < RESIDUAL:
            return count + 2
        v = step - r
        alpha = min(max(np.sqrt(r @ r / (v @ v)), 1), longest)
        longest *= 4 if alpha == longest else 1
        x, count = f(leap := x + 2 * alpha * r + alpha**2 * v), count + 3
        if np.abs(x - leap).max() < RESIDUAL:
            return count


def _cereal() -> Iterator[list[object]]:
    markets = iterations.cereal_markets()

    def loops() -> int:
        return sum(squarem(market.f, market.x0) for market in markets)

    def solves(**options: Any) -> list:
        return [fixed_point(market.f, market.x0, **options) for market in markets]

    yield ["a bare SQUAREM loop", loops(), 0, 1.0]
    for options in ({"norm": np.inf, "monotone": True, "tol": 1e-10}, {}, {"tol": 1e-10}):
        turns = [(timed(loops), timed(partial(solves, **options))) for _ in range(5)]
        theirs, ours = (min(seconds for seconds, _ in side) for side in zip(*turns, strict=True))
        results = turns[0][1][1]
        counts = sum(r.nfev for r in results), sum(r.success for r in results)
        yield [f"`{options}`", *counts, ours / theirs]


def cereal() -> None:
    print_table(
        "Nevo's 94 cereal markets", ["call", "evaluations", "proved", "time ratio"], _cereal()
    )


def invert(initial: np.ndarray, contraction: Callable, callback: Callable) -> tuple[Any, bool]:
    """The manual's iteration routine for pyblp."""
    result = fixed_point(lambda x: contraction(x)[0], initial, norm=np.inf, residual_tol=1e-14)
    return result.x, result.success


def _nevo() -> Iterator[list[object]]:
    try:
        import pandas as pd
        import pyblp
    except ImportError as missing:
        raise SkipTest(f"{missing.name} is not installed") from None
    pyblp.options.verbose = False
    problem = pyblp.Problem(
        (
            pyblp.Formulation("0 + prices", absorb="C(product_ids)"),
            pyblp.Formulation("1 + prices + sugar + mushy"),
        ),
        pd.read_csv(pyblp.data.NEVO_PRODUCTS_LOCATION),
        pyblp.Formulation("0 + income + income_squared + age + child"),
        pd.read_csv(pyblp.data.NEVO_AGENTS_LOCATION),
    )
    sigma = np.diag([0.3302, 2.4526, 0.0163, 0.2441])
    pi = [
        [5.4819, 0, 0.2037, 0],
        [15.8935, -1.2, 0, 2.6342],
        [-0.2506, 0, 0.0511, 0],
        [1.265, 0, -0.8091, 0],
    ]
    bfgs = pyblp.Optimization("bfgs", {"gtol": 1e-5})
    for name, iteration in (("pyblp's SQUAREM", None), ("cutplane", pyblp.Iteration(invert))):
        solve = partial(problem.solve, sigma, pi, optimization=bfgs, method="1s")
        seconds, fit = timed(partial(solve, iteration=iteration))
        evaluations = int(fit.cumulative_contraction_evaluations.sum())
        converged = bool(fit.cumulative_fp_converged.all())
        yield [name, evaluations, seconds, f"{fit.objective.item():.6f}", converged]


def nevo() -> None:
    print_table(
        "pyblp's estimation on Nevo's data",
        ["iteration", "evaluations", "seconds", "objective", "all converged"],
        _nevo(),
    )


TABLES = (savers, cereal, nevo)


def main() -> None:
    for table in TABLES:
        table()
