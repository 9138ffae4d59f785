"""SciPy's contract for a custom method."""

import json
import pickle

import numpy as np
import pytest
import scipy.optimize

from cutplane import Status, scipy_method

TARGET = np.array([1.0, 2.0, 3.0])


def kinked(x):
    return np.abs(x - TARGET).sum(), np.sign(x - TARGET)


def solve(fun=kinked, size=3, jac=True, **keywords):
    return scipy.optimize.minimize(fun, np.zeros(size), jac=jac, method=scipy_method, **keywords)


def test_the_status_is_an_integer_that_equals_a_status():
    solved, spent = pickle.loads(pickle.dumps(solve().status)), solve(options={"maxiter": 1}).status
    assert solved == 0 == json.loads(json.dumps(solved))
    assert Status.SOLVED == solved == "solved"
    assert (spent, spent) == (1, Status.MAX_EVALS)
    assert (solved != Status.SOLVED, solved != 0, spent != Status.SOLVED) == (False, False, True)
    assert {0: "fine"}[solved] == "fine"
    assert (bool(solved), spent > 0, spent.name) == (False, True, "MAX_EVALS")


def test_the_result_prints_and_has_a_jac():
    result = solve(bounds=(None, 0.5))
    assert result.jac.shape == (3,)
    assert "lower_bound" in repr(result)


@pytest.mark.parametrize(
    ("jac", "options", "calls"),
    [
        (None, {"maxiter": 2}, 14),
        (None, {"maxiter": 2, "maxfev": 9}, 9),
        (True, {"maxiter": 2.0}, 2),
        (True, {"maxiter": 0}, 1),
    ],
)
def test_an_iteration_is_a_cut_however_many_differences_it_takes(jac, options, calls):
    result = solve(kinked if jac else lambda x: kinked(x)[0], jac=jac, options=options)
    assert (result.status, result.nfev) == (1, calls)
    assert result.nit <= 2


def test_a_hundred_iterations_suffice_for_values_in_ten_variables():
    result = solve(lambda x: ((x - np.arange(10)) ** 2).sum(), 10, None, options={"maxiter": 100})
    assert result.fun < 1e-3


def test_any_callable_is_a_callback_and_cannot_spoil_the_answer():
    class Recorder(list):
        def __call__(self, x):
            self.append(x.copy())
            x[:] = np.nan

    result = solve(callback=(seen := Recorder()))
    np.testing.assert_array_equal(seen[-1], result.x)
    assert solve(callback=max).success


@pytest.mark.parametrize("options", [{}, {"maxiter": 3}, {"maxfev": 17}])
@pytest.mark.parametrize("jac", [None, True])
def test_the_callback_comes_once_an_iteration_and_ends_with_the_answer(jac, options):
    fun, seen = kinked if jac else lambda x: kinked(x)[0], []
    result = solve(fun, jac=jac, callback=seen.append, options=options)
    assert len(seen) == result.nit
    np.testing.assert_array_equal(seen[-1], result.x)


@pytest.mark.parametrize(("maxfev", "status", "calls"), [(100, "stopped", 7), (4, "max_evals", 4)])
def test_a_callback_that_stops_the_run_is_not_called_again(maxfev, status, calls):
    seen = []

    def stop(intermediate_result):
        seen.append(intermediate_result.nit)
        raise StopIteration

    result = solve(lambda x: kinked(x)[0], jac=None, callback=stop, options={"maxfev": maxfev})
    assert (result.status, seen) == (status, [1])
    assert result.nfev <= calls


@pytest.mark.parametrize("wrong", [{"callback": 0}, {"maxiter": -1}, {"maxfev": "9"}])
def test_wrong_settings_are_named(wrong):
    with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
        scipy_method(kinked, np.zeros(3), jac=True, **wrong)


@pytest.mark.parametrize(
    "bounds",
    [
        [(np.array([0.0]), np.array([1.5]))] * 3,
        [(None, np.array([1.5])), (np.array(0), 1.5), [np.array([[0]]), np.float32(1.5)]],
        np.tile([[0.0], [1.5]], (3, 1, 1)),
        np.array([(None, 1.5)] * 3),
        dict.fromkeys("abc", (0, 1.5)).values(),
        scipy.optimize.Bounds(0, [1.5], keep_feasible=True),
    ],
)
def test_the_forms_of_bounds_that_slsqp_takes(bounds):
    result = solve(bounds=bounds)
    assert result.success
    assert result.lower_bound <= 2 <= result.fun
