"""`minimize` beside OSBDO, a bundle method in Python that also proves a bound over a box."""

import io
import time
import warnings
from collections.abc import Iterator
from contextlib import redirect_stdout
from functools import partial
from unittest import mock

import cvxpy
import numpy as np
import osbdo
from scipy.optimize import Bounds

import cutplane
from benchmarks.timing import best_time, print_table
from tests.problems import convex, fitting

TOL, STEPS = 1e-6, 100


class _Agent(osbdo.Agent):
    """The whole function as one of OSBDO's agents."""

    def __init__(self, problem: convex.Problem, box: Bounds) -> None:
        super().__init__({"dimension": box.lb.size, "lower_bound": box.lb, "upper_bound": box.ub})
        self.fun, self.calls = problem.fun, 0
        value, slope = problem.fun(problem.x0)
        self._floor = value - np.abs(slope) @ (box.ub - problem.x0)

    def _construct_params(self) -> None:
        pass

    def get_init_minorant(self) -> cvxpy.Expression:
        return cvxpy.Constant(self._floor)

    def query(self, *, v: np.ndarray, solver: str) -> osbdo.Point:
        self.calls += 1
        value, slope = self.fun(v)
        return osbdo.Point(x=v, q=slope, f=value)


def _osbdo(problem: convex.Problem, box: Bounds) -> tuple[int, float, float]:
    """Its calls, the gap that it reached, and its seconds."""
    agents, start = [_Agent(problem, box)], time.perf_counter()
    coupling = osbdo.Coupling(agents=agents, function=cvxpy.Constant(0), domain=[])
    run = osbdo.Problem(agents=agents, g=coupling)
    with (
        mock.patch.object(np, "product", np.prod, create=True),  # NumPy 2 dropped this name
        redirect_stdout(io.StringIO()),
        warnings.catch_warnings(action="ignore"),
    ):
        run.solve(rel_gap=TOL, abs_gap=TOL, max_iter=STEPS, solver="CLARABEL")
    lower, upper = run.lower_bnd[-1], run.upper_bnd[-1]
    return agents[0].calls, (upper - lower) / max(1, abs(upper)), time.perf_counter() - start


def _rows() -> Iterator[tuple]:
    problems = {name: convex.LUKSAN_VLCEK[name]() for name in ("DEM", "Rosen-Suzuki", "Maxl")}
    for name in ("hinge", "deviation"):
        fun = fitting.KINKED[name](10, 0)
        problems[f"{name}, n = 10"] = convex.Problem(fun, np.zeros(10), np.nan, 10)
    for name, problem in problems.items():
        box = Bounds(problem.x0 - problem.radius, problem.x0 + problem.radius)
        solve = partial(cutplane.minimize, problem.fun, problem.x0, jac=True, bounds=box, tol=TOL)
        seconds, result = best_time(solve, budget=0.1)
        calls, gap, theirs = _osbdo(problem, box)
        yield name, result.status, result.nfev, 1e3 * seconds, calls, gap, 1e3 * theirs


def main() -> None:
    header = ["problem", "status", "calls", "ms", "OSBDO's calls", "its gap", "its ms"]
    print_table("minimize against OSBDO", header, _rows())
