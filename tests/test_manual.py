"""Snippets print what the manual shows, links lead somewhere, and no name is left out."""

import inspect
import os
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import attrs
import pytest

import cutplane
import oracles
from cutplane import Status

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLES = sorted((ROOT / "examples").glob("*.py"))
FENCE = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^ *```", re.MULTILINE | re.DOTALL)
END = "<the end of a snippet>"
PUBLIC = {
    name: getattr(module, name)
    for module in (cutplane, cutplane.plot, oracles)
    for name in module.__all__
}


def read(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def body(block):
    return re.sub(rf"(?m)^{block[1]}", "", block[3])


def program(text):
    """A page's Python blocks as one program, on the lines that they have in the page."""
    code = ""
    for block in FENCE.finditer(text):
        if block[2] == "python":
            code += "\n" * (text.count("\n", 0, block.start(3)) - code.count("\n"))
            code += f"{body(block)}print(end={END!r})\n"
    return code


def runnable(text):
    """`text` with no mark on the blocks that need PyTorch, where that is not installed."""
    if find_spec("torch"):
        return text
    return FENCE.sub(
        lambda b: b[0].replace("python", "", 1) if "import torch" in b[3] else b[0], text
    )


def shown(text):
    """The output of each Python block: the text block right after it, or else nothing."""
    blocks = list(FENCE.finditer(text))
    return [
        body(after)
        if after and after[2] == "text" and text[block.end() : after.start()].isspace()
        else ""
        for block, after in zip(blocks, [*blocks[1:], None], strict=False)
        if block[2] == "python"
    ]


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
def test_the_snippets_of_a_page_print_what_it_shows(page, tmp_path):
    script, text = tmp_path / f"page_{page.stem}.py", runnable(page.read_text("utf-8"))
    script.write_text(program(text), "utf-8")
    assert run(script, tmp_path).split(END)[:-1] == shown(text)


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_runs_and_reports_success(example, tmp_path):
    output = run(example, tmp_path)
    assert output.strip()
    # "infeasible" and "unbounded" are answers that an example may set out to prove.
    failures = set(Status) - {Status.SOLVED, Status.INFEASIBLE, Status.UNBOUNDED}
    assert not failures & set(re.findall(r"\w+", output)), output
    if example.name == "demo.py":
        for label in (": solved", "  answer ", "  bound ", "  evaluations ", " holds"):
            assert output.count(label) == 3


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    assert list(broken_links(page)) == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text("utf-8")
    assert [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in readme] == []


@pytest.mark.parametrize("name", PUBLIC)
def test_the_reference_has_every_public_name_with_its_arguments_or_fields(name):
    entries = re.findall(rf"(?ms)^- `{name}\b.*?(?=^- |^#|\Z)", read("reference.md"))
    assert len(entries) == 1
    entry, thing = " ".join(entries[0].split()), PUBLIC[name]
    if entry.startswith(f"- `{name}("):
        parameters = inspect.signature(thing).parameters.values()
        public = [p.replace(annotation=p.empty) for p in parameters if p.name[0] != "_"]
        assert entry.startswith(f"- `{name}{inspect.Signature(public)}`".replace("'", '"'))
    elif attrs.has(thing):
        own = [field.name for field in attrs.fields(thing) if not field.inherited]
        assert [field for field in own if field[0] != "_" and f"`{field}`" not in entry] == []
    else:
        assert not inspect.isfunction(thing)


def test_the_reference_has_nothing_else():
    assert set(re.findall(r"(?m)^- `(\w+)", read("reference.md"))) <= {*PUBLIC, "__version__"}


def test_the_table_of_statuses_is_complete():
    table = read("statuses.md").partition("## Statuses")[2].partition("##")[0]
    assert re.findall(r"(?m)^\| `(\w+)`", table) == list(Status)


def test_the_bibliography_has_every_paper_that_the_code_cites():
    listed = re.findall(r"(?m)^- (.*?\(\d{4}\))", read("bibliography.md"))
    for folder in ("cutplane", "oracles", "examples"):
        for path in (ROOT / folder).rglob("*.py"):
            cited = re.findall(
                r"\b([A-Z]\w*[^\WA-Z])(?:'s)?(?: \(|, )((?:19|20)\d\d)[),;]",
                path.read_text("utf-8"),
            )
            for author, year in cited:
                assert any(author in each and year in each for each in listed), (path, author, year)


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`([\w/]+(?:\.py|/))`", read("architecture.md"))
    assert paths
    assert [p for p in paths if not ((ROOT / p).exists() or (ROOT / "cutplane" / p).exists())] == []


def test_the_readers_find_code_output_and_broken_links(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(
        "# A `title`\n```python\na = f[0](1)\n```\nWords\n```text\nmake\n```\n- item\n  ```python\n"
        "  b = 2\n  ```\n\n  ```text\n  2\n  ```\n"
        "[fine](page.md#a-title) [fine](mailto:x) [lost](#other) ![lost](gone.png)\n"
    )
    lines = program(page.read_text()).splitlines()
    assert (lines[2], lines[10]) == ("a = f[0](1)", "b = 2")
    assert shown(page.read_text()) == ["", "2\n"]
    assert list(broken_links(page)) == ["#other", "gone.png"]
