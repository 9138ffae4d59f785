"""The method of inscribed ellipsoids (Tarasov, Khachiyan and Erlikh, 1988), in the epigraph.

The paper cuts at the centre, in x. Here the localizer also has the objective's height, so a tangent
cuts with its whole depth. And the function is evaluated between the best point and the centre: that
point either is better, or has a tangent that cuts off the centre. A localizer of the caller's own
is run in the same way.
"""

from collections.abc import Sequence

from cutplane.engine.cutting import cutting_planes
from cutplane.minimization.methods.localization import Localization, Stop
from cutplane.minimization.methods.steps import Steps
from oracles.cut import Array, Cut

# A query goes this share of the way from the best point to the centre: first half, then more while
# values fall as promised, and less after one that is no better.
_FIRST_SHARE, _LEAST_SHARE, _MOST_SHARE = 0.5, 0.3, 0.9


def inscribed_ellipsoids(left: Localization) -> Steps[Stop | None]:
    way = _FIRST_SHARE

    def evaluate(center: Array) -> Steps[Sequence[Cut]]:
        nonlocal way
        height, top, best = center[0], left.top, left.best
        value = yield from left.evaluate(center, best + way * (center[1:] - best))
        if top - value > way * (top - height) / 2:
            way += 0.3 * (_MOST_SHARE - way)
        elif value >= top:
            way = max(_LEAST_SHARE, 0.85 * way)
        return left.cuts(center)

    return cutting_planes(left.localizer, left.separate, evaluate, left.review, left.patience)
