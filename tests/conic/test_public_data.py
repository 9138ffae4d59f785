import attrs
import numpy as np
import pytest

from cutplane import solve_conic
from oracles.cones import Nonnegative
from tests.conic.helpers import METHODS, solved_as
from tests.problems.conic import (
    NETLIB,
    NETLIB_INFEASIBLE,
    SDPLIB,
    Opaque,
    check,
    netlib,
    rescaled,
    sdplib,
)


def load(name):
    return netlib(name) if name in NETLIB or name in NETLIB_INFEASIBLE else sdplib(name)


def reaches_the_published_optimum(problem, **options):
    result = solved_as("solved", attrs.evolve(problem, optimum=None), **options)
    assert result.fun == pytest.approx(problem.optimum, rel=2e-6)
    return result


@pytest.mark.parametrize("name", [*NETLIB, *SDPLIB])
def test_published_optima(name):
    problem = load(name)
    assert reaches_the_published_optimum(problem).nfev <= 25 * problem.c.size


@pytest.mark.slow
@pytest.mark.parametrize("name", ["afiro", "kb2", "truss1", "control1"])
@pytest.mark.parametrize("options", [{"method": "circumscribed"}, {"dual": "parallel"}], ids=str)
def test_the_other_routes(name, options):
    reaches_the_published_optimum(load(name), **options)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["afiro", "blend", "adlittle", "truss4", "control1"])
def test_units_do_not_matter(name):
    problem = rescaled(load(name), seed=1, decades=5)
    assert reaches_the_published_optimum(problem).nfev <= 25 * problem.c.size


@pytest.mark.parametrize("name", ["kb2", "control1"])
@pytest.mark.parametrize("noise", [1e-17, 1e-200])
def test_noise_in_place_of_zeros_does_not_spoil_the_units(name, noise):
    problem, rng = load(name), np.random.default_rng(0)
    A = problem.A + noise * rng.normal(size=problem.A.shape) * (rng.random(problem.A.shape) < 0.3)
    reaches_the_published_optimum(attrs.evolve(problem, A=A))


@pytest.mark.parametrize("name", ["afiro", "kb2"])
@pytest.mark.parametrize("wrap", [lambda cone: cone, Opaque], ids=["standard", "own"])
def test_equalities_written_as_pairs_of_inequalities(name, wrap):
    problem = load(name)
    k = problem.cones[0].size
    A, b = np.vstack([problem.A, -problem.A[:k]]), np.append(problem.b, -problem.b[:k])
    cones = [wrap(Nonnegative(b.size))]
    reaches_the_published_optimum(attrs.evolve(problem, A=A, b=b, cones=cones))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", [*NETLIB_INFEASIBLE, "infp1", "infd1"])
def test_programs_with_no_optimum(name, method):
    solved_as("unbounded" if name == "infd1" else "infeasible", load(name), method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("tol", [1e-6, 1e-9])
def test_an_ill_posed_program_is_never_a_false_success(method, tol):
    problem = sdplib("hinf1")
    result = solve_conic(*problem.arguments, method=method, tol=tol)
    assert result.status in ("solved", "precision_limit", "uncertified")
    check(problem, result, tol)
    assert abs(result.fun - 2.0326) <= result.gap + 1e-4
