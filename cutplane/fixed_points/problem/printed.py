"""Whether a map's values were rounded to a few decimal digits, as by passing through text."""

from collections.abc import Iterable, Sequence

import numpy as np

from oracles.cut import Array

# A number with more significant digits than this is taken as computed, not as printed.
_MOST_DIGITS = 13

# Exact data often have up to this many decimals.
_USUAL_DECIMALS = 2


def last_place(earlier: Iterable[Array], probed: Sequence[Array]) -> float:
    """The unit of the last digit of the values, or 0 if they do not seem to be rounded.

    The values `probed` came from points with all their digits. Even so they may be short because
    the map is constant there, so some `earlier` ones must end in the same place: exact arithmetic
    on short numbers lengthens them at every step.
    """
    if not probed or any(map(has_all_digits, probed)):
        return 0.0
    rows = np.array(list({row.tobytes(): row for row in [*earlier, *probed]}.values())[-4:])
    decimals = np.array([[_digits(v)[1] for v in row] for row in rows.tolist()])
    # To a number of significant digits, smaller values have more decimals.
    alike = np.floor(np.log10(np.abs(rows))) >= np.floor(np.log10(np.abs(probed[-1])))
    finest = np.where(alike, decimals, -999).max(axis=0)
    unusual = finest > _USUAL_DECIMALS
    shared = [len(set(rows[decimals[:, j] >= finest[j], j])) > 1 for j in np.flatnonzero(unusual)]
    return 10.0 ** -float(finest[unusual].min()) if any(shared) else 0.0


def has_all_digits(row: Array) -> bool:
    return any(_digits(number)[0] > _MOST_DIGITS for number in row.tolist())


def _digits(number: float) -> tuple[int, int]:
    """The significant digits, and those after the point, in the shortest text for `number`."""
    mantissa, exponent = np.format_float_scientific(number, trim="-").split("e")
    after = len(mantissa.partition(".")[2])
    return after + 1, after - int(exponent)
