import math
import tracemalloc

import attrs
import numpy as np
import pytest
from scipy import sparse

from cutplane import Circumscribed, Ellipsoid, Inscribed, solve_conic
from oracles.cones import Nonnegative, PositiveSemidefinite, Product, SecondOrder, Zero
from tests.conic.helpers import solved_as
from tests.problems.conic import Conic, Opaque, check, miss, planted

PROBLEM = planted(3, 5, [Zero(1), Nonnegative(5), SecondOrder(3), PositiveSemidefinite(2)])


def opaque(problem=PROBLEM):
    return attrs.evolve(problem, cones=[problem.cones[0], *map(Opaque, problem.cones[1:])])


def test_maximize_is_the_mirror_image():
    c, A, b, cones, _ = PROBLEM.arguments
    result = solve_conic(-c, A, b, Product(cones), maximize=True)
    assert result.success
    assert max(abs(result.fun + PROBLEM.optimum), abs(result.fun - b @ result.y)) <= result.gap
    assert result.y @ A == pytest.approx(-c)
    assert result.history.value[-1] == result.fun == pytest.approx(-c @ result.x)
    assert solve_conic([2], [[-1]], [0], Nonnegative(1), maximize=True).certificate == [0.5]


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.csc_matrix, sparse.coo_array, list])
def test_any_kind_of_matrix_gives_the_same_answer(kind):
    c, A, b, cones, _ = PROBLEM.arguments
    assert solve_conic(c, kind(A), b, cones).fun == solve_conic(c, A, b, cones).fun


