"""Checkpoints of runs with parts, errors, primals and batches, and of a function that changed."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import cutplane
import oracles
from cutplane import Evaluation
from tests.minimization.helpers import Recorder, assert_certified, distance_l1, regression
from tests.problems.fitting import deviations

A, Y, BEST = regression(6, rows=60)


def as_arrays(x):
    signs = np.sign(r := A @ x - Y).reshape(3, 20)
    slopes = np.einsum("ij,ijk->ik", signs, A.reshape(3, 20, 6))
    return Evaluation(np.abs(r).reshape(3, 20).sum(1), slopes, np.full(3, 1e-7), signs)


def part(i, x):
    whole = as_arrays(x)
    return Evaluation(whole.value[i], whole.subgradient[i], whole.error[i], whole.primal[i])


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("form", ["arrays", "sum"])
def test_a_resumed_run_ends_as_the_unbroken_one(tmp_path, form, batch):
    def run(**options):
        counted = Recorder(as_arrays if form == "arrays" else partial(part, 0))
        total = oracles.Sum([counted, partial(part, 1), partial(part, 2)])
        fun = counted if form == "arrays" else total
        result = cutplane.minimize(fun, np.zeros(6), jac=True, batch=batch, **options)
        return result, len(counted.points)

    (unbroken, calls), path = run(), tmp_path / "run.log"
    assert run(checkpoint=path, max_evals=calls - batch)[0].status == "max_evals"
    resumed, more = run(checkpoint=path)
    assert resumed.success
    assert resumed.lower_bound <= BEST * (1 + 1e-9)
    assert resumed.nfev == more <= batch + max(3, calls // 10)
    assert np.array_equal(resumed.x, unbroken.x)
    assert np.ravel(resumed.primal) == pytest.approx(np.ravel(unbroken.primal))
    assert np.ravel(resumed.primal) @ A == pytest.approx(0, abs=1e-5)


def test_a_version_1_log_of_a_sum_resumes(tmp_path):
    """That version logged the total alone, and the new calls give parts."""
    path = shutil.copy(Path(__file__).with_name("v1-sum.log"), tmp_path)
    sites = np.array([[1.0, 7], [4, -2], [9, 3]])
    total = oracles.Sum([distance_l1(site) for site in sites])
    for _ in range(2):
        result = cutplane.minimize(total, [0, 0], jac=True, checkpoint=path)
        assert_certified(result, 17)
        assert cutplane.verify(result.proof, total)
    with pytest.raises(ValueError, match="checkpoint"):
        cutplane.minimize(deviations(sites, np.ones(3)), [0, 0], jac=True, checkpoint=path)


@pytest.mark.parametrize("first_budget", [5, None])
def test_a_penalty_weight_changed_between_runs(tmp_path, first_budget):
    def penalized(weight, x):
        over = x.sum() - 1
        return (x - 2) @ (x - 2) + weight * max(over, 0), 2 * (x - 2) + weight * (over > 0)

    options = {"jac": True, "checkpoint": tmp_path / "run.log"}
    cutplane.minimize(partial(penalized, 100), [0, 0], max_evals=first_budget, **options)
    try:
        result = cutplane.minimize(partial(penalized, 1), [0, 0], **options)
    except ValueError:
        return  # the change was noticed
    assert result.lower_bound <= 2.5
