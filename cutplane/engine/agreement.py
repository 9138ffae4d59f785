"""Whether an answer that was asked for again repeats the logged one."""

import hashlib
import math
from enum import IntEnum
from itertools import chain
from typing import Any

import numpy as np

from cutplane._checks import EPS
from oracles._arguments import dense
from oracles.cut import Array, Cut
from oracles.evaluation import Evaluation, Pieces

# A repeated evaluation may differ by this many roundings: parallel sums change their order.
_ROUNDINGS = 256

# Terms of the size of |g|·|x| may cancel in a value, and leave this many of their own roundings.
_CANCELLED_ROUNDINGS = 4


class Agreement(IntEnum):
    DIFFERENT = 0
    # An inexact function gave the value again, with another subgradient. That may be as valid
    # as the logged one, which it neither confirms nor refutes.
    VALUE_ONLY = 1
    SAME = 2


def key(x: Array) -> bytes:
    """The same for equal points, whatever the signs of their zeros."""
    return hashlib.sha256((np.asarray(x, dtype=np.float64) + 0.0).tobytes()).digest()


def most_repeats(logged: int) -> int:
    """How many of its `logged` answers a resumed run may pay for again: a tenth, or three."""
    return max(3, logged // 10)


def only_cuts(answer: Any) -> bool:
    return isinstance(answer, list) and all(isinstance(part, Cut) for part in answer)


def arrays(answer: Any) -> list[np.ndarray]:
    """The numbers in `answer` on which a proof can rest."""
    if answer is None:
        return []
    if isinstance(answer, Cut):
        normal = answer.normal
        return [normal if isinstance(normal, np.ndarray) else normal.data, np.array(answer.offset)]
    if isinstance(answer, Evaluation):
        return arrays([answer.value, answer.subgradient])
    if isinstance(answer, list | tuple):
        return [array for part in answer for array in arrays(part)]
    return [np.atleast_1d(answer)]


def steepness(answer: Any) -> float:
    """The largest entry of the subgradients in `answer`, or 0 if it has none."""
    evaluation = _as_evaluation(answer)
    if evaluation is None or evaluation.subgradient is None:
        return 0.0
    return _largest(evaluation.subgradient)


def value_of(answer: Any) -> float:
    """The function's value in `answer`, or NaN if it has none."""
    evaluation = _as_evaluation(answer)
    return math.nan if evaluation is None else float(_whole(evaluation).value[0])


def same_cuts(logged: list[Cut], repeated: list[Cut], slack: float = 0.0) -> bool:
    """Whether two answers have the same rows, be they single or in blocks, dense or sparse."""
    before, now = (list(chain.from_iterable(map(Cut.rows, cuts))) for cuts in (logged, repeated))
    return len(before) == len(now) and all(
        _close(np.append(dense(a.normal), a.offset), np.append(dense(b.normal), b.offset), slack)
        for a, b in zip(before, now, strict=True)
    )


def compare(x: Array, logged: Any, repeated: Any, noise: float, slope_scale: float) -> Agreement:
    """How well two answers at `x` agree, if each value may be off by `noise`.

    A subgradient cancels near a minimum, so its rounding is taken relative to `slope_scale` too.
    """
    if only_cuts(logged) or only_cuts(repeated):
        same = only_cuts(logged) and only_cuts(repeated) and same_cuts(logged, repeated, 2 * noise)
        return Agreement.SAME if same else Agreement.DIFFERENT
    old, new = _as_evaluation(logged), _as_evaluation(repeated)
    if old is None or new is None:
        before, now = arrays(logged), arrays(repeated)
        same = old is new and len(before) == len(now)
        same = same and all(_close(a, b, 2 * noise) for a, b in zip(before, now, strict=True))
        return Agreement.SAME if same else Agreement.DIFFERENT
    if type(old) is not type(new) or old.value.shape != new.value.shape:
        old, new = _whole(old), _whole(new)
    if (old.subgradient is None) != (new.subgradient is None):
        return Agreement.DIFFERENT
    slack = 2 * noise + max(np.sum(old.error), np.sum(new.error))
    cancelled = 0.0
    if old.subgradient is not None:
        cancelled = _CANCELLED_ROUNDINGS * EPS * _largest(np.abs(old.subgradient) @ np.abs(x))
    if not _close(old.value, new.value, slack + cancelled):
        return Agreement.DIFFERENT
    if old.subgradient is None:
        return Agreement.SAME
    if _close(old.subgradient, new.subgradient, _ROUNDINGS * EPS * slope_scale):
        return Agreement.SAME
    inexact = slack > _rounding(old.value)
    return Agreement.VALUE_ONLY if inexact else Agreement.DIFFERENT


def _as_evaluation(answer: Any) -> Evaluation | None:
    """A value and its subgradient as a sum of one part, and None for other kinds of answer."""
    if isinstance(answer, Evaluation):
        return answer
    paired = isinstance(answer, list | tuple) and len(answer) == 2
    if not (paired and isinstance(answer[0], float | np.floating)):
        return None
    value, slope = answer
    return Evaluation(np.atleast_1d(value), None if slope is None else np.atleast_2d(slope))


def _whole(parts: Evaluation) -> Evaluation:
    """The function that the parts make up, which is all that an older log may know."""
    chosen = [np.argmax(parts.value)] if isinstance(parts, Pieces) else slice(None)
    value, slope = (
        None if rows is None else rows[chosen].sum(axis=0, keepdims=True)
        for rows in (parts.value, parts.subgradient)
    )
    return Evaluation(value, slope, np.sum(parts.error))


def _largest(array: np.ndarray) -> float:
    return float(np.abs(array).max(initial=0, where=np.isfinite(array)))


def _rounding(array: np.ndarray) -> float:
    return _ROUNDINGS * max(float(np.finfo(array.dtype).eps), EPS) * _largest(array)


def _close(logged: np.ndarray, repeated: np.ndarray, slack: float) -> bool:
    if logged.shape != repeated.shape:
        return False
    with np.errstate(invalid="ignore", over="ignore"):
        near = np.abs(logged.astype(np.float64) - repeated) <= _rounding(logged) + slack
    return bool((near | (logged == repeated) | (np.isnan(logged) & np.isnan(repeated))).all())
