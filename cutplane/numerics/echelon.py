"""Sparse Gaussian elimination that finds the rank of rows known only to their rounding.

Beside each number runs its first-order response to a random rounding of the data and of every
step. An entry no larger than a few dozen such roundings is zero. That test needs no units, and
unlike a worst-case bound it does not grow exponentially with the number of rows.
"""

from collections.abc import Callable

import numpy as np

from cutplane._checks import EPS
from cutplane.numerics.blocks import Indices, Matrix, largest_entries
from cutplane.numerics.jit import tiered
from oracles.cut import Array

# A number is zero if it is at most this share of its terms and of its response to their rounding.
NOISE = 128 * EPS
# Among the entries this near a row's largest, the pivot is the one that causes the least fill.
_PIVOT_SHARE = 0.25
# Rows in one kernel call: a time limit, or Ctrl-C, waits for it.
_CALL_ROWS = 256
_JITTER = np.sin(np.arange(1.0, 1025.0) ** 2)

Rows = tuple[Indices, Indices, Array]


def independent(
    A: Matrix, pause: Callable[[], object], priority: Array | None = None
) -> tuple[Indices, Indices]:
    """Rows of A that span the others within rounding, and a basic column for each.

    Rows of high `priority` are taken first, or else short ones. `pause` is called now and then, and
    may raise to end the work.
    """
    m, n = A.shape
    if isinstance(A, np.ndarray):
        starts = np.append(0, np.count_nonzero(A, axis=1).cumsum())
        columns, values = np.flatnonzero(A) % n, A[A != 0]
    else:
        starts, columns, values = A.indptr.astype(np.intp), A.indices.astype(np.intp), A.data
    order = np.argsort(np.diff(starts) if priority is None else -priority, kind="stable")
    units = 1 / np.maximum(largest_entries(A.T), 1e-300)
    counts, work = np.bincount(columns, minlength=n), np.zeros((3, n))
    rank, pivots, ends = 0, np.empty((n, 2), dtype=np.intp), np.zeros(n + 1, dtype=np.intp)
    places, entries = np.empty(0, dtype=np.intp), np.empty((0, 2))
    for first in range(0, m, _CALL_ROWS):
        pause()
        rows, used = order[first : first + _CALL_ROWS], ends[rank]
        if used + rows.size * n > places.size:
            old, size = (places[:used], entries[:used]), 2 * used + rows.size * n
            places, entries = np.empty(size, dtype=np.intp), np.empty((size, 2))
            places[:used], entries[:used] = old
        given, reduced = (starts, columns, values), (ends, places, entries)
        rank = _reduce(given, rows, rank, units, _JITTER, counts, work, pivots, reduced)
    return pivots[:rank, 0].copy(), pivots[:rank, 1].copy()


@tiered
def _reduce(
    given: Rows,
    rows: Indices,
    rank: int,
    units: Array,
    jitter: Array,
    counts: Indices,
    work: Array,
    pivots: Indices,
    reduced: Rows,
) -> int:
    """Reduce `rows` by the `rank` in `reduced`, and append those left. Returns the new rank.

    A reduced row is divided by its pivot, whose row and column go in `pivots`. Each other entry is
    a value and its response. `counts` holds each column's entries in the rows still to come.
    """
    starts, columns, values = given
    ends, places, entries = reduced
    value, response, terms = work[0], work[1], work[2]
    for i in rows:
        for e in range(starts[i], starts[i + 1]):
            j = columns[e]
            value[j], terms[j] = values[e], abs(values[e])
            counts[j] -= 1
        for k in range(rank):
            p = pivots[k, 1]
            if terms[p] == 0.0:
                continue
            share, shift = value[p], response[p] + jitter[(31 * i + k) % jitter.size] * terms[p]
            if abs(share) > NOISE * (terms[p] + abs(response[p])):
                for e in range(ends[k], ends[k + 1]):
                    j, term = places[e], share * entries[e, 0]
                    value[j] -= term
                    response[j] -= shift * entries[e, 0] + share * entries[e, 1]
                    terms[j] += abs(term)
            value[p] = response[p] = terms[p] = 0.0

        end, largest = ends[rank], 0.0
        for j in range(value.size):
            if terms[j] != 0.0:
                if abs(value[j]) > NOISE * (terms[j] + abs(response[j])):
                    places[end], entries[end, 0] = j, value[j]
                    entries[end, 1] = response[j] + jitter[end % jitter.size] * terms[j]
                    end, largest = end + 1, max(largest, abs(value[j]) * units[j])
                value[j] = response[j] = terms[j] = 0.0
        best, merit = -1, 0.0
        for e in range(ends[rank], end):
            size = abs(entries[e, 0]) * units[places[e]] / largest
            if size >= _PIVOT_SHARE and size / (1.0 + counts[places[e]]) > merit:
                best, merit = e, size / (1.0 + counts[places[e]])
        if best < 0:
            continue
        pivots[rank, 0], pivots[rank, 1] = i, places[best]
        pivot, shift = entries[best, 0], entries[best, 1]
        end -= 1
        places[best], entries[best, 0], entries[best, 1] = (
            places[end],
            entries[end, 0],
            entries[end, 1],
        )
        for e in range(ends[rank], end):
            entries[e, 0] /= pivot
            entries[e, 1] = (entries[e, 1] - entries[e, 0] * shift) / pivot
        rank += 1
        ends[rank] = end
    return rank
