"""Prints the tests' requirements, each at the lowest version that pyproject.toml declares."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))[
    "project"
]
extras = project["optional-dependencies"]
for requirement in project["dependencies"] + extras["plot"] + extras["progress"] + extras["test"]:
    if not requirement.startswith(project["name"]):
        print(requirement.replace(">=", "=="))
