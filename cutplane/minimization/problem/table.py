"""The table of tangents: of the objective's parts, and of constraints."""

from typing import Any

import attrs
import numpy as np

from oracles.cut import Array

# The columns of `Table.info`. OFFSET is value − slope·point, and SIZE is |value| + |slope|·|point|.
# ROUNDING is the error of the value before any noise, and TILT that of the slope, as a share.
# CEILING is the most that the row's function can be at its point. SOURCE counts evaluations.
VALUE, OFFSET, SIZE, ROUNDING, TILT, CEILING, SOURCE = range(7)

CONSTRAINT = -1  # the part of a row that is not the objective's

# The table holds at most this many numbers (512 MB), and this many rows or evaluations' worth.
_MOST_NUMBERS, _MOST_ROWS, _MOST_EVALUATIONS = 2**26, 8192, 64


@attrs.frozen(eq=False)
class Differences:
    """The evaluations behind a row made from values alone. `oracles.differences` has the rest."""

    points: Array
    values: Array
    levers: Array
    bends: Array


class Table:
    """Rows with ever rising `ids`. When it is full, it forgets the older half of those not pinned.

    Attributes:
        differences, primals: By id, and by source.
    """

    def __init__(self, n: int) -> None:
        self.count = self.next_id = 0
        self.capacity = min(_MOST_ROWS, _MOST_NUMBERS // (2 * n))
        self._columns: list[Any] = [
            *np.empty((2, 16, n)),
            np.empty((16, 7)),
            *np.empty((2, 16), np.int64),
        ]
        self.differences: dict[int, Differences] = {}
        self.primals: dict[int, Any] = {}
        self._show()

    def _show(self) -> None:
        shown = [column[: self.count] for column in self._columns]
        self.points, self.slopes, self.info, self.parts, self.ids = shown

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._show()

    def expect(self, rows: int, numbers: int) -> None:
        """Size the table for evaluations of this many `rows` and further `numbers`."""
        fit = _MOST_NUMBERS // (2 * self.points.shape[1] + numbers // rows)
        self.capacity = max(min(max(_MOST_ROWS, _MOST_EVALUATIONS * rows), fit), 8 * rows)

    def add(self, point: Array, slopes: Array, info: Array, parts: Any) -> range:
        first, self.count = self.count, self.count + len(slopes)
        if self.count > len(self._columns[0]):
            more = max(self.count - first, min(first, self.capacity - first))
            for i, column in enumerate(self._columns):
                self._columns[i] = np.empty((self.count + more, *column.shape[1:]), column.dtype)
                self._columns[i][:first] = column[:first]
        ids = range(self.next_id, self.next_id + len(slopes))
        new, (points, all_slopes, all_info, all_parts, all_ids) = (
            slice(first, self.count),
            self._columns,
        )
        points[new], all_slopes[new], all_info[new], all_parts[new] = point, slopes, info, parts
        all_ids[new] = ids if len(ids) > 1 else ids.start
        self.next_id = ids.stop
        self._show()
        return ids

    def find(self, ids: Any) -> np.ndarray:
        """The positions of those `ids` that are still here, with -1 for the others."""
        places = np.minimum(np.searchsorted(self.ids, ids), self.count - 1)
        return np.where(self.ids[places] == ids, places, -1) if self.count else places

    def span(self, ids: range) -> slice:
        """The positions of the rows of one evaluation."""
        if self.count and self.next_id - self.ids[0] == self.count:  # no gaps
            shift = self.next_id - self.count
            return slice(max(ids.start - shift, 0), max(ids.stop - shift, 0))
        return slice(*np.searchsorted(self.ids, [ids.start, ids.stop]))

    def trim(self, pinned: np.ndarray) -> None:
        kept = np.isin(self.ids, pinned)
        kept[np.flatnonzero(~kept)[-max((self.count - kept.sum()) // 2, 1) :]] = True
        self.count = int(kept.sum())
        for column in self._columns:
            column[: self.count] = column[: kept.size][kept]
        self._show()
        ids, sources = set(self.ids.tolist()), set(self.info[:, SOURCE].tolist())
        self.differences = {key: each for key, each in self.differences.items() if key in ids}
        self.primals = {key: each for key, each in self.primals.items() if key in sources}
