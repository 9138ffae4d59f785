import itertools
import multiprocessing
import pickle
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cutplane
from oracles import Cut, Maximum, Sum

SITES = np.random.default_rng(0).normal(size=(5, 2))
_TICKS = itertools.count()


def distance(site, x, weight=1.0):
    x -= site
    return weight * np.abs(x).sum(), weight * np.sign(x)


def constant(answer, x):
    return answer


def constants(*answers):
    return [partial(constant, answer) for answer in answers]


def failing(x):
    raise ZeroDivisionError("the user's own")


def ticking(x):
    return float(next(_TICKS)), x


PARTS = [partial(distance, site) for site in SITES]


@pytest.fixture(scope="module", params=["serial", "threads", "processes", "dask"])
def executor(request):
    if request.param == "serial":
        yield None
    elif request.param == "threads":
        with ThreadPoolExecutor(3) as pool:
            yield pool
    elif request.param == "processes":
        with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
            yield pool
    else:
        from distributed import Client, LocalCluster

        # Even with no dashboard the scheduler serves HTTP, by default on a fixed port.
        local = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
        with (
            LocalCluster(
                n_workers=1,
                threads_per_worker=2,
                host="127.0.0.1",
                dashboard_address=None,
                scheduler_kwargs=local,
            ) as cluster,
            Client(cluster) as client,
        ):
            yield client.get_executor()


def test_every_executor_gives_the_same_certified_run(executor):
    result = cutplane.minimize(Sum(PARTS, executor), [3, 3], args=(2.0,), jac=True)
    least = 2 * np.abs(SITES - np.median(SITES, axis=0)).sum()
    assert result.success
    assert result.lower_bound <= least <= result.fun + 1e-14
    serial = cutplane.minimize(Sum(PARTS), [3, 3], args=(2.0,), jac=True)
    assert (result.x.tolist(), result.nfev) == (serial.x.tolist(), serial.nfev)


def test_each_part_gets_its_own_copy(executor):
    x = np.array([3.0, -1.0])
    value, slope = Sum(PARTS, executor)(x)
    assert x.tolist() == [3, -1]
    assert value == pytest.approx(np.abs(x - SITES).sum(), rel=1e-15)
    assert slope.tolist() == np.sign(x - SITES).sum(axis=0).tolist()


def test_the_users_exception_passes_through(executor):
    with pytest.raises(ZeroDivisionError, match="the user's own"):
        cutplane.minimize(Sum([*PARTS, failing], executor), [0, 0], jac=True)
    assert Sum(PARTS, executor)([0, 0])[0] > 0


def test_cuts_and_dtypes_come_back_from_workers(executor):
    cut = Sum([*PARTS, *constants(Cut([1, 0], 2))], executor)([3, 0])
    assert (cut.normal.tolist(), cut.offset) == ([1, 0], 2)
    coarse = constants((np.float32(1), np.ones(2, np.float32)))
    value, slope = Sum([*PARTS, *coarse], executor)([3, 0])
    assert value.dtype == slope.dtype == np.float32


def test_a_sum_of_sums_gives_the_whole(executor):
    nested = Sum([Sum(PARTS[:2]), Maximum(PARTS[2:3]), Sum(PARTS[3:])], executor)
    assert nested([1, 2], 3.0)[0] == pytest.approx(Sum(PARTS)([1, 2], 3.0)[0], rel=1e-15)


def test_a_pickled_copy_goes_without_the_executor(executor):
    whole = Sum(PARTS, executor)
    assert pickle.loads(pickle.dumps(whole))([1, 2])[0] == whole([1, 2])[0]


@pytest.mark.parametrize("executor", ["dask"], indirect=True)
def test_dask_never_answers_from_its_cache(executor):
    whole = Sum([ticking], executor)
    with ThreadPoolExecutor(4) as callers:
        assert len({value for value, _ in callers.map(whole, [[1.0]] * 12)}) == 12


def test_parts_really_run_at_the_same_time():
    barrier = threading.Barrier(3, timeout=30)
    with ThreadPoolExecutor(3) as pool:
        assert Sum([lambda x: (barrier.wait(), x)] * 3, pool)([1])[0] == 0 + 1 + 2


def test_an_exception_cancels_the_parts_still_waiting():
    release, calls = threading.Event(), []
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(ZeroDivisionError):
            Sum([failing, lambda x: release.wait(30), calls.append], pool)([0])
        release.set()
    assert calls == []


@given(st.lists(st.floats(-1e200, 1e200), min_size=1, max_size=20))
def test_the_sum_is_rounded_once_in_any_order(terms):
    terms = [1e250, *terms, -1e250]
    exact = float(sum(map(Fraction, terms)))
    for order in (terms, sorted(terms)):
        value, slope = Sum(constants(*[(term, [term, -term]) for term in order]))([0, 0])
        assert [value, *slope] == [exact, exact, -exact]


