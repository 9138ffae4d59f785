"""The ellipsoid method (Yudin and Nemirovski, 1976; Shor, 1977), with deep cuts at the centre.

A tangent cuts where it reaches the best value, as in Freund and Vera (1999). The papers are given a
ball that holds a minimizer; `localized.py` grows the ball when it turns out too small.
"""

from collections.abc import Sequence

from cutplane.engine.cutting import cutting_planes
from cutplane.minimization.methods.localization import Localization, Stop
from cutplane.minimization.methods.steps import Steps
from oracles.cut import Array, Cut


def ellipsoid_method(left: Localization) -> Steps[Stop | None]:
    def evaluate(center: Array) -> Steps[Sequence[Cut]]:
        yield from left.evaluate(center, center)
        return left.cuts(center)

    return cutting_planes(left.localizer, left.separate, evaluate, left.review, left.patience)
