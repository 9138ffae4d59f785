import math

import numpy as np
import pytest

from cutplane import conic_iteration_bound, solve_conic
from oracles.cones import Nonnegative, PositiveSemidefinite, SecondOrder, Zero
from tests.problems.conic import Exponential

C = [3, 0, 0, 0, 0, 4]


@pytest.mark.parametrize(
    ("cone", "x_cone", "dimension", "factor", "width"),
    [
        (Nonnegative(9), SecondOrder(6), 6, 4, 1 / 3),
        (SecondOrder(4), Nonnegative(6), 6, 4, 6**-0.5),
        (Zero(2), PositiveSemidefinite(3), 4, 3, 3**-0.5),
        ([Nonnegative(2), SecondOrder(3)], None, 6, 3, 1 / 2),
    ],
)
def test_the_three_theorems(cone, x_cone, dimension, factor, width):
    expected = 8 * (dimension + 2) ** 2 * math.log(factor * 70 / width * 5 / 1e-4)
    assert conic_iteration_bound(70, C, cone, x_cone, eps=1e-4) == math.ceil(expected)
    # Eq. 38 is the same without the ellipsoid method's 2(d + 2) steps for each factor of e.
    inscribed = conic_iteration_bound(70, C, cone, x_cone, eps=1e-4, method="inscribed")
    assert inscribed == math.ceil(expected / (2 * (dimension + 2)) / math.log(1 / 0.844))


@pytest.mark.parametrize(
    ("change", "error", "match"),
    [
        ({"condition": 0.5}, ValueError, "^condition"),
        ({"method": "auto"}, ValueError, "^method"),
        ({"eps": 5}, ValueError, "^eps"),
        ({"cone": Zero(2)}, ValueError, "^cone must be regular"),
        ({"x_cone": Zero(6)}, ValueError, "^x_cone must be regular"),
        ({"cone": Zero(7), "x_cone": Nonnegative(6)}, ValueError, "^cone has 7 equalities"),
        ({"cone": Exponential()}, TypeError, "width"),
    ],
)
def test_programs_outside_the_theorems_are_refused(change, error, match):
    arguments = {"condition": 10, "c": C, "cone": Nonnegative(2), "eps": 1e-3}
    with pytest.raises(error, match=match):
        conic_iteration_bound(**arguments | change)


@pytest.mark.parametrize("n", [1, 2, 5, 10])
@pytest.mark.parametrize("distance", [0.0, 10.0, 1e4])
@pytest.mark.parametrize("shape", ["ball", "cube"])
@pytest.mark.parametrize("method", ["circumscribed", "inscribed"])
def test_the_ellipsoid_method_keeps_to_lemma_4_1(n, distance, shape, method):
    rng, eps = np.random.default_rng(n), 1e-4
    c, direction = (v / np.linalg.norm(v) for v in rng.normal(size=(2, n)))
    middle = distance * direction
    if shape == "ball":
        A, b, cone = -np.eye(n + 1, n, -1), np.append(1, -middle), SecondOrder(n + 1)
        best = middle - c
    else:
        A = np.vstack([np.eye(n), -np.eye(n)])
        b, cone, best = 1 + A @ middle, Nonnegative(2 * n), middle - np.sign(c)
    # Shrinking the unit ball around the middle toward the optimum leaves it within eps (Lemma 3.1).
    radius = eps / (c @ (middle - best) + 1)
    norm = np.linalg.norm(best + radius * (middle - best))
    log_ratio = (n + 1) * math.log(2 + 3 * (norm + 1) / radius) + max(math.log(norm), 0)

    result = solve_conic(c, A, b, cone, method=method, tol=1e-9)
    first = 1 + np.flatnonzero(result.history.value <= c @ best + eps)[0]
    steps = 2 * (n + 2) if method == "circumscribed" else 1 / math.log(1 / 0.844)
    assert first <= math.ceil(steps * log_ratio)
