"""Several points a round: by ask and tell, and on executors."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import cutplane
from tests.minimization.helpers import Recorder, assert_certified, regression
from tests.oracles.test_sums import executor  # noqa: F401 (a fixture)
from tests.problems.fitting import deviations

A, Y, BEST = regression(3, rows=30)


def loss(x, sense=1, jac=True):
    value, slope = deviations(A, Y)(x)
    return (sense * value, sense * slope) if jac else sense * value


def failing(x):
    if x.any():
        raise ZeroDivisionError("the user's own")
    return loss(x)


def test_points_told_in_reverse_save_rounds():
    n = 20
    X, y, best = regression(n)
    fun, solver, rounds = deviations(X, y), cutplane.Minimizer(np.zeros(n)), 0
    while not solver.done:
        rounds += 1
        points = solver.ask(8)
        assert len(np.unique(points, axis=0)) == len(points) <= 8
        for x in points[::-1]:
            solver.tell(x, *fun(x))
    assert_certified(solver.result, best, digits=1e-9)
    assert rounds <= 0.7 * cutplane.minimize(fun, np.zeros(n), jac=True).nfev


@pytest.mark.parametrize(("count", "told"), [(1, 1), (8, 8), (8, 3)])
@pytest.mark.parametrize("jac", [True, False])
@pytest.mark.parametrize("sense", [1, -1])
def test_ask_and_tell_for_either_sense_and_for_values_alone(sense, jac, count, told):
    solver = cutplane.Minimizer(np.zeros(3), jac=jac, maximize=sense < 0)
    while not solver.done:
        for x in solver.ask(count)[-told:]:
            answer = loss(x, sense, jac)
            solver.tell(x, *answer if jac else [answer])
    assert_certified(solver.result, sense * BEST, digits=1e-9)


@pytest.mark.parametrize(
    ("solve", "sense", "jac"), [("minimize", 1, True), ("maximize", -1, False)]
)
def test_every_executor_gives_the_same_run(executor, solve, sense, jac):  # noqa: F811
    run = partial(getattr(cutplane, solve), loss, np.zeros(3), (sense, jac), jac=jac, batch=7)
    result, serial = run(executor=executor, tol=1e-3), run(tol=1e-3)
    assert_certified(result, sense * BEST, tol=1e-3, digits=1e-9)
    assert (result.nfev, result.fun, result.gap) == (serial.nfev, serial.fun, serial.gap)


def test_a_workers_exception_passes_through(executor):  # noqa: F811
    with pytest.raises(ZeroDivisionError, match="the user's own"):
        cutplane.minimize(failing, np.zeros(3), jac=True, batch=4, executor=executor)


def test_the_finished_part_of_a_failed_batch_is_kept(tmp_path):
    run = partial(cutplane.minimize, x0=np.zeros(3), jac=True, batch=4)
    unbroken, finished, path = Recorder(loss), [], tmp_path / "run.log"
    run(unbroken)
    fatal = unbroken.points[6]  # the second point of the third round
    under_way = threading.Barrier(4, timeout=10)

    def breaking(x):
        if any(np.array_equal(x, point) for point in unbroken.points[5:9]):
            under_way.wait()
        if np.array_equal(x, fatal):
            raise ZeroDivisionError
        finished.append(x.tobytes())
        return loss(x)

    with ThreadPoolExecutor(4) as pool, pytest.raises(ZeroDivisionError):
        run(breaking, executor=pool, checkpoint=path)
    assert len(path.read_text().splitlines()) - 1 == len(finished) == 8
    resumed = Recorder(loss)
    assert_certified(run(resumed, checkpoint=path), BEST, digits=1e-9)
    assert not {x.tobytes() for x in resumed.points[1:5]} & set(finished)
