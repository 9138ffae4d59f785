"""No data make the checker accept a false claim about a convex problem, or crash."""

import itertools
import json
import math
from fractions import Fraction

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutplane import Evaluation, Proof, minimize, verify
from cutplane.verification.minimum import MinimumProof, PointProof
from cutplane.verification.proof import certify
from cutplane.verification.region import Region
from cutplane.verification.tangents import Linear
from oracles import Maximum, Sum
from tests.verification.problems import (
    MAXIMUM,
    PROBLEMS,
    START,
    SUM,
    height,
    in_parts,
    right_half,
    solved,
    whole,
)
from tests.verification.tampering import NUMBERS, ODD, changed, paths, tampered

each_problem = pytest.mark.parametrize("name", PROBLEMS)
BOUNDED = [name for name, problem in PROBLEMS.items() if math.isfinite(problem.optimum)]

# These hold every problem's minimizer but the ball's, and points that a wider region would take in.
GRID = [-1e6, -2, -0.5, 0, 0.0235, 0.25, 0.4765, 0.5, 1, 1.5, 2, 1e6]
WITNESSES = np.array(list(itertools.product(GRID, GRID)))
LINE = Region(center=[0], lower=[-np.inf], upper=[np.inf])


@np.errstate(all="ignore")
def feasible(proof, z, slack=0.0):
    """Which rows of `z` meet the problem as the proof states it."""
    region, linear = proof.region, proof.linear
    away = z - region.center
    lower = np.where(np.isfinite(region.lower), region.lower, region.center - region.reach)
    upper = np.where(np.isfinite(region.upper), region.upper, region.center + region.reach)
    inside = ((lower - slack <= z) & (z <= upper + slack)).all(axis=1)
    inside &= np.hypot(*away.T) <= region.radius + slack
    if linear is not None:
        A = np.zeros((linear.b.size, 2))
        np.add.at(A, (linear.row.astype(int), linear.column.astype(int)), linear.entry)
        inside &= (z @ A.T <= linear.b + slack * (1 + np.abs(A).sum(axis=1))).all(axis=1)
    for cuts in getattr(proof, "cuts", ()):
        heights = cuts.values + ((z[:, None] - cuts.points) * cuts.subgradients).sum(axis=2)
        inside &= (heights <= 0).all(axis=1)
    return inside


def assert_true(proof, original):
    if isinstance(proof, PointProof):
        assert feasible(proof, proof.x[None], slack=1e-9).all()
    elif proof.sense == original.sense:  # the other sense assumes another shape of function
        z = WITNESSES[feasible(proof, WITNESSES)]
        if original.equalities is not None:
            z = z[z.sum(axis=1) == 1.5]
        assert np.all(proof.sense * proof.bound <= height(z.T) + 1e-12)


def assert_sound(forged, original, fun, exact=False):
    """With its own bound, with the best that its data give, and with a slightly better one."""
    candidates = [forged, certify(forged)]
    if isinstance(original, MinimumProof) and original.part_count:
        candidates.append(attrs.evolve(forged, bound=original.bound + original.sense * 1e-3))
    for proof in candidates:
        if proof is not None and verify(proof, fun, exact=exact):
            assert_true(proof, original)


@each_problem
def test_a_proof_holds_and_survives_json(name):
    proof, fun = solved(name)
    copy = Proof.from_json(proof.to_json())
    assert json.loads(copy.to_json()) == json.loads(proof.to_json())
    assert type(copy) is type(proof)
    assert copy.bound == proof.bound
    for outcome in verify(proof), verify(copy, fun), verify(copy, exact=True):
        assert outcome.holds, outcome.message
    assert_true(copy, proof)


@pytest.mark.parametrize("name", BOUNDED)
@pytest.mark.parametrize("exact", [False, True])
def test_a_bound_just_past_the_optimum_is_refused(name, exact):
    proof, optimum = solved(name)[0], PROBLEMS[name].optimum
    assert optimum - 1e-5 < proof.sense * proof.bound <= optimum
    assert not verify(attrs.evolve(proof, bound=proof.sense * (optimum + 1e-14)), exact=exact)


@each_problem
def test_tampering_with_each_field(name):
    (proof, fun), rng = solved(name), np.random.default_rng(list(name.encode()))
    for path in paths(proof):
        assert_sound(tampered(proof, path, rng), proof, fun)


@settings(max_examples=80)
@given(st.sampled_from(list(PROBLEMS)), st.integers(0, 10**6), st.booleans())
def test_tampering_with_two_fields_in_either_arithmetic(name, seed, exact):
    (proof, fun), rng = solved(name), np.random.default_rng(seed)
    fields = list(paths(proof))
    first, last = sorted(rng.integers(len(fields), size=2))  # a field comes before those inside it
    forged = tampered(tampered(proof, fields[last], rng), fields[first], rng)
    assert_sound(forged, proof, fun, exact)


@pytest.mark.parametrize("name", ["sum", "values on a line", "empty cuts", "point"])
def test_any_type_in_any_field(name):
    proof, fun = solved(name)
    for path, value in itertools.product(paths(proof), ODD + NUMBERS[-3:]):
        forged = changed(proof, path, lambda _, value=value: value)
        if verify(forged, fun, **PROBLEMS[name].stated):
            assert_true(forged, proof)


