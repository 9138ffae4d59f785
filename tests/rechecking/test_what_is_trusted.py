"""A false claim that is consistent with itself is refused, or what it rests on is named."""

import attrs
import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint

from cutplane import Cut, find_point, verify
from cutplane.numerics.layout import Layout
from cutplane.verification.fixed_point import BallProof, EnclosureProof, ResidualProof
from cutplane.verification.minimum import MinimumProof, PointProof
from cutplane.verification.region import Region
from cutplane.verification.tangents import Linear, Tangents


def box(n, low, high):
    return Region(center=np.zeros(n), lower=np.full(n, low), upper=np.full(n, high))


def tangents(points, values, slopes):
    zeros = np.zeros(len(values))
    rows = {"points": points, "values": values, "errors": zeros, "weights": zeros + 1}
    return rows | {"subgradients": slopes, "slope_errors": zeros}


def stencil(point, arm, value):
    rows = {"points": [[point], [point + arm], [point - arm]], "stencils": [[0, 1, 2]]}
    return rows | {"values": [value] * 3, "errors": [0] * 3, "weights": [1]}


def minimum(region, bound, **rows):
    where = {"x": np.zeros(n := region.center.size), "origin": np.zeros(n), "shape": (n,)}
    return MinimumProof(
        region=region, bound=bound, parts=[0] * len(rows["weights"]), **where | rows
    )


def empty(region, **cuts):
    none = tangents([], [], [])
    return minimum(region, np.inf, **none, part_count=0, cuts=(Tangents(**cuts),))


def point(x, **fields):
    fields |= {"x": x, "points": [x], "errors": [0], "shape": (len(x),)}
    return PointProof(**fields, region=box(len(x), -np.inf, np.inf), bound=0)


def one_value(kind, x, image, **fields):
    rows = {"x": x, "points": [x], "images": [image], "errors": [0]}
    return kind(**rows | {"layout": Layout((len(x),), False)} | fields)


def names(outcome, words):
    return outcome.holds and any(words in phrase for phrase in outcome.unchecked)


def test_a_cut_from_beyond_the_bounds():
    """x³ ≤ 8 is convex on the bounds, and its tangent at −3 leaves none of them."""
    cube = NonlinearConstraint(lambda x: x**3, -np.inf, 8, jac=lambda x: 3 * x**2)
    false = empty(box(1, 0, 10), **tangents([[-3]], [-35], [[27]]))
    assert names(verify(false, bounds=(0, 10), radius=None, constraints=cube), "beyond the bounds")


def test_an_equality_is_not_read_where_its_constant_is_lost():
    """At 1e17 the function x + 1 looks like x, and its minimum would be 0 in place of −1."""
    rows = Linear(row=[0], column=[0], entry=[-1], b=[0], weights=[1 - 1e-9])
    far = attrs.evolve(box(1, -9, 1e18), center=[1e17])
    proof = minimum(far, -0.5, **tangents([[0]], [0], [[1]]), linear=rows)
    for shift in 0, 1:
        equality = {"type": "eq", "fun": lambda x, shift=shift: x + shift, "jac": lambda x: [1]}
        assert verify(proof, constraints=equality).holds == (shift == 0)


def test_a_point_that_was_found_from_far_away_meets_its_equality():
    equality = {"type": "eq", "fun": lambda x: x[0] / 3 - 0.1}
    assert verify(find_point(equality, [5e4, 1]).proof, constraints=equality)


def test_a_cut_is_not_bent_by_scaling_it_until_it_underflows():
    """In units of the least float (−1, 1.4) rounds to (−1, 1), which leaves out (−80, −90)."""

    def oracle(x):
        return Cut([-1, 1.4], -43) if 1.4 * x[1] - x[0] > -43 else None

    least, region = 5e-324, Region(center=[0, 0], lower=[-99, -90], upper=[-80, -70])
    false = empty(region, **tangents([[-99, -70]], [44 * least], [[-least, least]]))
    assert verify(false, exact=True)
    assert oracle([-80, -90]) is None
    assert not verify(false, constraints=oracle, exact=True)


def test_differences_that_are_lost_in_rounding():
    """The least value is −1, but the function is 0 at all three points."""
    false = minimum(box(1, -2, 2), -1e-9, **stencil(0, 1e-20, 0))
    outcome = verify(false, lambda x: abs(x[0] - 1) - 1, bounds=(-2, 2), radius=None)
    assert names(outcome, "accuracy")


