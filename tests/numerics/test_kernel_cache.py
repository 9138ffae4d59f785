"""Whatever happens to the cache, a kernel gives the answer of its present source."""

import errno
import importlib
import sys

import numpy as np
import pytest
from numba.core import caching

SOURCES = {
    "__init__": "",
    "limits": "ALLOWANCE = 1.0\nSHIFT = 10.0\n",
    "inner": """
from cutplane.numerics.jit import tiered
from toy.limits import ALLOWANCE
@tiered
def widen(x):
    return x + ALLOWANCE
""",
    "outer": """
from cutplane.numerics.jit import tiered
from toy import limits
from toy.inner import widen
@tiered
def bound(x):
    return widen(x) + limits.SHIFT
""",
}


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports a small package anew, as a new process would, and returns its kernel."""
    (tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "toy" / f"{name}.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr("numba.config.reload_config", lambda: None)

    def forget():
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]

    yield lambda: forget() or importlib.import_module("toy.outer").bound
    forget()


def flipped(content):
    damaged = np.frombuffer(content, np.uint8).copy()
    damaged[len(damaged) // 3] ^= 1
    return damaged.tobytes()


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda content: content[:-20], flipped])
def test_a_damaged_file_is_rebuilt(start, tmp_path, pattern, damage):
    assert start()(0.0) == 11
    paths = list(tmp_path.rglob(pattern))
    assert paths
    for path in paths:
        path.write_bytes(damage(path.read_bytes()))
    assert start()(0.0) == 11
    mended = start()
    assert mended(0.0) == 11
    assert mended.stats.cache_hits


@pytest.mark.parametrize("edit", [("1.0", "2.0"), ("10.0", "11.0")])
def test_an_imported_constant_that_changes_is_compiled_in(start, tmp_path, edit):
    assert start()(0.0) == 11
    (tmp_path / "toy" / "limits.py").write_text(SOURCES["limits"].replace(*edit))
    assert start()(0.0) == 12


def test_a_disk_that_fills_between_the_index_and_the_code_leaves_nothing_stale(start, tmp_path):
    write = caching.IndexDataCacheFile._open_for_write

    def nearly_full(files, path):
        if path.endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(files, path)

    assert start()(0.0) == 11
    (tmp_path / "toy" / "limits.py").write_text("ALLOWANCE = SHIFT = 2.0\n")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_open_for_write", nearly_full)
        assert start()(0.0) == 4
    assert start()(0.0) == 4
