"""The limits on one call of a solver."""

import math

from cutplane import _checks
from cutplane.numerics.deadline import Deadline
from cutplane.status import Status, Verdict


class Budget:
    """`max_evals` evaluations, and `max_time` seconds from now."""

    def __init__(self, max_evals: float, max_time: float | None) -> None:
        self.evaluations = _checks.count("max_evals", max_evals)
        self.seconds = None
        if max_time is not None and max_time != math.inf:
            self.seconds = _checks.positive("max_time", max_time, zero=True)
        self._deadline = Deadline.after(self.seconds)

    def spent(self, nfev: int) -> Verdict | None:
        """The end of a run that has made `nfev` evaluations, or None if it may go on."""
        if nfev >= self.evaluations:
            message = f"All {self.evaluations} evaluations are spent. Raise max_evals, or tol."
            return Verdict(Status.MAX_EVALS, message)
        if self.seconds is not None and self._deadline.passed:
            message = f"All {self.seconds:g} seconds are spent. Raise max_time, or tol."
            return Verdict(Status.MAX_TIME, message)
        return None
