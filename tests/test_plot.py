"""The pictures are judged by the coordinates of what was drawn."""

import itertools
import sys

import matplotlib
import numpy as np
import pytest
import scipy.optimize
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.spatial import ConvexHull

import cutplane
import oracles
from cutplane import Ellipsoid, plot
from tests.problems import losses

DISC = Ellipsoid.ball([0, 0], 1)
SQUARE = np.vstack([np.eye(2), -np.eye(2)])


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.draw_without_rendering()


def drawn(ax, label):
    (artist,) = [each for each in [*ax.lines, *ax.patches] if each.get_label() == label]
    return artist.get_xydata() if artist in ax.lines else artist.get_xy()


def kinked(x):
    return np.abs(x - 1).sum() + x @ x / 8, np.sign(x - 1) + x / 4


def test_convergence_shows_the_bound_after_each_evaluation(ax):
    result = cutplane.minimize(kinked, [0, 0], jac=True, constraints=oracles.Ball([0, 0], 1))
    assert plot.convergence(result, ax) is ax
    last = {count: bound for count, _, bound in result.history}
    assert dict(drawn(ax, "proved gap")) == {k: b for k, b in last.items() if 0 < b < np.inf}
    assert drawn(ax, "proved gap")[-1, 0] == result.nfev
    assert drawn(ax, "distance from final value")[0, 1] == 2 - result.fun
    assert ax.get_yscale() == "log"


