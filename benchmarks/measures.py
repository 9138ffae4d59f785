"""Measures of how hard the library's source is to follow: ``python -m benchmarks measures``.

``python benchmarks/measures.py FOLDER`` measures another checkout.
"""

import ast
import sys
from pathlib import Path

PACKAGES = ("cutplane", "oracles")

# A class that reassigns this many attributes is hard to keep in mind.
MANY = 8

FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)


def reassigned(definition: ast.ClassDef) -> set[str]:
    """The attributes of `self` that methods other than the constructor assign."""
    return {
        node.attr
        for method in definition.body
        if isinstance(method, FUNCTIONS) and method.name not in ("__init__", "__attrs_post_init__")
        for node in ast.walk(method)
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


def _is_numeric(value: ast.expr) -> bool:
    """Whether `value` is arithmetic on literal numbers. A `range` of labels is not."""
    nodes = list(ast.walk(value))
    literals = [node.value for node in nodes if isinstance(node, ast.Constant)]
    plain = not any(isinstance(node, ast.Dict | ast.Call | ast.Subscript) for node in nodes)
    return plain and bool(literals) and all(type(each) in (int, float) for each in literals)


def constants(module: ast.Module) -> list[str]:
    """The names in capitals that a module gives to numbers."""
    return [
        node.id
        for statement in module.body
        if isinstance(statement, ast.Assign) and _is_numeric(statement.value)
        for node in ast.walk(statement.targets[0])
        if isinstance(node, ast.Name) and node.id.isupper()
    ]


def measures(root: Path) -> dict[str, object]:
    paths = [path for package in PACKAGES for path in sorted((root / package).rglob("*.py"))]
    sources = [path.read_text("utf-8") for path in paths]
    modules = [ast.parse(source) for source in sources]
    nodes = [node for module in modules for node in ast.walk(module)]
    classes = [(len(reassigned(n)), n.name) for n in nodes if isinstance(n, ast.ClassDef)]
    lengths = [(n.end_lineno - n.lineno + 1, n.name) for n in nodes if isinstance(n, FUNCTIONS)]
    return {
        "most attributes that one class reassigns": "{} (`{}`)".format(*max(classes)),
        f"classes that reassign {MANY} or more": sum(count >= MANY for count, _ in classes),
        "named numeric constants": sum(len(constants(module)) for module in modules),
        "longest function, lines": "{} (`{}`)".format(*max(lengths)),
        "source lines": f"{sum(len(source.splitlines()) for source in sources):,}",
    }


def main(root: Path = Path(__file__).parents[1]) -> None:
    print("\n### Measures of the source\n\n| measure | cutplane |\n|---|---|")
    for name, value in measures(root).items():
        print(f"| {name} | {value} |")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:2]))
