"""What all proofs share: their JSON form, and the two ways to run their check."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import Any, TypeVar

import attrs
import numpy as np

from cutplane.verification.arithmetic import CAUTIOUS, EXACT, FLOATS, Arithmetic
from oracles._arguments import extra_arguments, function

FORMAT, VERSION = "cutplane-proof", 2

# Marks an optional field that version 1 lacks. It is written only where it is used.
ADDED = {"added": True}

P = TypeVar("P", bound="Proof")
T = TypeVar("T")

_KINDS: dict[str, type] = {}

# What a check may raise on data of the wrong type, shape or size.
_MALFORMED = (ArithmeticError, ValueError, TypeError, LookupError, AttributeError, MemoryError)


class Flaw(ValueError):
    """A reason why a proof does not hold."""


def need(condition: Any, flaw: str) -> None:
    if not (condition is True or np.all(condition)):
        raise Flaw(flaw)


def table(name: str, array: Any, *shape: int, least: float = -math.inf) -> np.ndarray:
    """`array`, which must be finite, at least `least` and of `shape`, where -1 is any length."""
    array = np.zeros(0) if array is None else array
    if array.size == 0 and (0 in shape or -1 in shape):  # JSON keeps no shape for these
        array = array.reshape([max(length, 0) for length in shape])
    fits = all(want in (-1, got) for want, got in zip(shape, array.shape, strict=False))
    need(array.ndim == len(shape) and fits, f"{name} has the wrong shape")
    need(np.isfinite(array) & (array >= least), f"{name} holds a number that is out of range")
    return array


def indices(name: str, array: Any, count: int, *shape: int) -> np.ndarray:
    array = table(name, array, *shape, least=0)
    need((array < count) & (array % 1 == 0), f"{name} holds an index that is out of range")
    return array.astype(np.intp)


def _owned(value: Any) -> Any:
    """A read-only copy. What is not an array of numbers is left for the check to refuse."""
    try:
        whole = isinstance(value, np.ndarray) and value.dtype.kind == "i"
        whole = whole and (np.abs(value.astype(float)) < 2.0**53).all()  # floats hold these exactly
        array = np.array(value, dtype=np.int64 if whole else np.float64)
    except (TypeError, ValueError, OverflowError):
        return value
    array.flags.writeable = False
    return None if value is None else array


def array_field(**options: Any) -> Any:
    return attrs.field(converter=_owned, repr=False, **options)


def _number(value: Any) -> float:
    """A Python float, since other types round comparisons their own way. The check refuses NaN."""
    try:
        return float(value) if np.ndim(value) == 0 else math.nan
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
        except (*_MALFORMED, RecursionError) as error:
            raise ValueError(f"text is not a cutplane proof: {error}") from None
        return proof

    def _version(self) -> int:
        return 1

    def _recompute(self, ar: Arithmetic) -> Any:
        """The bound that the data give. Raises `Flaw` if they give none."""
        raise Flaw("it is of no known kind")

    def _repeat(self, call: Callable[[Any], Any]) -> None:
        """Raise `Flaw` unless the function gives the stored answers, within `errors`."""
        raise Flaw("it is of no known kind")

    def _callee(self, fun: Callable[..., Any]) -> Callable[..., Any]:
        """The form of the caller's function whose answers the proof holds."""
        return fun

    def _implied_by(self, recomputed: Any) -> bool:
        return bool(recomputed <= self.bound)

    def _statement(self) -> str:
        return f"The bound {self.bound:.12g} holds."


@attrs.frozen
class Verification:
    """The outcome of `verify`. It is true when the proof `holds`."""

    holds: bool
    message: str

    def __bool__(self) -> bool:
        return self.holds


def verify(
    proof: Proof, fun: Callable[..., Any] | None = None, args: Any = (), *, exact: bool = False
) -> Verification:
    """Recompute a proof's bound from the proof alone.

    Args:
        proof: A result's `proof`, or one from `Proof.from_json`. A malformed one does not hold.
        fun: The function that was solved, or for `find_point` its oracle. If given, it is called
            again at the proof's `points`, and must give the stored answers. The cuts of
            constraints are not repeated.
        args: Further arguments of `fun`.
        exact: Compute with fractions. The default is floating point with worst-case rounding.
    """
    try:
        need(isinstance(proof, Proof), f"{type(proof).__name__} is not a Proof")
        with np.errstate(all="ignore"):
            recomputed = np.asarray(proof._recompute(EXACT if exact else FLOATS)).item()
        if not proof._implied_by(recomputed):
            raise Flaw(f"its data give {float(recomputed)!r}, not {proof.bound!r}")
        statement = proof._statement()
    except _MALFORMED as flaw:
        return Verification(False, f"The proof does not hold: {flaw}.")
    if fun is not None:
        call, extra = proof._callee(function("fun", fun)), extra_arguments(args)
        try:  # the function's own exceptions pass through
            proof._repeat(lambda x: call(x, *extra))
        except Flaw as flaw:
            return Verification(False, f"The proof is not about this function: {flaw}.")
    return Verification(True, statement)


def certify(proof: P) -> P | None:
    """`proof` with the bound that its data give, or None if they give none."""
    try:
        with np.errstate(all="ignore"):
            bound = float(proof._recompute(CAUTIOUS))
    except _MALFORMED:
        return None
    return None if math.isnan(bound) else attrs.evolve(proof, bound=bound)