def test_a_tall_sparse_matrix_stays_sparse():
    rng, m, n = np.random.default_rng(0), 30_000, 150
    A = sparse.csr_array((rng.normal(size=m), (np.arange(m), rng.integers(n, size=m))))
    A = sparse.vstack([sparse.eye_array(n - 5, n), A]).tocsr()
    cones = [Zero(n - 5), Nonnegative(m)]
    b = np.append(np.zeros(n - 5), 1 + rng.random(m))
    problem = Conic(rng.normal(size=n), A, b, cones, [Nonnegative(n)])
    solved_as("solved", problem)
    tracemalloc.start()
    solve_conic(*problem.arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * m * n / 2


def test_the_arguments_are_unchanged_and_nothing_is_printed(capsys):
    arrays = [array.copy() for array in PROBLEM.arguments[:3]]
    result = solve_conic(*arrays, PROBLEM.cones)
    assert all(map(np.array_equal, arrays, PROBLEM.arguments))
    assert capsys.readouterr() == ("", "")
    assert "skewness" in repr(result)


def test_the_violations_bound_the_real_ones():
    c, A, b, cones, _ = PROBLEM.arguments
    A, b = np.vstack([A, -A[:1]]), np.append(b, -b[0])
    cones = [Nonnegative(1), *cones[1:], Nonnegative(1)]
    result = solved_as("solved", Conic(c, A, b, cones, None, PROBLEM.optimum))
    assert 0 < miss(cones, b - A @ result.x) <= result.primal_violation + 1e-15 < 1e-8
    assert np.linalg.norm(result.y @ A + c) <= result.dual_violation + 1e-14
    assert "nearby program" in result.message


@pytest.mark.parametrize("dual", ["cuts", "parallel"])
def test_the_dual_of_zero_leaves_some_variables_free(dual):
    x_cone = [Zero(1).dual(), Nonnegative(1)]
    result = solve_conic([1, 2], [[-1, -1]], [3], Nonnegative(1), x_cone, dual=dual)
    assert result.success
    assert abs(result.fun + 3) <= result.gap


def test_nfev_is_the_number_of_calls_of_each_cone():
    problem = opaque()
    result = solved_as("solved", problem)
    assert {cone.calls for cone in problem.cones[1:]} == {result.nfev}


def test_a_users_cone_with_a_dual_runs_in_parallel():
    class SelfDual(Opaque):
        def dual(self):
            return self

    problem = planted(1, 3, [SecondOrder(4)], [Nonnegative(3)])
    cones, x_cones = [SelfDual(problem.cones[0])], [SelfDual(problem.x_cones[0])]
    solved_as("solved", attrs.evolve(problem, cones=cones, x_cones=x_cones), dual="parallel")


@pytest.mark.parametrize("method", [Inscribed(drop_rows=False), Circumscribed()], ids=str)
def test_a_users_localizer_starts_from_the_unit_ball_and_gives_the_skewness(method):
    made = []

    def make(start):
        assert not start.center.any()
        assert np.array_equal(start.factor, np.eye(5))
        made.append(method(start))
        return made[-1]

    result = solved_as("solved", PROBLEM, method=make)
    assert result.skewness == pytest.approx(np.linalg.cond(made[-1].outer().factor) ** 2)


@pytest.mark.parametrize("dual", ["cuts", "parallel"])
def test_a_callback_sees_valid_bounds_and_changes_nothing(dual):
    seen = []
    result = solve_conic(*PROBLEM.arguments, dual=dual, callback=seen.append)
    assert np.array_equal(result.x, solve_conic(*PROBLEM.arguments, dual=dual).x)
    assert [step.nit for step in seen] == list(range(1, result.nit + 1))
    assert all(abs(step.fun - PROBLEM.optimum) <= step.gap for step in seen)
    assert sum(step.gap < math.inf for step in seen) > result.nit / 4


def test_a_run_cut_short_keeps_its_best_point_and_bound():
    def stop(result):
        if result.nfev == 25:
            raise StopIteration

    for status, options in [("max_evals", {"max_evals": 25}), ("stopped", {"callback": stop})]:
        result = solved_as(status, PROBLEM, **options)
        assert result.nfev == 25
        assert 0 <= result.fun - PROBLEM.optimum <= result.gap < math.inf
    result = solved_as("max_time", PROBLEM, max_time=0)
    assert (result.fun, result.gap, result.y) == (math.inf, math.inf, None)


def test_a_tol_below_rounding_ends_with_the_gap_reached():
    result = solved_as("precision_limit", PROBLEM, tol=1e-17)
    assert abs(result.fun - PROBLEM.optimum) <= result.gap < 1e-10
    assert result.nfev < 1_000


@pytest.mark.parametrize(
    "options", [{}, {"method": "circumscribed"}, {"dual": "parallel"}], ids=str
)
def test_a_checkpoint_resumes_the_same_run(tmp_path, options):
    whole = solve_conic(*PROBLEM.arguments, **options)
    solved_as("max_evals", PROBLEM, max_evals=20, checkpoint=tmp_path / "log", **options)
    resumed = solved_as("solved", PROBLEM, checkpoint=tmp_path / "log", **options)
    assert np.array_equal(resumed.x, whole.x)
    assert resumed.nfev == whole.nfev - 20 + 1


def test_a_checkpoint_serves_other_settings_but_no_other_program(tmp_path):
    c, A, b, cones, _ = PROBLEM.arguments
    path = tmp_path / "log"
    solved_as("solved", PROBLEM, tol=1e-2, checkpoint=path)
    solved_as("solved", PROBLEM, method="circumscribed", checkpoint=path)
    for other in [(c, 2 * A, b, cones), (c, A, b + 1, cones), (c, A, b, Nonnegative(b.size))]:
        with pytest.raises(ValueError, match="another problem"):
            solve_conic(*other, checkpoint=path)


@pytest.mark.parametrize("dual", ["cuts", "parallel"])
def test_a_log_that_differs_by_rounding_is_not_paid_for_again(tmp_path, dual):
    """Another release, or another machine, rounds its centres in its own way."""

    def nudged(start):
        return Inscribed()(Ellipsoid(start.center + 1e-15, start.factor))

    options = {"dual": dual, "checkpoint": tmp_path / "log"}
    whole = solved_as("solved", PROBLEM, method=nudged, **options)
    assert solved_as("solved", PROBLEM, **options).nfev <= whole.nfev / 4


class Faulty:
    size = 2

    def __init__(self, separate):
        self.separate = separate


def test_faults_of_a_users_cone():
    def solve(separate):
        return solve_conic([1, 3], -np.eye(2), [2, 1], Faulty(separate))

    def outside_the_dual(point):
        return None if point.min() >= 0 else -point

    assert solve(lambda point: [np.nan, 1]).status == "non_finite"
    assert solve(outside_the_dual).status == "assumption_violated"
    with pytest.raises(ValueError, match=r"Faulty.separate returned shape \(3,\), expected \(2,\)"):
        solve(lambda point: np.ones(3))
    with pytest.raises(ZeroDivisionError):
        solve(lambda point: 1 / 0)


def test_a_users_cone_with_no_interior_is_never_a_false_success():
    problem = planted(0, 3, [Zero(2), Nonnegative(3)])
    problem = attrs.evolve(problem, cones=[Opaque(Zero(2)), Nonnegative(3)])
    result = solve_conic(*problem.arguments)
    assert result.status in ("solved", "no_interior", "precision_limit")
    check(problem, result)


@pytest.mark.parametrize(
    ("change", "error", "match"),
    [
        ({"c": [1, np.nan]}, ValueError, "^c must be finite"),
        ({"c": []}, ValueError, "^c must have"),
        ({"c": [[1, 1]]}, ValueError, "^c must be a vector"),
        ({"c": [1j, 1]}, TypeError, "^c must"),
        ({"b": [1, np.inf]}, ValueError, "^b must be finite"),
        ({"b": [1, 1e300]}, ValueError, "^b has entries above"),
        ({"b": [1, 2, 3]}, ValueError, r"^A has shape \(2, 2\), but b has 3"),
        ({"A": [[1, 0], [0, np.nan]]}, ValueError, "^A must be finite"),
        ({"A": sparse.csr_array([[1, 0], [0, np.nan]])}, ValueError, "^A must be finite"),
        ({"A": sparse.eye_array(3)}, ValueError, "^A has shape"),
        ({"cone": [Zero(1), Zero(2)]}, ValueError, "^cone has size 3, but b has 2"),
        ({"cone": "nonnegative"}, TypeError, "^cone must be a cone"),
        ({"cone": None}, TypeError, "^cone must be a cone"),
        ({"x_cone": Nonnegative(3)}, ValueError, "^x_cone has size 3, but c has 2"),
        ({"tol": 0}, ValueError, "^tol"),
        ({"dual": "both"}, ValueError, "^dual"),
        ({"method": "simplex"}, ValueError, "^method"),
        ({"maximize": "yes"}, TypeError, "^maximize"),
        ({"max_evals": 0}, ValueError, "^max_evals"),
        ({"cone": Opaque(Nonnegative(2)), "dual": "parallel"}, ValueError, r"dual\(\)"),
    ],
)
def test_bad_arguments_are_named(change, error, match):
    arguments = {"c": [1, 1], "A": np.eye(2), "b": [1, 1], "cone": Nonnegative(2)}
    with pytest.raises(error, match=match):
        solve_conic(**arguments | change)


def test_too_many_variables_are_refused_before_the_matrix_is_read():
    n = 200_000
    with pytest.raises(ValueError, match=r"1,000.*interior-point"):
        solve_conic(np.ones(n), sparse.eye_array(n), np.ones(n), Nonnegative(n))
    with pytest.raises(ValueError, match=r'1,000.*dual="cuts"'):
        solve_conic([1], np.ones((n, 1)), np.ones(n), Nonnegative(n), dual="parallel")
