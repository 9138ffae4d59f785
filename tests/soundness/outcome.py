from typing import NamedTuple


class Outcome(NamedTuple):
    """One run against the truth.

    Attributes:
        solved: It reported success, or proved the problem infeasible or unbounded.
        false: Exact arithmetic refutes what it claimed.
        solvable: Its `tol` is above the noise of the problem, so it ought to be solved.
    """

    solved: bool
    false: bool
    solvable: bool
