"""The recipient states the problem, and the proof must hold for that one."""

import attrs
import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from scipy.sparse import csr_array

from cutplane import Cut, fixed_point, minimize, verify
from cutplane.verification.proof import certify
from oracles import Ball
from oracles.cones import SecondOrder
from tests.rechecking.forging import cost, edited, one_tangent, proof_of_cost
from tests.verification.problems import LINE, PROBLEMS, left_half, right_half, solved
from tests.verification.test_version_two import (
    absorbing,
    bracket_on_bounds,
    covering,
    covering_everywhere,
)


@pytest.mark.parametrize("name", PROBLEMS)
def test_an_honest_proof_holds_for_its_own_problem(name):
    (proof, fun), stated = solved(name), PROBLEMS[name].stated
    outcome = verify(proof, fun, **stated)
    assert outcome.holds, outcome.message
    expected = ("x0", "affine hull", "accuracy") if "values" in name else ("x0",)
    assert all(any(words in phrase for words in expected) for phrase in outcome.unchecked)


def test_all_that_is_left_out_is_listed():
    assert verify(solved("everywhere")[0]).unchecked == (
        "the function's values",
        "the subgradients",
    )
    for name, phrase in {
        "box": "the bounds",
        "ball": "the radius 0.25 about x0",
        "line": "the linear constraints",
        "oracle": "that the cuts are true",
    }.items():
        outcome = verify(*solved(name))
        assert phrase in outcome.unchecked
        assert phrase in outcome.message


@pytest.mark.parametrize("form", [list, np.array, lambda pairs: Bounds(*np.transpose(pairs))])
def test_a_proof_for_a_smaller_box_is_refused(form):
    narrow = minimize(cost, [1.6, 0], jac=True, bounds=[(1.5, 2), (-2, 2)]).proof
    assert verify(narrow, cost, bounds=form([(1.5, 2), (-2, 2)])).unchecked == ()
    assert verify(narrow, cost, bounds=form([(1.7, 2), (-1, 1)]))
    for wider in form([(-2, 2)] * 2), form([(1.5, 2)] * 3), None, (-2, 2):
        assert not verify(narrow, cost, bounds=wider)


def test_a_proof_for_a_smaller_radius_or_reach_is_refused():
    proof, fun = solved("ball")
    assert verify(proof, fun, radius=0.25).unchecked == ("x0",)
    assert verify(proof, fun, radius=0.1)
    for radius in 0.26, None, np.inf:
        assert not verify(proof, fun, radius=radius)
    near = {"kind": "region", "center": [1.9, 1.9], "lower": ["-inf"] * 2, "upper": ["inf"] * 2}
    for reach, bound in (0.01, 5), (1e4, -1e5):
        short = one_tangent(subgradients=[[1, 1]], region=near | {"reach": reach}, bound=bound)
        assert "radius" in verify(short, cost, bounds=None).unchecked[0]
        assert not verify(short, cost, radius=None)
    hidden = attrs.evolve(proof_of_cost().region, center=[1.9, 1.9], lower=[1.8, 1.8], reach=0.01)
    false = attrs.evolve(one_tangent(subgradients=[[1, 1]], bound=5), region=hidden)
    assert verify(false, cost)
    assert not verify(false, cost, bounds=None)


def test_a_flat_function_holds_as_far_as_the_solver_says():
    def valley(x):
        return abs(x[0] / 3 - x[1] / 7 - 1), np.sign(x[0] / 3 - x[1] / 7 - 1) / np.array([3, -7])

    result = minimize(valley, [0.1, 0.2], jac=True)
    outcome = verify(result.proof, valley, radius=None)
    assert outcome.holds, outcome.message
    assert len(outcome.unchecked) == (result.radius < np.inf)


@pytest.mark.parametrize(
    ("slope", "reach", "flat"), [(1e-12, 1e4, 1), (1e-12, 9, 0), (1e-8, 1e4, 0)]
)
def test_one_tangent_is_flat_if_it_hardly_falls_over_a_wide_reach(slope, reach, flat):
    wide = {"center": [0, 0], "lower": ["-inf"] * 2, "upper": ["inf"] * 2, "reach": reach}
    proof = one_tangent(subgradients=[[slope, 0]], region={"kind": "region"} | wide, bound=5)
    assert verify(proof)
    outcome = verify(proof, radius=None)
    assert outcome.holds == any("flat" in phrase for phrase in outcome.unchecked) == flat


def test_invented_linear_rows_are_listed_or_refused():
    rows = {"row": [0, 1], "column": [0, 1], "entry": [-1, -1], "b": [-1.9, -1.9]}
    linear = {"kind": "linear", "weights": [1, 1]} | rows
    false = one_tangent(subgradients=[[1, 1]], bound=5, linear=linear)
    assert "constraint" in verify(false, cost, exact=True).message
    for constraints in (), None, LinearConstraint(np.eye(2), lb=[1.9, 1]):
        assert not verify(false, cost, constraints=constraints)


@pytest.mark.parametrize("bounds", [None, (-9, 9)])
def test_linear_rows_in_any_form_order_and_scale(bounds):
    A, lower = np.array([[1.0, 2], [2, -1]]), np.array([4.0, 2])
    proof = minimize(cost, [3, 2], jac=True, bounds=bounds, constraints=LinearConstraint(A, lower))
    same = [
        LinearConstraint(csr_array(A[::-1]), lower[::-1]),
        [LinearConstraint([1, 1], ub=50), LinearConstraint(-A * 3, ub=-lower * 3)],
        [LinearConstraint(A, lower - 1), LinearConstraint(A, lower)],
        LinearConstraint(A, lower + 0.1),
    ]
    for constraints in same:
        assert verify(proof.proof, cost, constraints=constraints, exact=True)
    for constraints in LinearConstraint(A, lower - 0.01), LinearConstraint([1, 1, 1], 3):
        assert not verify(proof.proof, cost, constraints=constraints)


