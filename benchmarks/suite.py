"""The seeded solves that `compare` runs. They use only the public interface, so any commit will do.

``python -m benchmarks.suite GROUP`` prints, as JSON, each solve's status, evaluations and seconds.
"""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any
from unittest import SkipTest

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cutplane
import oracles
from tests.problems import conic, contractions, convex, fitting, iterations
from tests.problems.random_convex import random_case
from tests.problems.two_stage import TwoStage

# Names, each with a solve that is ready to run.
Solves = Iterator[tuple[str, Callable[..., Any]]]

# The most variables that each method is given, so that a group takes seconds.
LARGEST = {"auto": 200, "inscribed": 20, "circumscribed": 10}

# A solve that has not ended by then counts as a failure.
MAX_TIME = 20


def _minimize(fun: Callable, x0: Any, **keywords: Any) -> Callable[..., Any]:
    return partial(cutplane.minimize, fun, x0, **{"jac": True} | keywords)


def _sizes(method: str, *sizes: int) -> list[int]:
    return [n for n in sizes if n <= LARGEST[method]]


def classic(method: str) -> Solves:
    for name, make in convex.LUKSAN_VLCEK.items():
        with suppress(SkipTest):
            fun, x0, _, radius, _ = make()
            if x0.size <= LARGEST[method]:
                yield name, _minimize(fun, x0)
                yield f"{name} in a ball", _minimize(fun, x0, radius=radius)


def fits(method: str) -> Solves:
    for (name, make), n in product(fitting.KINKED.items(), _sizes(method, 4, 10, 20, 40)):
        for seed in range(1 + (method == "auto")):
            yield f"{name} n={n} seed={seed}", _minimize(make(n, seed), np.zeros(n))


def smooth(method: str) -> Solves:
    for n, spread in product(_sizes(method, 3, 10, 50, 200), (1, 10)):
        loss, _ = fitting.logistic(n, 0, spread)
        yield f"logistic n={n} spread={spread}", _minimize(loss, np.zeros(n))


def bounds(method: str) -> Solves:
    for (name, make), n in product(fitting.KINKED.items(), _sizes(method, 5, 30)):
        for kind, ends in (("box", (-0.2, 0.4)), ("orthant", (0, None))):
            yield f"{name} n={n} {kind}", _minimize(make(n, 2), np.zeros(n), bounds=[ends] * n)


def linear(method: str) -> Solves:
    for (name, make), n in product(fitting.KINKED.items(), _sizes(method, 5, 30)):
        rows = LinearConstraint(np.random.default_rng(n).normal(size=(2 * n, n)), ub=0.5)
        simplex = {"constraints": LinearConstraint(np.ones(n), 1, 1), "bounds": [(0, None)] * n}
        yield f"{name} n={n} rows", _minimize(make(n, 3), np.zeros(n), constraints=rows)
        yield f"{name} n={n} simplex", _minimize(make(n, 3), np.full(n, 1 / n), **simplex)


def _sets(n: int, seed: int, distance: float) -> dict[str, Any]:
    """Convex sets of radius about 1/2, whose middle is at `distance` from the origin."""
    rng = np.random.default_rng([seed, n])
    middle, A = rng.normal(size=n), rng.normal(size=(10 * n, n))
    middle *= distance / np.linalg.norm(middle)
    scale = np.geomspace(4, 100, n)
    return {
        "ball oracle": oracles.Ball(middle, 0.5),
        "polyhedron oracle": oracles.Polyhedron(A, A @ middle + np.linalg.norm(A, axis=1) / 2),
        "constraint function": NonlinearConstraint(
            lambda x: scale @ (x - middle) ** 2, -np.inf, 1, jac=lambda x: 2 * scale * (x - middle)
        ),
    }


def oracle(method: str) -> Solves:
    for name, n in product(("lasso", "hinge", "deviation"), _sizes(method, 3, 12)):
        for kind, region in _sets(n, 0, 1.0).items():
            fun = fitting.KINKED[name](n, 4)
            yield f"{name} n={n} {kind}", _minimize(fun, np.zeros(n), constraints=region)


def values(method: str) -> Solves:
    makers = fitting.KINKED | {"logistic": lambda n, seed: fitting.logistic(n, seed)[0]}
    for (name, make), n in product(makers.items(), (2, 5) if method == "auto" else (3,)):
        fun = make(n, 5)
        yield f"{name} n={n}", _minimize(lambda x, fun=fun: fun(x)[0], np.zeros(n), jac=None)


def parts(method: str) -> Solves:
    for n, scenarios in product(_sizes(method, 5, 30), (3, 20)):
        program = TwoStage(n, scenarios)
        yield f"two-stage n={n} k={scenarios}", _minimize(program, program.x0, **program.region)
    for n in _sizes(method, 4, 12):
        total = oracles.Sum([make(n, 6) for make in fitting.KINKED.values()])
        yield f"sum n={n}", _minimize(total, np.zeros(n))


def scales(method: str) -> Solves:
    """Every kind of loss and set, in odd units."""
    for seed in range(60 if method == "auto" else 20):
        case = random_case(seed, largest=5)
        yield f"{seed} {case.name}", partial(cutplane.minimize, **case.arguments)


def points(method: str) -> Solves:
    for n, seed in product(_sizes(method, 2, 5, 10, 20), range(2)):
        near, far = _sets(n, seed, 3.0), _sets(n, seed, 30.0)
        find = partial(cutplane.find_point, x0=np.zeros(n))
        for kind, region in far.items():
            yield f"{kind} n={n} seed={seed}", partial(find, region)
        apart = [near["ball oracle"], far["ball oracle"]]
        yield f"disjoint balls n={n} seed={seed}", partial(find, apart, radius=100)