@given(st.sampled_from(list(PROBLEMS)), st.data())
def test_tampering_with_the_text(name, data):
    proof, fun = solved(name)
    tree = node = json.loads(proof.to_json())
    while True:
        key = data.draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.booleans())):
            break
        node = node[key]
    odd = [None, "nan", "1", True, [], {}, 10**400, [[0.5]], tree["region"].copy()]
    node[key] = json.loads(json.dumps(data.draw(st.sampled_from(odd + NUMBERS))))
    try:
        forged = Proof.from_json(json.dumps(tree))
    except ValueError:
        return
    assert_sound(forged, proof, fun)


@pytest.mark.parametrize("name", BOUNDED)
def test_another_function_is_told_apart(name):
    proof, fun = solved(name)
    others = [lambda x: fun(1.01 * x + 0.01), lambda x: math.nan, lambda x: "text", right_half]
    for other in others:
        assert "not about this function" in verify(proof, other).message


def test_slopes_parts_and_points_are_repeated_too():
    assert not verify(solved("box")[0], lambda x: (height(x), 2 * whole(x)[1]))
    assert not verify(solved("sum")[0], whole)
    assert not verify(solved("sum")[0], MAXIMUM)
    assert verify(solved("sum")[0], in_parts)
    assert verify(solved("box")[0], SUM)
    assert not verify(solved("point")[0], right_half)


@pytest.mark.parametrize("kind", [Sum, Maximum])
def test_combinations_of_values_alone(kind):
    fun = kind([lambda x: abs(x[0] - 1), lambda x: abs(x[1] + 0.5), lambda x: x @ x / 9])
    assert verify(minimize(fun, START).proof, fun)


def test_further_arguments_errors_and_constraint_functions():
    def fun(x, error):
        return Evaluation(*whole(x), error=error)

    inside = {"type": "ineq", "fun": lambda x: 0.25 - x @ x}
    result = minimize(fun, START, args=1e-8, jac=True, constraints=inside)
    assert result.lower_bound <= -1.5 - math.sqrt(0.5)
    assert "the cuts are true" in verify(result.proof, fun, 1e-8, exact=True).message


def by_hand(points, values, slopes, **more):
    count = len(values)
    fields = {
        "x": [0],
        "origin": [0],
        "shape": (1,),
        "region": LINE,
        "points": np.reshape(points, (-1, 1)),
        "values": values,
        "subgradients": np.reshape(slopes, (-1, 1)),
        "errors": np.zeros(count),
        "slope_errors": np.zeros(count),
        "weights": np.ones(count),
        "parts": np.zeros(count),
    }
    return MinimumProof(**fields | more)


@pytest.mark.parametrize("exact", [False, True])
def test_no_part_of_a_sum_may_be_left_out(exact):
    proof = by_hand([0, 0], [1, 1], [0, 0], bound=0.5, part_count=2)
    assert "a part has no weight" in verify(proof, exact=exact).message
    assert verify(attrs.evolve(proof, parts=[0, 1]), exact=exact)


def test_one_stencil_cannot_stand_for_two_parts():
    stencil = {"stencils": [[0, 1, 2]] * 2, "weights": [1, 1], "parts": [0, 1], "part_count": 2}
    box = Region(center=[0], lower=[-1], upper=[1])
    proof = by_hand([0, 1, -1], [1, 1, 1], [0, 0, 0], bound=1.5, region=box, **stencil)
    assert not verify(proof, lambda x: Evaluation([1, -1], [[0], [0]]))


def test_a_lower_piece_of_a_maximum_bounds_nothing_from_above():
    fun = Maximum([lambda x: (0.0, [0.0]), lambda x: (5.0, [0.0])])
    assert not verify(by_hand([0], [0], [0], sense=-1, bound=1), fun)
    assert verify(by_hand([0], [5], [0], sense=-1, bound=6), fun)


def test_single_precision_does_not_round_the_comparison():
    proof = by_hand([0], [1 - 1e-9], [0], bound=0.9)
    assert verify(proof)
    assert not verify(attrs.evolve(proof, bound=np.float32(1)))
    assert not verify(attrs.evolve(proof, bound=1, sense=np.float32(1)))
    assert not verify(attrs.evolve(proof, bound=Fraction(1)))


def test_a_combination_that_underflows_keeps_its_slope():
    """The row 1e-200·z ≤ −1 is met by z = −2e200."""
    row = Linear(row=[0], column=[0], entry=[1e-200], b=[-1], combinations=[[1e-200]])
    proof = by_hand(
        [], [], [], bound=math.inf, part_count=0, linear=attrs.evolve(row, weights=[0, 1])
    )
    assert not verify(proof)


def test_an_allowance_that_overflows_excuses_nothing():
    row = Linear(row=[0, 0], column=[0, 1], entry=[1.7e308, -1e308], b=[0])
    point = attrs.evolve(solved("point")[0], x=[0.5, 0.5], points=[[0.5, 0.5]], linear=row)
    assert not verify(point)


def test_the_message_names_what_no_check_can_confirm():
    assert "affine hull" in verify(solved("values on a line")[0]).message
    assert "cuts are true" in verify(solved("empty cuts")[0]).message
    assert verify(solved("empty rows")[0]).unchecked == ("the linear constraints",)