def test_differences_need_the_equality_that_they_assume():
    proof, fun = solved("values on a line")
    assert verify(proof, fun, constraints={"type": "eq", "fun": lambda x: 3 - 2 * x.sum()})
    for other in (), LinearConstraint([1, 1], 1, 1), LinearConstraint([1, 1], ub=1.5):
        assert not verify(proof, fun, constraints=other)
    pinned = {"equalities": [[1, 0], [0, 1]], "stencils": [[0]], "subgradients": None}
    false = one_tangent(**pinned, bound=5)
    assert "affine hull" in verify(false, cost).message
    assert not verify(false, cost, constraints=LINE)


def disc(radius):
    return lambda x: None if x @ x <= radius**2 else Cut(x, radius * np.linalg.norm(x))


def inside(radius, **jac):
    return NonlinearConstraint(lambda x: [x[0] - 9, x @ x], -np.inf, [0, radius**2], **jac)


DISCS = {
    "oracle": disc,
    "second oracle": lambda radius: [
        lambda x: Cut([0, -1], 0.2) if x[1] < -0.2 else None,
        disc(radius),
    ],
    "set": lambda radius: Ball([0, 0], radius),
    "jacobian": lambda radius: inside(radius, jac=lambda x: [[1, 0], 2 * x]),
    "differences": inside,
    "dict": lambda r: {"type": "ineq", "fun": lambda x: r * r - x @ x, "jac": lambda x: -2 * x},
}


@pytest.mark.parametrize("form", DISCS)
def test_constraints_are_asked_again(form):
    made = DISCS[form]
    proof = minimize(cost, [0, 0], jac=True, constraints=made(0.5)).proof
    outcome = verify(proof, cost, constraints=made(0.5))
    assert outcome.holds, outcome.message
    assert len(outcome.unchecked) == (form == "differences")  # their accuracy
    for other in made(1.0), made(0.501), ():
        assert not verify(proof, cost, constraints=other)


def test_a_cone_is_asked_again():
    proof = minimize(
        lambda x: cost(x + np.array([2, 0])), [2, 0], jac=True, constraints=SecondOrder(2)
    ).proof
    assert verify(proof, constraints=SecondOrder(2))
    assert not verify(proof, constraints=())


def test_fun_is_a_source_of_cuts_and_sees_no_rejected_point():
    def guarded(x):
        assert x[1] >= -0.2
        return disc(0.5)(x) or cost(x)

    floor = DISCS["second oracle"](0)[0]
    proof = minimize(guarded, [0, 0], jac=True, constraints=floor).proof
    assert verify(proof, guarded, constraints=floor)
    assert not verify(proof, cost, constraints=floor)


@pytest.mark.parametrize("draft", [covering(2), covering_everywhere()])
@pytest.mark.parametrize("matrix", [np.array, csr_array])
def test_cuts_may_come_in_blocks_in_another_order_and_at_another_scale(draft, matrix):
    def oracle(least):
        A = -np.array([[1, 1], [0, 7e5], [1 / 3, 0]])
        block = Cut(matrix(A), A @ [least, least])
        return lambda x: [] if (x >= least).all() else block

    proof = attrs.evolve(draft, bound=2 - 1e-9)
    assert verify(proof, constraints=oracle(1), exact=True)
    assert not verify(proof, constraints=oracle(1 - 1e-8))


def test_points_and_empty_sets():
    point, empty = solved("point")[0], solved("empty cuts")[0]
    assert verify(point, lambda x: [])
    for other in {"constraints": right_half}, {"bounds": (5, 6)}, {"radius": 1e-3}:
        assert not verify(point, **other)
    assert not verify(point, constraints=LinearConstraint([1, 1], ub=1))
    assert verify(empty, constraints=[right_half, left_half])
    assert not verify(empty, constraints=left_half)


def halving(x):
    return x / 2 + 1


def test_a_fixed_point_needs_my_q_and_my_norm():
    proof = fixed_point(halving, np.zeros(2), q=0.5, norm=np.inf).proof
    assert verify(proof).unchecked == ("q = 0.5", "the inf-norm", "the map's values")
    assert verify(proof, halving, q=0.5, norm=np.inf).unchecked == ()
    assert verify(proof, halving, q=0.4)
    for other in (
        {"q": 1 - 1e-12},
        {"q": None},
        {"norm": 2},
        {"norm": np.eye(2)},
        {"norm": np.eye(3)},
    ):
        assert not verify(proof, halving, **other)
    weighted = fixed_point(halving, np.zeros(2), q=0.5, norm=np.diag([1, 4])).proof
    assert verify(weighted, halving, norm=np.diag([1, 4]))
    assert not verify(weighted, halving, norm=np.diag([4, 1]))
    with pytest.raises(ValueError, match="q must"):
        verify(proof, q=2)


def test_a_bracket_needs_my_word_that_the_map_is_monotone_and_my_bounds():
    proof, bounds = certify(bracket_on_bounds()), [(1, 1), (0, 1), (0, 1e-4)]
    assert verify(proof, absorbing, monotone=True, norm=np.inf, bounds=bounds).unchecked == ()
    assert {"that the map is monotone", "the bounds"} < set(verify(proof).unchecked)
    for other in {"monotone": False}, {"bounds": None}, {"bounds": (0, 1)}:
        assert not verify(proof, absorbing, **other)


def test_a_proof_of_another_kind_is_refused():
    assert not verify(proof_of_cost(), q=0.5)
    assert not verify(fixed_point(halving, 0.0).proof, constraints=())
    assert not verify(edited(proof_of_cost(), bound=3), bounds=(-2, 2))
