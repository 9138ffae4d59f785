import numpy as np
import pytest

from cutplane import Inscribed, fixed_point
from tests.problems.contractions import FAMILIES, family


def assert_solves(problem, method):
    result = fixed_point(
        problem.f, problem.x0, q=problem.q, radius=problem.radius, tol=1e-6, method=method
    )
    assert result.success
    assert np.linalg.norm(result.x - problem.solution) <= result.error_bound <= 1e-6
    assert result.nfev < 200


@pytest.mark.parametrize("name", FAMILIES)
def test_huang_and_sikorskis_published_method(name):
    assert_solves(family(name, 3), Inscribed(subsolver="ellip", gamma=0.999, drop_rows=False))


@pytest.mark.parametrize("subsolver", ["f2pd", "f1pd", "ellip", "ellip-pd"])
def test_each_subsolver_serves_the_engine(subsolver):
    assert_solves(family("fold", 4), Inscribed(subsolver=subsolver))
