"""`solve_conic` on Netlib and SDPLIB: its evaluations, and its time against an LP solver."""

from collections.abc import Iterator
from functools import partial

from scipy.optimize import linprog

from benchmarks.timing import best_time, print_table
from cutplane import solve_conic
from oracles.cut import Array
from tests.problems import conic


def _linprog_seconds(c: Array, A: Array, b: Array, cones: list, x_cones: list | None) -> float:
    k, bounds = cones[0].size, (0 if x_cones else None, None)
    return best_time(partial(linprog, c, A[k:], b[k:], A[:k], b[:k], bounds))[0]


def _programs() -> Iterator[list[object]]:
    linear = [*conic.NETLIB, *conic.NETLIB_INFEASIBLE]
    for name in [*linear, *conic.SDPLIB, "infp1", "infd1"]:
        problem = (conic.netlib if name in linear else conic.sdplib)(name)
        seconds, result = best_time(partial(solve_conic, *problem.arguments), budget=0.2)
        other = solve_conic(*problem.arguments, method="circumscribed")
        statuses = ", ".join({result.status, other.status})
        slower = seconds / _linprog_seconds(*problem.arguments) if name in linear else ""
        yield [name, problem.c.size, statuses, result.nfev, other.nfev, 1e3 * seconds, slower]


def main() -> None:
    header = ["program", "n", "status", "inscribed", "circumscribed", "ms", "times linprog's"]
    print_table("Conic programs: evaluations, and the time of the default", header, _programs())
