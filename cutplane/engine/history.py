"""The scalars of every step."""

import numpy as np

_FIELDS = {"nfev": np.int64, "value": np.float64, "bound": np.float64}
_RECORD = np.dtype(list(_FIELDS.items()))


class History:
    """Takes a record in O(1), and shows all of them in O(1) a record however often it is asked."""

    def __init__(self) -> None:
        self.pending: list[float] = []  # the fields of each new record, in a row
        self._records = np.empty(0, _RECORD)
        self._size = 0

    def view(self) -> np.recarray:
        """The records so far, read-only."""
        size = self._size + len(self.pending) // len(_FIELDS)
        if size > self._records.size:
            self._records = np.concatenate([self._records[: self._size], np.empty(size, _RECORD)])
        fields = np.fromiter(self.pending, float, len(self.pending)).reshape(-1, len(_FIELDS)).T
        for name, values in zip(_FIELDS, fields, strict=True):
            self._records[name][self._size : size] = values
        self._size = size
        self.pending.clear()
        records = self._records[:size].view(np.recarray)
        records.flags.writeable = False
        return records
