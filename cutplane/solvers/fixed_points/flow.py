"""Following plain iteration, faster, where secants would lead back to a point that repels it."""

import numpy as np

from cutplane.solvers.fixed_points.anderson import Move
from cutplane.solvers.fixed_points.norms import length
from cutplane.solvers.fixed_points.proof import Problem
from oracles.cut import Array

# A residual this many times the scale of the start has diverged. Growth in proportion to x must go
# that far, because a population that starts small looks the same until it nears its capacity.
_DIVERGED = 1e12

# Growth that outpaces x is stopped this early, before the map overflows.
_EXPLODED = 100.0

# Leaps within which the residual must rise, if a point nearby repels.
_QUIET_LEAPS = 4


def squared_step(before: Move, last: Move, longest: float) -> tuple[Array, float]:
    """The SQUAREM point (Varadhan and Roland, 2008) after two plain steps, and its step length."""
    first = before.target - before.sample.x
    bend = last.target - last.sample.x - first
    alpha = float(np.clip(length(first) / (length(bend) or 1e-300), 1, longest))
    return before.sample.x + alpha * (2 * first + alpha * bend), alpha


class Flow:
    """Plain steps and ever longer squared ones, until the residual is past its peak.

    Attributes:
        origin: The evaluation before the first step, to return to if the flow leads nowhere.
        point: What to evaluate next.
        arrived: Whether the residual has fallen to half of its peak.
        needless: Whether it has stayed below its peak a while, so that nothing seems to repel.
        diverged: Whether the steps have run off, or into the edge of the region.
    """

    def __init__(self, problem: Problem, start: Move) -> None:
        self._problem, self.origin, self.point = problem, start, start.target
        self._scale = max(start.sample.size, 1.0)
        self._trail, self._last = [start], start
        self._longest, self._peak = 2.0, 0.0
        self._since_peak = 0
        self.arrived = self.needless = self.diverged = False

    def learn(self, move: Move) -> None:
        self.diverged = self._runs_off(move) or move.sample.residual > 2 * move.residual
        self._trail.append(move)
        self._last, self.point = move, move.target
        if len(self._trail) < 3:
            return
        # Only now have plain steps damped what the last leap stirred up.
        self.arrived = move.residual <= self._peak / 2
        self._since_peak = 0 if move.residual > self._peak else self._since_peak + 1
        self.needless = self._since_peak >= _QUIET_LEAPS
        self._peak = max(self._peak, move.residual)
        point, alpha = squared_step(self._trail[1], move, self._longest)
        if alpha == self._longest:
            self._longest *= 2
        self.point, self._trail = self._problem.region.pull_in(point), []

    def retreat(self) -> bool:
        """Replace a leap that left the map's domain by a plain step. False if it was one."""
        if self._trail:
            return False
        self.point, self._trail = self._last.target, [self._last]
        self._longest = max(self._longest / 8, 1.0)
        return True

    def _runs_off(self, move: Move) -> bool:
        if move.residual < _EXPLODED * self._scale:
            return False
        old, new = (
            m.residual / max(self._problem.norm(m.sample.x), self._scale)
            for m in (self._last, move)
        )
        return move.residual > _DIVERGED * self._scale or new > max(2 * old, 10.0)