def test_a_constraint_is_rounded_at_the_size_of_its_limit():
    def constraint(x):
        return (x[0] - 1e3) ** 2

    false = empty(box(1, -2, 2), **stencil(0, 1e-14, 1))
    assert verify(false)
    assert not verify(false, constraints=NonlinearConstraint(constraint, -np.inf, 1e6 - 1))
    moved = NonlinearConstraint(lambda x: constraint(x) - 1e6 + 1, -np.inf, 0)
    assert names(verify(false, constraints=moved), "accuracy")


def test_answers_from_so_far_out_that_a_few_roundings_matter():
    far = tangents([[1e12], [-1e12]], [1e12, 1e12], [[1], [-1]])
    proof = minimum(box(1, -1e12, 1e12), -1, **far)
    assert names(verify(proof, lambda x: (abs(x[0]), np.sign(x))), "accuracy")
    proof = one_value(BallProof, [2e12], [2e12], q=0.5, bound=1)
    assert names(verify(proof, lambda x: x / 2 + 1e12), "accuracy")
    beyond = NonlinearConstraint(abs, -np.inf, -1, jac=np.sign)
    proof = empty(box(1, -1e12, 1e12), **far | {"values": [1e12 + 1] * 2})
    assert names(verify(proof, constraints=beyond), "accuracy")


def test_misses_that_only_a_distant_point_passes_off_as_rounding():
    apart = LinearConstraint([[1, -1], [-1, 1]], lb=1)
    assert names(verify(point([1e17, 1e17]), constraints=apart), "rounding")
    false = one_value(ResidualProof, [1e15], [1e15], errors=[9], residual=0, bound=np.inf)
    assert names(verify(false, lambda x: x + 1), "rounding")


def test_a_point_that_leaves_out_the_bounds_and_constraints():
    outcome = verify(point([5.0]), lambda x: None)
    assert all(names(outcome, words) for words in ("bounds", "radius", "constraints"))
    assert verify(point([5.0]), bounds=None, radius=None, constraints=()).unchecked == ()


@pytest.mark.parametrize(("n", "stated"), [(1, {}), (2, {"monotone": True})])
def test_no_q_need_not_mean_that_the_map_is_nonexpansive(n, stated):
    """The fixed point of 1 − 9x is 0.1, and it is not nonexpansive. These rows claim 0."""
    points = np.vstack([np.eye(n), -np.eye(n)])
    rows = {"points": points, "images": 1 - 9 * points, "errors": np.zeros(2 * n)}
    false = EnclosureProof(
        **rows, x=np.zeros(n), q=1, weights=np.eye(2 * n), layout=Layout((n,), False), bound=0.01
    )
    assert names(verify(false, q=None, **stated), "q = 1")


def test_a_map_that_is_asked_beyond_the_radius():
    """It contracts only near its fixed point 0."""
    false = one_value(BallProof, [9], [9], q=0.5, bound=1e-9)
    assert names(verify(false, lambda x: np.where(x < 2, x / 2, x), q=0.5, radius=1), "radius")


def test_the_shape_is_stated_since_a_function_may_take_several():
    assert "shape (1,)" in verify(minimum(box(1, -1, 1), -1, **tangents([[0]], [0], [[0]]))).message
    proof = one_value(BallProof, [0, 0], [0, 0], q=0.5, bound=1, layout=Layout((1,), True))
    assert "complex, of shape (1,)" in verify(proof).message


@pytest.mark.parametrize(
    "layout",
    [
        Layout((2,), False, (("a", (1,)), ("a", (1,)))),
        Layout((10**12,), False, (("a", (2,)),)),
        Layout((2,), False, (("a", ("a", 10**18)),)),
    ],
)
def test_a_layout_must_be_that_of_some_start(layout):
    proof = one_value(BallProof, [0, 0], [0, 0], q=0.5, bound=1, layout=layout)
    assert "layout" in verify(proof, bounds={"a": (0, 1)}).message


@pytest.mark.parametrize("nothing", [None, [[]]])
def test_rows_without_entries_raise_nothing(nothing):
    rows = Linear(row=nothing, column=nothing, entry=nothing, b=[1], weights=[0])
    proof = minimum(box(1, -1, 1), -1, **tangents([[0]], [0], [[0]]), linear=rows)
    assert verify(proof, lambda x: (0.0, 0 * x))
    assert verify(proof, constraints=())
