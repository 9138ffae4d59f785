"""`minimize` with separation oracles, beside row generation. Times include the oracle's."""

import multiprocessing
import resource
import statistics
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

import cutplane
from benchmarks.row_generation import row_generation
from benchmarks.timing import best_time, print_table, side_by_side
from tests.problems import separation
from tests.problems.separation import Problem

LIMIT = 120  # seconds for one run

# These seconds are added to the peer's, so that no ratio rests on a time too short to notice.
MOMENT = 0.05

PROBLEMS = {
    "subtours, 30 cities": partial(separation.subtour, 30),
    "subtours, 100 cities": partial(separation.subtour, 100),
    "correlation clustering": partial(separation.correlation_clustering, 30),
    "metric nearness": partial(separation.metric_nearness, 30),
    "robust LP, ellipsoid": partial(separation.robust_lp, 200),
    "robust LP, budget": partial(separation.robust_lp, 500, "budget"),
    "Lyapunov inequality": partial(separation.lyapunov, 20),
    "CVaR portfolio": partial(separation.cvar, 200),
    "one-slack SVM": partial(separation.one_slack_svm, 40),
    "cutting stock": partial(separation.cutting_stock, 40),
}
CITIES = (20, 50, 100, 200)


def _ours(problem: Problem) -> cutplane.MinimizeResult:
    return cutplane.minimize(**problem.arguments(), max_time=LIMIT)


def _checked(problem: Problem, result: cutplane.MinimizeResult, value: float) -> str:
    """What is wrong with a result, if anything. `value` is the peer's."""
    if not result.success:
        return result.status
    if problem.separate(result.x) is not None:
        return "the oracle rejects x"
    if not cutplane.verify(result.proof, problem.objective).holds:
        return "the proof fails"
    if abs(result.fun - value) > 1e-5 * max(1.0, abs(value)):
        return f"{result.fun:.8g}, but the peer has {value:.8g}"
    return "yes"


def _oracles() -> Iterator[tuple]:
    shares, costs = [], []
    for name, make in PROBLEMS.items():
        problem = make()
        (ours, result), (theirs, (value, calls)) = side_by_side(
            partial(_ours, problem), partial(row_generation, problem), budget=1
        )
        shares.append(result.constr_nfev / calls)
        costs.append(ours / (theirs + MOMENT))
        counts, checked = (result.constr_nfev, calls, shares[-1]), _checked(problem, result, value)
        yield name, problem.n, *counts, ours, theirs, costs[-1], checked
    share, cost = statistics.geometric_mean(shares), statistics.geometric_mean(costs)
    yield "geometric mean", "", "", "", share, "", "", cost, ""


def oracles() -> None:
    header = ["problem", "n", "oracle calls", "the peer's", "ratio", "s", "the peer's s"]
    header += [f"time over (its time + {MOMENT} s)", "accepted and verified"]
    with threadpool_limits(1):
        print_table("Separation oracles, beside row generation", header, _oracles())


def _peak() -> float:
    """The most megabytes that this process has held, with the interpreter and its libraries."""
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 2**20


def _tour(cities: int) -> tuple:
    problem = separation.subtour(cities)
    with threadpool_limits(1):
        _ours(separation.subtour(12))  # loads the kernels
        before = _peak()
        ours, result = best_time(partial(_ours, problem))
        peak = _peak()
        theirs, (value, calls) = best_time(partial(row_generation, problem))
    checked = _checked(problem, result, value)
    return cities, problem.n, result.constr_nfev, calls, ours, theirs, peak, peak - before, checked


def tours() -> None:
    header = ["cities", "n", "oracle calls", "the peer's", "s", "the peer's s", "peak MB"]
    header += ["MB above a tour of 12", "accepted and verified"]
    # Each runs in a fresh process. One that was spawned would inherit this one's peak.
    context = multiprocessing.get_context("forkserver")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as pool:
        print_table("The subtour bound", header, pool.map(_tour, CITIES))


TABLES = (oracles, tours)


def main() -> None:
    for table in TABLES:
        table()
