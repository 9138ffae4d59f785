"""Given the function, `verify` rests on the answers that it gives now."""

import math

import attrs
import numpy as np
import pytest
from scipy.special import expit

from cutplane import Evaluation, fixed_point, maximize, minimize, verify
from oracles import Maximum
from tests.rechecking.forging import cost, edited, one_tangent, proof_of_cost

both_arithmetics = pytest.mark.parametrize("exact", [False, True])


@both_arithmetics
@pytest.mark.parametrize("norm", [1, np.inf])
def test_a_false_bound_on_a_complex_map_is_refused(norm, exact):
    def f(z):  # its fixed point is (0, 2 + 2j)
        return z / 2 + np.array([0, 1 + 1j])

    honest, far = fixed_point(f, np.zeros(2, complex), q=0.5, norm=norm).proof, [0, 0, 1000, 1000]
    false = edited(honest, x=far, points=[far], images=[[0, 0, 501, 501]], errors=[0], bound=1e-9)
    assert verify(honest, f, exact=exact)
    assert not verify(false, exact=exact)


@pytest.mark.parametrize("norm", [1, np.inf])
@pytest.mark.parametrize("seed", range(6))
def test_complex_contractions_are_solved(norm, seed):
    rng = np.random.default_rng(seed)
    A, b = (rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in [(5, 5), 5])
    A[2] = 0
    A *= 0.899 / np.linalg.norm(A, norm)
    result = fixed_point(lambda z: A @ z + b, 0 * b, q=0.9, norm=norm)
    assert result.success
    assert np.linalg.norm(result.x - np.linalg.solve(np.eye(5) - A, b), norm) <= result.error_bound


def squares(X, y):
    return lambda b: ((r := X @ b - y) @ r, 2 * X.T @ r)


def logistic(X, y):
    def fun(b):
        t = np.sign(y) * (X @ b)
        return np.logaddexp(0, -t).sum(), -X.T @ (np.sign(y) * expit(-t))

    return fun


def values_of_squares(X, y):
    return lambda b: squares(X[:, :2], y)(b[:2])[0] + b[2:] @ b[2:]


@pytest.mark.parametrize("loss", [squares, logistic, values_of_squares])
@pytest.mark.parametrize("seed", range(3))
def test_an_honest_minimum_holds_when_the_data_are_summed_in_another_order(loss, seed):
    """Another processor's BLAS has the same effect as these reversed rows."""
    rng, jac = np.random.default_rng(seed), loss is not values_of_squares
    X = rng.normal(size=(200, 5))
    y = X @ rng.normal(size=5) + rng.normal(size=200)
    result = minimize(loss(X, y), np.zeros(5 if jac else 2), jac=jac)
    assert result.success
    assert verify(result.proof, loss(X[::-1].copy(), y[::-1].copy()))


@pytest.mark.parametrize("options", [{"q": 0.9}, {}, {"monotone": True, "norm": np.inf}])
@pytest.mark.parametrize("seed", range(3))
def test_an_honest_fixed_point_holds_when_summed_in_another_order(options, seed):
    rng = np.random.default_rng(seed)
    A, b = rng.random((8, 8)), rng.normal(size=8)
    A *= 0.8 / max(np.linalg.norm(A, 2), np.linalg.norm(A, np.inf))
    proof = fixed_point(lambda x: A @ np.tanh(x) + b, 0 * b, **options).proof
    assert verify(proof, lambda x: sum((A * np.tanh(x)).T[::-1]) + b)


@both_arithmetics
def test_inflated_errors_do_not_buy_a_false_bound(exact):
    proof = proof_of_cost()
    values, errors = (proof.values + 1999).tolist(), [1000] * len(proof.values)
    for false in (
        edited(proof, values=values, errors=errors, bound=1000, level_set=None, x=[9, 9]),
        one_tangent(subgradients=[[-1, -1]], slope_errors=[1 / 32], bound=5),
    ):
        assert not verify(false, cost, exact=exact)


def test_the_parts_of_a_sum_cannot_each_be_raised_by_twice_the_whole_noise():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(100, 2))
    y = X @ [1, 2] + rng.normal(size=100)

    def deviations(b):
        return Evaluation(np.abs(X @ b - y), np.sign(X @ b - y)[:, None] * X)

    result = minimize(deviations, [0, 0], jac=True, bounds=[(-9, 9)] * 2, noise=0.01, tol=1e-3)
    raised = (result.proof.values + 0.019).tolist()  # the errors stay as they were
    assert verify(result.proof, deviations)
    assert not verify(
        edited(result.proof, values=raised, bound=result.fun + 0.1, x=[5, 5]), deviations
    )


def test_a_map_with_no_fixed_point_has_no_proof_of_one():
    fields = {"x": [0], "points": [[0], [0]], "images": [[1], [-2]], "errors": [0, 1.6]}
    false = edited(fixed_point(np.cos, 1.0).proof, **fields, bound=1e-9)
    assert verify(false)
    assert not verify(false, lambda x: x + 1, exact=True)


