"""The campaign that looks for false bounds, on the kinds of problem in `tests/soundness/`.

``python -m benchmarks.soundness --first 1000000 --count 500`` runs it on other seeds.
"""

import argparse
import multiprocessing
import sys
from collections import Counter
from collections.abc import Iterator, Sequence

from threadpoolctl import threadpool_limits

from benchmarks.timing import print_table
from tests.soundness import conic, ellipsoids, fixed_points, minima
from tests.soundness.outcome import Outcome

# Each solver's kinds of problem, and the usual number of problems of each kind.
SOLVERS = {
    "minimize": (minima.KINDS, 3_000),
    "fixed_point": (fixed_points.KINDS | fixed_points.UNMENDED, 4_000),
    "solve_conic": (conic.KINDS, 1_000),
    "ellipsoids": (ellipsoids.KINDS, 900),
}

LEAST_SOLVED = 0.9

Case = tuple[str, str, int]


def _run(case: Case) -> Outcome | str:
    solver, kind, seed = case
    try:
        return SOLVERS[solver][0][kind](seed)
    except Exception as error:  # one crash must not cost the rest of a long campaign
        return repr(error)


def _tallies(options: argparse.Namespace, faults: list[tuple[str, str]]) -> Iterator[tuple]:
    """A row for each kind, and their total. What went wrong is added to `faults`, with its name."""
    total: Counter[str] = Counter()
    with multiprocessing.Pool(options.jobs, threadpool_limits, (1,)) as pool:
        for solver, (kinds, usual) in SOLVERS.items():
            for kind in kinds:
                name = f"{solver}, {kind}"
                if options.only and not any(word in name for word in options.only):
                    continue
                seeds = range(options.first, options.first + (options.count or usual))
                outcomes = pool.imap(_run, [(solver, kind, seed) for seed in seeds], chunksize=10)
                tally = Counter(problems=len(seeds))
                for seed, outcome in zip(seeds, outcomes, strict=True):
                    if isinstance(outcome, str):
                        faults.append((name, f"{name}, seed {seed}: raised {outcome}"))
                        continue
                    solved, false, solvable = map(int, outcome)  # NumPy's booleans do not add up
                    tally.update(false=false, solvable=solvable, solved=solvable * solved)
                    tally["false successes"] += false * solved
                    if false:
                        claim = "success" if solved else "bound"
                        faults.append((name, f"{name}, seed {seed}: a false {claim}"))
                if tally["solved"] < LEAST_SOLVED * tally["solvable"]:
                    faults.append((name, f"{name}: too few were solved"))
                total.update(tally)
                yield solver, kind, *_cells(tally)
    yield "all", "", *_cells(total)


def _cells(tally: Counter[str]) -> tuple:
    share = f"{tally['solved'] / tally['solvable']:.1%}" if tally["solvable"] else ""
    return tally["problems"], tally["false"], tally["false successes"], tally["solvable"], share


def main(arguments: Sequence[str] = ()) -> None:
    """It fails on any fault, except in the kinds that are known to have some."""
    parser = argparse.ArgumentParser("python -m benchmarks.soundness")
    parser.add_argument("only", nargs="*", help="words in the names of the solvers or kinds to run")
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, help="the number of problems of each kind")
    parser.add_argument("--jobs", type=int, help="the number of processes; by default one a core")
    faults: list[tuple[str, str]] = []
    header = ["solver", "kind", "problems", "false", "of which successes", "solvable", "solved"]
    print_table("Soundness", header, _tallies(parser.parse_args(arguments), faults))
    print("", *(line for _, line in faults), sep="\n")
    known = {f"fixed_point, {kind}" for kind in fixed_points.UNMENDED}
    if count := sum(name not in known for name, _ in faults):
        sys.exit(f"The campaign found {count} faults in kinds that should have none.")


if __name__ == "__main__":
    main(sys.argv[1:])
