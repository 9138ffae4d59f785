"""Every snippet and example runs as a reader would run it, and every link leads somewhere."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from cutplane import Status

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def program(text):
    """A page's Python blocks as one program, on the lines that they have in the page."""
    code = ""
    for block in FENCE.finditer(text):
        if block[2] == "python":
            code += "\n" * (text.count("\n", 0, block.start(3)) - code.count("\n"))
            code += re.sub(rf"(?m)^{block[1]}", "", block[3])
    return code


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCE.sub("", page.read_text("utf-8")))
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "", FENCE.sub("", page.read_text("utf-8")))
    for link in re.findall(r"\]\(([^)\s]+)[^)]*\)", prose):
        if re.match(r"\w+:", link):
            continue
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists() or (
            anchor and target.suffix == ".md" and anchor not in anchors(target)
        ):
            yield link


def run(script, folder):
    settings = {"PYTHONPATH": str(ROOT), "MPLBACKEND": "agg", "PYTHONUTF8": "1"}
    done = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", script],
        cwd=folder,
        env=os.environ | settings,
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page", [page for page in PAGES if program(page.read_text("utf-8"))], ids=lambda page: page.name
)
def test_the_snippets_of_a_page_run(page, tmp_path):
    script = tmp_path / f"page_{page.stem}.py"
    script.write_text(program(page.read_text("utf-8")), "utf-8")
    run(script, tmp_path)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_runs_and_reports_success(example, tmp_path):
    output = run(example, tmp_path)
    assert output.strip()
    # "infeasible" and "unbounded" are answers that an example may set out to prove.
    failures = set(Status) - {Status.SOLVED, Status.INFEASIBLE, Status.UNBOUNDED}
    assert not failures & set(re.findall(r"\w+", output)), output
    if example.name == "demo.py":
        for label in (": solved", "  answer ", "  bound ", "  evaluations "):
            assert output.count(label) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    assert list(broken_links(page)) == []


def test_the_readers_find_code_and_broken_links(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `title`\n```python\na = f[0](1)\n```\n```sh\nmake\n```\n- item\n  ```python\n  b = 2\n"
        "  ```\n[fine](page.md#a-title) [fine](mailto:x) [lost](#other) ![lost](gone.png)\n"
    )
    assert program(page.read_text()) == "\n\na = f[0](1)\n" + "\n" * 6 + "b = 2\n"
    assert list(broken_links(page)) == ["#other", "gone.png"]
