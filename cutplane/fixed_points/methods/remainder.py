"""What is left of a starting set: its localizer, its cuts, its size, and whether that falls."""

import math
import sys
from collections.abc import Callable

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.ellipsoid import Ellipsoid
from cutplane.fixed_points.problem.norms import InnerProductNorm, length
from cutplane.fixed_points.problem.record import Record
from cutplane.fixed_points.problem.region import Region
from cutplane.fixed_points.problem.sample import Sample
from cutplane.localizers.deflation import Deflating
from cutplane.numerics.pace import Pace
from oracles.contraction import contraction_cuts
from oracles.cut import Array, Cut

# A new localizer gets the cuts of this many of the latest evaluations per variable and a few more,
# within a limit that keeps its first step short.
_REPLAYED, _FEW_MORE, _MOST_REPLAYED = 12, 20, 600

# Each time that the radius falls to this share, up to so many old cuts per variable are applied
# again, since a localizer forgets.
_RECALL_SHARE, _RECALLS = 1e-3, 10

# The radius is measured after this share of the steps that it seems to need to reach its target,
# but at least once in so many steps per variable.
_SHARE_OF_THE_WAY, _LONGEST_WAIT = 0.5, 4


class Remainder:
    """The points of `start` that no evaluation rules out. A made-up `ball` limits the centres.

    Attributes:
        outer, radius: The outer ellipsoid as last measured, and its radius in the problem's norm.
        futile: The cuts that rounding made useless, since the radius or the volume last fell.
        patience: How many of those show that the cuts gain no more: one at each end of each axis.
    """

    def __init__(
        self, record: Record, localizer: Deflating, start: Ellipsoid, ball: Region | None
    ) -> None:
        statement, n = record.statement, record.statement.size
        assert isinstance(statement.norm, InnerProductNorm)
        self._record, self._norm, self._size = record, statement.norm, n
        self.localizer, self._ball, self.patience = localizer, ball, 2 * n + 6
        self._separated, self._steps, self._due = b"", 0, 0
        self._note(start)
        self._first_radius, self._recall_radius = self.radius, self.radius / 2
        self._watch_afresh()
        localizer.cut(statement.region.faces())
        for sample in record.latest(min(_REPLAYED * n, max(n, _MOST_REPLAYED)) + _FEW_MORE):
            localizer.cut(self.cuts(sample))

    def cuts(self, sample: Sample) -> list[Cut]:
        record, localizer = self._record, self.localizer
        step, residual = sample.fx - sample.x, sample.residual
        reach = self._norm(sample.x - self.outer.center) + self.radius
        error = record.accuracy.error(sample, min(reach, record.distance(sample)) + residual)
        if localizer.drift and (plane := localizer.subspace) is not None:
            # What is sought is now the fixed point of the map projected onto the subspace.
            error += 2 * length(sample.x - plane.lift(plane.project(sample.x))) + EPS * sample.size
            step = plane.basis.dot(step.dot(plane.basis))
            residual, reach = length(step), reach + localizer.drift
        if not residual > error:
            return []
        direction = self._norm.dual(step / residual)
        return contraction_cuts(
            sample.x, direction, residual, record.statement.factor, error, reach
        )

    def separate(self, center: Array) -> list[Cut]:
        """The cuts of the region and the ball, unless they have failed to move this centre."""
        cuts = self._record.statement.region.separate(center, self.localizer.drift)
        if not cuts and self._ball is not None:
            cuts = self._ball.separate(center)
        if not cuts or center.tobytes() == self._separated:
            return []
        self._separated = center.tobytes()
        return cuts

    def is_too_shallow(self, cuts: list[Cut], center: Array) -> bool:
        """Whether rounding has moved the cut so far past `center` that it gains nothing."""
        if not cuts:
            return True
        beyond = cuts[0].offset - cuts[0].normal.dot(center)
        return beyond > 0 and beyond * 2 * self._size > length(
            cuts[0].normal.dot(self.outer.factor)
        )

    def measure_if_due(self, target: Callable[[], float]) -> bool:
        """Count a step, and `measure` ever more often as the radius nears `target`."""
        self._steps += 1
        if (self._steps < self._due and not self.futile) or not self.measure():
            return False
        now = _log(self.radius)
        gained, wanted = _log(self._first_radius) - now, now - _log(target())
        needed = wanted * (self._steps / gained if gained > 1 else self._size)
        wait = min(_SHARE_OF_THE_WAY * needed, _LONGEST_WAIT * self._size)
        self._due = self._steps + int(max(wait, 1 + self._size // 8))
        return True

    def measure(self) -> bool:
        """Renew `outer` and `radius`. False if nothing is left."""
        localizer = self.localizer
        if localizer.empty:
            return False
        self._note(localizer.outer())
        if self.radius < self._recall_radius:
            for _ in range(_RECALLS * self._size):
                if (center := localizer.center()) is None or not localizer.recall(center):
                    break
            self._note(localizer.outer())
            self._recall_radius = _RECALL_SHARE * self.radius
        mean = math.exp(sum(map(_log, self._axes)) / len(self._axes))
        if self._narrowing.note(self.radius) | self._shrinking.note(mean):
            self.futile, self._last_gain = 0, self._steps
        return True

    def deflate(self, thinness: float, leverage: float) -> None:
        flat = self.localizer.subspace is not None or self._axes[-1] <= thinness
        if flat and self.localizer.deflate(thinness, leverage):
            self._watch_afresh()

    def has_stalled(self) -> bool:
        """True after `patience` futile cuts, or far too long without progress.

        Central cuts take a factor e off the volume in 2n steps, and a box restart gives back what
        some 20n steps have gained. Near rounding, cuts still gain now and then, which is worth
        waiting for just short of the goal.
        """
        idle = (self._steps - self._last_gain) / (50 * (self._size + 1))
        if (waited := max(self.futile / self.patience, idle)) <= 1:
            return False
        goal = self._record.statement.goal(self._record.least.x)
        return waited > 4 or not goal < self.radius < 2 * goal

    def _watch_afresh(self) -> None:
        self._narrowing, self._shrinking = Pace(0.7), Pace(math.exp(-1 / self._size))
        self.futile, self._last_gain = 0, self._steps

    def _note(self, outer: Ellipsoid) -> None:
        self.outer, self._axes = outer, outer.semi_axes.tolist()
        self.radius: float = self._axes[0]
        if self._norm.metric is not None:
            self.radius = float(np.linalg.norm(self._norm.whiten(outer.factor.T), 2))
        findings = self._record.findings
        findings.localizer, findings.outer, findings.radius = self.localizer, outer, self.radius


def _log(number: float) -> float:
    return math.log(min(max(number, sys.float_info.min), sys.float_info.max))
