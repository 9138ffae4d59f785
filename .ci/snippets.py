"""Checks the Python snippets of the README and the manual with mypy, as a user's programs."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.test_manual import PAGES, program  # noqa: E402

# A user has mypy's defaults, and may have no stubs for SciPy. The library itself is checked apart.
OPTIONS = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        scripts = {f"page_{page.stem.replace('-', '_')}.py": page for page in PAGES}
        for name, page in scripts.items():
            Path(folder, name).write_text(program(page.read_text("utf-8")), "utf-8")
        cache = f"--cache-dir={ROOT / '.mypy_cache' / 'snippets'}"
        done = subprocess.run(
            [sys.executable, "-m", "mypy", *OPTIONS, cache, *scripts],
            cwd=folder,
            env=os.environ | {"MYPYPATH": str(ROOT)},
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )
    report = done.stdout
    for name, page in scripts.items():  # a script keeps the line numbers of its page
        report = report.replace(name, str(page.relative_to(ROOT)))
    print(report, end="")
    return done.returncode


if __name__ == "__main__":
    sys.exit(main())
