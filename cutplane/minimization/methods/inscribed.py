"""The method of inscribed ellipsoids (Tarasov, Khachiyan and Erlikh, 1988), in the epigraph.

The paper cuts at the centre, in x. Here the localizer also has the objective's height, so a tangent
cuts with its whole depth. And the function is evaluated between the best point and the centre: that
point either is better, or has a tangent that cuts off the centre. A localizer of the caller's own
is run in the same way.
"""

from cutplane.localizers.protocol import Method
from cutplane.minimization.methods.cutting_plane import CuttingPlane
from cutplane.minimization.methods.localization import Localization
from cutplane.minimization.problem.record import Record

# A query goes this share of the way from the best point to the centre: first half, then more while
# values fall as promised, and less after one that is no better.
_FIRST_SHARE, _LEAST_SHARE, _MOST_SHARE = 0.5, 0.3, 0.9


class InscribedEllipsoids(CuttingPlane):
    _lift = True

    def __init__(self, known: Record, method: Method, *, blurred: bool) -> None:
        super().__init__(known, method, blurred=blurred)
        # Finding the outer ellipsoid costs a good part of a step.
        self._period, self._way = min(1 + self._space.size // 4, 8), _FIRST_SHARE

    def _share(self, left: Localization) -> float:
        return self._way if left.epigraph.lifted else 1.0

    def _observe(self, left: Localization, value: float) -> None:
        epigraph = left.epigraph
        if epigraph.top - value > self._way * (epigraph.top - epigraph.height) / 2:
            self._way += 0.3 * (_MOST_SHARE - self._way)
        elif value >= epigraph.top:
            self._way = max(_LEAST_SHARE, 0.85 * self._way)
