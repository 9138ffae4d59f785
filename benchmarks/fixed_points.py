"""`fixed_point`: its growth with n, and its evaluations, time and memory against SciPy's."""

import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from unittest import SkipTest

import numpy as np
from scipy import optimize

from benchmarks.timing import print_table, side_by_side
from cutplane import fixed_point
from cutplane.fixed_points import FixedPointResult
from tests.problems import contractions
from tests.problems.contractions import FAMILIES, Map, family

TOL = 1e-6

# A peer is stopped after this many evaluations, and a cutting method after this many seconds.
PEER_BUDGET, SECONDS = 5_000, 120


class Spent(Exception):
    """A peer has used up its budget."""


def solve(problem: Map, **options: object) -> FixedPointResult:
    statements = {"q": problem.q, "norm": problem.norm, "radius": problem.radius, "tol": TOL}
    result = fixed_point(problem.f, problem.x0, **statements | options)
    if problem.error(result.x) > result.error_bound:
        raise AssertionError(f"A false bound:\n{result}")
    return result


def count(result: FixedPointResult) -> str:
    return f"{result.nfev:,}" + ("" if result.success else f" ({result.status})")


def growth() -> Iterator[list[object]]:
    largest = {"auto": 100, "inscribed": 50, "circumscribed": 20}
    for method in largest:
        solve(family("tanh", 3), method=method)  # loads the kernels
    for name in ("stiff", "plateau"):
        for n in (2, 5, 10, 20, 50, 100):
            row: list[object] = [name, n]
            for method, limit in largest.items():
                if n > limit:
                    row += ["", ""]
                    continue
                start = time.process_time()
                result = solve(family(name, n), method=method, max_time=SECONDS)
                row += [count(result), time.process_time() - start]
            yield row


def peer(problem: Map, run: Callable[[Callable], np.ndarray]) -> str:
    """A peer's evaluations, and its error where that is above `TOL`."""
    calls = 0

    def f(x: np.ndarray) -> np.ndarray:
        nonlocal calls
        if (calls := calls + 1) > PEER_BUDGET:
            raise Spent
        return problem.f(x)

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            error = problem.error(run(f))
        except (Spent, optimize.NoConvergence, ArithmeticError, RuntimeError, ValueError):
            return "fails"
    return f"{calls:,}" if error <= TOL else f"wrong by {error:.0e}"


def hybr(f: Callable, x0: np.ndarray) -> np.ndarray:
    result = optimize.root(lambda x: f(x) - x, x0)
    if not result.success:
        raise optimize.NoConvergence
    return result.x


def named_problems() -> Iterator[tuple[str, Map]]:
    yield from ((f"{name}, n = 10", family(name, 10)) for name in FAMILIES)
    try:
        yield "Longley lasso", contractions.longley_lasso()
    except SkipTest as missing:
        warnings.warn(str(missing), stacklevel=1)
    yield "Bellman, 100 states", contractions.bellman(100)
    yield "PageRank, 30 nodes", contractions.pagerank()
    yield "EM", contractions.poisson_mixture()
    yield "easy, n = 300", contractions.easy(300)


def against_scipy() -> Iterator[list[object]]:
    for name, problem in named_problems():
        x0 = problem.x0
        # The residual that would prove TOL; SciPy's default of 6e-6 stops far too early here.
        residual = TOL * (1 - (problem.q or 0.999))
        runs = [
            lambda f, x0=x0: optimize.fixed_point(f, x0, maxiter=PEER_BUDGET),
            lambda f, x0=x0, tol=residual: optimize.anderson(lambda x: f(x) - x, x0, f_tol=tol),
            partial(hybr, x0=x0),
        ]
        yield [name, count(solve(problem)), *(peer(problem, run) for run in runs)]


def easy_time() -> Iterator[list[object]]:
    easy = contractions.easy(300)
    (ours, result), (theirs, _) = side_by_side(
        partial(solve, easy, tol=1e-8),
        partial(optimize.anderson, lambda x: easy.f(x) - x, easy.x0, f_tol=1e-9),
    )
    yield [count(result), 1e3 * ours, 1e3 * theirs, ours / theirs]


def memory() -> Iterator[list[object]]:
    problem = contractions.easy(1_000_000)
    tracemalloc.start()
    start = time.process_time()
    result = solve(problem, tol=1e-8)
    seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    yield [count(result), seconds, peak / problem.x0.nbytes]


def main() -> None:
    print_table(
        "Fixed points against n: evaluations and CPU seconds at q = 1 − 1e-6, tol = 1e-6",
        ["map", "n", "auto", "s", "inscribed", "s", "circumscribed", "s"],
        growth(),
    )
    print_table(
        "Evaluations to an error of 1e-6 (SciPy proves no bound; 'wrong' is a claimed success)",
        ["map", "cutplane", "fixed_point", "anderson", "root (hybr)"],
        against_scipy(),
    )
    print_table(
        "An easy map (q = 0.9) in 300 variables",
        ["evaluations", "ms", "SciPy's anderson, ms", "ratio"],
        easy_time(),
    )
    print_table(
        "The same in a million variables",
        ["evaluations", "CPU seconds", "peak memory, in vectors"],
        memory(),
    )
