"""A new process's first small solve, against importing scipy.optimize."""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.timing import best_time, print_table

SOLVES = {
    "minimize": "minimize(lambda x: (abs(x - 1).sum(), np.sign(x - 1)), np.zeros(3), jac=True,",
    "fixed_point": "fixed_point(lambda x: 0.9 * np.cos(x[::-1]), np.arange(3), q=0.9,",
}


def _run(code: str, cache: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
    )
    return time.perf_counter() - start


def _row(name: str) -> tuple[str, float, float, float]:
    code = (
        "import numpy as np, cutplane\n"
        f"assert cutplane.{SOLVES[name]} radius=10, method='inscribed').success"
    )
    with tempfile.TemporaryDirectory() as cache:
        peer = best_time(lambda: _run("import scipy.optimize", cache), budget=2)[0]
        cold = _run(code, cache)
        warm = best_time(lambda: _run(code, cache), budget=3)[0]
    return name, peer, warm / peer, cold / peer


def main() -> None:
    header = ["first solve", "import scipy.optimize, s", "warm cache, times", "cold cache, times"]
    print_table("Start-up", header, map(_row, SOLVES))
