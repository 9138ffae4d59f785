"""Sums beside the L-shaped method, and what batches and workers save."""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import cutplane
from benchmarks.timing import own_time, print_table
from tests.problems import convex, fitting
from tests.problems.two_stage import TwoStage, l_shaped

# First-stage variables and scenarios.
SIZES = ((5, 10), (5, 1000), (20, 30), (20, 300), (60, 10), (60, 100), (120, 10))

NAP = 0.02  # seconds that the sleeping function takes


def _two_stage() -> Iterator[tuple]:
    calls, times = [], []
    for index, (n, scenarios) in enumerate([SIZES[0], *SIZES]):
        program = TwoStage(n, scenarios)
        solve = partial(cutplane.minimize, x0=program.x0, jac=True, **program.region)
        ours, recourse, result = own_time(solve, program)
        if index == 0:  # it loaded the kernels
            continue
        theirs, _, (value, their_calls) = own_time(partial(l_shaped, program=program), program)
        if result.lower_bound > value + 1e-9 * abs(value):
            raise RuntimeError(f"the bound {result.lower_bound} exceeds the value {value}")
        calls.append(result.nfev / their_calls)
        times.append(ours / theirs)
        yield n, scenarios, result.status, result.nfev, their_calls, ours, theirs, recourse
    means = statistics.geometric_mean(calls), statistics.geometric_mean(times)
    yield "geometric mean of ours / its", "", "", means[0], "", means[1], "", ""


def two_stage() -> None:
    header = ["variables", "scenarios", "status", "calls", "L-shaped calls"]
    with threadpool_limits(1):
        print_table(
            "Two-stage programs",
            [*header, "own s", "L-shaped own s", "s in our calls"],
            _two_stage(),
        )


def _batches() -> Iterator[tuple]:
    shares = []
    for name in ("Maxquad", "Maxq", "TR48", "Goffin"):
        problem = convex.LUKSAN_VLCEK[name]()
        (alone, _), (rounds, result) = (convex.in_rounds(problem, count) for count in (1, 8))
        shares.append(rounds / alone)
        yield name, result.status, alone, rounds, result.nfev, shares[-1]
    yield "geometric mean", "", "", "", "", statistics.geometric_mean(shares)


def batches() -> None:
    header = ["problem", "status", "rounds of 1", "rounds of 8", "their calls", "share of rounds"]
    print_table("Batches of eight", header, _batches())


def _sleeping(n: int, workers: int, *, jac: bool, nap: float = NAP) -> tuple[int, float]:
    loss = fitting.deviation(n, 0)

    def fun(x: np.ndarray) -> object:
        time.sleep(nap)
        return loss(x) if jac else loss(x)[0]

    with ThreadPoolExecutor(workers) as pool:
        start = time.perf_counter()
        result = cutplane.minimize(fun, np.zeros(n), jac=jac, batch=workers, executor=pool)
        seconds = time.perf_counter() - start
    if not result.success:
        raise RuntimeError(result.message)
    return result.nfev, seconds


def _workers() -> Iterator[tuple]:
    runs = partial(_sleeping, 20, jac=True), partial(_sleeping, 5, jac=False)
    for run in runs:
        run(2, nap=0)  # loads the kernels
    alone: list[float] = []
    for count in (1, 2, 4, 8, 16, 32):
        (calls, seconds), (values, longer) = (run(count) for run in runs)
        alone = alone or [seconds, longer]
        yield count, calls, seconds, alone[0] / seconds, values, longer, alone[1] / longer


def workers() -> None:
    header = ["workers", "calls with subgradients", "s", "speed-up"]
    print_table(
        f"A function that sleeps for {1e3 * NAP:.0f} ms",
        [*header, "calls with values alone", "s", "speed-up"],
        _workers(),
    )


TABLES = (two_stage, batches, workers)


def main() -> None:
    for table in TABLES:
        table()
