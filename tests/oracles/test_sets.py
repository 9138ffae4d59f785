"""Cuts are judged in exact rational arithmetic, so a single rounding the wrong way fails."""

import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import cutplane
from oracles import Ball, Box, Cut, Intersection, Nonnegative, Polyhedron, SublevelSet, check_oracle

seeds, sizes = st.integers(0, 2**32), st.integers(1, 12)


def exact_dot(u, v):
    return sum(Fraction(float(a)) * Fraction(float(b)) for a, b in zip(u, v, strict=True))


def as_pairs(cuts):
    return [(cut.normal.tolist(), cut.offset) for cut in cuts]


def one_norm(x):
    return np.abs(x).sum(), np.sign(x)


def test_box_answers_with_the_violated_faces_deepest_first():
    box = Box([0, None, -1], [1, 2, np.inf])
    assert box([1, -1e300, 1e300]) is None
    assert as_pairs(box([1.5, 0, -9])) == [([0, 0, -1], 1), ([1, 0, 0], 1)]


def test_box_of_numbers_takes_any_size():
    assert Box(0)(np.ones(5)) is None
    assert as_pairs(Box(upper=2)([1, 3])) == [([0, 1], 2)]
    assert as_pairs(Box(0, 1)(-5e-324)) == [([-1], 0)]


@given(seeds, sizes, st.integers(-200, 200), st.integers(-3, 12))
def test_ball_cuts_keep_the_ball_and_touch_it(seed, n, scale, shift):
    random = np.random.default_rng(seed)
    radius = random.uniform(1, 10) * 10.0**scale
    center = random.normal(size=n) * radius * 10.0**shift
    ball = Ball(center, radius)
    for stretch in [1.1, 3, 1e9] * 5:
        direction = random.normal(size=n)
        direction *= radius / np.linalg.norm(direction)
        assert ball(center + 0.9 * direction) is None
        x = center + stretch * direction
        cut = ball(x)
        room = Fraction(cut.offset) - exact_dot(cut.normal, center)
        assert room >= 0
        assert room**2 >= Fraction(radius) ** 2 * exact_dot(cut.normal, cut.normal)
        assert room <= radius + 2e-15 * (radius + np.abs(center).sum())
        assert cut.violation(x) > 0


def test_ball_of_radius_zero_is_its_centre():
    assert Ball([1, 2], 0)([1, 2]) is None
    assert Ball([1, 2], 0)([1, 3]).violation([1, 2]) <= 0


@given(seeds, sizes)
def test_polyhedron_answers_with_its_farthest_rows_at_any_scale(seed, n):
    random = np.random.default_rng(seed)
    unit = random.normal(size=(60, n))
    unit /= np.linalg.norm(unit, axis=1, keepdims=True)
    room, scales = random.uniform(1, 2, 60), 10.0 ** random.integers(-200, 200, 60)
    A, b = unit * scales[:, None], room * scales
    x = 50 * unit[0]
    distances = unit @ x - room
    rows = [i for i in np.argsort(-distances)[: n + 1] if distances[i] > 0]
    assert as_pairs(Polyhedron(A, b)(x)) == [(A[i].tolist(), b[i]) for i in rows]
    assert Polyhedron(A, b)(0.99 * unit[0]) is None


def test_polyhedron_takes_sparse_zero_and_unlimited_rows():
    A = sparse.csr_array([[1.0, 0], [0, 0], [0, 1]])
    assert as_pairs(Polyhedron(A, [1, 0, np.inf])([2, 9])) == [([1, 0], 1)]
    assert Polyhedron(np.empty((0, 2)), [])([1, 2]) is None
    assert cutplane.find_point(Polyhedron([0, 0], -1), [0, 0]).status == "infeasible"


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@given(seeds, sizes, st.integers(-20, 20), st.integers(-3, 4))
def test_sublevel_cuts_keep_the_set_and_touch_it(dtype, seed, n, scale, shift):
    random = np.random.default_rng(seed)
    level = random.uniform(1, 10) * 10.0**scale
    center = random.normal(size=n) * level * 10.0**shift

    def distance(x):
        return dtype(math.fsum(np.abs(x - center))), np.sign(x - center).astype(dtype)

    oracle = SublevelSet(distance, level)
    assert oracle(center) is None
    for stretch in [1.5, 30, 1e6] * 5:
        direction = random.normal(size=n)
        x = center + stretch * level * direction / np.abs(direction).sum()
        cut = oracle(x)
        room = Fraction(cut.offset) - exact_dot(cut.normal, center)
        assert (
            level <= room <= level + 30 * np.finfo(dtype).eps * (level + np.abs([x, center]).sum())
        )
        assert cut.violation(x) > 0


def test_sublevel_set_allows_for_stated_noise():
    def high(x):
        return abs(x[0]) + 0.01, np.sign(x)

    assert SublevelSet(high, 1)([5]).violation([1]) > 0
    assert SublevelSet(high, 1, noise=0.01)([5]).violation([1]) <= 0


def test_sublevel_set_passes_arguments_and_domain_cuts():
    def barrier(x, weight):
        return Cut([-1], -1e-3) if x[0] < 1e-3 else (-weight * np.log(x[0]), -weight / x)

    oracle = SublevelSet(barrier, -2, args=2.0)
    assert as_pairs(oracle([-1])) == [([-1], -1e-3)]
    result = cutplane.minimize(one_norm, [-4], jac=True, constraints=oracle)
    assert result.success
    assert result.lower_bound <= math.e <= result.fun


