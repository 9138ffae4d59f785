"""Points, answers and arguments as JSON values. docs/long-runs.md gives the format."""

import base64
import hashlib
import numbers
from typing import Any

import numpy as np

from oracles.cut import Array, Cut
from oracles.evaluation import Evaluation, Pieces

# Short arrays stay legible. Long ones are packed: printing a float takes a hundred times longer.
_LEGIBLE = 256

_FIELDS = ("value", "subgradient", "error", "primal")


def encode(answer: Any, pack: bool) -> Any:
    """`answer` as a JSON value. Without `pack`, real arrays are written as version 1 has them."""
    if answer is None or isinstance(answer, float):
        return answer
    if isinstance(answer, Cut):
        return {"normal": encode_vector(answer.normal, pack), "offset": answer.offset}
    if isinstance(answer, Evaluation):
        fields = {name: encode(getattr(answer, name), True) for name in _FIELDS}
        return {"parts": "maximum" if isinstance(answer, Pieces) else "sum", **fields}
    if isinstance(answer, list | tuple):
        return [encode(part, pack) for part in answer]
    array = np.asarray(answer)
    if array.dtype.hasobject:
        array = array.astype(np.float64)
    listable = array.dtype.kind in "biuf" and array.itemsize <= 8 and 0 not in array.shape[:-1]
    if listable and not (pack and array.size > _LEGIBLE):
        return {"dtype": array.dtype.name, "data": array.tolist()}
    text = base64.b64encode(array.tobytes()).decode()
    return {"dtype": array.dtype.str, "shape": array.shape, "base64": text}


def decode(data: Any) -> Any:
    """The answer that `encode` wrote, with lists for tuples."""
    if isinstance(data, list):
        return [decode(part) for part in data]
    if not isinstance(data, dict):
        return data
    if "normal" in data:
        return Cut(decode_vector(data["normal"]), data["offset"])
    if "parts" in data:
        kind = Pieces if data["parts"] == "maximum" else Evaluation
        return kind(*(decode(data[name]) for name in _FIELDS))
    if "base64" in data:
        array = np.frombuffer(base64.b64decode(data["base64"]), data["dtype"])
        return array.astype(array.dtype.newbyteorder("=")).reshape(data["shape"])[()]
    return np.array(data["data"], dtype=data["dtype"])[()]


def encode_vector(vector: Array, pack: bool) -> Any:
    """A vector of float64, which needs no dtype while it is a list."""
    return encode(vector, pack) if pack and vector.size > _LEGIBLE else vector.tolist()


def decode_vector(data: Any) -> Array:
    return np.array(data, dtype=np.float64) if isinstance(data, list) else decode(data)


def fingerprint(argument: Any) -> str | None:
    """A digest of an argument that is plain data, and None for any other."""
    try:
        return _digest(argument)
    except (TypeError, OverflowError, RecursionError):
        return None


def _digest(value: Any) -> str:
    """Equal numbers have one digest, whether they are ints or floats, in lists or in arrays."""
    content: Any
    if value is None or isinstance(value, str | bytes):
        content = str(value) if isinstance(value, str) else value
    elif isinstance(value, dict):
        content = "dict", sorted((_digest(key), _digest(item)) for key, item in value.items())
    elif isinstance(value, set | frozenset):
        content = "set", sorted(map(_digest, value))
    elif isinstance(value, list | tuple) and not all(isinstance(v, numbers.Number) for v in value):
        content = [_digest(item) for item in value]
    elif isinstance(value, numbers.Number | list | tuple | np.ndarray | np.generic):
        content = _array_digest(np.asarray(value))
    elif type(value).__module__.startswith("scipy.sparse.") and hasattr(value, "tocsr"):
        rows = value.tocsr().sorted_indices()
        content = "sparse", _digest([rows.shape, rows.indptr, rows.indices, rows.data])
    else:
        raise TypeError
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]


def _array_digest(array: np.ndarray) -> tuple[Any, ...]:
    if array.dtype.kind not in "biufcSU":
        raise TypeError
    if array.dtype.kind in "biufc":
        array = array.astype("<c16" if array.dtype.kind == "c" else "<f8", copy=False)
    return array.shape, hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()
