"""The conic examples' answers, against other ways to get them."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import softmax

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_die_of_greatest_entropy_is_a_gibbs_distribution(capsys):
    result, faces = runpy.run_path(str(EXAMPLES / "exponential_cone.py"))["result"], np.arange(1, 7)
    rate = brentq(lambda rate: softmax(rate * faces) @ faces - 4.5, 0, 1)
    die = softmax(rate * faces)
    assert result.success
    assert abs(result.fun + die @ np.log(die)) <= result.gap
    assert result.x[:6] == pytest.approx(die, abs=1e-3)
    assert result.y[1] == pytest.approx(-rate, abs=2e-3)
    assert "entropy 1.6135" in capsys.readouterr().out


def test_a_common_lyapunov_function_exists_just_when_it_should(capsys):
    example = runpy.run_path(str(EXAMPLES / "lyapunov.py"))
    assert "P = [[6.26" in capsys.readouterr().out
    for stiffest, status in [(3.0, "solved"), (5.0, "infeasible")]:
        first, second = modes = [example["spring"](1.0), example["spring"](stiffest)]
        # Two stable 2 × 2 modes have one unless one of these products has a negative eigenvalue.
        values = np.linalg.eigvals([first @ second, first @ np.linalg.inv(second)])
        assert ((values.imag == 0) & (values.real < 0)).any() == (status == "infeasible")
        result = example["common_lyapunov_function"](modes)
        assert result.status == status
        if result.success:
            P = example["cone"].unpack(result.x)
            assert np.linalg.eigvalsh(P)[0] >= 1
            assert max(np.linalg.eigvalsh(mode.T @ P + P @ mode)[-1] for mode in modes) <= -1
