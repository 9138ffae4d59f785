"""The answers of the demo and the minimization examples, against other ways to get them."""

import runpy
import sys
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example"])
    return lambda name: runpy.run_path(str(EXAMPLES / name))


@pytest.fixture
def draw(run):
    pytest.importorskip("matplotlib").use("agg")
    from matplotlib import pyplot

    yield run
    pyplot.close("all")


def test_the_demo_bounds_the_three_exact_answers(run, capsys):
    demo = run("demo.py")
    fixed, site, corner = demo["fixed"], demo["site"], demo["corner"]
    assert [fixed.status, site.status, corner.status] == ["solved"] * 3

    # The map is affine on each side of its fold.
    piece = demo["q"] * demo["turn"] * [np.sign(fixed.x[0]), 1]
    exact = np.linalg.solve(np.eye(2) - piece, [0.3, -0.5])
    assert exact[0] * fixed.x[0] > 0
    assert np.linalg.norm(fixed.x - exact) <= fixed.error_bound <= 1e-6

    # A town is the best site if its load outweighs the pull of the others.
    least, pull = demo["haulage"](np.array([3, 3]))
    assert np.linalg.norm(pull) < 4
    assert site.lower_bound <= least <= site.fun + 1e-12

    assert corner.lower_bound <= -np.abs(demo["costs"]).max() <= corner.fun + 1e-12
    assert capsys.readouterr().out.count("proof        holds") == 3


def test_the_quantile_regressions_match_their_linear_programs(run, capsys):
    example = run("quantile_regression.py")
    minutes, design, printed = example["minutes"], example["design"], capsys.readouterr().out
    for level in (0.1, 0.5, 0.9):
        dual = linprog(-minutes, A_eq=design.T, b_eq=np.zeros(3), bounds=(level - 1, level))
        assert f"level {level}: solved" in printed
        loss = float(printed.split(f"level {level}:")[1].split("the loss, ")[1].split(",")[0])
        assert loss == pytest.approx(-dual.fun, abs=1e-4)
    assert example["result"].x == pytest.approx(-dual.eqlin.marginals, abs=1e-3)


def test_the_robust_plan_survives_every_overrun_and_earns_the_most(run):
    example = run("robust_production.py")
    result, hours, overrun = example["result"], example["hours"], example["overrun"]
    chosen = np.eye(20)[np.array(list(combinations(range(20), 5)))].sum(axis=1)
    rows = (hours[:, None] + overrun[:, None] * chosen).reshape(-1, 20)
    assert len(rows) == 46_512
    assert (rows @ result.x).max() <= 160 + 1e-9

    # By duality, the five largest of e sum to the least 5t + Σs with s ≥ e − t and s ≥ 0.
    each = np.eye(3)
    A = np.block(
        [
            [hours, 5 * each, np.kron(each, np.ones(20))],
            [np.vstack([np.diag(e) for e in overrun]), -each.repeat(20, axis=0), -np.eye(60)],
        ]
    )
    c, b = np.r_[-example["profit"], np.zeros(63)], np.r_[example["capacity"], np.zeros(60)]
    best = -linprog(c, A, b, bounds=[(0, 30)] * 20 + [(0, None)] * 63).fun
    assert result.success
    assert result.fun - 1e-7 <= best <= result.upper_bound + 1e-7


def test_the_cameras_point_has_the_least_worst_error(run):
    example = run("quasiconvex_client.py")

    def errors(x):
        images = example["cameras"] @ np.append(x, 1)
        return np.linalg.norm(images[:, :2] / images[:, 2:] - example["pixels"], axis=1)

    room = {"type": "ineq", "fun": lambda z: z[3] - errors(z[:3])}
    peer = minimize(lambda z: z[3], [0.7, -0.4, 1.2, 3], constraints=room, tol=1e-12)
    assert example["run"].success
    assert example["error"] == pytest.approx(errors(example["x"]).max())
    assert example["error"] == pytest.approx(errors(peer.x[:3]).max(), abs=2e-6)


def test_the_pictured_search_finds_the_circle_through_the_three_sites(draw):
    example = draw("plot_localizer.py")
    sites, result = example["SITES"], example["result"]
    squares = (sites**2).sum(axis=1)
    center = np.linalg.solve(2 * (sites[1:] - sites[0]), squares[1:] - squares[0])
    assert result.success
    assert result.lower_bound <= ((center - sites[0]) ** 2).sum() <= result.fun + 1e-12
    assert Path("localizer.png").stat().st_size


def test_the_pictured_cuts_keep_the_minimizer_and_give_the_manuals_bounds(draw):
    example = draw("plot_cuts.py")
    assert example["bounds"] == pytest.approx([-2, -0.5])
    assert [cut.violation(example["MINIMIZER"]) < 0 for cut in example["cuts"]] == [True] * 5
    assert 0 < example["kept"].mean() < 0.1
    assert Path("cuts.png").stat().st_size
