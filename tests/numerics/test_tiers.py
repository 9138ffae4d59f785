"""A tiered kernel gives the same bits whether it is interpreted or compiled."""

import ast
import inspect
import itertools
import math
import pickle
import sys
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutplane.numerics import cold_start, deadline, jit, lanes
from cutplane.numerics.interpreter import Interpreted
from cutplane.numerics.jit import tiered

TINY = 1e-300


@tiered
def dot(a, b):
    total = 0.0
    for i in range(a.size):
        total += a[i] * b[i]
    return total


@tiered
def mixture(a, b, scale, out):
    nothing = 0.0
    for i in range(a.size):
        out[i, 0] = a[i] * b[i] + scale
        out[i, 1] = math.sqrt(a[i]) / math.hypot(a[i], b[i])
        out[i, 2] = max(a[i], b[i])
        out[i, 3] = min(abs(a[i]), math.copysign(scale, b[i]))
        out[i, 4] = math.log(a[i]) + math.exp(b[i])
    return dot(a, b) / scale, TINY / nothing, a.size, math.isfinite(dot(a, a))


def bits(values):
    """NaNs are all alike: nothing reads their sign."""
    return np.where(np.isnan(values), np.nan, values).tobytes()


def check_tiers_agree(a, b, scale):
    slow, fast = np.zeros((2, a.size, 5))
    interpreted = Interpreted(mixture.py_func)(a, b, scale, slow)
    compiled = mixture(a, b, scale, fast)
    assert mixture.signatures
    assert bits(slow) == bits(fast)
    assert bits(interpreted) == bits(compiled)
    assert list(map(type, interpreted)) == list(map(type, compiled))


@pytest.mark.filterwarnings("error")
@given(st.integers(0, 2**32), st.floats())
def test_the_tiers_agree_on_ordinary_numbers(seed, scale):
    check_tiers_agree(*np.random.default_rng(seed).normal(size=(2, 100)), scale)


@pytest.mark.filterwarnings("error")
def test_the_tiers_agree_at_the_edges():
    edges = [0.0, 5e-324, -1.0, 1e308, np.inf, -np.inf, np.nan]
    check_tiers_agree(*np.array(list(itertools.product(edges, edges))).T.copy(), 0.0)


@tiered
def in_lanes(a, b):
    return lanes.dot(a, b)


@pytest.mark.parametrize("size", [0, 1, 7, 8, 9, 16, 31, 200])
def test_the_tiers_agree_on_a_product_in_lanes(size):
    a, b = np.random.default_rng(size).normal(size=(2, 200))
    assert in_lanes(a[:size], b) == lanes.dot.stand_in(a[:size], b)
    assert in_lanes(a[:size], b) == pytest.approx(a[:size] @ b[:size])


def test_no_tiered_kernel_of_the_package_takes_a_power():
    """Numba multiplies where NumPy calls pow, and the last bit can differ."""
    modules = [module for name, module in sys.modules.items() if name.startswith("cutplane.")]
    for value in [dot, *(value for module in modules for value in vars(module).values())]:
        if hasattr(value, "py_func"):
            nodes = ast.walk(ast.parse(inspect.getsource(value.py_func)))
            assert not any(isinstance(node, ast.Pow) for node in nodes), value


@pytest.fixture
def fresh(monkeypatch, tmp_path):
    """Makes `dot` anew, as a new process with a cache of its own would."""
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("numba.config.reload_config", lambda: None)
    spent = cold_start.ColdStart()
    for module in (jit, deadline):
        monkeypatch.setattr(module, "SPENT", spent)
    cold_start._announce.cache_clear()

    def anew(patience=1.0):
        monkeypatch.setattr(jit, "_patience", patience)
        return tiered(dot.py_func)

    return anew


def test_small_work_is_interpreted_until_compiling_pays(fresh):
    kernel, ones = fresh(patience=0.01), np.ones(1000)
    assert kernel(ones, ones) == 1000
    assert not kernel.signatures
    assert all(kernel(ones, ones) == 1000 for _ in range(5000))
    assert kernel.signatures


def test_large_work_is_compiled_at_once_and_then_found_in_the_cache(fresh):
    first, ones = fresh(), np.ones(100_000)
    assert first(ones, ones) == 100_000
    assert first.signatures
    second = fresh()
    assert second(ones[:3], ones[:3]) == 3
    assert second.stats.cache_hits


def test_a_callee_is_compiled_in_the_middle_of_a_long_interpreted_call(fresh, monkeypatch):
    def repeated(a, count):
        total = 0.0
        for _ in range(count):
            total += dot(a, a)
        return total

    monkeypatch.setitem(globals(), "dot", fresh(patience=0.01))
    caller = tiered(repeated)
    assert caller(np.ones(1000), 20_000) == 2e7
    assert dot.signatures
    assert not caller.signatures


@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_says_so_once_and_only_on_a_terminal(fresh, monkeypatch, capsys, terminal):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    kernel, ones = fresh(), np.ones(100_000)
    kernel(ones[:3], ones[:3])
    assert not capsys.readouterr().err
    kernel(ones, ones)
    kernel(ones[::2], ones[::2])
    assert capsys.readouterr().err.count("compiling") == terminal


def test_compiling_does_not_bring_a_deadline_nearer(fresh):
    before, ones, start = deadline.Deadline.after(100), np.ones(100_000), time.time()
    fresh()(ones, ones)
    waited = time.time() - start
    for each in (before, pickle.loads(pickle.dumps(before))):
        assert 100 - waited / 2 < each.seconds_left <= 100
    assert deadline.Deadline.after(0).passed
