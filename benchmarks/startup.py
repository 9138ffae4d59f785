"""A new process's first small solve, against importing scipy.optimize."""

import os
import subprocess
import sys
import tempfile
import time
from functools import partial

from benchmarks.timing import print_table, side_by_side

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
        cold = _run(code, cache)
        (peer, _), (warm, _) = side_by_side(
            partial(_run, "import scipy.optimize", cache), partial(_run, code, cache), budget=10
        )
    return name, peer, warm / peer, cold / peer


def main() -> None:
    header = ["first solve", "import scipy.optimize, s", "warm cache, times", "cold cache, times"]
    print_table("Start-up", header, map(_row, SOLVES))