def test_sublevel_set_survives_a_function_that_changes_its_argument():
    def careless(x):
        x -= 5
        return one_norm(x)

    assert SublevelSet(careless, 1)([9]).offset == pytest.approx(6)


@pytest.mark.parametrize("answer", [np.inf, (np.nan, [1]), (2.0, [np.nan]), (2.0, [np.inf])])
def test_a_sublevel_function_that_is_not_finite_ends_the_run(answer):
    assert cutplane.find_point(SublevelSet(lambda x: answer), [0]).status == "non_finite"


def test_a_level_below_the_minimum_is_infeasible():
    assert cutplane.find_point(SublevelSet(one_norm, -1), [0, 0]).status == "infeasible"
    assert cutplane.find_point(SublevelSet(one_norm, -1), [3, 1]).status == "infeasible"


def test_intersection_stops_at_the_first_part_that_rejects():
    seen = []
    both = Intersection([Box(0), lambda x: x.fill(7), lambda x: seen.append(x.tolist())])
    assert as_pairs(both([-1, 1])) == [([-1, 0], 0)]
    assert both([1, 2]) is None
    assert seen == [[1, 2]]
    assert Intersection([])([1]) is None


def test_intersection_takes_cones():
    class Ray:
        size = 2

        def separate(self, point):
            return None if point[1] >= point[0] else [-1, 1]

    both = Intersection([Nonnegative(2), Ray()])
    assert both([1, 2]) is None
    assert both([-1, 2])[0].violation([-1, 2]) > 0
    assert both([2, 1])[0].violation([2, 1]) > 0


# Each set, with the largest x + y on it.
SETS = [
    (Box(-1, [1, 2]), 3),
    (Ball([0.5, 0], 2), 0.5 + 2 * math.sqrt(2)),
    (Polyhedron([[1, 2], [3, 1]], [4, 7]), 3),
    (SublevelSet(one_norm, 1.5), 1.5),
    (Intersection([Ball([0, 0], 5), Box(upper=[3, None])]), 7),
]


@pytest.mark.parametrize("method", ["inscribed", "circumscribed"])
@pytest.mark.parametrize(("oracle", "largest"), SETS)
def test_the_solver_brackets_the_optimum_over_each_set(oracle, largest, method):
    result = cutplane.maximize(
        lambda x: (x.sum(), np.ones(2)), [9, -9], jac=True, constraints=oracle, method=method
    )
    assert result.success
    assert result.fun - 1e-14 <= largest <= result.upper_bound
    assert oracle(result.x) is None


@pytest.mark.parametrize("oracle", [oracle for oracle, _ in SETS])
def test_each_set_passes_the_checker_after_pickling(oracle):
    assert check_oracle(pickle.loads(pickle.dumps(oracle)), [[0, 0], [1, 0]], max_evals=300) > 50


def test_the_callers_arrays_are_copied():
    A, b = np.eye(2), np.ones(2)
    sets = [Polyhedron(A, b), Box(-b, b), Ball(b, 1)]
    A[:], b[:] = 9, -9
    assert all(oracle([1, 1]) is None for oracle in sets)


@pytest.mark.parametrize(
    ("make", "error", "words"),
    [
        (lambda: Box(1, 0), ValueError, "lower and upper"),
        (lambda: Box(np.inf), ValueError, "lower and upper"),
        (lambda: Box([0, 0], [1, 1, 1]), ValueError, r"lower.*\(2,\).*\(3,\)"),
        (lambda: Box(0, np.nan), ValueError, "upper"),
        (lambda: Box("low"), TypeError, "lower"),
        (lambda: Box([0, 0])([1, 2, 3]), ValueError, r"x.*\(2,\).*\(3,\)"),
        (lambda: Box(0)([np.nan]), ValueError, "x must be finite"),
        (lambda: Ball([0], -1), ValueError, "radius"),
        (lambda: Ball([0], np.nan), ValueError, "radius"),
        (lambda: Ball([0], "1"), TypeError, "radius"),
        (lambda: Ball([1j], 1), TypeError, "center"),
        (lambda: Ball(np.eye(2), 1), ValueError, "center"),
        (lambda: Ball([0], 1)([1, 2]), ValueError, r"x.*\(1,\).*\(2,\)"),
        (lambda: Polyhedron([[np.inf]], [1]), ValueError, "A must be finite"),
        (lambda: Polyhedron(np.eye(2), [1]), ValueError, r"b.*\(2,\).*\(1,\)"),
        (lambda: Polyhedron([1], -np.inf), ValueError, "b must not"),
        (lambda: SublevelSet(3), TypeError, "fun"),
        (lambda: SublevelSet(one_norm, np.nan), ValueError, "level"),
        (lambda: SublevelSet(one_norm, noise=-1), ValueError, "noise"),
        (lambda: SublevelSet(np.sum)([-1]), ValueError, "lone value"),
        (lambda: SublevelSet(lambda x: (1, [1]))([1, 2]), ValueError, r"\(2,\).*\(1,\)"),
        (lambda: Intersection(Box()), TypeError, "parts must be a list"),
        (lambda: Intersection([Box(), 3]), TypeError, r"parts\[1\]"),
        (lambda: Intersection([Box(), lambda x: False])([1]), TypeError, r"parts\[1\]"),
    ],
)
def test_bad_input_is_named(make, error, words):
    with pytest.raises(error, match=words):
        make()
