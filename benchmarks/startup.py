"""A new process's first small solve by each function and method, against importing scipy.optimize.

Times are the processor's, so that a busy machine does not blur them.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.timing import print_table

_PRELUDE = """\
import numpy as np, cutplane, oracles
def seen(x):
    print(np.asarray(x).tobytes().hex())
    return x
def kinked(x):
    return abs(seen(x) - [1, 2, 3]).sum() + x @ x / 10, np.sign(x - [1, 2, 3]) + x / 5
def values(x):
    return abs(seen(x)[0] - 1) + abs(x[0] + x[1]) + 2
def cosine(x):
    return 0.9 * np.cos(seen(x)[::-1])
def discs(x):
    return oracles.Ball([5, 5], 1)(seen(x)) or oracles.Ball([6, 6], 1)(x)
def cut(method):
    localizer = method(cutplane.Ellipsoid.ball([0, 0, 0], 10))
    for _ in range(30):
        localizer.cut([cutplane.Cut.through(x := localizer.center(), kinked(x)[1])])
    return localizer.outer().contains([1, 2, 3])
disc = [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], oracles.SecondOrder(3)
points = np.random.default_rng(0).normal(size=(20, 3))
"""

_CUTTING = ("auto", "inscribed", "circumscribed")

# A name, the arguments, the methods, and the part of the result that cold and warm runs share.
_CALLS = [
    ("`minimize`", "kinked, np.zeros(3), jac=True", _CUTTING, "x"),
    ("`minimize` with values alone", "values, [0, 0]", _CUTTING, "x"),
    (
        "`minimize` with an oracle",
        "lambda x: (x[0], [1, 0]), [0, 0], jac=True, constraints=discs",
        _CUTTING,
        "x",
    ),
    ("`find_point`", "discs, [0, 0]", _CUTTING, "x"),
    ("`fixed_point`", "cosine, np.arange(3), q=0.9", (*_CUTTING, "banach"), "x"),
    ("`fixed_point`", "cosine, [0], q=0.9", ("ben",), "x"),
    ("`solve_conic`", "[1, 2], *disc", _CUTTING[1:], "x"),
    ("`inscribed_ellipsoid`", "points, np.ones(20)", ("f2pd", "f1pd", "ellip", "ellip-pd"), "gap"),
    ("`enclosing_ellipsoid`", "points", ("todd-yildirim",), "gap"),
    ("`enclosing_ellipsoid`", "points, tol=1e-2", ("kumar-yildirim", "khachiyan"), "gap"),
]


def programs() -> dict[str, str]:
    """Each first solve by its name. It prints what it evaluates, and its answer."""
    solves = {
        f'{name}, `"{method}"`': f"r = cutplane.{name.split('`')[1]}({arguments}, {method=})\n"
        f"assert r.success\nseen(r.{answer})"
        for name, arguments, methods, answer in _CALLS
        for method in methods
    }
    for name in ("Inscribed", "Circumscribed"):
        solves[f"`{name}`, 30 cuts"] = f"assert cut(cutplane.{name}())"
    return {name: _PRELUDE + solve for name, solve in solves.items()}


def _readme() -> str:
    """The README's snippets, up to the first that minimizes."""
    text = (Path(__file__).parents[1] / "README.md").read_text("utf-8")
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", text)
    last = next(index for index, block in enumerate(blocks) if "cutplane.minimize(" in block)
    return "".join(blocks[: last + 1])


def _run(code: str, cache: str, compile_at_once: bool = False) -> tuple[float, bytes]:
    settings = {"NUMBA_CACHE_DIR": cache, "CUTPLANE_COMPILE": str(int(compile_at_once))}
    environment = os.environ | settings | {"OPENBLAS_NUM_THREADS": "1"}
    before = os.times()
    output = subprocess.check_output([sys.executable, "-c", code], env=environment)
    after = os.times()
    seconds = after.children_user + after.children_system
    return seconds - before.children_user - before.children_system, output


def _row(name: str, code: str, cache: str) -> tuple[str, float, float, float]:
    _run(code, cache, compile_at_once=True)
    peer, _ = _run("import scipy.optimize", cache)
    warm, output = _run(code, cache)
    with tempfile.TemporaryDirectory() as empty:
        cold, cold_output = _run(code, empty)
    if output != cold_output:
        raise AssertionError(f"{name} makes other evaluations when it is interpreted")
    return name, peer, warm / peer, cold / peer


def main() -> None:
    solves = {"the README's first `minimize`": _readme()} | programs()
    header = ["first solve", "import scipy.optimize, s", "warm cache, times", "cold cache, times"]
    with tempfile.TemporaryDirectory() as cache:
        print_table("Start-up", header, (_row(*solve, cache) for solve in solves.items()))
