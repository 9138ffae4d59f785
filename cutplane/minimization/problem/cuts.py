"""Every row ``A @ z <= b`` of the feasible set: the linear constraints, and then the cuts."""

from typing import Any, NamedTuple

import numpy as np

from cutplane._checks import dense
from cutplane.minimization.problem.linear import LinearRows, stays_dense
from cutplane.minimization.problem.table import Differences
from oracles.cut import Array, Cut, csr

# The columns of `Rows.info`. A cut is ``VALUE + normal @ (z - point) <= ERROR``, where the normal
# may be off by the share TILT. LIMIT is b, and WIDTH and LENGTH are the normal's 1- and 2-norms.
# SOURCE is the number of the oracle that gave it.
LIMIT, WIDTH, LENGTH, VALUE, ERROR, TILT, SOURCE = range(7)

# The sources of rows that no oracle gave: a linear constraint or a constraint function, and `fun`.
STATED, FUN = -1, -2

# The cuts hold at most this many entries and points' coordinates (about 1 GB with the answers that
# they came in), and at most so many rows or ten for each variable.
_MOST_NUMBERS, _MOST_CUTS = 2**26, 8192


class Origin(NamedTuple):
    """Where a cut was made. It is `scale` times that `row` of the caller's `cut`, if any."""

    point: Array
    cut: Cut | None = None
    row: int = 0
    scale: float = 1.0


class Rows:
    """Rows with ever rising `ids`. `A` is sparse where that pays.

    When it is full, it forgets the older half of the cuts that are not pinned.

    Attributes:
        first: The number of linear rows, which come first and stay.
        origins: One for each cut.
        differences: By id, for cuts that come from values alone.
        pinned: The ids that a method still uses.
        revision, loosenings: Count the changes other than additions, and those that void a bound.
    """

    def __init__(self, linear: LinearRows, n: int) -> None:
        self._linear, self._n = linear, n
        self.first = self.count = self.next_id = linear.b.size
        self._matrix: Any = linear.A  # a dense one has room to spare
        self._info, self._ids = np.zeros((self.count, 7)), np.arange(self.count)
        if self.count:
            self._info[:, LIMIT], self._info[:, WIDTH] = linear.b, linear.widths
            self._info[:, LENGTH] = np.sqrt((linear.A * linear.A).sum(axis=1))
            self._info[:, SOURCE] = STATED
        self.origins: list[Origin] = []
        self.differences: dict[int, Differences] = {}
        self.pinned = np.zeros(0, np.int64)
        self.revision = self.loosenings = self._numbers = 0

    @property
    def A(self) -> Any:
        matrix = self._matrix
        return matrix[: self.count] if isinstance(matrix, np.ndarray) else matrix

    @property
    def info(self) -> Array:
        return self._info[: self.count]

    @property
    def b(self) -> Array:
        return self._info[: self.count, LIMIT]

    @property
    def ids(self) -> np.ndarray:
        return self._ids[: self.count]

    @property
    def usable(self) -> np.ndarray:
        """The rows that a search should use, as in `LinearRows`."""
        return np.append(self._linear.usable, np.ones(self.count - self.first, bool))

    def span(self, ids: range) -> slice:
        """The positions of the cuts of one rejection."""
        return slice(*np.searchsorted(self.ids, [ids.start, ids.stop]).tolist())

    def equalities(self) -> tuple[np.ndarray, np.ndarray]:
        """The first row of each usable equality, and its second."""
        linear = self._linear
        second = linear.paired & ~linear.equal
        return np.flatnonzero(linear.equal & linear.usable), np.flatnonzero(second & linear.usable)

    def add(
        self,
        normals: Any,
        values: Array,
        errors: Array,
        tilt: float,
        source: int,
        origins: list[Origin],
    ) -> range:
        """Take cuts that were made at one point. Returns their ids."""
        if self._numbers > _MOST_NUMBERS or len(self.origins) > max(_MOST_CUTS, 10 * self._n):
            self._forget()
        start, k, products = self.count, len(values), normals @ origins[0].point
        self._info, self._ids = (_roomy(a, start, k) for a in (self._info, self._ids))
        info = self._info[start : start + k]
        info[:, LIMIT], info[:, WIDTH] = products - values + errors, abs(normals).sum(axis=1)
        info[:, LENGTH] = np.sqrt((normals * normals).sum(axis=1))
        info[:, VALUE], info[:, ERROR], info[:, TILT], info[:, SOURCE] = (
            values,
            errors,
            tilt,
            source,
        )
        self._ids[start : start + k] = ids = range(self.next_id, self.next_id + k)
        self._append(normals)
        self.origins += origins
        self.count, self.next_id = start + k, ids.stop
        self._numbers += normals.size + self._n
        return ids

    def _append(self, normals: Any) -> None:
        matrix, count, k = self._matrix, self.count, normals.shape[0]
        if isinstance(matrix, np.ndarray):
            if count + k > len(matrix):  # each time that it doubles, see whether it is sparse
                stays = stays_dense([matrix[:count], normals])
                matrix = _roomy(matrix, count, k) if stays else csr(matrix[:count])
            if isinstance(matrix, np.ndarray):
                matrix[count : count + k], self._matrix = dense(normals), matrix
                return
        from scipy.sparse import vstack

        self._matrix = vstack([matrix, csr(normals)], format="csr")

    def loosen(self, source: int, distance: float) -> None:
        """Move every cut of one `source` outward by `distance`."""
        info = self.info
        more = np.where(info[:, SOURCE] == source, distance * info[:, LENGTH], 0.0)
        info[:, ERROR] += more
        info[:, LIMIT] += more
        self.revision, self.loosenings = self.revision + 1, self.loosenings + 1

    def _forget(self) -> None:
        kept = np.isin(self.ids, self.pinned)
        kept[: self.first] = True
        kept[np.flatnonzero(~kept)[-max((self.count - kept.sum()) // 2, 1) :]] = True
        rows = np.flatnonzero(kept)
        self._matrix, self._info, self._ids = self.A[rows], self._info[rows], self._ids[rows]
        self.origins = [self.origins[i - self.first] for i in rows[self.first :].tolist()]
        self.count, ids = rows.size, set(self._ids.tolist())
        self.differences = {key: each for key, each in self.differences.items() if key in ids}
        self._numbers, self.revision = self._numbers // 2, self.revision + 1


def _roomy(array: np.ndarray, count: int, more: int) -> np.ndarray:
    """`array`, or a longer copy of its first `count` rows, with room for `more`."""
    if count + more <= len(array):
        return array
    longer = np.empty((2 * count + more + 8, *array.shape[1:]), array.dtype)
    longer[:count] = array[:count]
    return longer
