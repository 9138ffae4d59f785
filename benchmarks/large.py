"""`minimize` on large Lagrangian duals, and its cost as the number of variables grows."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import cholesky
from threadpoolctl import threadpool_limits

import cutplane
from benchmarks.timing import best_time, own_time, print_table
from tests.problems import duals as problems
from tests.problems import fitting

LIMIT = 120  # seconds for one run


def _factorization() -> float:
    """The seconds of one Cholesky factorization of order 2,000."""
    matrix = np.eye(2000) + 1e-3
    return best_time(partial(cholesky, matrix, check_finite=False))[0]


def _dual(name: str) -> tuple[float, cutplane.MaximizeResult]:
    fun, x0, optimum, _, bounds = problems.large(name)
    fun(x0)  # it may have to be compiled
    solve = partial(cutplane.maximize, x0=x0, jac=True, bounds=bounds, max_time=LIMIT)
    seconds, _, result = own_time(solve, fun)
    if result.success and result.upper_bound < optimum * (1 - 1e-7):
        raise RuntimeError(f"the bound {result.upper_bound} on {name} is below {optimum}")
    return seconds, result


def _duals() -> Iterator[tuple]:
    for name in ("tsp/kroA200", "cover/scp41"):
        _dual(name)  # loads the kernels
    unit, shares, costs = _factorization(), [], []
    for name in problems.LARGE:
        seconds, result = _dual(name)
        n = result.x.size
        shares.append(result.nfev / n)
        costs.append(seconds / unit)
        yield name, n, result.status, result.nfev, shares[-1], seconds, costs[-1]
    means = statistics.geometric_mean(shares), statistics.geometric_mean(costs)
    yield "geometric mean", "", "", "", means[0], "", means[1]


def duals() -> None:
    header = ["dual", "n", "status", "calls", "calls / n", "own s", "factorizations"]
    with threadpool_limits(1):
        print_table("Large Lagrangian duals", header, _duals())


def _growth(make: Callable[[int, int], Callable], n: int) -> tuple:
    solve = partial(cutplane.minimize, x0=np.zeros(n), jac=True, max_time=LIMIT / 2)
    seconds, _, result = own_time(solve, make(n, 0))
    return result.nfev if result.success else f"{result.nfev:,} ({result.status})", seconds


def growth() -> None:
    kinds = fitting.sparse_logistic, fitting.farthest_site, fitting.wide_hinge
    header = ["n", "logistic: calls", "own s", "farthest site: calls", "own s"]
    with threadpool_limits(1):
        for make in kinds:
            _growth(make, 100)  # loads the kernels
        print_table(
            "Time against n",
            [*header, "hinge: calls", "own s"],
            (
                (n, *(cell for make in kinds for cell in _growth(make, n)))
                for n in (10, 30, 100, 300, 1000, 3000, 10_000)
            ),
        )


TABLES = (duals, growth)


def main() -> None:
    for table in TABLES:
        table()
