"""Runs the benchmarks, or those named: ``python -m benchmarks [topic[.table] ...]``.

``python -m benchmarks compare --help`` tells how to compare this tree with an earlier commit.
"""

import importlib
import os
import sys
from unittest import SkipTest

USUAL = (
    "minimization",
    "large",
    "separation",
    "bundle",
    "decomposition",
    "fixed_points",
    "iterations",
    "economics",
    "conic",
    "ellipsoids",
    "papers",
    "startup",
)

# These time nothing, so they run only when named.
TOPICS = (*USUAL, "soundness", "measures")


def run(name: str) -> None:
    topic = name.partition(".")[0]
    if topic not in TOPICS:
        sys.exit(f"No benchmark is called {topic!r}. Choose from: {', '.join(TOPICS)}.")
    module = importlib.import_module(f"benchmarks.{topic}")
    runs = {topic: module.main}
    runs |= {f"{topic}.{table.__name__}": table for table in getattr(module, "TABLES", ())}
    if name not in runs:
        sys.exit(f"No table is called {name!r}. Choose from: {', '.join(runs)}.")
    try:
        runs[name]()
    except SkipTest as reason:
        print(f"\nThe rest of {name} is skipped: {reason}")


if __name__ == "__main__":
    os.environ["CUTPLANE_COMPILE"] = "1"  # so that one run warms every kernel that it uses
    if sys.argv[1:2] == ["compare"]:
        importlib.import_module("benchmarks.compare").main(sys.argv[2:])
    else:
        for name in sys.argv[1:] or USUAL:
            run(name)
