"""What all proofs share: their JSON form, and the ways to run their check."""

from __future__ import annotations

import json
import math
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from cutplane.verification.arithmetic import CAUTIOUS, EXACT, FLOATS, Arithmetic

FORMAT, VERSION = "cutplane-proof", 2

# Marks an optional field that version 1 lacks. It is written only where it is used.
ADDED = {"added": True}

P = TypeVar("P", bound="Proof")
T = TypeVar("T")

_KINDS: dict[str, type] = {}

# What `certify` returned need not be checked again, since a proof cannot be changed.
_CERTIFIED: weakref.WeakSet[Proof] = weakref.WeakSet()

COSTLY = "it would cost too much to check, since"

# What a check may raise on data of the wrong type, shape or size.
MALFORMED = (ArithmeticError, ValueError, TypeError, LookupError, AttributeError, MemoryError)


class Flaw(ValueError):
    """A reason why a proof does not hold."""


def need(condition: Any, flaw: str) -> None:
    if condition is not True and np.count_nonzero(condition) < np.asarray(condition).size:
        raise Flaw(flaw)


def table(name: str, array: Any, *shape: int, least: float | None = None) -> np.ndarray:
    """`array`, which must be finite, at least `least` and of `shape`, where -1 is any length."""
    array = np.zeros(0) if array is None else array
    if array.size == 0 and (0 in shape or -1 in shape):  # JSON keeps no shape for these
        array = array.reshape([max(length, 0) for length in shape])
    if array.shape != shape and not (
        array.ndim == len(shape)
        and all(want in (-1, got) for want, got in zip(shape, array.shape, strict=True))
    ):
        raise Flaw(f"{name} has the wrong shape")
    fine = np.isfinite(array) if least is None else np.isfinite(array) & (array >= least)
    if np.count_nonzero(fine) < array.size:
        raise Flaw(f"{name} holds a number that is out of range")
    return array


def indices(name: str, array: Any, count: int, *shape: int) -> np.ndarray:
    array = table(name, array, *shape, least=0)
    whole = np.minimum(array, count - 1).astype(np.intp)
    need(whole == array, f"{name} holds an index that is out of range")
    return whole


def _owned(value: Any) -> Any:
    """A read-only copy. What is not an array of numbers is left for the check to refuse."""
    if value is None:
        return None
    try:
        whole = isinstance(value, np.ndarray) and value.dtype.kind == "i"
        whole = whole and (np.abs(value.astype(float)) < 2.0**53).all()  # floats hold these exactly
        array = np.array(value, dtype=np.int64 if whole else np.float64)
    except (TypeError, ValueError, OverflowError):
        return value
    array.setflags(write=False)
    return array


def array_field(**options: Any) -> Any:
    return attrs.field(converter=_owned, repr=False, **options)


def _number(value: Any) -> float:
    """A Python float, since other types round comparisons their own way. The check refuses NaN."""
    try:
        return float(value) if isinstance(value, float) or np.ndim(value) == 0 else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def number_field(**options: Any) -> Any:
    return attrs.field(converter=_number, **options)


def stored(kind: str) -> Callable[[type[T]], type[T]]:
    """Lets an attrs class be written to JSON, and read back, under the name `kind`."""
    return lambda cls: _KINDS.setdefault(kind, cls)


def _encode(value: Any) -> Any:
    if attrs.has(type(value)):
        kind = next(kind for kind, cls in _KINDS.items() if cls is type(value))
        fields = attrs.asdict(
            value, recurse=False, filter=lambda f, v: v is not None or "added" not in f.metadata
        )
        return {"kind": kind} | {name: _encode(field) for name, field in fields.items()}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if np.isfinite(value).all() else _encode(value.tolist())
    if isinstance(value, list | tuple):
        return [_encode(item) for item in value]
    return repr(value) if isinstance(value, float) and not math.isfinite(value) else value


