"""`minimize` on large losses and Lagrangian duals, and its cost as n grows."""

import statistics
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.linalg import cholesky
from threadpoolctl import threadpool_limits

import cutplane
from benchmarks.quasi_newton import bfgs, lbfgsb, race, total
from benchmarks.timing import best_time, own_time, print_table
from tests.problems import duals as problems
from tests.problems import fitting
from tests.problems import losses as cases

LIMIT = 120  # seconds for one run
TOL = 1e-6

LOSSES = {
    "SVM": partial(cases.svm, 500),
    "total variation": partial(cases.total_variation, 16),
    "lasso": partial(cases.lasso, 200),
    "matrix completion": partial(cases.completion, 12),
    "unit commitment": partial(cases.unit_commitment, 168),
    "chained LQ": partial(cases.chained_lq, 1000),
    "quantile regression": partial(cases.quantile, 300),
}


def _factorization() -> float:
    """The seconds of one Cholesky factorization of order 2,000."""
    matrix = np.eye(2000) + 1e-3
    return best_time(partial(cholesky, matrix, check_finite=False))[0]


def _loss(case: cases.Case, unit: float, limit: float, peers_limit: float) -> tuple:
    """The value to reach is the optimum if that is known, and otherwise the best that we find."""
    values = []

    def fun(x: np.ndarray) -> object:
        answer = case.fun(x)
        values.append(total(answer)[0])
        return answer

    seconds, _, result = own_time(
        lambda timed: cases.solve(case._replace(fun=timed), tol=TOL, max_time=limit), fun
    )
    best = result.fun if case.optimum is None else case.optimum
    enough = best + TOL * max(1.0, abs(best))
    reached = next((calls for calls, value in enumerate(values, 1) if value <= enough), "never")
    row = [case.x0.size, result.status, reached, result.nfev, seconds / unit]
    for peer in (bfgs, lbfgsb):
        own, _, (calls, outcome) = own_time(
            partial(race, peer, case, enough, peers_limit), case.fun
        )
        row += [calls if outcome == "reached" else f"never ({outcome} at {calls:,})", own / unit]
    return tuple(row)


def _losses(unit: float) -> Iterator[tuple]:
    rows = []
    for name, make in LOSSES.items():
        rows.append(_loss(make(), unit, limit=15, peers_limit=5))
        yield name, *rows[-1]
    yield "geometric mean", *[""] * 4, statistics.geometric_mean(row[4] for row in rows), *[""] * 4
    by_parts = cases.unit_commitment(24, parts=True)
    yield "unit commitment, by parts", *_loss(by_parts, unit, limit=15, peers_limit=5)


def losses() -> None:
    """Times are the solvers' own, in factorizations. The peers are told when to stop."""
    header = ["problem", "n", "status", "calls to the value", "calls to the proof", "time"]
    header += ["BFGS: calls", "time", "L-BFGS-B: calls", "time"]
    with threadpool_limits(1):
        for case in (cases.lasso(120), cases.unit_commitment(6, parts=True), cases.maxq(600)):
            cases.solve(case, max_evals=300)  # loads the kernels
        unit = _factorization()
        print_table(f"Large losses, in factorizations of {unit:.3g} s", header, _losses(unit))
        maxq = _loss(cases.maxq(1000), unit, limit=30, peers_limit=15)
        print_table("The largest of 1,000 squares", header, [("Maxq", *maxq)])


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


TABLES = (losses, duals, growth)


def main() -> None:
    for table in TABLES:
        table()