def _fixed_point(problem: contractions.Map, **keywords: Any) -> Callable[..., Any]:
    stated = {"q": problem.q, "norm": problem.norm, "radius": problem.radius, "tol": 1e-6}
    return partial(cutplane.fixed_point, problem.f, problem.x0, **stated | keywords)


def maps(method: str) -> Solves:
    for name, n, q in product(contractions.FAMILIES, _sizes(method, 2, 5, 12), (0.99, 1 - 1e-6)):
        yield f"{name} n={n} q={q}", _fixed_point(contractions.family(name, n, q=q))
    yield "one variable", _fixed_point(contractions.family("tanh", 1))


def lines(method: str) -> Solves:
    for name, q in product(contractions.FAMILIES, (0.5, 0.99, 1 - 1e-6)):
        yield f"{name} q={q}", _fixed_point(contractions.family(name, 1, q=q))


def quick(method: str) -> Solves:
    """Maps that plain iteration solves."""
    for name, n in product(contractions.FAMILIES, (3, 30)):
        yield f"{name} n={n}", _fixed_point(contractions.family(name, n, q=0.9))


def workloads(method: str) -> Solves:
    """The iterations that people run."""
    makers = (
        *(iterations.demand, iterations.gaussian_mixture, iterations.poisson_mixture),
        *(iterations.geometric_median, iterations.bradley_terry, iterations.power_iteration),
        *(iterations.trade, iterations.channel_capacity, iterations.shortest_paths),
        *(iterations.equilibrium_layer, iterations.lasso, iterations.nonnegative_least_squares),
    )
    problems = {f"{m.__name__} seed={seed}": m(seed) for m, seed in product(makers, (1, 2))}
    problems["sinkhorn"], problems["riccati"] = iterations.sinkhorn(1, 40), iterations.riccati(1)[0]
    problems["gridworld"] = iterations.gridworld(20, 0.99, 0.2)
    problems["bus engines"] = iterations.bus_engines(90, 0.999)
    for name, problem in problems.items():
        yield name, partial(cutplane.fixed_point, problem.f, problem.x0, **problem.keywords)
    yield "bellman", _fixed_point(contractions.bellman(100))
    yield "bellman, monotone", _fixed_point(contractions.bellman(100), monotone=True)
    yield "pagerank", _fixed_point(contractions.pagerank())
    yield "easy", _fixed_point(contractions.easy(300))
    with suppress(SkipTest):
        for index, market in enumerate(iterations.cereal_markets()[:4]):
            solve = partial(cutplane.fixed_point, market.f, market.x0)
            yield f"cereal {index}", solve
            yield f"cereal {index}, monotone", partial(solve, norm=np.inf, monotone=True, tol=1e-10)


def programs(method: str) -> Solves:
    cones = {
        "linear": lambda n: [oracles.Zero(1), oracles.Nonnegative(4 * n)],
        "second-order": lambda n: [oracles.SecondOrder(n + 1), oracles.Nonnegative(2 * n)],
        "semidefinite": lambda n: [oracles.PositiveSemidefinite(3 + n // 2)],
    }
    problems = {f"integers seed={seed}": conic.small_integers(seed) for seed in range(12)}
    for kind, n, seed in product(cones, (3, 8), range(2)):
        problems[f"{kind} n={n} seed={seed}"] = conic.planted(seed, n, cones[kind](n))
    with suppress(SkipTest):
        problems["truss1"], problems["galenet"] = conic.sdplib("truss1"), conic.netlib("galenet")
        if method == "auto":
            problems["afiro"] = conic.netlib("afiro")
    for name, problem in problems.items():
        yield name, partial(cutplane.solve_conic, *problem.arguments)


_MINIMA = (classic, fits, smooth, bounds, linear, oracle, values, parts, scales)

# Each group is named function.method.kind.
GROUPS: dict[str, Callable[[str], Solves]] = {
    **{f"minimize.{method}.{kind.__name__}": kind for method in LARGEST for kind in _MINIMA},
    **{f"find_point.{method}.points": points for method in LARGEST},
    **{f"fixed_point.{method}.maps": maps for method in LARGEST},
    **{f"fixed_point.{method}.lines": lines for method in ("auto", "ben")},
    **{f"fixed_point.{method}.quick": quick for method in ("auto", "banach")},
    "fixed_point.auto.workloads": workloads,
    **{f"solve_conic.{method}.programs": programs for method in ("auto", "circumscribed")},
}


def _measure(solve: Callable[..., Any], method: str) -> tuple[str, int, float]:
    start = time.process_time()
    try:
        result = solve(method=method, max_time=MAX_TIME)
    except Exception as error:  # one commit's fault must not hide the other problems
        return f"raised {type(error).__name__}", 0, time.process_time() - start
    return str(result.status), result.nfev, time.process_time() - start


def run(group: str) -> dict[str, tuple[str, int, float]]:
    """Each solve's status, evaluations and seconds. A first pass loads the kernels."""
    method = group.split(".")[1]
    solves = dict(GROUPS[group](method))
    first = {name: _measure(solve, method) for name, solve in solves.items()}
    second = {name: _measure(solve, method) for name, solve in solves.items()}
    return {name: (*second[name][:2], min(first[name][2], second[name][2])) for name in solves}


if __name__ == "__main__":
    # Interpreted kernels must not be timed, and early commits do not read CUTPLANE_COMPILE.
    with suppress(ImportError):
        from cutplane.numerics import jit

        jit._patience = 0
    for group in sys.argv[1:]:
        print(json.dumps(run(group)), flush=True)
