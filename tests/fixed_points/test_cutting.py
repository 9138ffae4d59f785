"""The methods of Huang and Sikorski."""

import math

import numpy as np
import pytest

from cutplane import Circumscribed, Inscribed, fixed_point
from tests.fixed_points.checks import solve
from tests.problems.contractions import FAMILIES, family, longley_lasso, reflection

DIGITS = math.log(1e6)


@pytest.mark.parametrize("n", [2, 5])
@pytest.mark.parametrize("name", FAMILIES)
def test_families(name, n):
    for method, most in (("inscribed", 4 * n), ("circumscribed", 4 * n * (n + 1))):
        result = solve(family(name, n), method=method)
        assert result.success
        assert result.nfev <= most * DIGITS


@pytest.mark.parametrize("q", [0.05, 0.5, 0.99, 1 - 1e-6])
@pytest.mark.parametrize("name", FAMILIES)
def test_ben_keeps_to_the_papers_count(name, q):
    for seed, tol in enumerate((1e-2, 1e-5, 1e-8)):
        result = solve(family(name, 1, seed, q), method="ben", tol=tol, noise=0)
        assert result.success
        assert result.nfev <= math.ceil(math.log(2 / tol) / math.log((1 + q) / q)) + 1


@pytest.mark.parametrize(
    ("method", "most"), [("auto", 150), ("inscribed", 400), ("circumscribed", 2_000)]
)
def test_longley_lasso(method, most):
    problem = longley_lasso()
    result = solve(problem, method=method)
    assert result.success
    assert result.nfev <= most
    assert result.residual == pytest.approx(np.linalg.norm(problem.f(result.x) - result.x))


@pytest.mark.parametrize("subsolver", ["f2pd", "ellip"])
def test_box_restarts(subsolver):
    result = solve(family("stiff", 3), method=Inscribed(subsolver, gamma=0.999, drop_rows=False))
    assert result.success
    assert result.restarts > 0


@pytest.mark.parametrize("method", ["inscribed", "circumscribed"])
@pytest.mark.parametrize("seed", range(6))
def test_deflation_on_a_reflection(method, seed):
    result = solve(reflection(3, seed), method=method, tol=1e-3)
    assert result.success
    assert result.deflations > 0


@pytest.mark.parametrize("method", ["inscribed", "circumscribed"])
@pytest.mark.parametrize("name", FAMILIES)
def test_the_enclosure_always_holds_the_fixed_point(name, method):
    problem, steps = family(name, 3, seed=2), []
    fixed_point(
        problem.f, problem.x0, q=problem.q, radius=1, tol=1e-6, method=method, callback=steps.append
    )
    assert all(step.enclosure.contains(problem.solution) for step in steps)
    assert (np.diff(steps[-1].history.bound) <= 0).all()


def test_a_users_localizer_needs_only_the_protocol():
    class Minimal:
        def __init__(self, start):
            inner = Circumscribed()(start)
            self.cut, self.center, self.outer = inner.cut, inner.center, inner.outer
            self.empty = False

    result = solve(reflection(), method=Minimal, tol=1e-3)
    assert result.success
    assert result.deflations > 0


@pytest.mark.parametrize("method", ["inscribed", "circumscribed"])
@pytest.mark.parametrize("q", [None, 1, 0.5])
def test_a_start_at_the_fixed_point(method, q):
    result = fixed_point(lambda x: x / 2 + 1, np.full(3, 2.0), q=q, radius=1, method=method)
    assert result.success
    assert np.linalg.norm(result.x - 2) <= result.error_bound
