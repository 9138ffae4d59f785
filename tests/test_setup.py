"""Importing and solving in surroundings that are not the usual ones."""

import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

import cutplane
from benchmarks import startup
from cutplane.numerics import jit

ROOT = Path(__file__).parents[1]

SOLVE = """
import numpy as np, cutplane
def kinked(x):
    return abs(x - 1).sum(), np.sign(x - 1)
result = cutplane.minimize(kinked, [0, 0], jac=True, method={method!r})
assert result.success and result.lower_bound <= 0
"""


def python(code, folder, **settings):
    environment = os.environ | {"PYTHONPATH": str(ROOT)} | settings
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", code]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_every_solver_runs_without_the_compiler(tmp_path):
    program = "".join(SOLVE.format(method=name) for name in ("auto", "inscribed", "circumscribed"))
    program += """
import oracles
corners = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
assert cutplane.fixed_point(lambda x: np.cos(x[::-1]) / 2, [0, 1], q=0.5).success
assert cutplane.enclosing_ellipsoid(corners + 1e6).success
assert cutplane.inscribed_ellipsoid(corners, np.arange(1, 5)).success
disc = [[0, 0], [-1, 0], [0, -1]], [1, 0, 0], oracles.SecondOrder(3)
assert cutplane.solve_conic([1, 2], *disc).success
"""
    done = python(program, tmp_path, NUMBA_DISABLE_JIT="1")
    assert (done.returncode, done.stderr) == (0, "")


def test_a_cold_start_makes_the_evaluations_of_compiled_code(tmp_path, capsys):
    program = "\n".join(startup.programs().values())
    never = "from cutplane.numerics import jit; jit._patience = float('inf')\n"
    no_wait = "\nassert jit.SPENT.compiling == 0"
    cold = python(never + program + no_wait, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert (cold.returncode, cold.stderr) == (0, "")
    exec(program, {})
    assert cold.stdout == capsys.readouterr().out


def test_a_cold_start_does_not_use_up_max_time(tmp_path):
    program = """
import cutplane
print(cutplane.minimize(lambda x: abs(x[0] - 1) + abs(x[0] + x[1]) + 2, [0, 0], max_time=3).status)
"""
    assert python(program, tmp_path, NUMBA_CACHE_DIR=str(tmp_path)).stdout == "solved\n"


# What a later Numba might do. Its own modules keep what they have imported, and so still work.
LATER_NUMBAS = {
    "a class goes": "numba.core.caching = types.ModuleType('caching')",
    "a hook cannot be set": "D._compile_for_args = property(own)",
    "a hook is ignored": "D._compile_for_args = property(own, lambda dispatcher, hook: None)",
}


@pytest.mark.parametrize("change", LATER_NUMBAS)
def test_it_runs_on_the_public_numba_when_a_private_hook_changes(tmp_path, change):
    program = f"""
import sys, types, numba, numpy as np
D = numba.core.registry.CPUDispatcher
own = D._compile_for_args.__get__
{LATER_NUMBAS[change]}
from cutplane.numerics import dense, jit
assert jit.hooks is None
v = np.array([4.0, 2.0])
dense.back_substitute(np.array([[1.0, 1.0], [0.0, 2.0]]), v, 2)
assert v.tolist() == [3, 1] and dense.back_substitute.signatures
"""
    done = python(program, tmp_path, NUMBA_CACHE_DIR=str(tmp_path))
    assert (done.returncode, done.stderr) == (0, "")


def test_this_numba_has_the_private_hooks():
    assert jit.hooks is not None


@pytest.mark.parametrize("name", ["library.zip", "library.pyz"])
def test_it_imports_from_a_zip(tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        for path in [*ROOT.glob("cutplane/**/*.py"), *ROOT.glob("oracles/**/*.py")]:
            archive.write(path, path.relative_to(ROOT))
    program = f"""
import cutplane
assert {name!r} in cutplane.__file__
localizer = cutplane.Circumscribed()(cutplane.Ellipsoid.ball([0, 0], 1))
localizer.cut([cutplane.Cut([1, 0], 0)])
assert abs(localizer.center()[0] + 1 / 3) < 1e-9
"""
    settings = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path))
    done = python(program, tmp_path, PYTHONPATH=str(tmp_path / name), **settings)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize("file", ["oracles.py", "oracles/__init__.py"])
@pytest.mark.parametrize("code", ["import cutplane", "import oracles"])
def test_a_users_own_oracles_is_named(tmp_path, file, code):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("import cutplane\n")
    error = python(code, tmp_path).stderr.splitlines()[-1]
    assert str(tmp_path / file.partition("/")[0]) in error
    assert "Rename" in error


def test_the_version_is_the_packages():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert cutplane.__version__ == project["version"]
