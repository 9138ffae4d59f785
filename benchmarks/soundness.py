"""The campaign that looks for false bounds, on the kinds of problem in `tests/soundness/`."""

import multiprocessing
import sys
from collections import Counter
from collections.abc import Iterator

from threadpoolctl import threadpool_limits

from benchmarks.timing import print_table
from tests.soundness import conic, ellipsoids, fixed_points, minima
from tests.soundness.outcome import Outcome

# Each solver's kinds of problem, and how many problems are dealt among them.
SOLVERS = {
    "minimize": (minima.KINDS, 36_000),
    "fixed_point": (fixed_points.KINDS, 44_000),
    "solve_conic": (conic.KINDS, 11_000),
    "ellipsoids": (ellipsoids.KINDS, 9_000),
}

LEAST_SOLVED = 0.9

Case = tuple[str, str, int]


def _run(case: Case) -> tuple[Case, Outcome]:
    solver, kind, seed = case
    try:
        return case, SOLVERS[solver][0][kind](seed)
    except Exception as error:
        raise RuntimeError(f"{solver} raised on {kind!r}, seed {seed}") from error


def _tallies(faults: list[str]) -> Iterator[tuple]:
    """A row for each kind, and their total. What went wrong is added to `faults`."""
    total: Counter[str] = Counter()
    with multiprocessing.Pool(initializer=threadpool_limits, initargs=(1,)) as pool:
        for solver, (kinds, problems) in SOLVERS.items():
            for kind in kinds:
                cases = [(solver, kind, seed) for seed in range(problems // len(kinds))]
                tally: Counter[str] = Counter()
                for case, outcome in pool.imap(_run, cases, chunksize=20):
                    solved, false, solvable = map(int, outcome)  # NumPy's booleans do not add up
                    tally.update(problems=1, false=false, solvable=solvable)
                    tally["solved"] += solvable * solved
                    if false:
                        faults.append(f"{solver} made a false claim on {kind!r}, seed {case[2]}")
                if tally["solved"] < LEAST_SOLVED * tally["solvable"]:
                    faults.append(f"{solver} solved too few of {kind!r}")
                total.update(tally)
                yield solver, kind, *_cells(tally)
    yield "all", "", *_cells(total)


def _cells(tally: Counter[str]) -> tuple:
    share = f"{tally['solved'] / tally['solvable']:.1%}" if tally["solvable"] else ""
    return tally["problems"], tally["false"], tally["solvable"], share


def main() -> None:
    faults: list[str] = []
    header = ["solver", "kind", "problems", "false", "solvable", "of which solved"]
    print_table("Soundness", header, _tallies(faults))
    if faults:
        sys.exit("\n".join(faults))
