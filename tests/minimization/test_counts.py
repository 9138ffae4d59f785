"""The calls that the default method needs, against fixed limits and other methods."""

from statistics import geometric_mean

import numpy as np
import pytest

import cutplane
from tests.minimization.helpers import assert_certified
from tests.problems import convex, fitting
from tests.problems.two_stage import TwoStage, l_shaped


def calls(fun, x0, **options):
    result = cutplane.minimize(fun, x0, jac=True, **options)
    assert result.success, result
    return result.nfev


def test_the_classic_twelve():
    problems = [make() for make in list(convex.LUKSAN_VLCEK.values())[:12]]
    assert sum(calls(each.fun, each.x0, radius=each.radius) for each in problems) <= 450
    assert sum(calls(each.fun, each.x0) for each in problems) <= 500


def test_fitting_takes_fewer_calls_than_the_inscribed_method():
    shares = []
    for make in fitting.KINKED.values():
        for seed, n in enumerate((4, 10, 20, 40)):
            fun, x0 = make(n, seed), np.zeros(n)
            auto, inscribed = calls(fun, x0), calls(fun, x0, method="inscribed")
            assert auto <= 1.5 * inscribed + 10
            shares.append(auto / inscribed)
    assert geometric_mean(shares) <= 0.75


@pytest.mark.parametrize(
    ("n", "spread"), [(10, 10), (50, 1), (50, 10), (200, 1), (200, 10), (400, 1)]
)
def test_a_smooth_loss_beside_lbfgsb(n, spread):
    loss, best = fitting.logistic(n, 0, spread)
    peer = fitting.lbfgsb_calls(loss, n, best)
    for radius, most in ((10 * n**0.5, 3 * peer + 20), (None, 5 * peer + 80)):
        result = cutplane.minimize(loss, np.zeros(n), jac=True, radius=radius, max_evals=most)
        assert_certified(result, best)


@pytest.mark.parametrize(("n", "scenarios"), [(5, 10), (5, 100), (20, 30), (40, 10)])
def test_a_two_stage_program_beside_the_l_shaped_method(n, scenarios):
    program = TwoStage(n, scenarios)
    best, (value, peer) = program.optimum(), l_shaped(program, program)
    assert value == pytest.approx(best, rel=1e-6)
    result = cutplane.minimize(program, program.x0, jac=True, **program.region)
    assert_certified(result, best, digits=1e-9)
    assert result.nfev <= peer


def test_batches_of_eight_save_rounds():
    shares = []
    for name in ("Maxquad", "Maxq", "TR48", "Goffin"):
        problem = convex.LUKSAN_VLCEK[name]()
        rounds, result = convex.in_rounds(problem, 8)
        assert_certified(result, problem.optimum, digits=1e-10)
        shares.append(rounds / calls(problem.fun, problem.x0))
    assert geometric_mean(shares) <= 0.6