@pytest.mark.parametrize("n", [5, 30])
def test_convergence_shows_a_bound_throughout_a_default_run(ax, n):
    result = losses.solve(losses.svm(n))
    calls, gaps = drawn(plot.convergence(result, ax), "proved gap").T
    assert calls[0] <= result.nfev / 4
    assert calls.tolist() == list(range(int(calls[0]), result.nfev + 1))
    assert gaps[-1] == result.gap < gaps[len(gaps) * 3 // 4] < gaps[len(gaps) // 4]


def test_convergence_of_a_fixed_point_shows_the_residual(ax):
    result = cutplane.fixed_point(lambda x: np.cos(x) / 2, 0, q=0.5)
    plot.convergence(result, ax)
    assert drawn(ax, "residual")[0].tolist() == [1, 0.5]
    assert drawn(ax, "proved error bound")[-1, 1] <= 1e-8


def test_convergence_takes_scipys_result_and_overlays_runs(ax):
    for method in ("inscribed", "circumscribed"):
        options = {"method": method}
        result = scipy.optimize.minimize(
            kinked, [0, 3], jac=True, method=cutplane.scipy_method, options=options
        )
        plot.convergence(result, ax)
    assert len({line.get_color() for line in ax.lines}) == 2


# An old matplotlib calls names that pyparsing has deprecated.
@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:(matplotlib|pyparsing).*")
def test_convergence_without_a_bound_says_so(ax):
    plot.convergence(cutplane.find_point(oracles.Ball([3, 1], 1), [0, 0]), ax)
    plot.convergence(cutplane.Minimizer([0]).result, ax)
    assert not ax.lines
    assert [text.get_text() for text in ax.texts] == ["no bound to show"] * 2


def test_the_outline_is_the_projection(ax):
    random = np.random.default_rng(0)
    body = Ellipsoid(random.normal(size=4), random.normal(size=(4, 3)))
    assert plot.ellipsoid(body, ax, coordinates=(3, 1)) is ax
    offsets, rows = drawn(ax, "ellipsoid") - body.center[[3, 1]], body.factor[[3, 1]]
    np.testing.assert_allclose((offsets @ np.linalg.inv(rows @ rows.T) * offsets).sum(axis=1), 1)
    np.testing.assert_allclose(offsets.max(axis=0), np.linalg.norm(rows, axis=1), rtol=1e-3)


@pytest.mark.parametrize("n", [2, 4])
@pytest.mark.parametrize("scale", [1e-12, 1, 1e12])
def test_the_polygon_is_the_hull_of_the_projected_corners(ax, n, scale):
    random = np.random.default_rng(n)
    frame, center = random.normal(size=(n, n)) * scale, random.normal(size=n) * scale * 1e4
    A = np.vstack([np.linalg.inv(frame), -np.linalg.inv(frame)])
    b = 1 + A @ center
    plot.ellipsoid(cutplane.inscribed_ellipsoid(A, b), ax, A=A, b=b)
    corners = np.array(list(itertools.product([-1, 1], repeat=n))) @ frame[:2].T
    x, y = (drawn(ax, "polytope") - center[:2]).T / scale
    area = abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2
    assert area == pytest.approx(ConvexHull(corners / scale).volume)


@pytest.mark.parametrize("height", [1e-10, 0])
def test_thin_and_flat_polytopes(ax, height):
    b = [1, height, 0, 0]
    plot.ellipsoid(cutplane.inscribed_ellipsoid(SQUARE, b), ax, A=SQUARE, b=b)
    for label in ("polytope", "ellipsoid"):
        np.testing.assert_allclose(np.ptp(drawn(ax, label), axis=0), [1, height], rtol=1e-3)


def test_points_and_their_core_set(ax):
    points = np.random.default_rng(0).normal(size=(50, 3))
    result = cutplane.enclosing_ellipsoid(points)
    plot.ellipsoid(result, ax, points=points)
    assert np.array_equal(drawn(ax, "points"), points[:, :2])
    assert np.array_equal(drawn(ax, "core set"), points[result.core_set, :2])


@pytest.mark.parametrize("n", [2, 3])
def test_every_ellipse_of_the_steps_surrounds_the_answer(ax, n):
    results = []
    cutplane.minimize(kinked, -np.arange(n), jac=True, radius=5, callback=results.append)
    assert plot.steps(results[:8], ax) is ax
    paths = ax.collections[0].get_paths()
    assert len(paths) == 8
    assert all(path.contains_point([1, 1]) for path in paths)
    assert np.array_equal(drawn(ax, "best point"), [each.x[:2] for each in results[:8]])


@pytest.mark.parametrize("method", ["inscribed", "banach"])
def test_steps_of_a_complex_map_with_and_without_enclosures(ax, method):
    results = []
    cutplane.fixed_point(lambda z: 0.5j * z + 1, 0j, q=0.5, method=method, callback=results.append)
    plot.steps(results, ax)
    np.testing.assert_allclose(drawn(ax, "last point"), [[0.8, 0.4]], atol=1e-7)
    assert len(ax.collections) == (method == "inscribed")


def test_without_axes_each_call_makes_a_figure():
    matplotlib.use("agg")
    first, second = plot.ellipsoid(DISC), plot.ellipsoid(DISC)
    assert first.figure is not second.figure
    pyplot.close("all")


def test_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match=r"cutplane\[plot\]"):
        plot.ellipsoid(DISC)


@pytest.mark.parametrize(
    ("draw", "error", "words"),
    [
        (lambda: plot.convergence(DISC), TypeError, "history"),
        (lambda: plot.ellipsoid(None), TypeError, "result"),
        (lambda: plot.ellipsoid(DISC, Figure()), TypeError, "ax must"),
        (lambda: plot.ellipsoid(Ellipsoid.ball([0], 1)), ValueError, "coordinates"),
        (lambda: plot.ellipsoid(DISC, coordinates=(1, 1)), ValueError, "coordinates"),
        (lambda: plot.ellipsoid(DISC, points=np.eye(3)), ValueError, "points"),
        (lambda: plot.ellipsoid(DISC, A=SQUARE), TypeError, "b must"),
        (lambda: plot.ellipsoid(DISC, A=SQUARE, b=[1]), ValueError, "shapes"),
        (lambda: plot.ellipsoid(DISC, A=SQUARE, b=[1, 1, 1, np.inf]), ValueError, "bounded"),
        (lambda: plot.ellipsoid(cutplane.inscribed_ellipsoid([[1, 0]], [1])), ValueError, "unbo"),
        (lambda: plot.steps([]), ValueError, "callback"),
        (lambda: plot.steps([np.zeros(2)]), TypeError, "results"),
    ],
)
def test_bad_input_is_named(draw, error, words):
    with pytest.raises(error, match=words):
        draw()
