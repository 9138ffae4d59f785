"""The decomposition examples' answers, against HiGHS on the whole problem."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog, milp

from tests.test_manual import run

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.slow
def test_the_stock_on_workers_is_that_of_one_large_program(tmp_path):
    script = EXAMPLES / "two_stage_workers.py"
    example = runpy.run_path(str(script))
    stocking, margins, demands = (example[name] for name in ("stocking", "margins", "demands"))
    each = np.eye(k := len(demands))
    A = np.block(
        [
            [stocking, np.zeros(12 * k)],
            [-np.tile(np.eye(3), (k, 1)), np.kron(each, np.repeat(np.eye(3), 4, axis=1))],
            [np.zeros((4 * k, 3)), np.kron(each, np.tile(np.eye(4), 3))],
        ]
    )
    b = np.r_[example["BUDGET"], np.zeros(3 * k), demands.ravel()]
    whole = linprog(np.r_[stocking, -np.tile(margins.ravel(), k) / k], A, b)
    result = example["plan"](None)
    assert result.success
    assert result.lower_bound - 1e-9 <= whole.fun <= result.fun + 1e-9
    assert result.x == pytest.approx(whole.x[:3], abs=0.1)
    assert f"expected profit {-result.fun:.3f}" in run(script, tmp_path)


def test_the_bound_and_the_plan_bracket_the_best_assignment(capsys):
    example = runpy.run_path(str(EXAMPLES / "lagrangian_bound.py"))
    result, shares, plan, hours = (example[name] for name in ("result", "shares", "plan", "hours"))
    (machines, jobs), most = hours.shape, example["HOURS"]
    costs = np.vstack([example["costs"], np.full(jobs, example["CONTRACTOR"])])
    loads = np.repeat(np.eye(machines, machines + 1), jobs, axis=1) * np.resize(hours, costs.size)
    once = np.tile(np.eye(jobs), machines + 1)
    rows = LinearConstraint(loads, ub=most), LinearConstraint(once, 1, 1)
    relaxed, best = (milp(costs.ravel(), constraints=rows, integrality=k).fun for k in (0, 1))
    assert result.success
    assert relaxed < result.fun <= best + 1e-9
    assert shares.sum(axis=0) == pytest.approx(1, abs=1e-5)
    assert (costs * shares).sum() == pytest.approx(result.fun, rel=1e-5)
    assert all(hours[i, plan == i].sum() <= most for i in range(machines))
    cost = costs[plan, np.arange(jobs)].sum()
    assert best * (1 - 1e-4) <= cost <= 1.05 * result.fun
    assert f"the rounded plan costs {cost:.2f}" in capsys.readouterr().out
