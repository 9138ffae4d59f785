"""Maps whose evaluations, or whose callers, suggest a wrong conclusion."""

import numpy as np
import pytest

from cutplane import Status, fixed_point
from tests.problems.contractions import family


@pytest.mark.parametrize(
    ("f", "x0", "answer", "options"),
    [
        (lambda x: 0.999 * x + 0.0011, 0.0, 1.1, {"q": 0.999, "noise": 1e-4, "tol": 1e-2}),
        (lambda x: 0.999 * x + 0.0011, 0.0, 1.1, {"noise": 1e-4, "tol": 1e-2}),
        (lambda x: 0.999 * x + 0.00085, [0, 0], 0.85, {"q": 0.999, "noise": 1e-4, "tol": 1e-2}),
        (lambda x: x + 1e-9 * (1.000002 - x), 0.0, 1.000002, {"q": 1 - 1e-9}),
    ],
)
def test_a_fixed_point_a_little_beyond_the_radius(f, x0, answer, options):
    result = fixed_point(f, x0, radius=1, **options)
    assert not result.success
    assert np.linalg.norm(result.x - answer) <= result.error_bound


@pytest.mark.parametrize("name", ["fold", "kink", "rotation"])
@pytest.mark.parametrize("seed", range(6))
def test_a_fixed_point_on_faces_of_the_bounds_without_q(name, seed):
    problem = family(name, 7, seed)
    bounds = [sorted((0, v)) if j % 2 else (-1, 1) for j, v in enumerate(problem.solution)]
    result = fixed_point(problem.f, problem.x0, bounds=bounds, tol=1e-6)
    assert result.success
    assert np.linalg.norm(result.x - problem.solution) <= result.error_bound
    assert ("within the bounds" in result.message) == (result.proof.region is not None)


@pytest.mark.parametrize("method", ["auto", "banach", "inscribed"])
@pytest.mark.parametrize(("tol", "status"), [(1e-4, Status.SOLVED), (1e-8, Status.PRECISION_LIMIT)])
def test_single_precision_returned_as_double_in_a_short_run(method, tol, status):
    def f(x):
        return (x / 2 + 0.3).astype(np.float32).astype(np.float64)

    result = fixed_point(f, np.zeros(2), q=0.5, tol=tol, method=method)
    assert result.status is status
    assert np.linalg.norm(result.x - 0.6) <= result.error_bound


@pytest.mark.parametrize("seed", range(8))
def test_large_terms_that_cancel_do_not_refute_a_true_q(seed):
    rng = np.random.default_rng(seed)
    X, y, answer = rng.normal(size=(200, 2)), 1e3 * rng.normal(size=200), rng.normal(0, 0.01, 2)
    y += X @ (answer - np.linalg.lstsq(X, y)[0])
    least, most = np.linalg.eigvalsh(X.T @ X)
    result = fixed_point(lambda x: x - X.T @ (X @ x - y) / most, np.zeros(2), q=1 - least / most)
    assert result.success
    assert np.linalg.norm(result.x - answer) <= 1e-8


def test_a_sign_change_is_sought_close_to_a_large_fixed_point():
    assert fixed_point(lambda x: x / 2 + 1e6, 0).success


def test_the_scalar_answer_is_the_chords_zero_and_not_the_brackets_middle():
    assert fixed_point(np.cos, 1).x == pytest.approx(0.7390851332151607, abs=1e-11)
