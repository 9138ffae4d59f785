"""This tree beside an earlier commit: statuses, evaluations and warm process time.

    python -m benchmarks compare [GROUP ...] [--commit C] [--cached] [--each]

A group is named function.method.kind, and any of its words select it: `minimize.auto`,
`circumscribed`, `minimize.classic`. Both trees solve the problems of today's `benchmarks.suite`.
"""

import argparse
import getpass
import hashlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.suite import GROUPS
from benchmarks.timing import print_table

ROOT = Path(__file__).resolve().parents[1]
RELEASE = "5d4b27a"

# The statuses that settle a problem, each with a proof.
SETTLED = ("solved", "infeasible", "unbounded")


class Outcome(NamedTuple):
    status: str
    nfev: int
    seconds: float


Outcomes = dict[str, Outcome]
Pairs = dict[str, tuple[Outcome, Outcome]]


def _git(*arguments: str) -> bytes:
    return subprocess.check_output(["git", *arguments], cwd=ROOT)


def _unpacked(commit: str) -> Path:
    """A folder with the packages of `commit`. It is kept, and with it the compiled kernels."""
    name = _git("rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    parent = Path(tempfile.gettempdir()) / f"cutplane-compare-{getpass.getuser()}"
    parent.mkdir(mode=0o700, exist_ok=True)
    if not (parent / name).exists():
        draft = Path(tempfile.mkdtemp(dir=parent))
        with tarfile.open(fileobj=io.BytesIO(_git("archive", name, "cutplane", "oracles"))) as tar:
            tar.extractall(draft, filter="data")
        draft.rename(parent / name)
    return parent / name


def _solved_in(tree: Path, groups: Sequence[str]) -> Iterator[Outcomes]:
    """Each group's outcomes, from one process that imports cutplane from `tree`."""
    environment = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}
    command = [sys.executable, "-m", "benchmarks.suite", *groups]
    if groups:
        for line in subprocess.check_output(command, cwd=tree, env=environment).splitlines():
            yield _outcomes(line)


def _outcomes(text: bytes) -> Outcomes:
    return {name: Outcome(*outcome) for name, outcome in json.loads(text).items()}


def _earlier(commit: str, groups: Sequence[str], cached: bool) -> list[Outcomes]:
    tree = _unpacked(commit)
    sources = [ROOT / "benchmarks" / "suite.py", *sorted(ROOT.glob("tests/problems/*.py"))]
    problems = hashlib.sha256(b"".join(map(Path.read_bytes, sources))).hexdigest()[:12]
    files = {group: tree / f"{group}-{problems}.json" for group in groups}
    missing = [group for group in groups if not (cached and files[group].exists())]
    for group, outcomes in zip(missing, _solved_in(tree, missing), strict=True):
        files[group].write_text(json.dumps(outcomes))
    return [_outcomes(file.read_bytes()) for file in files.values()]


def _summary(name: str, pairs: Pairs) -> list[object]:
    settled = [(old.status in SETTLED, new.status in SETTLED) for old, new in pairs.values()]
    row = [name, len(pairs), settled.count((True, False)), settled.count((False, True))]
    both = [pair for pair, ends in zip(pairs.values(), settled, strict=True) if all(ends)]
    if not both:
        return [*row, "", "", ""]
    calls = [max(new.nfev, 1) / max(old.nfev, 1) for old, new in both]
    times = [new.seconds / old.seconds for old, new in both]
    return [*row, geometric_mean(calls), max(calls), geometric_mean(times)]


def _problems(pairs: Pairs) -> Iterator[list[object]]:
    for name, (old, new) in pairs.items():
        status = new.status if new.status == old.status else f"{old.status} → {new.status}"
        yield [name, status, old.nfev, new.nfev, 1e3 * old.seconds, 1e3 * new.seconds]


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser("python -m benchmarks compare", epilog=", ".join(GROUPS))
    parser.add_argument("groups", nargs="*", help="words of the groups' names, joined by dots")
    parser.add_argument("--commit", default=RELEASE, help="the earlier commit (%(default)s)")
    parser.add_argument("--cached", action="store_true", help="reuse its last results")
    parser.add_argument("--each", action="store_true", help="list every problem")
    return parser


def main(arguments: Sequence[str] = ()) -> None:
    parser = _parser()
    options = parser.parse_args(arguments)
    wanted = [set(words.split(".")) for words in options.groups] or [set()]
    groups = [group for group in GROUPS if any(words <= {*group.split(".")} for words in wanted)]
    if not groups:
        parser.error("no group has those words")
    before, after = _earlier(options.commit, groups, options.cached), _solved_in(ROOT, groups)
    tables = {
        group: {f"{group}: {name}": (old[name], new[name]) for name in new if name in old}
        for group, old, new in zip(groups, before, after, strict=True)
    }
    everything = {name: pair for pairs in tables.values() for name, pair in pairs.items()}
    changed = {name: pair for name, pair in everything.items() if pair[0].status != pair[1].status}
    if listed := everything if options.each else changed:
        header = ["problem", "status", "evaluations then", "now", "ms then", "now"]
        print_table("Problems" if options.each else "Changes of status", header, _problems(listed))
    print_table(
        f"This tree over {options.commit}: geometric means where both succeed",
        ["group", "problems", "successes lost", "gained", "evaluations", "worst", "time"],
        (_summary(*table) for table in (tables | {"all": everything}).items()),
    )
