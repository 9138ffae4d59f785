"""Each floor imports only from itself and the floors below, at any depth of nesting."""

import ast
import subprocess
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

PROBLEMS = ("minimization", "fixed_points", "conic")

# From the ground up. A name of `cutplane` that is not listed comes from its front page, on top.
FLOORS = [
    ["oracles"],
    [f"cutplane.{name}" for name in ("numerics", "progress", "results", "status", "_checks")],
    ["cutplane.verification"],
    ["cutplane.ellipsoids"],
    ["cutplane.localizers"],
    ["cutplane.engine"],
    [f"cutplane.{name}.problem" for name in PROBLEMS],
    [f"cutplane.{name}.methods" for name in PROBLEMS],
    [f"cutplane.{name}.proving" for name in PROBLEMS],
    [*(f"cutplane.{name}" for name in PROBLEMS), "cutplane._pickles", "cutplane._shadowing"],
    ["cutplane.rechecking"],
]
TOP = len(FLOORS)
REQUIRED = {"attrs", "highspy", "numba", "llvmlite", "numpy", "piqp", "scipy"}
EXTRAS = {"cutplane.plot": {"matplotlib"}, "cutplane.progress": {"tqdm"}}

SOURCES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): path
    for package in ("cutplane", "oracles")
    for path in sorted((ROOT / package).rglob("*.py"))
}


def floor(name):
    for level, homes in enumerate(FLOORS):
        if any(f"{name}.".startswith(f"{home}.") for home in homes):
            return level
    return TOP


def imports(module, source):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            home = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{home}.{alias.name}" for alias in node.names)


def forbidden(module, source):
    # Plots read results, so they may use only the ellipsoids and what is below.
    highest = floor("cutplane.ellipsoids" if module == "cutplane.plot" else module)
    outside = REQUIRED | EXTRAS.get(module, set()) | sys.stdlib_module_names
    for name in imports(module, source):
        package = name.partition(".")[0]
        ours = package in ("cutplane", "oracles")
        if floor(name) > highest if ours else package not in outside:
            yield name


def test_no_module_imports_from_above_or_from_an_undeclared_package():
    found = {name: list(forbidden(name, path.read_text("utf-8"))) for name, path in SOURCES.items()}
    assert {name: wrong for name, wrong in found.items() if wrong} == {}


def test_no_method_can_reach_a_proof():
    methods = {name: path for name, path in SOURCES.items() if ".methods." in name}
    assert methods
    for name, path in methods.items():
        for imported in imports(name, path.read_text("utf-8")):
            assert not {"verification", "proving"} & set(imported.split(".")), name


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_problems_do_not_import_each_other(problem):
    others = tuple(f"cutplane.{other}." for other in PROBLEMS if other != problem)
    for name, path in SOURCES.items():
        if name.startswith(f"cutplane.{problem}."):
            for imported in imports(name, path.read_text("utf-8")):
                assert not f"{imported}.".startswith(others), name


def test_every_module_has_a_floor():
    assert {name for name in SOURCES if floor(name) == TOP} == {
        "cutplane.__init__",
        "cutplane.plot",
    }


@pytest.mark.parametrize(
    ("module", "source"),
    [
        ("oracles.sets", "import cutplane.status"),
        ("cutplane.engine.driver", "def f():\n    from cutplane.minimization import api"),
        ("cutplane.engine.driver", "from cutplane import minimize"),
        ("cutplane.localizers.__init__", "from .. import engine"),
        ("cutplane.plot", "from cutplane.engine.client import Engine"),
        ("cutplane.results", "import matplotlib"),
    ],
)
def test_the_rule_catches_each_kind_of_breach(module, source):
    assert list(forbidden(module, source))


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import oracles", {"cutplane", "numba"}),
        ("import cutplane.plot; cutplane.minimize, cutplane.fixed_point", {"matplotlib", "tqdm"}),
    ],
)
def test_importing_loads_nothing_optional(code, unwanted):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = set(subprocess.check_output(command, cwd=ROOT, text=True).split())
    assert "oracles" in loaded
    assert not loaded & unwanted
