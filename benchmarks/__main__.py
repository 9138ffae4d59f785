"""Runs every benchmark, or those named: ``python -m benchmarks [topic ...]``."""

import importlib
import sys
from unittest import SkipTest

TOPICS = ("minimization", "fixed_points", "conic", "ellipsoids", "papers", "startup")

for topic in sys.argv[1:] or TOPICS:
    if topic not in TOPICS:
        sys.exit(f"No benchmark is called {topic!r}. Choose from: {', '.join(TOPICS)}.")
    try:
        importlib.import_module(f"benchmarks.{topic}").main()
    except SkipTest as reason:
        print(f"\nThe rest of {topic} is skipped: {reason}")
