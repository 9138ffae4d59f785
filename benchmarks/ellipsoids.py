"""The two ellipsoid functions beside their fastest peers, and their cost as m grows."""

import multiprocessing
import time
import tracemalloc
from collections.abc import Iterator
from functools import partial
from statistics import geometric_mean

import numpy as np
from scipy.linalg import cholesky
from scipy.optimize import linprog

from benchmarks.timing import best_time, print_table, side_by_side
from cutplane import InscribedResult, enclosing_ellipsoid, inscribed_ellipsoid
from oracles.cut import Array
from tests.problems import ellipsoids as problems

Rows = Iterator[list[object]]

# PolyRound's pipeline is stopped after this many seconds.
TIME_LIMIT = 150


def _polyround(A: Array, b: Array) -> object:
    """PolyRound's bare F2PD, from a Chebyshev centre by HiGHS."""
    from PolyRound.static_classes.rounding.maximum_volume_ellipsoid import (
        MaximumVolumeEllipsoidFinder,
    )

    n = A.shape[1]
    lifted = np.column_stack([A, np.linalg.norm(A, axis=1)])
    start = linprog(-np.eye(n + 1)[n], lifted, b, bounds=(None, None)).x[:n, None]
    return MaximumVolumeEllipsoidFinder.solve_mve(
        A, b[:, None], start, 1e-10, maxiter=150, tol=1e-6
    )


def _inscribed() -> Rows:
    ratios = []
    for name in problems.POLYTOPES:
        A, b = problems.polytope(name)
        (ours, result), (peer, _) = side_by_side(
            partial(inscribed_ellipsoid, A, b), partial(_polyround, A, b), budget=1
        )
        ratios.append(peer / ours)
        size = "{} × {}".format(*A.shape)
        yield [
            name,
            size,
            result.status,
            result.gap,
            result.nit,
            1e3 * ours,
            1e3 * peer,
            peer / ours,
        ]
    yield ["geometric mean", *[""] * 6, geometric_mean(ratios)]


def _large() -> Rows:
    A, b = problems.polytope(problems.LARGE_POLYTOPE[0])
    # Not by turns: NumPy's BLAS threads go on spinning, which doubles the time of SciPy's.
    ours, result = best_time(partial(inscribed_ellipsoid, A, b), 2.0)
    unit, _ = best_time(partial(cholesky, A @ A.T + np.eye(len(A))))
    yield [problems.LARGE_POLYTOPE[0], result.status, result.gap, ours, unit, ours / unit]


def _polyround_pipeline(name: str) -> tuple[float, int]:
    """The seconds from S and bounds to a rounded polytope, and its dimension."""
    from PolyRound.api import PolyRoundApi
    from PolyRound.mutable_classes.polytope import Polytope
    from threadpoolctl import threadpool_limits

    S, lower, upper = problems.flux_model(name)
    threadpool_limits(1)
    start = time.perf_counter()
    polytope = Polytope(*problems.box(lower, upper), S, np.zeros(len(S)))
    rounded = PolyRoundApi.simplify_transform_and_round(polytope)
    return time.perf_counter() - start, rounded.A.shape[1]


def _rounded(S: Array, lower: Array, upper: Array) -> tuple[InscribedResult, Array, Array]:
    """The result, and the rows of the polytope in its ellipsoid's frame."""
    bounds = np.column_stack([lower, upper])
    result = inscribed_ellipsoid(A_eq=S, b_eq=np.zeros(len(S)), bounds=bounds)
    center, factor = result.ellipsoid.center, result.ellipsoid.factor
    return result, np.vstack([factor, -factor]), np.append(upper - center, center - lower)


def _flux() -> Rows:
    for name in problems.FLUX_MODELS:
        model = problems.flux_model(name)
        ours, (result, A, _) = best_time(partial(_rounded, *model))
        row = [name, model[0].shape[1], A.shape[1], result.status, result.gap, ours]
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            try:
                peer, dimension = pool.apply_async(_polyround_pipeline, (name,)).get(TIME_LIMIT)
                yield [*row, dimension, peer, peer / ours]
            except multiprocessing.TimeoutError:
                yield [*row, "", f"over {TIME_LIMIT}", f"over {TIME_LIMIT / ours:.0f}"]


