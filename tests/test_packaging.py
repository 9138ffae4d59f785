"""The library works once installed, away from the checkout. The tests share one environment."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = ("cutplane", "oracles")

SOLVE = """
import sys
from importlib.util import find_spec
import numpy as np
import cutplane, oracles

assert cutplane.__file__.startswith(sys.prefix) and oracles.__file__.startswith(sys.prefix)
assert not find_spec("matplotlib") and not find_spec("tqdm")
result = cutplane.minimize(
    lambda x: (x.sum(), np.ones(2)), [0, 0], jac=True, constraints=oracles.Ball([0, 0], 1),
    method="circumscribed",
)
assert result.lower_bound <= -np.sqrt(2) <= result.fun + 1e-15
# So many points are never interpreted, so this compiles one kernel.
assert cutplane.Ellipsoid.ball([0, 0], 1).contains(np.zeros((50_000, 2))).all()
print(result.status)
"""


def run(*command, cwd, **settings):
    # A Git hook's variables would point git at the checkout, and the others Python or Numba.
    foreign = ("GIT_", "NUMBA_", "PYTHON")
    env = {name: value for name, value in os.environ.items() if not name.startswith(foreign)}
    done = subprocess.run(
        command, cwd=cwd, env=env | settings, capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the project as it stands, committed to a repository of its own."""
    copy = tmp_path_factory.mktemp("source")
    for path in ROOT.iterdir():
        if path.is_file() and path.name != ".git":
            shutil.copy(path, copy)
    for name in (*PACKAGES, "tests", "examples", "docs", "benchmarks"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*author, "commit", "-m", "Copy"]):
        run("git", *command, cwd=copy, GIT_CONFIG_GLOBAL=os.devnull)
    return copy


def build_wheel(source, folder):
    run(sys.executable, "-m", "build", "--outdir", folder, source, cwd=folder)
    (wheel,) = folder.glob("*.whl")
    return wheel


def check_contents(wheel, source):
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    modules = {path for package in PACKAGES for path in (source / package).rglob("*.py")}
    expected = {path.relative_to(source).as_posix() for path in modules}
    assert names == expected | {f"{package}/py.typed" for package in PACKAGES}


def solves(python, folder, **settings):
    done = run(python, "-c", SOLVE, cwd=folder, **settings)
    assert (done.stdout, done.stderr) == ("solved\n", "")


@pytest.mark.slow
def test_a_wheel_and_a_git_url_install_and_solve(source, tmp_path):
    """One test, so that parallel workers do not each install the dependencies."""
    wheel = build_wheel(source, tmp_path)
    check_contents(wheel, source)

    home = tmp_path / "venv"
    run(sys.executable, "-m", "venv", "--without-pip", home, cwd=tmp_path)
    python = home / ("Scripts" if os.name == "nt" else "bin") / "python"
    pip = [sys.executable, "-m", "pip", "--python", python]
    run(*pip, "install", "--no-compile", wheel, cwd=tmp_path)
    (site,) = {path.parents[1] for path in home.rglob("cutplane/py.typed")}

    # Permissions do not stop root. A file where each cache folder would go stops everyone.
    folders = [path.parent for name in PACKAGES for path in (site / name).rglob("__init__.py")]
    blockers = [tmp_path / "file", *(folder / "__pycache__" for folder in folders)]
    for blocker in blockers:
        blocker.touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"], str(tmp_path / "file"))
    solves(python, tmp_path, **nowhere)
    assert not list(tmp_path.rglob("*.nbi"))
    for blocker in blockers:
        blocker.unlink()

    run(*pip, "uninstall", "--yes", "cutplane", cwd=tmp_path)
    assert not list(site.glob("cutplane/*.py"))
    run(*pip, "install", "--no-compile", f"git+{source.as_uri()}", cwd=tmp_path)
    solves(python, tmp_path)
    assert list(site.glob("cutplane/**/*.nbi")), "the compiled kernels were not cached"
