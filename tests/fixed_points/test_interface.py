"""Shapes, arguments, ask and tell, and long runs."""

import numpy as np
import pytest
from scipy.optimize import Bounds

from cutplane import FixedPointSolver, Proof, fixed_point, verify
from tests.problems.contractions import family

methods = pytest.mark.parametrize("method", ["auto", "inscribed", "circumscribed", "banach"])


def half(x):
    return x / 2 + 1


def recording(f, points):
    return lambda x: points.append(x.copy()) or f(x)


def test_a_scalar_comes_back_as_a_float():
    result = fixed_point(np.cos, 1)
    assert type(result.x) is float
    assert abs(result.x - 0.7390851332151607) <= result.error_bound <= 1e-8
    assert "error_bound" in repr(result)


@methods
def test_shaped_and_complex_points(method):
    square = fixed_point(lambda X: X.T / 2 + 1, np.zeros((2, 2), int), q=0.5, method=method)
    np.testing.assert_allclose(square.x, np.full((2, 2), 2.0), atol=1e-8, strict=True)
    z = fixed_point(lambda z: 0.5j * z + 1, 0j, q=0.5, norm=np.inf, method=method)
    assert type(z.x) is complex
    assert abs(z.x - (0.8 + 0.4j)) <= z.error_bound <= 1e-8


@pytest.mark.parametrize("norm", [1, 2, np.inf, [[2, 1j], [-1j, 2]]])
def test_norms_of_complex_vectors(norm):
    step = np.array([3 + 4j, 1j])
    size = (
        np.sqrt((step.conj() @ norm @ step).real) if np.ndim(norm) else np.linalg.norm(step, norm)
    )
    options = {"f": lambda z: 0.5j * z + step, "x0": np.zeros(2, complex), "q": 0.5, "norm": norm}
    assert fixed_point(**options, max_evals=1).residual == pytest.approx(size)
    assert fixed_point(**options).x == pytest.approx(step / (1 - 0.5j))


@methods
def test_a_map_may_work_in_place_and_reuse_its_output(method):
    start, out = np.ones(3), np.empty(3)

    def f(x, rate):
        x *= rate
        return np.add(x, 1, out=out)

    assert fixed_point(f, start, 0.9, q=0.9, method=method).x == pytest.approx(10)
    assert (start == 1).all()


@methods
def test_bounds_fix_variables_and_clip_the_start(method):
    points, bounds = [], Bounds([2, 1, -np.inf], [2, 2, np.inf])
    result = fixed_point(recording(half, points), [0, 0, 0], q=0.5, bounds=bounds, method=method)
    assert np.linalg.norm(result.x - 2) <= result.error_bound <= 1e-8
    assert all(x[0] == 2 and 1 <= x[1] <= 2 for x in points)


@pytest.mark.parametrize("method", ["auto", "inscribed"])
@pytest.mark.parametrize("n", [1, 3])
def test_a_fixed_point_on_a_bound_without_q(method, n):
    result = fixed_point(half, np.full(n, 5), bounds=[(2, None)], method=method)
    assert np.linalg.norm(result.x - 2) <= result.error_bound <= 1e-8


@pytest.mark.parametrize("end", [1e20, 1e300])
def test_huge_bounds_are_as_good_as_none(end):
    problem = family("fold", 3)
    free, boxed = (
        fixed_point(problem.f, problem.x0, tol=1e-6, bounds=bounds, method="inscribed")
        for bounds in (None, [(-end, end)])
    )
    assert problem.error(boxed.x) <= boxed.error_bound <= 1e-6
    assert boxed.nfev <= 1.5 * free.nfev