def _networks() -> Rows:
    for m, per_rate in [(100, 3), (150, 3), (200, 3), (200, 6), (150, 45), (250, 3)]:
        S, lower, upper = problems.network(np.random.default_rng(m), m, 300, per_rate)
        given = {"A_eq": S, "b_eq": np.zeros(m), "bounds": np.column_stack([lower, upper])}
        factor = inscribed_ellipsoid(**given).ellipsoid.factor
        varying = factor.any(axis=1)
        (by_hand, _), (equalities, _), (paired, _) = side_by_side(
            partial(inscribed_ellipsoid, *problems.reduced_by_hand(S, lower, upper, varying)),
            partial(inscribed_ellipsoid, **given),
            partial(inscribed_ellipsoid, *problems.as_paired_rows(S, lower, upper)),
            budget=1,
        )
        sizes = [m, per_rate, int(np.count_nonzero(~varying)), factor.shape[1]]
        yield [*sizes, 1e3 * by_hand, equalities / by_hand, paired / by_hand]


def _enclosing() -> Rows:
    from nautilus.bounds.basic import minimum_volume_enclosing_ellipsoid
    from sklearn.datasets import load_breast_cancer

    sets = {name: problems.point_set(name) for name in problems.POINT_SETS}
    ratios = []
    for name, X in (sets | {"breast cancer": load_breast_cancer().data}).items():
        (ours, result), (peer, (_, form, _)) = side_by_side(
            partial(enclosing_ellipsoid, X),
            partial(minimum_volume_enclosing_ellipsoid, X),
            budget=1,
        )
        excess = -np.linalg.slogdet(form)[1] / 2 - result.ellipsoid.log_det
        ratios.append(peer / ours)
        size = "{} × {}".format(*X.shape)
        yield [name, size, result.status, result.gap, excess, 1e3 * ours, 1e3 * peer, peer / ours]
    yield ["geometric mean", *[""] * 6, geometric_mean(ratios)]


def _scaling() -> Rows:
    for n in (3, 10):
        for function in (inscribed_ellipsoid, enclosing_ellipsoid):
            times, peaks, statuses = [], [], set()
            for m in (50_000, 500_000):
                rng = np.random.default_rng(0)
                if function is inscribed_ellipsoid:
                    data = problems.random_polytope(rng, m, n)
                else:
                    data = (problems.clusters(rng, m, n),)
                seconds, result = best_time(partial(function, *data))
                tracemalloc.start()
                function(*data)
                peaks.append(tracemalloc.get_traced_memory()[1] / sum(part.nbytes for part in data))
                tracemalloc.stop()
                times.append(seconds)
                statuses.add(result.status)
            yield [
                function.__name__,
                n,
                ", ".join(statuses),
                *times,
                times[1] / times[0],
                max(peaks),
            ]


def _on_one_thread() -> None:
    print_table(
        "inscribed_ellipsoid and PolyRound",
        ["polytope", "m × n", "status", "gap", "steps", "ms", "PolyRound ms", "times faster"],
        _inscribed(),
    )
    print_table(
        "From S and bounds to a rounded flux polytope, beside PolyRound's whole pipeline",
        ["model", "rates", "dimension", "status", "gap", "s", "its dimension", "its s", "ratio"],
        _flux(),
    )
    print_table(
        "Random networks of 300 rates, as a multiple of the time when reduced by hand",
        ["balances", "entries a rate", "blocked", "dimension", "by hand, ms", "A_eq", "paired"],
        _networks(),
    )
    print_table(
        "enclosing_ellipsoid and nautilus",
        ["points", "m × d", "status", "gap", "nautilus's gap", "ms", "nautilus ms", "times faster"],
        _enclosing(),
    )
    print_table(
        "Many faces or points",
        ["function", "n", "status", "s at 50,000", "s at 500,000", "growth", "peak memory / input"],
        _scaling(),
    )


def main() -> None:
    from threadpoolctl import threadpool_limits

    print_table(
        "inscribed_ellipsoid on 2016 × 289, in Cholesky factorizations of 2016 × 2016",
        ["polytope", "status", "gap", "s", "one factorization, s", "factorizations"],
        _large(),
    )
    # BLAS threads slow the peers down on these small problems, a hundredfold on a busy machine.
    with threadpool_limits(1):
        _on_one_thread()
