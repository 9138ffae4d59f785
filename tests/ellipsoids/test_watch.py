"""Time limits and progress bars. The clock is replaced by a count of the looks at it."""

import math
from itertools import count

import numpy as np
import pytest

from cutplane import enclosing_ellipsoid, inscribed_ellipsoid
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.deadline import Deadline
from tests.ellipsoids.checks import design_gap, encloses, is_inside
from tests.problems.ellipsoids import clusters, network, random_polytope


def stopped_runs(monkeypatch, solve):
    """The results when the time runs out at each look in turn, until one is solved."""
    monkeypatch.setattr(Watch, "call_work", 1.0)
    for last in count():
        looks = count()
        monkeypatch.setattr(Deadline, "passed", property(lambda _, c=looks, n=last: next(c) >= n))
        result = solve(max_time=60)
        if result.success:
            return
        assert result.status == "max_time"
        assert "max_time" in result.message
        yield result


@pytest.mark.parametrize(
    ("m", "options"), [(20, {}), (20, {"method": "ellip"}), (20, {"center": [0] * 3}), (200, {})]
)
def test_an_inscribed_ellipsoid_is_valid_whenever_the_time_runs_out(monkeypatch, m, options):
    A, b = random_polytope(np.random.default_rng(0), m, 3)
    best = inscribed_ellipsoid(A, b, **options).ellipsoid.log_det
    runs = list(stopped_runs(monkeypatch, lambda **k: inscribed_ellipsoid(A, b, **options, **k)))
    found = [result for result in runs if result.ellipsoid is not None]
    assert (runs[0].ellipsoid, runs[0].gap) == (None, math.inf)
    assert len(found) > 3
    assert found == runs[-len(found) :]
    for result in found:
        assert is_inside(result.ellipsoid, A, b)
        assert best - result.ellipsoid.log_det <= result.gap < math.inf


def test_the_time_can_run_out_anywhere_in_a_network(monkeypatch):
    S, lower, upper = network(np.random.default_rng(8), 8, 14)
    given = {"A_eq": S, "b_eq": np.zeros(8), "bounds": np.column_stack([lower, upper])}
    best = inscribed_ellipsoid(**given).ellipsoid.log_det
    runs = list(stopped_runs(monkeypatch, lambda **k: inscribed_ellipsoid(**given, **k)))
    assert runs[-1].ellipsoid is not None
    for result in runs:
        assert result.ellipsoid is None or best - result.ellipsoid.log_det <= result.gap < math.inf


def test_an_enclosing_ellipsoid_is_valid_whenever_the_time_runs_out(monkeypatch):
    points = clusters(np.random.default_rng(1), 200, 4)
    runs = list(stopped_runs(monkeypatch, lambda **k: enclosing_ellipsoid(points, **k)))
    assert len(runs) > 1
    for result in runs:
        assert encloses(result.ellipsoid, points)
        assert design_gap(result, points) <= result.gap < math.inf
        assert result.reduced().status == "max_time"


CALLS = [
    lambda **options: inscribed_ellipsoid(bounds=[(0, 1)] * 2, A=[[1, 2]], b=[2], **options),
    lambda **options: enclosing_ellipsoid(clusters(np.random.default_rng(2), 50, 3), **options),
]


@pytest.mark.parametrize("call", CALLS)
def test_the_real_clock(call):
    assert call(max_time=0).status == "max_time"
    assert call(max_time=math.inf).success
    with pytest.raises(ValueError, match="max_time"):
        call(max_time=-1)


@pytest.mark.parametrize("call", CALLS)
def test_the_progress_bar_fills(call, capsys):
    result = call(progress=True)
    shown = capsys.readouterr()
    assert not shown.out
    assert "100%" in shown.err
    assert f"{result.nit} steps" in shown.err


def interrupted_runs(monkeypatch, solve):
    """The exceptions when Ctrl-C comes at each look at the clock in turn."""
    monkeypatch.setattr(Watch, "call_work", 1.0)
    for last in count():

        def passed(_, looks=count(), last=last):  # noqa: B008
            if next(looks) == last:
                raise KeyboardInterrupt
            return False

        monkeypatch.setattr(Deadline, "passed", property(passed))
        try:
            assert solve().success
            return
        except KeyboardInterrupt as interrupt:
            yield interrupt


@pytest.mark.parametrize(("m", "method"), [(20, "f2pd"), (20, "f1pd"), (200, "f2pd")])
def test_ctrl_c_keeps_an_inscribed_ellipsoid(monkeypatch, m, method):
    A, b = random_polytope(np.random.default_rng(0), m, 3)
    best = inscribed_ellipsoid(A, b).ellipsoid.log_det
    first, *later = interrupted_runs(monkeypatch, lambda: inscribed_ellipsoid(A, b, method=method))
    assert not hasattr(first, "partial_result")
    results = [each.partial_result for each in later if hasattr(each, "partial_result")]
    assert "partial_result" in later[-1].__notes__[0]
    assert results[0].status == "stopped"
    assert results[-1].gap < results[0].gap / 100
    for result in results:
        assert is_inside(result.ellipsoid, A, b)
        assert best - result.ellipsoid.log_det <= result.gap < math.inf


def test_ctrl_c_keeps_an_enclosing_ellipsoid(monkeypatch):
    points = clusters(np.random.default_rng(1), 200, 4)
    interrupts = interrupted_runs(monkeypatch, lambda: enclosing_ellipsoid(points))
    results = [interrupt.partial_result for interrupt in interrupts]
    assert results[0].status == "stopped"
    assert results[-1].gap < results[0].gap / 100
    for result in results:
        assert encloses(result.ellipsoid, points)
        assert design_gap(result, points) <= result.gap < math.inf
