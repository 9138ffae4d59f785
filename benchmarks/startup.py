"""A new process's first small solve, against importing scipy.optimize."""

import os
import re
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.timing import print_table, side_by_side

_START = "import numpy as np, cutplane\nassert cutplane."
_KINKED = "minimize(lambda x: (abs(x - 1).sum(), np.sign(x - 1)), np.zeros(3), jac=True"
_COSINE = "fixed_point(lambda x: 0.9 * np.cos(x[::-1]), np.arange(3), q=0.9"

# Spends the interpreter's allowance, so that one run compiles and caches every kernel it uses.
_COMPILE = "import cutplane.numerics.jit as jit; jit._patience = 0\n"


def _readme() -> str:
    """The README's snippets, up to the first that minimizes."""
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", text)
    last = next(index for index, block in enumerate(blocks) if "cutplane.minimize(" in block)
    return "".join(blocks[: last + 1])


def _run(code: str, cache: str) -> bytes:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache}
    return subprocess.check_output([sys.executable, "-c", code], env=environment)


def _run_cold(code: str) -> bytes:
    with tempfile.TemporaryDirectory() as cache:
        return _run(code, cache)


def _row(name: str, code: str) -> tuple[str, float, float, float]:
    with tempfile.TemporaryDirectory() as cache:
        _run(_COMPILE + code, cache)
        (peer, _), (warm, output), (cold, cold_output) = side_by_side(
            partial(_run, "import scipy.optimize", cache),
            partial(_run, code, cache),
            partial(_run_cold, code),
            budget=15,
        )
    assert output == cold_output
    return name, peer, warm / peer, cold / peer


def main() -> None:
    solves = {
        "the README's first `minimize`": _readme(),
        "`fixed_point`": f"{_START}{_COSINE}).success",
        '`minimize`, `"inscribed"`': f"{_START}{_KINKED}, method='inscribed').success",
    }
    header = ["first solve", "import scipy.optimize, s", "warm cache, times", "cold cache, times"]
    print_table("Start-up", header, (_row(*solve) for solve in solves.items()))
