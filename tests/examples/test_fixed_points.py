"""The fixed-point examples' answers, against other ways to get them."""

import runpy
from pathlib import Path

import numpy as np
import pytest

from tests.problems.contractions import bellman_operator

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_demand_inversion_recovers_the_utilities(capsys):
    example = runpy.run_path(str(EXAMPLES / "demand_inversion.py"))
    result = example["result"]
    assert np.abs(result.x - example["true_utilities"]).max() <= result.error_bound <= 1e-10
    assert result.nfev <= 40
    assert "if the map is monotone" in capsys.readouterr().out


def test_em_reaches_the_known_fit(capsys):
    result = runpy.run_path(str(EXAMPLES / "em_mixture.py"))["result"]
    assert result.success
    assert result.x["means"] == pytest.approx([1.2560951013, 2.6634043567], abs=1e-7)
    assert result.nfev <= 200
    assert "weight 0.359885" in capsys.readouterr().out


def test_the_dynamic_program_agrees_with_policy_iteration(capsys):
    example = runpy.run_path(str(EXAMPLES / "dynamic_program.py"))
    result, ageing, running = example["result"], example["ageing"], example["running_cost"]
    moves = np.array([ageing, np.tile(ageing[0], (len(ageing), 1))])
    costs = np.array([running, np.full(len(ageing), example["PRICE"] + running[0])])
    exact = -bellman_operator(moves, -costs, example["DISCOUNT"]).solution
    assert np.abs(result.x - exact).max() <= result.error_bound + 1e-8 <= 1.01e-6
    assert f"{exact[0]:.3f}"[:-1] in capsys.readouterr().out


def test_the_lasso_meets_its_optimality_conditions():
    example = runpy.run_path(str(EXAMPLES / "lasso.py"))
    result, H, c, penalty = (example[name] for name in ("result", "H", "c", "penalty"))
    used, exact = np.abs(result.x) > 1e-5, np.zeros(8)
    exact[used] = np.linalg.solve(H[used][:, used], (c - penalty * np.sign(result.x))[used])
    assert (np.abs(H @ exact - c)[~used] <= penalty).all()
    assert np.linalg.norm(result.x - exact) <= result.error_bound + 1e-10 <= 1.01e-6
