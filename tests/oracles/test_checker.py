import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracles import Ball, Box, Cut, PositiveSemidefinite, SecondOrder, SublevelSet, check_oracle

CORNERS = np.vstack([np.eye(3), -np.eye(3)])


def diamond(answer, limit=1.0):
    """The 1-norm ball, answering `answer(x)` outside it."""
    return lambda x: None if np.abs(x).sum() <= limit else answer(x)


@pytest.mark.parametrize(
    "oracle",
    [
        diamond(lambda x: Cut(np.sign(x), 1)),
        diamond(lambda x: Cut(1e-200 * np.sign(x), 1e-200)),
        diamond(lambda x: Cut.through(x, np.sign(x))),
        diamond(lambda x: Cut(np.sign(x), 1), limit=1 + 1e-8),
        diamond(lambda x: Cut(np.sign(x), 1), limit=1 - 1e-15),
    ],
    ids=["deep", "tiny", "central", "tolerant", "strict"],
)
@pytest.mark.parametrize("points", [CORNERS, [0, 0, 0], [1, 0, 0]])
def test_right_oracles_pass(oracle, points):
    assert check_oracle(oracle, points, max_evals=400) > 50


@given(st.integers(0, 2**32), st.integers(1, 10), st.integers(-30, 30), st.integers(-2, 10))
def test_no_false_alarm_at_any_scale_or_shift(seed, n, scale, shift):
    random, radius = np.random.default_rng(seed), 10.0**scale
    center = random.normal(size=n) * radius * 10.0**shift
    rays = random.normal(size=(4, n))
    rim = center + radius * rays / np.linalg.norm(rays, axis=1, keepdims=True)
    assert check_oracle(Ball(center, radius), rim, max_evals=100, seed=seed) > 0
    squared = SublevelSet(lambda x: ((x - center) @ (x - center), 2 * (x - center)), radius**2)
    assert check_oracle(squared, rim, max_evals=100, seed=seed) > 0


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        (lambda x: Cut(-np.sign(x), 1), "keeps x"),
        (lambda x: Cut(np.sign(x), 2), "keeps x"),
        (lambda x: Cut.through(x, -np.sign(x)), "removes the feasible point"),
        (lambda x: Cut(np.sign(x), 1 - 1e-7), "removes the feasible point"),
        (lambda x: Cut.through(x, x), "removes the feasible point"),
        (lambda x: Cut(np.sign(x), np.nan), "NaN"),
        (lambda x: Cut(0 * x, 0), "removes nothing"),
        (lambda x: Cut(0 * x, -1), "removes the feasible point"),
        (lambda x: [Cut(np.sign(x), 1), Cut(np.sign(x), 0.5)], "removes the feasible point"),
        (lambda x: Cut([1, 1], 1), "shape"),
        (lambda x: Cut([np.sign(x), np.sign(x)], [1, 0.5]), "removes the feasible point"),
    ],
)
def test_wrong_cuts_are_caught(answer, words):
    with pytest.raises(ValueError, match=words):
        check_oracle(diamond(answer), CORNERS, max_evals=400)


def test_one_inner_point_is_enough_to_catch_a_cut_that_is_too_deep():
    with pytest.raises(ValueError, match="a point that it accepted"):
        check_oracle(diamond(lambda x: Cut(np.sign(x), 0.99)), [0, 0, 0])


def test_a_set_that_is_not_convex_is_caught():
    def ring(x):
        return Cut.through(x, [1, 1]) if x @ x < 0.25 else Ball([0, 0], 1)(x)

    with pytest.raises(ValueError, match="not convex"):
        check_oracle(ring, [[1, 0], [-1, 0]])


def test_tol_forgives_points_that_are_slightly_outside():
    with pytest.raises(ValueError, match="removes the feasible point"):
        check_oracle(Box(-1, 1), CORNERS * (1 + 1e-5), max_evals=1)
    assert check_oracle(Box(-1, 1), CORNERS * (1 + 1e-5), tol=1e-4, max_evals=1) >= 6


def test_cones_and_wide_sets_are_probed():
    cone = PositiveSemidefinite(3)
    assert check_oracle(cone, cone.pack(np.eye(3)), max_evals=300) > 50
    assert check_oracle(SecondOrder(3), [[0, 0, 0], [5, 3, 4]], max_evals=300) > 50
    assert check_oracle(Ball([0, 0], 1e9), [0, 0], max_evals=300) > 50


def test_the_budget_and_the_seed_fix_the_calls():
    def calls(seed):
        seen = []
        assert check_oracle(lambda x: seen.append(x), CORNERS, max_evals=50, seed=seed) == 0
        return np.array(seen)

    assert len(calls(1)) == 56
    assert np.array_equal(calls(1), calls(1))
    assert not np.array_equal(calls(1), calls(2))


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"oracle": 3}, TypeError),
        ({"points": []}, ValueError),
        ({"points": [np.nan]}, ValueError),
        ({"tol": -1}, ValueError),
        ({"max_evals": 0}, ValueError),
    ],
)
def test_bad_input_is_named(change, error):
    with pytest.raises(error, match=next(iter(change))):
        check_oracle(**{"oracle": Box(), "points": [0], **change})
