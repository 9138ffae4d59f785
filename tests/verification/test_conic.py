"""The conic checks by themselves, against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cutplane.verification.conic import verdicts
from cutplane.verification.conic.cones import outside
from cutplane.verification.conic.data import Data
from cutplane.verification.conic.points import Share, dual_point, primal_point
from oracles.cones import Nonnegative, PositiveSemidefinite, SecondOrder
from tests.problems.conic import Opaque
from tests.soundness.conic import dot

seeds = st.integers(0, 10**6)
NONE = np.empty(0)


def data(c, A, b, *cones):
    return Data(*(np.array(each, float) for each in (c, A, b)), cones, [])


def vector(*entries):
    return np.array(entries, float)


def is_semidefinite(matrix):
    """By exact elimination."""
    while len(matrix):
        pivot, column = matrix[0, 0], matrix[1:, 0]
        if pivot < 0 or (pivot == 0 and column.any()):
            return False
        matrix = matrix[1:, 1:] - np.outer(column, column) / (pivot or 1)
    return True


@given(seeds, st.booleans())
def test_the_slacks_are_within_their_errors(seed, is_sparse):
    rng = np.random.default_rng(seed)
    A, x = rng.normal(size=(6, 4)) * 10.0 ** rng.integers(-9, 9, 4), rng.normal(size=4)
    b = A @ x * (1 + 10.0 ** rng.integers(-18, 0, 6))
    program = Data(x, A, b, [Nonnegative(6)], [])
    if is_sparse:
        program.A = sparse.csr_array(A)
    for row, limit, slack, error, _ in zip(A, b, *program.slacks(x), strict=True):
        assert abs(Fraction(limit) - dot(row, x) - Fraction(slack)) <= error


@given(seeds, st.integers(1, 6), st.sampled_from([0, 1e-16, 1e-8, 1]))
def test_the_shift_makes_a_matrix_semidefinite(seed, k, noise):
    rng, cone = np.random.default_rng(seed), PositiveSemidefinite(k)
    V = rng.normal(size=(k, rng.integers(k + 1))) * 10.0 ** rng.integers(-6, 6, (k, 1))
    packed = cone.pack(V @ V.T + noise * rng.normal(size=(k, k)))
    shift = cone.unpack(outside(cone, packed, 0 * packed))
    exact = np.frompyfunc(Fraction, 1, 1)
    assert is_semidefinite(exact(cone.unpack(packed)) + exact(shift))
    least = np.linalg.eigvalsh(cone.unpack(packed))[0]
    assert shift.max() <= 2 * max(-least, 0) + 1e-12 * np.abs(packed).max()


@given(seeds)
def test_the_shift_reaches_the_second_order_cone(seed):
    rest = np.random.default_rng(seed).normal(size=4)
    point = np.append(np.linalg.norm(rest), rest)
    miss = outside(SecondOrder(5), point, 0 * point)[0]
    assert (Fraction(point[0]) + Fraction(miss)) ** 2 >= dot(rest, rest)
    assert miss <= 1e-14 * point[0]


def test_success_needs_both_points_and_a_closed_gap():
    program = data([1], [[-1], [1]], [-1, 3], Nonnegative(2))  # the least x with 1 ≤ x ≤ 3
    x, y = primal_point(program, vector(1 + 1e-7), NONE), dual_point(program, vector(1, 0), [])
    assert verdicts.solved(x, y, 1e-6).status == "solved"
    assert verdicts.solved(x, y, 1e-8) is None
    for wrong in (1 - 1e-6, np.nan, np.inf):
        assert primal_point(program, vector(wrong), NONE) is None
    for wrong in [(1 + 1e-9, 0), (0, -1), (1e20, 1e20), (np.nan, 0)]:
        assert dual_point(program, vector(*wrong), []) is None


def test_a_users_cone_is_believed_only_for_what_it_said():
    program, member = data([1], [[-1]], [-1], Opaque(Nonnegative(1))), vector(1)
    assert dual_point(program, vector(1), [Share(0, 1.0, member)]).value == 1
    assert dual_point(program, vector(1), []) is None
    assert dual_point(program, vector(1), [Share(0, -1.0, -member)]) is None
    assert primal_point(program, vector(2), vector(1)).value == 2
    assert primal_point(program, vector(0), vector(1)) is None


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_small_units_hide_no_violation(unit):
    assert primal_point(data([1], [[-unit]], [-unit], Nonnegative(1)), vector(0.99), NONE) is None


def test_a_contradiction_must_not_hide_behind_huge_weights():
    rows = [[-1], [1], [-1]]
    assert verdicts.infeasible(data([0], rows, [-1, 0, 0], Nonnegative(3)), vector(1, 1, 0), [])
    feasible = data([0, 0], [[-1, 0], [1, -1], [-1, 1]], [-1, 0, 0], Nonnegative(3))
    for weight in (0, 1, 1e13, 1e16):
        assert verdicts.infeasible(feasible, vector(1, weight, weight), []) is None


def test_a_ray_must_not_hide_behind_huge_entries():
    # z ≥ |x - y| bounds z below, however far x and y go together.
    program = data([0, 0, 1], [[1, -1, -1], [-1, 1, -1]], [0, 0], Nonnegative(2))
    start = primal_point(program, vector(0, 0, 1), NONE)
    for size in (0, 1, 1e13, 1e16):
        assert verdicts.unbounded(program, start, vector(size, size, -1), NONE) is None
    program.c = -program.c
    assert verdicts.unbounded(program, start, vector(0, 0, 1), NONE).status == "unbounded"
