"""Arguments, answers, ask and tell, and SciPy's entry point."""

import time

import numpy as np
import pytest
import scipy.optimize

import cutplane
from cutplane import Cut, Minimizer, Status, find_point, maximize, minimize
from tests.minimization.helpers import METHODS, Recorder, assert_certified, ball, distance_l1
from tests.problems import convex

KINKED = distance_l1(np.array([1.0, -2.0]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("x0", [1.1, [1.1], 3, (0,)])
def test_one_variable(method, x0):
    result = minimize(lambda x: abs(x[0]), x0, jac=np.sign, method=method)
    assert_certified(result, 0)
    assert result.x.shape == (1,)


def test_args_and_maximize():
    def fun(x, top):
        return top - KINKED(x)[0]

    assert_certified(maximize(fun, [0, 0], 4, jac=lambda x, top: -KINKED(x)[1]), 4)
    assert "not concave" in maximize(lambda x: (x @ x, 2 * x), [1, 0], jac=True).message


def test_arrays_are_not_shared_with_the_caller():
    buffer, x0 = np.empty(2), np.array([4.0, 4.0])

    def untidy(x):
        value, buffer[:] = KINKED(x)
        x[:] = np.nan
        return value, buffer

    assert_certified(minimize(untidy, x0, jac=True, callback=lambda now: now.x.fill(9)), 0)
    assert x0.tolist() == [4, 4]


def test_the_users_exception_passes_through():
    with pytest.raises(ZeroDivisionError):
        minimize(lambda x: 1 / 0, [0])
    with pytest.raises(KeyError):
        minimize(KINKED, [0, 0], jac=True, constraints=lambda x: {}["missing"])


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("x0", [np.nan, 0]),
        ("x0", []),
        ("x0", [1j, 0]),
        ("x0", [[1], [1, 2]]),
        ("fun", 3),
        ("jac", "exact"),
        ("tol", 0),
        ("tol", "small"),
        ("radius", -1),
        ("radius", np.nan),
        ("noise", -1),
        ("bounds", [(0, 1)] * 3),
        ("bounds", [(1, 0)] * 2),
        ("bounds", [(0, np.nan)] * 2),
        ("bounds", 5),
        ("constraints", [3]),
        ("constraints", {"type": "less", "fun": sum}),
        ("constraints", scipy.optimize.LinearConstraint([1, 1, 1], 0, 1)),
        ("method", "newton"),
        ("max_evals", 0),
        ("max_evals", 2.5),
        ("max_time", -1),
        ("callback", 1),
        ("checkpoint", 1),
    ],
)
def test_a_bad_argument_is_named_before_any_call(name, value):
    fun = Recorder(KINKED)
    with pytest.raises((ValueError, TypeError), match=name):
        minimize(**{"fun": fun, "x0": [0, 0], "jac": True} | {name: value})
    assert not fun.points


@pytest.mark.parametrize(
    ("answer", "jac", "words"),
    [
        ((1.0, np.ones(3)), True, r"\(2,\).*\(3,\)"),
        ((1.0, np.ones((2, 2))), True, r"\(2,\).*\(2, 2\)"),
        ((np.ones(2), np.ones(2)), True, r"\(\).*\(2,\)"),
        (1.0, True, "subgradient"),
        ((1.0, np.ones(2)), None, "jac=True"),
        (Cut([1, 1, 1], 0), None, r"\(3,\).*\(2,\)"),
        (None, None, "real"),
    ],
)
def test_a_malformed_answer_is_described(answer, jac, words):
    with pytest.raises((ValueError, TypeError), match=words):
        minimize(lambda x: answer, [0, 0], jac=jac)


@pytest.mark.parametrize("answer", [True, (np.ones(2), 0.0)])
def test_an_answer_that_is_neither_none_nor_cuts(answer):
    with pytest.raises((ValueError, TypeError), match="None"):
        find_point(lambda x: answer, [0, 0])


@pytest.mark.parametrize(
    ("size", "options"),
    [
        (1001, {"method": "inscribed"}),
        (1001, {"jac": None}),
        (1001, {"constraints": {"type": "ineq", "fun": sum}}),
        (100_001, {}),
        (10**6, {}),
    ],
)
def test_too_many_variables_are_refused_at_once(size, options):
    start = time.process_time()
    with pytest.raises(ValueError, match=r"x0.*1,000.*first-order"):
        minimize(KINKED, np.zeros(size), **{"jac": True} | options)
    assert time.process_time() - start < 1


