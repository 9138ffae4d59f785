"""Programs that are distant, degenerate or ill-posed."""

import math

import numpy as np
import pytest

from cutplane import solve_conic
from oracles.cones import Nonnegative, SecondOrder, Zero
from tests.conic.helpers import METHODS, solved_as
from tests.problems.conic import Exponential, check, matrix_inequalities, moved, program

TOP, BOTTOM, OFF = np.diag([1.0, 0]), np.diag([0, 1.0]), np.array([[0, 1.0], [1, 0]])
DISC = [[0, 0], [-1, 0], [0, -1]]


def inequalities(c, A, b, optimum=None):
    return program(c, A, b, [Nonnegative(len(b))], None, optimum)


def parabola(c, optimum=None):
    """Over the (t, x) with x² ≤ t."""
    return matrix_inequalities(c, [[-BOTTOM, TOP, OFF]], optimum)


SOLVED = {
    "far corner": inequalities([1, 1], [[-1, 0], [0, -1]], [-1e12, -1], 1e12 + 1),
    "far bound": inequalities([-1, 1], [[1, 0], [0, -1], [-1, 0]], [1e12, -1, 1], 1 - 1e12),
    "far by a small entry": inequalities([1, 0], [[-1e-9, 1], [0, -1], [-1, -1]], [0, -1, 0], 1e9),
    "far by a thin wedge": inequalities([1, 0], [[1, -1], [-1 - 2**-17, 1]], [-1, 0], 2**17),
    "far by a chain": inequalities(
        np.eye(9)[-1], 10 * np.eye(9, k=-1) - np.eye(9), -np.eye(9)[0], 1e8
    ),
    "far by a slight slope": inequalities(
        [1, -1e-10], [[-1, 0], [0, -1], [-1, -1], [0, 1]], [0, 0, -1, 1e12], -100
    ),
    "far on a parabola": parabola([1e-6, 1], -2.5e5),
    "far on an exponential": program(
        [1], [0, 0, -1], [25, 1, 0], [Exponential()], None, math.e**25
    ),
    "bounds that mean infinity": inequalities(
        [1, 1], [[-1, 0], [0, -1], [1, 0], [0, 1], [1, 1]], [-1, -2, 1e20, 1e20, 1e20], 3
    ),
    "huge entries": inequalities(
        [1e150, 1e150], [[-1e100, 0], [0, -1e-100]], [-1e120, -1e-80], 2e170
    ),
    "repeated equalities alone": program([1, 1], [[1, 1], [2, 2]], [1, 2], [Zero(2)], None, 1),
    "no constraints": program([0, 0], [], [], [], None, 0),
    "a disc of radius zero": program([1, 1], DISC, [0, -0.3, 0.7], [SecondOrder(3)], None, -0.4),
    "no dual optimum": matrix_inequalities([1], [[-BOTTOM, OFF]], 0),
    "no primal optimum": matrix_inequalities([1, 0], [[-OFF, TOP, BOTTOM]], 0),
}
INFEASIBLE = {
    "with a ray too": inequalities([-1, -1], [[1, -1], [-1, 1]], [-1, -1]),
    "barely": inequalities([1], [1, -1], [1, -1 - 1e-7]),
    "a row of zeros": inequalities([1], [0], [-1]),
    "equalities alone": program([1, 2], [[1, 1], [1, 1]], [1, 2], [Zero(2)]),
    "on the dual's edge": matrix_inequalities([0, 0], [[BOTTOM, TOP, OFF]]),
    "own cone": program([1], [-1, 0, 0], [0, 1, -1], [Exponential()]),
}
UNBOUNDED = {
    "a slight slope": inequalities([1, -1e-13], [[-1, 0], [0, -1], [-1, -1]], [0, 0, -1]),
    "equalities alone": program([1, 2], [1, 1], [1], [Zero(1)]),
    "no constraints": program([1, 0], [], [], []),
    "along a parabola's axis": parabola([-1, 0]),
    "along a slanted cylinder": program(
        [1, 1, -1], [[0, 0, 0], [-1, 0.3, 0.7], [0.2, -1, 0.1]], [1, 0, 0], [SecondOrder(3)]
    ),
    "own cone": program([1], [-1, 0, 0], [0, 1, 1], [Exponential()]),
}
CASES = [
    pytest.param(status, problem, id=f"{status}: {name}")
    for status, problems in [
        ("solved", SOLVED),
        ("infeasible", INFEASIBLE),
        ("unbounded", UNBOUNDED),
    ]
    for name, problem in problems.items()
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("status", "problem"), CASES)
def test_status_and_certificate(status, problem, method):
    solved_as(status, problem, method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tol", [1e-4, 1e-6, 1e-9])
@pytest.mark.parametrize("shift", [0.0, 0.3, -41.7])
def test_relaxing_the_cone_buys_no_false_gap(shift, tol, method):
    touching = program([0, 1], DISC * 2, [1, 0, 0, 1, -2, 0], [SecondOrder(3)] * 2, None, 0)
    for problem in (SOLVED["no dual optimum"], touching):
        problem = moved(problem, np.full(problem.c.size, shift))
        result = solve_conic(*problem.arguments, tol=tol, method=method)
        check(problem, result, tol)
        assert abs(result.fun - problem.optimum) <= result.gap
        assert result.success or tol < 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_a_program_feasible_only_in_the_limit_is_not_solved(method):
    problem = matrix_inequalities([0], [[-OFF, TOP]])
    result = solve_conic(*problem.arguments, method=method)
    assert result.status in ("infeasible", "no_interior")
    check(problem, result)


@pytest.mark.parametrize("method", METHODS)
def test_a_duality_gap_is_not_closed_from_the_wrong_side(method):
    # The optimum is 0, but that of the dual and of every relaxation is -1.
    stack = [-np.diag([0, 0, 1]), [[0, 1, 0], [1, 0, 0], [0, 0, 1]], np.diag([0, 1, 0])]
    result = solve_conic(*matrix_inequalities([1, 0], [stack]).arguments, method=method)
    assert abs(result.fun) <= result.gap


@pytest.mark.parametrize("method", METHODS)
def test_a_fall_along_no_ray_gets_no_bound(method):
    logarithm = program([-1, 0], [[-1, 0], [0, 0], [0, -1]], [0, 1, 0], [Exponential()])
    result = solve_conic(*logarithm.arguments, method=method)
    assert (result.status, result.gap, result.y) == ("uncertified", math.inf, None)
    assert solve_conic(*parabola([0, 1]).arguments, method=method).gap == math.inf


def test_a_solution_beyond_reach_is_not_called_infeasible():
    assert solve_conic([1], [[-1e-300]], [-1], Nonnegative(1)).status == "no_interior"
