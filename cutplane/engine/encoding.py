"""Points, answers and arguments as JSON values. docs/long-runs.md gives the format."""

import base64
import hashlib
import numbers
from typing import Any

import numpy as np

from oracles.cut import Array, Cut, csr
from oracles.evaluation import Evaluation, Pieces

# Short arrays stay legible. Long ones are packed: printing a float takes a hundred times longer.
_LEGIBLE = 256

_FIELDS = ("value", "subgradient", "error", "primal")
_SPARSE_FIELDS = ("data", "indices", "indptr")

_COLLECTIONS: dict[str, Any] = {"tuple": tuple, "set": set, "frozenset": frozenset, "dict": dict}


def encode(answer: Any, pack: bool) -> Any:
    """`answer` as a JSON value. Without `pack`, real arrays are written as version 1 has them."""
    if answer is None or isinstance(answer, float):
        return answer
    if isinstance(answer, Cut):
        return _encode_cut(answer, pack)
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
        return _decode_cut(data)
    if "parts" in data:
        kind = Pieces if data["parts"] == "maximum" else Evaluation
        return kind(*(decode(data[name]) for name in _FIELDS))
    if "base64" in data:
        array = np.frombuffer(base64.b64decode(data["base64"]), data["dtype"])
        return array.astype(array.dtype.newbyteorder("=")).reshape(data["shape"])[()]
    return np.array(data["data"], dtype=data["dtype"])[()]


def _encode_cut(cut: Cut, pack: bool) -> dict[str, Any]:
    normal, block = cut.normal, cut.normal.ndim == 2
    if isinstance(normal, np.ndarray):
        normal = encode_vector(normal, pack)
    else:
        fields = {name: encode(getattr(normal, name), True) for name in _SPARSE_FIELDS}
        normal = {"shape": normal.shape, "csr": fields}
    data = {"normal": normal, "offset": encode_vector(cut.offset, True) if block else cut.offset}
    return data if cut.label is None else data | {"label": _encode_label(cut.label)}


def _decode_cut(data: dict[str, Any]) -> Cut:
    normal = data["normal"]
    if isinstance(normal, dict) and "csr" in normal:
        fields = tuple(decode(normal["csr"][name]) for name in _SPARSE_FIELDS)
        normal = csr(fields, shape=tuple(normal["shape"]))
    else:
        normal = decode_vector(normal)
    return Cut(normal, decode_vector(data["offset"]), _decode_label(data.get("label")))


def _encode_label(label: Any) -> Any:
    """Subclasses, such as named tuples, are refused: they would come back as something else."""
    kind = type(label)
    if label is None or kind in (bool, int, float, str):
        return label
    if kind is list:
        return list(map(_encode_label, label))
    if kind in _COLLECTIONS.values():
        return {kind.__name__: list(map(_encode_label, label.items() if kind is dict else label))}
    if kind is bytes:
        return {"bytes": base64.b64encode(label).decode()}
    if (kind is np.ndarray or isinstance(label, np.generic)) and label.dtype.kind in "biufcSU":
        return encode(np.asarray(label), True)
    raise TypeError(
        f"a checkpoint cannot hold a Cut's label of type {kind.__name__}. Use numbers, strings, "
        "NumPy arrays, or lists, tuples, sets and dictionaries of these"
    )


def _decode_label(data: Any) -> Any:
    if isinstance(data, list):
        return list(map(_decode_label, data))
    if not isinstance(data, dict) or "dtype" in data:
        return decode(data)
    ((name, content),) = data.items()
    if name == "bytes":
        return base64.b64decode(content)
    return _COLLECTIONS[name](_decode_label(content))


def encode_vector(vector: Array, pack: bool) -> Any:
    """An array of float64, which needs no dtype while it is a list."""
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
