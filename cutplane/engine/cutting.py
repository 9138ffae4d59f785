"""The one cutting loop: centre, separate, evaluate, cut, and notice a stall."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

from cutplane.engine.search import NO_EVALUATION
from cutplane.localizers.protocol import Localizer
from oracles.cut import Array, Cut

T = TypeVar("T")


def cutting_planes(
    localizer: Localizer,
    separate: Callable[[Array], Sequence[Cut]],
    evaluate: Callable[[Array], Generator[Any, Any, Sequence[Cut]]],
    finished: Callable[[], T | None],
    patience: int = 3,
) -> Generator[Any, Any, T | None]:
    """Cut `localizer` until `finished` gives something, and return that. None means a stall.

    Box restarts and deflation happen inside the localizer.

    Args:
        separate: The cuts that remove a centre with no evaluation, if there are any.
        evaluate: Yields the points to evaluate for a centre, and returns the cuts that follow.
            Whatever else it yields or is sent passes through.
        finished: Called after every step.
        patience: It is a stall when cuts leave the centre where it was more often than this in a
            row, or when the localizer has no centre.
    """
    last, idle = b"", 0
    while (center := localizer.center()) is not None and math.isfinite(center.dot(center)):
        if (place := center.tobytes()) != last:
            last, idle = place, 0
        elif idle > patience:
            break
        if cuts := separate(center):
            yield NO_EVALUATION
        else:
            cuts = yield from evaluate(center)
        if cuts:
            localizer.cut(cuts)
            idle += 1
        if (end := finished()) is not None:
            return end
    return None