def _decode(data: Any) -> Any:
    if isinstance(data, dict):
        cls = _KINDS[data.pop("kind")]
        fields = attrs.fields_dict(cls)
        for name, value in data.items():
            if fields[name].converter is None:
                data[name] = _decode(value)
        return cls(**data)
    return tuple(map(_decode, data)) if isinstance(data, list) else data


@attrs.frozen(kw_only=True, eq=False)
class Proof:
    """The evaluations and weights from which `verify` recomputes a result's bound.

    Attributes:
        bound: The result's `lower_bound`, `upper_bound` or `error_bound`.
        x: The result's point, as a flat real vector.
        points: The evaluated points that the proof uses, flat, one to a row.
        errors: The accuracy that it assumes of each of those evaluations.
    """

    bound: float = number_field(default=math.nan)
    x: np.ndarray = array_field()
    points: np.ndarray = array_field()
    errors: np.ndarray = array_field()

    def to_json(self) -> str:
        """The proof as JSON text with exact numbers, in the oldest version that can hold it."""
        header = {"format": FORMAT, "version": self._version()}
        return json.dumps(header | _encode(self), separators=(",", ":"), allow_nan=False)

    @staticmethod
    def from_json(text: str | bytes) -> Proof:
        """Read what `to_json` wrote. Anything else raises ValueError."""
        try:
            data = json.loads(text)
            need(data.pop("format") == FORMAT, "it has another format")
            known = data.pop("version") in range(1, VERSION + 1)
            need(known, "it has another version; upgrade cutplane")
            proof = _decode(data)
            need(isinstance(proof, Proof), "it is only part of one")
        except (*MALFORMED, RecursionError) as error:
            raise ValueError(f"text is not a cutplane proof: {error}") from None
        return proof

    def _version(self) -> int:
        return 1

    def _recompute(self, ar: Arithmetic) -> Any:
        """The bound that the data give. Raises `Flaw` if they give none."""
        raise Flaw("it is of no known kind")

    def _implied_by(self, recomputed: Any) -> bool:
        return bool(recomputed <= self.bound)

    def _statement(self) -> str:
        return f"The bound {self.bound:.12g} holds."


@attrs.frozen
class Verification:
    """The outcome of `verify`. It is true when the proof `holds`.

    Attributes:
        unchecked: A short phrase for each thing that was taken from the proof on trust.
    """

    holds: bool
    message: str
    unchecked: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return self.holds

    def __setstate__(self, state: dict[str, Any]) -> None:
        """One that an earlier release pickled has no `unchecked`."""
        Verification.__init__(self, **state)


def check(proof: Proof, *, exact: bool = False) -> None:
    """Raise `Flaw` unless the proof's own data give its bound."""
    try:
        need(isinstance(proof, Proof), f"{type(proof).__name__} is not a Proof")
        with np.errstate(all="ignore"):
            recomputed = np.asarray(proof._recompute(EXACT if exact else FLOATS)).item()
        if not proof._implied_by(recomputed):
            raise Flaw(f"its data give {float(recomputed)!r}, not {proof.bound!r}")
    except MALFORMED as flaw:
        raise Flaw(str(flaw)) from None


def holds(proof: Proof) -> bool:
    if proof not in _CERTIFIED:
        try:
            check(proof)
        except Flaw:
            return False
    return True


def with_bound(proof: P, bound: float) -> P:
    """A copy that claims `bound`, and shares the read-only arrays."""
    copy = object.__new__(type(proof))
    for field in attrs.fields(type(proof)):
        object.__setattr__(copy, field.name, getattr(proof, field.name))
    object.__setattr__(copy, "bound", float(bound))
    return copy


def certify(proof: P) -> P | None:
    """`proof` with the bound that its data give, or None if they give none."""
    try:
        with np.errstate(all="ignore"):
            bound = float(proof._recompute(CAUTIOUS))
    except MALFORMED:
        return None
    if math.isnan(bound):
        return None
    _CERTIFIED.add(proof := with_bound(proof, bound))
    return proof