def drive(solver, fun):
    while not solver.done:
        x = solver.ask()
        solver.tell(x, *fun(x))
    return solver.result


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"radius": 10, "constraints": ball(np.zeros(10), 0.2)},
        {"constraints": scipy.optimize.LinearConstraint(np.ones(10), 1, 1), "bounds": (0, None)},
    ],
)
def test_ask_and_tell_makes_the_same_evaluations(method, options):
    called, asked = Recorder(convex.maxquad().fun), Recorder(convex.maxquad().fun)
    one_call = minimize(called, np.ones(10), jac=True, method=method, **options)
    stepped = drive(Minimizer(np.ones(10), method=method, **options), asked)
    np.testing.assert_array_equal(called.points, asked.points)
    assert one_call.success
    assert (stepped.fun, stepped.lower_bound) == (one_call.fun, one_call.lower_bound)


@pytest.mark.parametrize("radius", [None, 10])
def test_earlier_evaluations_are_reused(radius):
    problem = convex.maxquad()
    earlier = Recorder(problem.fun)
    unaided = minimize(earlier, problem.x0, jac=True, radius=radius).nfev
    solver, later = Minimizer(problem.x0, radius=radius), Recorder(problem.fun)
    for x in np.random.default_rng(0).permutation(earlier.points[:-10]):
        solver.tell(x, *problem.fun(x))
    assert solver.result.status is Status.STOPPED
    assert_certified(drive(solver, later), problem.optimum, digits=1e-9)
    assert len(later.points) < 0.6 * unaided


def test_a_told_point_that_is_infeasible_is_never_the_answer():
    equal = scipy.optimize.LinearConstraint([1, -1], 0, 0)
    for options, optimum in [({"bounds": [(2, 3), (0, 1)]}, 3), ({"constraints": equal}, 3)]:
        solver = Minimizer([2, 2], **options)
        for x in np.array([[1.1, -2.1], [50, 60]]):
            solver.tell(x, *KINKED(x))
        solver.tell([7, 7], np.inf)
        assert_certified(drive(solver, KINKED), optimum)


def test_the_stepper_at_its_edges():
    solver = Minimizer([0, 0])
    np.testing.assert_array_equal(solver.ask(), solver.ask())
    with pytest.raises(ValueError, match=r"x must have shape \(2,\)"):
        solver.tell([0], 1.0, [1, 1])
    with pytest.raises(ValueError, match="subgradient"):
        solver.tell([0, 0], 1.0)
    result = drive(solver, KINKED)
    solver.tell([0, 0], *KINKED(np.zeros(2)))
    assert solver.result.nfev == result.nfev
    with pytest.raises(RuntimeError, match="done"):
        solver.ask()


def test_the_result_prints_as_a_table_and_is_frozen(capsys):
    result = minimize(KINKED, [0, 0], jac=True)
    assert capsys.readouterr() == ("", "")
    assert "lower_bound: " in repr(result)
    assert len(result.history) == result.nit
    assert np.all(np.diff(result.history.value) <= 0)
    with pytest.raises(AttributeError):
        result.fun = 0


def test_scipy_method():
    points, results = [], []

    def by_result(intermediate_result):
        results.append(intermediate_result.fun)

    options = {"method": cutplane.scipy_method, "jac": True, "bounds": [(2, None), (None, 0)]}
    constraints = {"type": "ineq", "fun": lambda x: x[1] + 1}
    result = scipy.optimize.minimize(
        KINKED, [3, 0], constraints=constraints, tol=1e-8, callback=points.append, **options
    )
    assert isinstance(result, scipy.optimize.OptimizeResult)
    assert_certified(result, 2, tol=1e-8)
    np.testing.assert_array_equal(points[-1], result.x)
    result = scipy.optimize.minimize(
        KINKED, [3, 0], callback=by_result, options={"maxfev": 2, "radius": 9}, **options
    )
    assert (result.success, result.status, result.nfev) == (False, Status.MAX_EVALS, 2)
    assert results[-1] == result.fun


def test_scipy_method_warns_of_options_it_does_not_know():
    with pytest.warns(scipy.optimize.OptimizeWarning, match="ftol"):
        result = scipy.optimize.minimize(
            KINKED, [0, 0], jac=True, method=cutplane.scipy_method, options={"ftol": 1e-9}
        )
    assert result.success


def test_scipy_method_with_a_cut_for_an_answer():
    def fun(u):
        return Cut([1], 1) if u[0] > 1 else (-u[0], [-1])

    assert_certified(scipy.optimize.minimize(fun, [0], jac=True, method=cutplane.scipy_method), -1)
