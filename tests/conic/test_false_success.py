"""Ordinary programs on which a status was once wrong."""

import attrs
import numpy as np
import pytest

from cutplane import solve_conic
from oracles.cones import Nonnegative, SecondOrder, Zero
from tests.conic.helpers import solved_as
from tests.conic.test_edges import INFEASIBLE, SOLVED
from tests.conic.test_random import disguises
from tests.problems.conic import Exponential, Opaque, program, small_integers
from tests.soundness.conic import contradictory, duality_gap, shifted


@pytest.mark.parametrize("shift", [1, 1e6, 1e10, 1e11, 1e12, 1e13])
def test_an_infeasible_program_far_from_the_origin(shift):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        problem = shifted(contradictory(rng, plain=shift > 1e10), rng, shift)
        status = solve_conic(*problem.arguments).status
        assert status == "infeasible" or (status == "no_interior" and shift > 1e10)


@pytest.mark.parametrize("shift", [1e6, 1e10, 1e12])
@pytest.mark.parametrize("width", [0, 1])
def test_its_feasible_twin_is_solved(shift, width):
    A = np.array([[3, -1], [-2, 5], [-1, -4], [1, 0], [0, 1]])
    problem = program([1, 2], A, [0, 0, width, 100, 100], [Nonnegative(5)])
    result = solve_conic(problem.c, A, problem.b + A @ [shift, 2 * shift], problem.cones)
    assert result.success
    assert result.primal_violation <= 1e-14 * shift


def test_a_duality_gap_is_never_unbounded_and_its_gap_is_called_one_sided():
    warned = 0
    for seed in range(8):
        result = solve_conic(*duality_gap(np.random.default_rng(seed)).arguments)
        assert result.status not in ("unbounded", "infeasible")
        assert result.fun - result.gap <= 0
        if result.primal_violation and result.gap < np.inf:
            warned += 1
            assert "one side only" in result.message
    assert warned


def test_a_feasible_point_gets_no_caveat():
    result = solve_conic([1, 2], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], SecondOrder(3))
    assert (result.status, result.primal_violation) == ("solved", 0)
    assert "side" not in result.message


def test_huge_weights_on_an_implied_equality_prove_no_contradiction():
    for problem in disguises(small_integers(2422), 2422):
        solved_as("solved", problem)


def test_equalities_that_nearly_repeat_each_other_are_both_kept():
    A = [[1, 1], [1, 1 + 2**-36], [0, 1]]
    assert abs(solve_conic([0, -1], A, [1, 1, 1], [Zero(2), Nonnegative(1)]).fun) < 1e-3


def test_a_users_cone_is_asked_for_the_limit_of_its_members():
    for status, problem in [
        ("solved", SOLVED["no primal optimum"]),
        ("infeasible", INFEASIBLE["on the dual's edge"]),
    ]:
        solved_as(status, attrs.evolve(problem, cones=[Opaque(problem.cones[0])]))
    # exp(-x) + exp(-2x) falls to 0, and never gets there.
    A = [[1, 0, 0], [0, 0, 0], [0, -1, 0], [2, 0, 0], [0, 0, 0], [0, 0, -1]]
    solved_as("solved", program([0, 1, 1], A, [0, 1, 0] * 2, [Exponential()] * 2, None, 0))


class Ball:
    """The second-order cone of size 3, with its rim `scale` times as wide."""

    size = 3

    def __init__(self, scale):
        self.scale = np.array([scale, 1, 1])

    def separate(self, point):
        member = SecondOrder(3).separate(point * self.scale)
        return None if member is None else member * self.scale


def test_a_checkpoint_repeats_the_answers_that_the_proof_believes(tmp_path):
    arguments, path = ([1, 2], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0]), tmp_path / "log"
    first = solve_conic(*arguments, Ball(1), checkpoint=path)
    again = solve_conic(*arguments, Ball(1), checkpoint=path)
    assert (again.status, again.fun) == ("solved", first.fun)
    assert 1 < again.nfev <= 5
    with pytest.raises(ValueError, match="another problem"):
        solve_conic(*arguments, Ball(2), checkpoint=path)


def test_a_subclass_is_judged_by_its_own_separation():
    class Narrow(SecondOrder):
        def separate(self, point):
            member = SecondOrder(3).separate(point * [1, 2, 2])
            return None if member is None else member * [1, 2, 2]

    arguments = [1, 0], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], Narrow(3)
    result = solve_conic(*arguments)
    assert result.success
    assert abs(result.fun + 0.5) <= result.gap
    with pytest.raises(ValueError, match="needs a method dual"):
        solve_conic(*arguments, dual="parallel")


def test_a_cone_that_contradicts_itself_leaves_no_gap():
    gaps = [np.inf]

    class Fickle:
        size = 2

        def separate(self, point):
            return [-1, -1] if gaps[-1] < np.inf else Nonnegative(2).separate(point)

    def watch(result):
        gaps.append(result.gap if result.gap < 1 else np.inf)

    result = solve_conic([1, 3], -np.eye(2), [2, 1], Fickle(), tol=1e-14, callback=watch)
    assert min(gaps) < 1
    assert (result.status, result.gap, result.y) == ("assumption_violated", np.inf, None)
