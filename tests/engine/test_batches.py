"""Several points a round, by ask and tell and on executors."""

import multiprocessing
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest

from cutplane import Engine, Status
from tests.engine.sampling import Sampling, driver, kinked, logged, records
from tests.engine.test_loop import Box, Guessing, too_high


@pytest.fixture(scope="module")
def dask():
    distributed = pytest.importorskip("distributed")
    settings = {"processes": False, "protocol": "tcp", "host": "127.0.0.1", "n_workers": 2}
    with (
        distributed.LocalCluster(dashboard_address="127.0.0.1:0", **settings) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client.get_executor()


EXECUTORS = {
    "threads": ThreadPoolExecutor,
    "processes": partial(ProcessPoolExecutor, 2, multiprocessing.get_context("spawn")),
}


def test_the_points_stay_until_a_tell_and_fit_the_budget():
    engine = driver(max_evals=7)
    first, three, five = engine.ask(), engine.ask(3), engine.ask(5)
    assert len(np.unique(five, axis=0)) == 5
    np.testing.assert_array_equal(five[:3], three)
    np.testing.assert_array_equal(engine.ask(1), [first])
    np.testing.assert_array_equal(engine.ask(5), five)
    for x in five[:0:-1]:
        engine.tell(x, kinked(x))
    assert engine.ask(8).shape == (3, 2)


def test_a_client_with_one_point_a_round_takes_any_batch():
    assert Engine(Guessing(Box)).ask(4).shape == (1, 3)
    assert Engine(Guessing(Box)).run(too_high, batch=4)[0].success


@pytest.mark.parametrize("name", [*EXECUTORS, "dask"])
def test_every_executor_gives_the_same_run(name, request):
    here, there = Sampling(), Sampling()
    alone = driver(here).run(kinked, batch=5)
    with (
        EXECUTORS[name]()
        if name in EXECUTORS
        else nullcontext(request.getfixturevalue(name)) as executor
    ):
        shared = driver(there).run(kinked, batch=5, executor=executor)
    assert (shared.success, shared.nit, shared.nfev) == (True, 12, 15)
    assert alone.nfev == 15
    np.testing.assert_array_equal(there.points, here.points)


def test_a_budget_ends_the_run_only_between_rounds():
    run = driver(max_evals=7).run(kinked, batch=5)
    assert (run.status, run.nit, run.nfev) == (Status.MAX_EVALS, 7, 7)
    run = driver(max_time=0).run(kinked, batch=5)
    assert (run.status, run.nit, run.nfev) == (Status.MAX_TIME, 5, 5)


@pytest.mark.parametrize(
    "wrong",
    [
        {"batch": 0},
        {"batch": 1.5},
        {"batch": "2"},
        {"executor": 4},
        {"executor": ThreadPoolExecutor},
    ],
)
def test_wrong_settings_are_named(wrong):
    with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
        driver().run(kinked, **wrong)


@pytest.mark.parametrize("failure", [ZeroDivisionError, StopIteration])
def test_the_rest_of_a_failed_batch_is_kept(tmp_path, failure):
    engine, together = logged(path := tmp_path / "log"), threading.Barrier(4, timeout=30)
    doomed = engine.ask(4)[1]

    def fragile(x):
        together.wait()
        if (x == doomed).all():
            raise failure
        return kinked(x)

    with ThreadPoolExecutor(4) as pool, pytest.raises(failure):
        engine.run(fragile, batch=4, executor=pool)
    assert records(path) == 3
    assert logged(path, max_evals=1).run(kinked).nit == 3


def test_dask_keeps_the_running_calls_of_a_failed_batch(tmp_path, dask):
    engine = logged(path := tmp_path / "log")
    doomed = engine.ask(4)[0]

    def fragile(x):
        if (x == doomed).all():
            raise ZeroDivisionError
        time.sleep(0.3)
        return kinked(x)

    with pytest.raises(ZeroDivisionError):
        engine.run(fragile, batch=4, executor=dask)
    assert records(path) == 3


def test_the_queued_calls_of_a_failed_batch_are_cancelled():
    calls = []

    def fragile(x):
        calls.append(x)
        time.sleep(0.2 * (len(calls) > 1))
        return kinked(x) if len(calls) > 1 else 1 / 0

    with ThreadPoolExecutor(1) as pool, pytest.raises(ZeroDivisionError) as failure:
        driver().run(fragile, batch=8, executor=pool)
    assert failure.value.partial_result.nfev == len(calls) - 1 <= 2


def test_a_batched_run_is_retraced(tmp_path):
    whole, resumed = Sampling(20, used=0), Sampling(20, used=0)
    driver(whole).run(kinked, batch=4)
    logged(tmp_path / "log", Sampling(20), max_evals=8).run(kinked, batch=4)
    assert logged(tmp_path / "log", resumed).run(kinked, batch=4).nfev == 1 + 12
    np.testing.assert_array_equal(resumed.points, whole.points)


def test_a_nan_inside_a_batch_is_never_replayed(tmp_path):
    class Strict(Sampling):
        def take(self, x, answer):
            super().take(x, np.nan if np.isnan(answer[0]) else answer)

    path, values = tmp_path / "log", iter([1.0] * 5 + [np.nan, 1.0, 1.0])
    failed = logged(path, Strict()).run(lambda x: (next(values), None), batch=4)
    assert (failed.status, records(path)) == (Status.NON_FINITE, 8)
    for _ in range(2):
        assert logged(path, Strict()).run(lambda x: (1.0, None), batch=4).success
