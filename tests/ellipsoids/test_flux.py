"""Polytopes with equalities and bounds, above all those of metabolic networks."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import Bounds, linprog

from cutplane import inscribed_ellipsoid
from cutplane.ellipsoids.inscribed import linear_programs
from tests.marks import slow
from tests.problems.ellipsoids import (
    FLUX_MODELS,
    as_paired_rows,
    flux_model,
    network,
    reduced_by_hand,
    simplex,
)
from tests.soundness.ellipsoids import inscribed

seeds = st.integers(0, 2**32)
TRIANGLE = {"A_eq": [[1, 1, 1]], "b_eq": [1], "bounds": (0, None)}
TRIANGLE_LOG_DET = simplex(2)[2] + math.log(3) / 2


def solve(S, lower, upper, right=0.0, **options):
    b_eq, bounds = np.zeros(S.shape[0]) + right, np.column_stack([lower, upper])
    return inscribed_ellipsoid(A_eq=S, b_eq=b_eq, bounds=bounds, **options)


def assert_rounds(result, S, lower, upper, right=0.0):
    assert result.success
    E = result.ellipsoid
    reach, u = np.linalg.norm(E.factor, axis=1), 0.9 * np.eye(E.factor.shape[1])
    assert np.abs(np.column_stack([S @ E.center - right, S @ E.factor])).max() <= 1e-10
    assert (lower - 1e-12 <= E.center - reach).all()
    assert (E.center + reach <= upper + 1e-12).all()
    assert np.abs(E.to_ball(E.from_ball(u)) - u).max(initial=0.0) < 1e-4
    assert E.contains(E.from_ball(u)).all()


@pytest.mark.parametrize("name", slow(FLUX_MODELS, "iJO1366"))
def test_a_metabolic_model(name):
    S, lower, upper = flux_model(name)
    result = solve(sp.csr_array(S), lower, upper)
    assert_rounds(result, S, lower, upper)
    assert result.ellipsoid.factor.shape == (lower.size, FLUX_MODELS[name])


def test_a_genome_that_cannot_grow_so_fast_is_infeasible():
    S, lower, upper = flux_model("iJO1366")
    lower[np.count_nonzero(S, axis=0).argmax()] = 5.0
    assert solve(S, lower, upper).status == "infeasible"


@settings(max_examples=15)
@given(seeds, st.integers(3, 12), st.integers(2, 8))
def test_the_constant_rates_are_those_that_linear_programs_find(seed, m, more):
    S, lower, upper = network(np.random.default_rng(seed), m, m + more)
    result = solve(S, lower, upper)
    assert_rounds(result, S, lower, upper)
    program = {"A_eq": S, "b_eq": np.zeros(m), "bounds": np.column_stack([lower, upper])}
    widths = [-linprog(c, **program).fun - linprog(-c, **program).fun for c in np.eye(m + more)]
    varying = np.array(widths) > 1e-7
    assert (result.ellipsoid.factor.any(axis=1) == varying).all()
    assert not result.ellipsoid.center[~varying].any()


@pytest.mark.parametrize(("m", "n"), [(8, 14), (30, 45), (200, 300), (250, 300)])
def test_equalities_pairs_and_a_reduction_by_hand_agree(m, n):
    model = network(np.random.default_rng(m), m, n)
    given, paired = solve(*model), inscribed_ellipsoid(*as_paired_rows(*model))
    by_hand = inscribed_ellipsoid(*reduced_by_hand(*model, given.ellipsoid.factor.any(axis=1)))
    for result in (given, paired):
        assert_rounds(result, *model)
        assert result.ellipsoid.log_det == pytest.approx(by_hand.ellipsoid.log_det, abs=1e-6)


@settings(max_examples=30)
@given(seeds, st.integers(4, 40), st.integers(2, 15))
def test_right_sides_that_were_computed_in_floating_point(seed, m, more):
    rng = np.random.default_rng(seed)
    S, lower, upper = network(rng, m, m + more)
    S = np.vstack([S, 0.1 * S[0] + 0.7 * S[1]])
    right = S @ (rng.uniform(lower, upper) * (rng.random(m + more) < 0.5))
    assert_rounds(solve(S, lower, upper, right), S, lower, upper, right)


@settings(max_examples=20)
@given(seeds, st.sampled_from(["nothing", "nonsense"]))
def test_the_answer_does_not_rest_on_the_linear_programs(seed, suggestion):
    rng = np.random.default_rng(seed)
    model = network(rng, 10, 16)
    expected = solve(*model).ellipsoid

    def forcing(_, active):
        return None if suggestion == "nothing" else 1.0 * (rng.random(active.size) < 0.2)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(linear_programs.Programs, "forcing", forcing)
        result = solve(*model)
    assert_rounds(result, *model)
    assert result.ellipsoid.factor.shape == expected.factor.shape
    assert result.ellipsoid.log_det == pytest.approx(expected.log_det, abs=1e-6)


def test_twenty_thousand_variables_in_few_dimensions():
    n, length = 20_000, 1_000
    steps = sp.diags_array([np.ones(n), -np.ones(n - 1)], offsets=[0, 1]).tocsr()
    S = steps[np.arange(n) % length != length - 1]
    lower, upper = np.zeros(n), np.ones(n)
    upper[0] = 0.0
    result = solve(S, lower, upper)
    assert_rounds(result, S, lower, upper)
    assert not result.ellipsoid.factor[:length].any()
    assert result.ellipsoid.log_det == pytest.approx(19 * math.log(length**0.5 / 2), abs=1e-6)


def test_the_limit_applies_after_blocked_rates_are_found():
    n = 3_000
    result = inscribed_ellipsoid(A_eq=[np.arange(n) >= 5], b_eq=[0], bounds=(0, 2))
    assert result.success
    assert result.ellipsoid.semi_axes == pytest.approx(np.ones(5))


@pytest.mark.parametrize(
    "options",
    [
        TRIANGLE,
        TRIANGLE | {"bounds": Bounds(0, np.inf), "A_eq": sp.coo_matrix([[1, 1, 1]])},
        TRIANGLE | {"bounds": None, "A": -sp.eye_array(3), "b": np.zeros(3)},
        TRIANGLE | {"bounds": [(0, 1), (0, None), (0, 7)], "A": np.empty((0, 3)), "b": []},
        TRIANGLE | {"A_eq": [[1, 1, 1], [0, 0, 0], [0.1, 0.1, 0.1]], "b_eq": [1, 0, 0.1]},
        TRIANGLE | {"center": [1 / 3] * 3},
        TRIANGLE | {"method": "ellip"},
    ],
)
def test_the_forms_of_the_arguments(options):
    result = inscribed_ellipsoid(**options)
    assert result.success
    assert -1e-12 <= TRIANGLE_LOG_DET - result.ellipsoid.log_det <= result.gap + 1e-12


def test_a_narrow_range_is_not_taken_for_a_constant():
    bounds = [(0, 1), (0, 1), (0, 1e-100), (0.3, 0.3)]
    E = inscribed_ellipsoid(A_eq=[[1, -1, 0, 0]], b_eq=[0], bounds=bounds).ellipsoid
    assert E.log_det == pytest.approx(math.log(0.5**0.5 * 0.5e-100), abs=1e-6)
    assert (E.center[3], E.factor[3].tolist()) == (0.3, [0, 0])


@pytest.mark.parametrize(
    ("options", "status"),
    [
        ({"A_eq": [[1, 1], [2, 2]], "b_eq": [1, 3]}, "infeasible"),
        ({"A_eq": [[1, 1], [1, 1]], "b_eq": [1, 1 + 1e-10], "bounds": (0, 1)}, "infeasible"),
        ({"A_eq": [[0, 0]], "b_eq": [1e-300], "bounds": (0, 1)}, "infeasible"),
        ({"A_eq": [[1, 1]], "b_eq": [2 + 1e-10], "bounds": (0, 1)}, "infeasible"),
        ({"A_eq": np.eye(2), "b_eq": [0.5, 2], "bounds": (0, 1)}, "infeasible"),
        ({"bounds": [(0, 1), (2, 1)]}, "infeasible"),
        (TRIANGLE | {"b_eq": [-1], "center": [0, 0, -1]}, "infeasible"),
        ({"A_eq": [[1, -1]], "b_eq": [0], "bounds": (0, None)}, "unbounded"),
        ({"A_eq": [[1, 1]], "b_eq": [1]}, "unbounded"),
        ({"A_eq": [[1, 1]], "b_eq": [2], "bounds": (0, 1)}, "solved"),
        ({"A_eq": np.eye(2), "b_eq": [1, 2]}, "solved"),
    ],
)
def test_empty_sets_rays_and_points(options, status):
    assert inscribed_ellipsoid(**options).status == status


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({}, "A and b"),
        ({"A_eq": [[1, 1]]}, "A_eq and b_eq"),
        (TRIANGLE | {"b_eq": [np.inf]}, "b_eq"),
        (TRIANGLE | {"b_eq": [1, 1]}, "b_eq"),
        (TRIANGLE | {"A_eq": sp.csr_array([[np.nan, 1, 1]])}, "A_eq"),
        (TRIANGLE | {"A": [[1, 1]], "b": [1]}, "A_eq"),
        (TRIANGLE | {"bounds": [(0, 1)] * 2}, "bounds"),
        (TRIANGLE | {"center": [0.3] * 3}, "center"),
        ({"A_eq": sp.eye_array(20_001), "b_eq": np.zeros(20_001)}, "A_eq.*20,000"),
        ({"bounds": [(0, 1)] * 2_001}, "A polytope.*2,000.*2,001"),
    ],
)
def test_bad_arguments_are_named(options, name):
    with pytest.raises(ValueError, match=f"^{name}"):
        inscribed_ellipsoid(**options)


def test_the_callers_arrays_are_left_alone():
    S = sp.csr_array(np.tile([3.0, 0, 0, 0], (1, 200)))
    inscribed_ellipsoid(A_eq=S, b_eq=[0], bounds=[(0, 1)] * 3 + [(0, 0)] * 797)
    assert (S.data == 3).all()


@pytest.mark.parametrize("orders", [1, 2, 3])
def test_a_model_in_other_units_has_the_same_ellipsoid(orders):
    S, lower, upper = flux_model("iAB_RBC_283")
    rng = np.random.default_rng(orders)
    units = 10 ** rng.uniform(-orders, orders, lower.size)
    before = solve(S, lower, upper).ellipsoid
    after = solve(10 ** rng.uniform(-3, 3, (len(S), 1)) * S / units, lower * units, upper * units)
    assert after.success
    reach = np.linalg.norm(after.ellipsoid.factor, axis=1) / units
    assert reach == pytest.approx(np.linalg.norm(before.factor, axis=1), rel=1e-2, abs=0)


def test_a_far_polytope_on_which_highs_never_converges():
    assert not inscribed(1931, flat=True, far=True).false