@pytest.mark.parametrize(
    "bad",
    [
        {"q": 1.1},
        {"q": -0.1},
        {"q": np.nan},
        {"q": "0.5"},
        {"tol": 0},
        {"rtol": -1},
        {"residual_tol": 0},
        {"monotone": "yes"},
        {"monotone": True, "x0": 1j},
        {"x0": {}},
        {"x0": {1.5: 0.0}},
        {"x0": {"a": "one"}},
        {"bounds": {"b": (0, 1)}, "x0": {"a": 0.0}},
        {"bounds": {"a": (0, 1, 2)}, "x0": {"a": 0.0}},
        {"radius": -1},
        {"noise": -1},
        {"norm": 3},
        {"norm": "max"},
        {"norm": None},
        {"norm": np.eye(3)},
        {"norm": [[1, 2], [2, 1]]},
        {"norm": [[1, 0.5], [0, 1]]},
        {"norm": [[1, 0], [0]]},
        {"norm": 1, "method": "inscribed"},
        {"method": "newton"},
        {"method": "ben"},
        {"method": np.zeros(2)},
        {"bounds": [(1, 0), (0, 1)]},
        {"bounds": [(5, 6)], "radius": 1},
        {"bounds": [(0, 1)], "x0": 1j},
        {"x0": []},
        {"x0": [1, np.nan]},
        {"x0": "one"},
        {"x0": None},
        {"x0": [[1, 2], [3]]},
        {"f": 3},
        {"max_evals": 0},
        {"callback": 1},
    ],
    ids=str,
)
def test_bad_arguments_are_named_before_any_work(bad):
    with pytest.raises((ValueError, TypeError), match=rf"\b{next(iter(bad))}\b"):
        fixed_point(**{"f": pytest.fail, "x0": np.zeros(2)} | bad)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
@pytest.mark.parametrize("options", [{"q": 0.7, "norm": np.inf}, {"monotone": True}, {}])
def test_a_relative_tolerance(unit, options):
    A, demand = np.array([[1, 3, 2], [2, 1, 4], [3, 2, 1]]) / 10, unit * np.array([1.0, 2, 3])
    result = fixed_point(lambda x: A @ x + demand, np.zeros(3), tol=0, rtol=1e-9, **options)
    assert result.success
    assert result.x == pytest.approx(np.linalg.solve(np.eye(3) - A, demand), rel=1e-8, abs=0)


def test_named_blocks_of_unknowns():
    def f(x):
        assert x["wage"] >= 1.5
        return {name: value / 2 + 1 for name, value in reversed(x.items())}

    x0 = {"prices": np.ones((2, 3)), "wage": 1.0}
    result = fixed_point(f, x0, q=0.5, bounds={"wage": (1.5, None)})
    np.testing.assert_allclose(result.x["prices"], np.full((2, 3), 2.0), atol=1e-8, strict=True)
    assert type(result.x["wage"]) is float
    assert verify(Proof.from_json(result.proof.to_json()), f)
    with pytest.raises(ValueError, match="keys"):
        fixed_point(lambda x: {"prices": x["prices"]}, x0)
    with pytest.raises(ValueError, match=r"'prices'.*\(3, 2\)"):
        fixed_point(lambda x: x | {"prices": x["prices"].T}, x0)


def test_a_mask_is_not_dropped_silently():
    data = np.ma.array([1.0, -999.0, 3.0], mask=[0, 1, 0])
    for x0 in (data, np.zeros(3)):
        with pytest.raises(TypeError, match="mask"):
            fixed_point(lambda x: data + x / 2, x0, q=0.5)


def test_the_message_names_the_entry_that_is_nan():
    data = np.where(np.arange(100) == 77, np.nan, 1.0).reshape(10, 10)
    assert "entry [7, 7]" in fixed_point(lambda x: data + x / 2, np.ones((10, 10)), q=0.5).message
    named = fixed_point(lambda x: {"a": 0j, "b": data[7]}, {"a": 1j, "b": np.ones(10)})
    assert "entry ['b'][7]" in named.message