def test_parts_may_share_an_output_buffer():
    buffer = np.empty(1)

    def part(slope, x):
        buffer[:] = slope
        return -slope, buffer

    parts = [partial(part, 1), partial(part, 10)]
    assert Sum(parts)([0])[1].tolist() == [11]
    assert Maximum(parts)([0])[1].tolist() == [1]


@pytest.mark.parametrize("kind", [Sum, Maximum])
def test_the_coarsest_dtype_is_kept(kind):
    value, slope = kind(constants((9.0, [1]), (np.float32(1), np.ones(1, np.float16))))([0])
    assert (value.dtype, slope.dtype) == (np.float32, np.float16)
    value, slope = kind(constants((1, [1]), (2, [True])))([0])
    assert value.dtype == slope.dtype == np.float64


def test_a_coarse_part_keeps_the_solver_from_a_false_bound():
    def coarse(x):
        return np.float32(1000 + abs(x[0] - 0.1)), np.sign(x - 0.1)

    result = cutplane.minimize(Sum([coarse, *constants((0.00003, [0]))]), [5], jac=True, tol=1e-12)
    assert result.status == "precision_limit"
    assert result.lower_bound <= 1000.00003


@pytest.mark.parametrize("kind", [Sum, Maximum])
def test_answers_outside_the_domain(kind):
    first, second, fine = Cut([1], 0), Cut([2], 1), (1.0, [1])
    assert kind(constants(fine, first, np.inf, [second]))([3]) == [first, second]
    assert kind(constants(np.nan, (first, None)))([3]) is first
    assert kind(constants(fine, np.inf))([3])[0] == np.inf
    assert kind(constants(fine, (np.inf, None)))([3])[0] == np.inf
    assert np.isnan(kind(constants(fine, (np.nan, [1]), fine))([3])[0])


def test_infinities_and_overflow_raise_nothing():
    assert Sum(constants((1.0, [1]), -np.inf))([0])[0] == -np.inf
    assert np.isnan(Sum(constants(np.inf, -np.inf))([0]))
    assert Sum(constants((1e308, [1]), (1e308, [1])))([0])[0] == np.inf
    assert Sum(constants((1e300, [1]), (np.float32(1), [1])))([0])[0] == np.inf
    assert np.isnan(Sum(constants((1.0, [np.inf]), (1.0, [-np.inf])))([0])[1][0])


@pytest.mark.parametrize("outside", [np.inf, Cut([-1, 0], -4), [Cut([-1, 0], -4)] * 2])
def test_the_solver_keeps_to_a_parts_domain(outside):
    def guarded(x):
        return outside if x[0] < 4 else distance(np.array([5.0, 0.0]), x, 10.0)

    result = cutplane.minimize(Sum([*PARTS, guarded]), [9, 9], jac=True)
    assert result.success
    assert result.lower_bound <= np.abs([5, 0] - SITES).sum() <= result.fun + 1e-14


def test_maximum_takes_the_first_largest_part():
    value, slope = Maximum(constants(-np.inf, (1, [1]), (3, [2]), (3, [3])))([0])
    assert (value, slope.tolist()) == (3, [2])


def test_the_solver_minimizes_a_maximum():
    # In the plane the 1-norm is the max norm along the diagonals.
    least = np.ptp(SITES @ [[1, 1], [1, -1]], axis=0).max() / 2
    result = cutplane.minimize(Maximum(PARTS), [3, 3], jac=True)
    assert result.success
    assert result.lower_bound <= least <= result.fun + 1e-14


def test_parts_may_all_give_values_alone():
    result = cutplane.minimize(Sum([lambda x: abs(x[0] - 1), lambda x: 2 * abs(x[0])]), [5])
    assert result.success
    assert result.lower_bound <= 1 <= result.fun + 1e-15


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Sum([]), ValueError, "parts"),
        (lambda: Sum(failing), TypeError, "parts must be a list"),
        (lambda: Maximum([failing, 1]), TypeError, r"parts\[1\]"),
        (lambda: Sum(PARTS, 4), TypeError, "executor"),
        (lambda: Sum(PARTS, ThreadPoolExecutor), TypeError, "executor"),
        (lambda: Sum(PARTS)(np.eye(2)), ValueError, "x must"),
        (lambda: Sum(PARTS + constants((1, [1])))([0, 0]), ValueError, r"\[5\].*\(2,\).*\(1,\)"),
        (lambda: Sum(PARTS + constants(1.0))([0, 0]), ValueError, r"parts\[5\].*lone value"),
        (lambda: Sum(constants(None))([0]), TypeError, r"parts\[0\]"),
    ],
)
def test_bad_input_is_named(make, error, words):
    with pytest.raises(error, match=words):
        make()