def test_errors_below_one_rounding_are_not_believed():
    """Far out, adding 1 changes nothing. In single precision, a third rounds up."""
    ball, far = fixed_point(lambda x: x / 2, [1.0, 1.0], q=0.5, norm=1).proof, [1e17, 1e17]
    false = edited(ball, x=far, points=[far], images=[far], errors=[0], bound=1e-9)
    assert verify(false)
    assert not verify(false, lambda x: x / 2 + 5e16 + 1)
    third = float(np.float32(1 / 3))
    false = one_tangent(values=[third], subgradients=[[0, 0]], errors=[0], bound=third - 1e-9)
    assert verify(false)
    assert not verify(false, lambda x: (np.float32(1 / 3), np.zeros(2)))


def test_a_large_error_does_not_hide_a_residual():
    honest = fixed_point(np.cos, [1.0, 2.0], residual_tol=1e-3).proof
    false = edited(honest, x=[0, 0], points=[[0, 0]], images=[[0, 0]], errors=[9])
    assert verify(honest, np.cos)
    assert verify(false)
    assert not verify(false, np.cos)


def test_subgradients_are_asked_of_jac_or_else_listed_as_unchecked():
    false = one_tangent(subgradients=[[0, 0]], bound=5)

    def value(x, shift):
        return cost(x)[0] + shift

    outcome = verify(false, value, 0, exact=True)
    assert "the subgradients" in outcome.unchecked
    assert "subgradient" in outcome.message
    assert not verify(false, value, 0, jac=lambda x, shift: cost(x)[1])
    outcome = verify(proof_of_cost(), value, 0, jac=lambda x, shift: cost(x)[1])
    assert (outcome.holds, outcome.unchecked) == (True, ("the bounds",))
    with pytest.raises(TypeError, match="jac"):
        verify(false, cost, jac=3)


def test_another_subgradient_at_a_kink_is_named_as_a_cause():
    proof = one_tangent((1, -0.5), subgradients=[[0, 0]], bound=1.999)
    assert verify(proof, cost)
    outcome = verify(proof, lambda x: (cost(x)[0], np.where(x >= [1, -0.5], 1.0, -1.0)))
    assert not outcome
    assert "kink" in outcome.message


def test_the_pieces_of_a_maximum_may_come_in_any_order():
    pieces = [lambda x, g=g: (g @ x, g) for g in np.array([[1.0, 0], [-1, 1], [-1, -1]])]
    assert verify(minimize(Maximum(pieces), [1, 2], jac=True).proof, Maximum(pieces[::-1]))


def test_the_parts_of_a_sum_may_come_in_any_order_but_each_counts_once():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(12, 2)), rng.normal(size=12)

    def deviations(order):
        return lambda b: Evaluation(abs(r := X @ b - y)[order], (np.sign(r)[:, None] * X)[order])

    proof = minimize(deviations(np.arange(12)), [0, 0], jac=True).proof
    assert verify(proof, deviations(rng.permutation(12)))
    assert not verify(proof, deviations([0, *range(11)]))


def test_the_gap_at_x_is_reported():
    proof = proof_of_cost()
    assert "the gap is 2." in verify(attrs.evolve(proof, x=[0, 0.5]), cost).message
    for x in [9, 9], [math.nan, 0], None:
        assert "no gap" in verify(attrs.evolve(proof, x=x), cost).message

    def hill(x):
        return -cost(x)[0], -cost(x)[1]

    proof = maximize(hill, [0.3, 0.2], jac=True).proof
    assert "is -4, so the gap is 2." in verify(attrs.evolve(proof, x=[0, 0.5]), hill).message
    ball = fixed_point(lambda x: x / 2 + 1, [0.0, 0.0], q=0.5).proof
    assert "At x the residual is" in verify(ball, lambda x: x / 2 + 1).message


def test_a_value_at_x_below_the_bound_refutes_it():
    def dented(x):
        return (-7.0, np.zeros(2)) if (x == 0.125).all() else cost(x)

    assert not verify(attrs.evolve(proof_of_cost(), x=[0.125, 0.125]), dented)


def test_a_tangent_from_outside_the_feasible_set_is_pointed_out():
    """x³ − 3x is convex for x ≥ 0 only, and has a flat tangent of height 2 at −1."""

    def cubic(x):
        return x[0] ** 3 - 3 * x[0], np.array([3 * x[0] ** 2 - 3, 0])

    false = one_tangent((-1, 0), values=[2], subgradients=[[0, 0]], bound=1.9, x=[2, 0])
    outcome = verify(false, cubic, bounds=[(0, 2), (-2, 2)])
    assert outcome.unchecked == ("that the function is convex beyond the feasible set",)


def test_the_functions_own_exceptions_pass_through():
    def broken(x):
        raise ValueError("mine")

    for proof in proof_of_cost(), fixed_point(np.cos, 1.0).proof:
        with pytest.raises(ValueError, match="mine"):
            verify(proof, broken)
