"""`minimize` on classic and generated problems, and beside L-BFGS-B and ellalgo."""

import statistics
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from ellalgo.cutting_plane import cutting_plane_optim
from ellalgo.ell import Ell
from ellalgo.ell_config import Options
from scipy.optimize import minimize
from threadpoolctl import threadpool_limits

import cutplane
from benchmarks.timing import print_table, side_by_side
from tests.problems import convex, fitting

TOL = 1e-6


class _Reached(Exception):
    """A peer's value has come within the tolerance."""


class _Oracle:
    """Deep cuts for ellalgo, which has no certificate and so is stopped by the known optimum."""

    def __init__(self, problem: convex.Problem) -> None:
        self.fun, self.calls = problem.fun, 0
        self.enough = problem.optimum + TOL * max(1.0, abs(problem.optimum))

    def assess_optim(self, x: np.ndarray, best: float) -> tuple[tuple, float | None]:
        value, slope = self.fun(x)
        self.calls += 1
        if value <= self.enough:
            raise _Reached
        return ((slope, 0.0), value) if value < best else ((slope, value - best), None)


def _ellalgo(problem: convex.Problem) -> tuple[int, bool]:
    """Its calls, and whether it reached the tolerance before it broke down."""
    oracle, space = _Oracle(problem), Ell(float(problem.radius) ** 2, problem.x0.copy())
    try:
        with np.errstate(all="ignore"):
            cutting_plane_optim(oracle, space, np.inf, Options(max_iters=200_000, tolerance=1e-30))
    except _Reached:
        return oracle.calls, True
    except (ArithmeticError, ValueError, AssertionError):
        pass
    return oracle.calls, False


def _ours(problem: convex.Problem, method: str = "auto") -> int:
    result = cutplane.minimize(
        problem.fun, problem.x0, jac=True, radius=problem.radius, tol=TOL, method=method
    )
    if not result.success:
        raise RuntimeError(result.message)
    return result.nfev


def _against_ellalgo() -> Iterator[tuple]:
    names = ("Maxquad", "Maxq", "Maxl", "TR48", "Goffin")
    problems = {name: convex.LUKSAN_VLCEK[name]() for name in names}
    problems |= {f"least deviations, n = {n}": convex.least_deviations(n) for n in (10, 30)}
    ratios = []
    for name, problem in problems.items():
        (ours, calls), (theirs, (their_calls, reached)) = side_by_side(
            partial(_ours, problem), partial(_ellalgo, problem)
        )
        ratios.append(theirs / ours)
        yield name, calls, 1e3 * ours, their_calls, "yes" if reached else "no", ratios[-1]
    yield "geometric mean", "", "", "", "", statistics.geometric_mean(ratios)


def _one_step() -> Iterator[tuple]:
    problem = convex.maxquad()
    (ours, calls), (theirs, (their_calls, _)) = side_by_side(
        partial(_ours, problem, "circumscribed"), partial(_ellalgo, problem), budget=6
    )
    yield 1e6 * ours / calls, 1e6 * theirs / their_calls, theirs / their_calls / (ours / calls)


def _calls() -> Iterator[tuple]:
    total = np.zeros(2, int)
    for index, (name, make) in enumerate(convex.LUKSAN_VLCEK.items(), start=1):
        problem = make()
        calls = _ours(problem._replace(radius=None)), _ours(problem)
        yield name, problem.x0.size, *calls
        total += calls
        if index == 12:
            yield "those twelve", "", *total.tolist()


def _lbfgsb(loss: Callable, n: int, best: float) -> None:
    def stopping(x: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = loss(x)
        if value <= best * (1 + TOL):
            raise _Reached
        return value, slope

    with suppress(_Reached):
        minimize(stopping, np.zeros(n), jac=True, method="L-BFGS-B", tol=1e-14)


def _smooth() -> Iterator[tuple]:
    for n, spread in ((10, 1), (10, 10), (50, 1), (50, 10), (200, 1), (200, 10), (1000, 1)):
        loss, best = fitting.logistic(n, 0, spread)
        problem = convex.Problem(loss, np.zeros(n), best)
        (ours, calls), (theirs, _) = side_by_side(
            partial(_ours, problem), partial(_lbfgsb, loss, n, best), budget=0.5
        )
        in_ball = _ours(problem._replace(radius=10 * n**0.5))
        peer = fitting.lbfgsb_calls(loss, n, best)
        yield n, spread, calls, in_ball, peer, 1e3 * ours, 1e3 * theirs


def classic() -> None:
    print_table("Calls to a proved 1e-6", ["problem", "n", "default", "with a radius"], _calls())


def smooth() -> None:
    header = ["n", "spread", "calls", "with a radius", "L-BFGS-B's calls", "ms", "L-BFGS-B's ms"]
    with threadpool_limits(1):
        print_table("Smooth losses", header, _smooth())


def ellalgo() -> None:
    print_table(
        "minimize against ellalgo",
        ["problem", "calls", "ms", "ellalgo's calls", "it got within 1e-6", "times faster"],
        _against_ellalgo(),
    )
    print_table(
        "One circumscribed step on Maxquad", ["µs", "ellalgo's µs", "times faster"], _one_step()
    )


TABLES = (classic, smooth, ellalgo)


def main() -> None:
    for table in TABLES:
        table()
