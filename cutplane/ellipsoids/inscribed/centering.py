"""The analytic centre of a polytope that may be as thin as the rounding of its own data.

analytic_center.py is many times faster, but its copy of the rows drifts by a rounding at each
step. Here every step goes back to the caller's rows, in extra precision where they cancel.
"""

import math
from typing import NamedTuple

import numpy as np

from cutplane._checks import EPS
from cutplane.ellipsoids.watch import Watch
from cutplane.numerics.accurate import exact_product, gram, row_norms
from oracles.cut import Array

# A row computed from other data is wrong by a few roundings of its terms.
ROW_ROUNDINGS = 4.0
# Before a set is called empty its rows get this much more, for terms that cancelled unseen.
_LAST_CHANCE = 8.0
# Each step can shrink or stretch the set tenfold, and floats span 600 such factors.
_MOST_STEPS = 700
_STEP_SHARE = 0.9
# A plain product serves while its error is this small beside the slack.
_PLAIN_ERROR = 1e-3


class Center(NamedTuple):
    """Dikin's ellipsoid ``x + frame @ ball``, and positive `weights` under which rows cancel.

    `growth` is d ln(slack) / d ln(give) for each row: near 1 if all its slack comes from the
    give, and near 0 if the polytope is wide in that direction by itself.
    """

    x: Array
    frame: Array
    weights: Array
    growth: Array


class Empty(NamedTuple):
    """Weights that sum the rows to 0 ≤ a negative number, and a point `near` to meeting them."""

    weights: Array
    near: Array


def row_rounding(A: Array, b: Array, x: Array, frame: Array) -> Array:
    """By how much the rounding of the data leaves each row uncertain, over an ellipsoid."""
    return ROW_ROUNDINGS * EPS * (np.abs(A) @ (np.abs(x) + row_norms(frame)) + np.abs(b))


def find_center(
    A: Array,
    b: Array,
    x: Array,
    frame: Array,
    slack: Array,
    least: Array,
    watch: Watch,
    blur: Array | None = None,
) -> Center | Empty:
    """The centre of a bounded ``A @ x <= b`` within ``x + span(frame)``, unless it is empty.

    The search starts with each row moved out to its `slack` from x, and moves the rows back.
    They keep a give of their rounding, or of `least` if that is more. `blur` is any
    further rounding in the entries of A.
    Raises LinAlgError if the search breaks down.
    """
    m = len(A)
    sizes = np.abs(A)
    low, give, balance = np.zeros(x.size), np.zeros(m), np.ones(m)
    leniency = 1.0
    for _ in range(_MOST_STEPS):
        watch.pause()
        # x + low is the point to twice the precision; `balance` is multiplier times slack.
        rough = (
            x.size * EPS * (sizes @ (np.abs(x) + row_norms(frame)) + np.abs(b))
            > _PLAIN_ERROR * slack
        )
        C, true = A @ frame, b - A @ x
        if rough.any():
            C[rough] = exact_product(A[rough], frame)
            true[rough] = exact_product(A[rough], -x[:, None], plus=b[rough, None])[:, 0]
        C /= slack[:, None]
        turn = np.linalg.inv(_triangle(C * np.sqrt(balance)[:, None]))
        C, old, frame = C @ turn, frame, frame @ turn
        if np.abs(turn).max() > 1e6 * np.abs(turn.diagonal()).min() and not _is_round(C, balance):
            continue
        # Holding the give still while it is about right lets the steps converge.
        wanted = leniency * np.maximum(row_rounding(A, b, x, frame), least)
        if blur is not None:
            wanted += leniency * ROW_ROUNDINGS * (blur @ (np.abs(x) + row_norms(frame)))
        give = np.where((give < wanted / 1.5) | (give > 1.5 * wanted), wanted, give)
        shift = 1 - (true - A @ low + give) / slack

        # The step has a part that centres and a part that takes the shift back.
        centring, retreat = -C.sum(axis=0), -(balance * shift) @ C
        settle, back = -C @ centring, -C @ retreat - shift
        farkas = 1 - balance * settle
        near = np.abs(1 - farkas).max() < 0.25 and np.abs(balance - 1).max() < 0.25
        if near and centring @ centring < 0.25 and np.abs(shift).max() < 0.01:
            share = give / slack
            return Center(x + low, frame, farkas / slack, share - C @ ((balance * share) @ C))
        if farkas.min() >= 0 and farkas @ (1 - shift) < -0.1 * m:
            if leniency > 1:
                return Empty(farkas / slack, x)
            leniency = _LAST_CHANCE
            continue
        boldness = _STEP_SHARE if farkas.min() > 0 else 0.3
        part = boldness / max(boldness, -back.min())
        settle += part * back
        primal = _STEP_SHARE / max(_STEP_SHARE, -settle.min())
        dual = _STEP_SHARE / max(_STEP_SHARE, (1 + settle - 1 / balance).max())
        balance = (balance + dual * (1 - balance - balance * settle)) * (1 + primal * settle)
        slack = slack * (1 + primal * settle)
        step = low + old @ (turn @ (primal * (centring + part * retreat)))
        moved = x + step
        x, low = moved, (x - (moved - (moved - x))) + (step - (moved - x))
        if not math.isfinite(slack.max() + np.abs(x).max()):
            break
    raise np.linalg.LinAlgError("the search for the analytic centre did not converge")


def _triangle(C: Array) -> Array:
    """An upper triangle R with RᵀR = CᵀC, by Cholesky's method where that is accurate."""
    square = gram(C)
    try:
        R = np.asarray(np.linalg.cholesky(square).T, dtype=float)
        if (R.diagonal() ** 2 > 1e-6 * square.diagonal()).all() and R.diagonal().min() > 1e-100:
            return R
    except np.linalg.LinAlgError:
        pass
    R = np.asarray(np.linalg.qr(C, mode="r"))
    # A direction lost to rounding gets a finite length, which the next step corrects.
    floor = EPS * np.abs(R).max(axis=0)
    np.fill_diagonal(R, np.copysign(np.maximum(np.abs(R.diagonal()), floor), R.diagonal()))
    return R


def _is_round(C: Array, balance: Array) -> bool:
    return bool(np.abs(gram(C, balance) - np.eye(C.shape[1])).max() < 1e-6)