def test_bad_answers():
    with pytest.raises(ValueError, match=r"\(2, 1\).*\(2,\)"):
        fixed_point(lambda x: x[:, None], np.zeros(2))
    with pytest.raises(TypeError, match="NoneType"):
        fixed_point(lambda x: None, 0.0)
    with pytest.raises(TypeError, match="complex x0"):
        fixed_point(lambda z: 0.5j * z + 1, 0.0)
    with pytest.raises(ZeroDivisionError):
        fixed_point(lambda x: 1 // 0, 0.0)


def test_only_localizers_have_a_size_limit():
    for method in ("inscribed", "circumscribed"):
        with pytest.raises(ValueError, match=r"at most 1,000.*'auto'"):
            fixed_point(pytest.fail, np.zeros(200_000), method=method)
    for method in ("auto", "banach"):
        assert fixed_point(half, np.zeros(5_000), q=0.5, method=method).success
    assert fixed_point(half, np.zeros(5_000)).status == "uncertified"


@methods
def test_ask_and_tell_makes_the_same_evaluations(method):
    problem, called, asked = family("wedge", 3, q=0.9), [], []
    options = {"q": 0.9, "radius": 1, "method": method}
    whole = fixed_point(recording(problem.f, called), problem.x0, **options)
    solver = FixedPointSolver(problem.x0, **options)
    while not solver.done:
        assert solver.result.status == "stopped"
        asked.append(solver.ask())
        solver.tell(solver.ask(), problem.f(asked[-1]))
    assert np.array_equal(asked, called)
    assert solver.result.error_bound == whole.error_bound


@pytest.mark.parametrize("method", ["auto", "inscribed", "circumscribed"])
@pytest.mark.parametrize("q", [None, 1 - 1e-6])
@pytest.mark.parametrize("n", [1, 3])
def test_any_point_may_be_told(method, q, n):
    problem, rng = family("tanh", n), np.random.default_rng(0)
    solver = FixedPointSolver(problem.x0, q=q, radius=1, tol=1e-6, method=method)
    for x in 2 * rng.normal(size=(5, n)):
        solver.tell(x, problem.f(x))
    while not solver.done:
        asked = solver.ask()
        for x in (asked, asked, rng.normal(size=n)):
            solver.tell(x, problem.f(x))
            assert problem.error(solver.result.x) <= solver.result.error_bound
    assert solver.result.success


@pytest.mark.parametrize("q", [None, 1 - 1e-6])
def test_a_cluster_may_round_the_points_it_is_asked_for(q):
    problem = family("fold", 3)
    solver = FixedPointSolver(problem.x0, q=q, tol=1e-6, max_evals=300)
    while not solver.done:
        x = solver.ask().round(14)
        solver.tell(x, problem.f(x))
    assert problem.error(solver.result.x) <= solver.result.error_bound <= 1e-6


@methods
def test_a_checkpoint_resumes_the_same_run(method, tmp_path):
    problem = family("fold", 4, q=0.9)
    options = {"x0": problem.x0, "q": 0.9, "radius": 1, "method": method}
    whole = fixed_point(problem.f, **options)
    first = fixed_point(problem.f, **options, checkpoint=tmp_path / "log", max_evals=12)
    rest = fixed_point(problem.f, **options, checkpoint=tmp_path / "log")
    assert first.nfev + rest.nfev == whole.nfev + 1
    assert np.array_equal(rest.x, whole.x)
    with pytest.raises(ValueError, match="another problem"):
        fixed_point(half, **options, checkpoint=tmp_path / "log")


@pytest.mark.parametrize(
    "options", [{}, {"q": 0.5}, {"monotone": True}, {"residual_tol": 1e-9}, {"noise": 1e-12}]
)
def test_a_success_says_what_error_it_assumed(options):
    result = fixed_point(half, np.zeros(2), **options)
    assert f"right to {result.proof.errors.max():.1e}" in result.message


def test_only_progress_prints(capsys):
    fixed_point(np.cos, 1)
    assert capsys.readouterr() == ("", "")
    fixed_point(np.cos, 1, progress=True)
    assert "100%" in capsys.readouterr().err
