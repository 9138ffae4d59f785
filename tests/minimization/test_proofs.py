"""A minimum carries a proof that anyone can check, whatever the search did."""

import pickle

import attrs
import numpy as np
import pytest

import cutplane
from tests.minimization.helpers import assert_certified, distance_l1, regression
from tests.problems.fitting import deviations

every_method = pytest.mark.parametrize("method", ["auto", "inscribed", "circumscribed"])


@every_method
def test_a_lower_bound_can_be_checked(method):
    n = 6
    A, y, best = regression(n)
    result = cutplane.minimize(deviations(A, y), np.zeros(n), jac=True, method=method)
    assert_certified(result, best, digits=1e-9)
    proof = cutplane.Proof.from_json(result.proof.to_json())
    assert proof.bound == result.lower_bound
    assert cutplane.verify(proof, exact=True)
    assert cutplane.verify(proof, deviations(A, y))
    assert not cutplane.verify(proof, deviations(A, y + 0.01))
    assert not cutplane.verify(attrs.evolve(proof, bound=best * (1 + 1e-8)))
    assert not cutplane.verify(attrs.evolve(proof, values=proof.values - 0.01), exact=True)


class Boastful:
    """A localizer that claims to be a thousand times smaller than it is."""

    def __init__(self, start):
        self.inner = cutplane.Inscribed()(start)
        self.cut, self.center = self.inner.cut, self.inner.center

    def outer(self):
        true = self.inner.outer()
        return cutplane.Ellipsoid(true.center, true.factor / 1000)

    @property
    def empty(self):
        return self.inner.empty


def test_a_lying_localizer_cannot_buy_a_false_bound():
    n = 10
    A, y, best = regression(n, 1)
    result = cutplane.minimize(deviations(A, y), np.zeros(n), jac=True, radius=100, method=Boastful)
    assert result.lower_bound <= best * (1 + 1e-9)


@every_method
def test_a_solver_survives_pickling_at_every_step(method):
    solver, fun = cutplane.Minimizer([0, 0, 0], method=method), distance_l1(np.array([0, 3, 5]))
    while not solver.done:
        x = solver.ask()
        solver.tell(x, *fun(x))
        solver = pickle.loads(pickle.dumps(solver))
    assert_certified(solver.result, 0)
