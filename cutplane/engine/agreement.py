"""Whether an evaluation that was made again repeats the logged one."""

from enum import IntEnum
from typing import Any

import numpy as np

from cutplane._checks import EPS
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


def arrays(answer: Any) -> list[np.ndarray]:
    """The numbers in `answer` on which a proof can rest."""
    if answer is None:
        return []
    if isinstance(answer, Cut):
        normal = answer.normal
        if isinstance(normal, np.ndarray):
            return [np.append(normal, answer.offset)]
        return [np.append(normal.data, answer.offset), normal.indices, normal.indptr]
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


def compare(x: Array, logged: Any, repeated: Any, noise: float, slope_scale: float) -> Agreement:
    """How well two answers at `x` agree, if each value may be off by `noise`.

    A subgradient cancels near a minimum, so its rounding is taken relative to `slope_scale` too.
    """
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
