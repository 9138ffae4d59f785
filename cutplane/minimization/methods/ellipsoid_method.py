"""The ellipsoid method (Yudin and Nemirovski, 1976; Shor, 1977), with deep cuts at the centre.

A tangent cuts where it reaches the best value, as in Freund and Vera (1999), section 4. The papers
are given a ball that holds a minimizer; here the ball grows when it turns out too small.
"""

from cutplane.localizers.protocol import Method
from cutplane.minimization.methods.cutting_plane import CuttingPlane
from cutplane.minimization.problem.record import Record


class EllipsoidMethod(CuttingPlane):
    _lift = False

    def __init__(self, known: Record, method: Method, *, blurred: bool) -> None:
        super().__init__(known, method, blurred=blurred)
        self._period = 8 * max(self._space.size, 1)  # a survey costs as much as many steps
