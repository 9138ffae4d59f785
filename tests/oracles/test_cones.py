import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from oracles.cones import (
    Cone,
    Nonnegative,
    PositiveSemidefinite,
    Product,
    SecondOrder,
    Zero,
    as_oracle,
)
from oracles.cut import as_cuts
from tests.problems.conic import Exponential, complementary, miss

CONES = [
    Zero(3),
    Nonnegative(1),
    Nonnegative(4),
    SecondOrder(2),
    SecondOrder(5),
    PositiveSemidefinite(1),
    PositiveSemidefinite(4),
]
seeds = st.integers(0, 2**32 - 1)


class Answers:
    size = 2

    def __init__(self, answer):
        self.answer = answer

    def separate(self, point):
        point[:] = 7
        return self.answer


@given(st.sampled_from(CONES), seeds, st.sampled_from([1e-200, 1.0, 1e200]))
def test_a_point_outside_is_separated_by_a_member_of_the_dual(cone, seed, scale):
    point = np.random.default_rng(seed).normal(size=cone.size)
    member = cone.separate(scale * point)
    assert (member is None) == (miss([cone], point) <= 0)
    if member is not None:
        assert member @ point < 0
        assert miss([cone], member, dual=True) <= 1e-14
        assert np.linalg.norm(member) == pytest.approx(1)


@given(st.lists(st.sampled_from(CONES), min_size=1, max_size=3), seeds)
def test_cuts_remove_the_point_and_keep_the_cone(cones, seed):
    rng, product = np.random.default_rng(seed), Product(cones)
    point = rng.normal(size=product.size)
    inside = np.concatenate([complementary(cone, rng)[0] for cone in cones])
    for oracle in [product, as_oracle(product), *(cones if len(cones) == 1 else [])]:
        cuts = as_cuts(oracle(point), product.size, "cone")
        assert bool(cuts) == (miss(cones, point) > 0)
        assert all(cut.violation(point) > 0 and cut.violation(inside) <= 1e-13 for cut in cuts)


@given(st.sampled_from(CONES), seeds)
def test_projection_splits_a_point_between_the_cone_and_its_dual(cone, seed):
    point = np.random.default_rng(seed).normal(size=cone.size)
    near, rest = cone.project(point), cone.dual().project(-point)
    assert near - rest == pytest.approx(point)
    assert max(miss([cone], near), miss([cone], rest, dual=True), abs(near @ rest)) <= 1e-13


@given(st.sampled_from(CONES[1:]), seeds)
def test_a_cover_outweighs_its_errors(cone, seed):
    change = np.random.default_rng(seed).normal(size=cone.size)
    assert miss([cone], cone.cover(np.abs(change)) + change) <= 1e-14


@pytest.mark.parametrize("cone", [*CONES, SecondOrder(1), Zero(0), Product(), Zero(2).dual()])
def test_every_cone_holds_the_origin_and_is_the_dual_of_its_dual(cone):
    assert isinstance(cone, Cone)
    assert cone.separate(np.zeros(cone.size)) is None
    assert cone([0] * cone.size) is None
    assert cone.dual().dual() == cone


def test_the_second_order_cone_separates_its_negative_axis():
    assert SecondOrder(3).separate([-1, 0, 0]).tolist() == [1, 0, 0]


def test_a_ball_of_the_width_just_fits():
    matrices = PositiveSemidefinite(3)
    cone = Product(Nonnegative(2), SecondOrder(3), matrices)
    center = np.concatenate([[1, 1], [math.sqrt(2), 0, 0], matrices.pack(np.eye(3))])
    center /= np.linalg.norm(center)
    for direction in np.random.default_rng(0).normal(size=(100, cone.size)):
        member = cone.separate(direction)
        assert member @ center == pytest.approx(cone.width)
        assert cone.separate(center - 0.999 * cone.width * member) is None
    assert Product(Zero(1), Nonnegative(2)).width == 0


@given(st.integers(1, 5), seeds)
def test_packing_keeps_inner_products(k, seed):
    cone = PositiveSemidefinite(k)
    stack = np.random.default_rng(seed).normal(size=(2, k, k))
    X, Y = symmetric = (stack + stack.transpose(0, 2, 1)) / 2
    assert cone.pack(X) @ cone.pack(Y) == pytest.approx(np.trace(X @ Y))
    assert cone.unpack(cone.pack(stack)) == pytest.approx(symmetric)


def test_products_flatten_and_take_a_users_cone():
    own = Exponential()
    product = Product([Zero(1), Product(own, Nonnegative(1))])
    assert product.cones == (Zero(1), own, Nonnegative(1))
    assert product([0, 0, 1, 2, 0]) is None
    assert len(product([1, 1, 1, 2, -1])) == 3
    with pytest.raises(TypeError, match="Exponential has no attribute dual"):
        product.dual()


@pytest.mark.parametrize(
    ("make", "error", "match"),
    [
        (lambda: Zero(-1), ValueError, "n must"),
        (lambda: Nonnegative(2.5), TypeError, "n must"),
        (lambda: SecondOrder(0), ValueError, "n must"),
        (lambda: PositiveSemidefinite(True), TypeError, "k must"),
        (lambda: PositiveSemidefinite(2).pack(np.eye(3)), ValueError, r"matrix.*\(3, 3\)"),
        (lambda: PositiveSemidefinite(2).unpack([1, 2]), ValueError, "vector"),
        (lambda: Nonnegative(2)([1, 2, 3]), ValueError, r"\(2,\), got \(3,\)"),
        (lambda: Nonnegative(1).separate([np.nan]), ValueError, "point"),
        (lambda: Product(Zero), TypeError, "must be a cone"),
        (lambda: as_oracle(Answers([1, 2, 3]))([-1, -1]), ValueError, r"\(3,\), expected \(2,\)"),
        (lambda: as_oracle(Answers([-1, -1]))([-1, -1]), ValueError, "negative"),
        (lambda: as_oracle(Answers([0, 0]))([-1, -1]), ValueError, "zeros"),
        (lambda: as_oracle(Answers(False))([-1, -1]), TypeError, "None or a real vector"),
    ],
)
def test_mistakes_are_named(make, error, match):
    with pytest.raises(error, match=match):
        make()


def test_a_users_cone_gets_a_copy_of_the_point():
    point = -np.ones(2)
    assert as_oracle(Answers([1, 0]))(point).violation(point) == 1
