"""Results pickle under their public names, and those that earlier releases pickled still load."""

import sys
from collections import namedtuple
from collections.abc import Mapping
from types import ModuleType
from typing import Any

import attrs

from cutplane.minimization.for_scipy import StatusCode
from cutplane.results import Result

# A pickle names the module of each class. These are the ones that the first two releases wrote.
_OLD_HOMES = {
    "solvers.convex.results": ["MinimizeResult", "MaximizeResult", "PointResult"],
    "solvers.convex.for_scipy": ["StatusCode"],
    "solvers.fixed_points.result": ["FixedPointResult"],
    "solvers.fixed_points.client": ["FixedPointResult"],
    "solvers.conic.result": ["ConicResult"],
    "ellipsoids.inscribed": ["InscribedResult"],
    "ellipsoids.enclosing": ["EnclosingResult"],
    "ellipsoids.cover": ["Proof"],
}

# The first release kept such a Proof in a private field of EnclosingResult, which is gone.
_PRIVATE = {"StatusCode": StatusCode, "Proof": namedtuple("Proof", "gap rounding u error")}


def register(public: Mapping[str, Any]) -> None:
    """Set this up for the classes in `public`, which is the namespace of `cutplane`."""
    for name, kind in public.items():
        if isinstance(kind, type) and issubclass(kind, Result):
            kind.__module__, kind.__setstate__ = "cutplane", _restore  # type: ignore[attr-defined]
        elif name in ("Ellipsoid", "Status"):
            kind.__module__ = "cutplane"
    for home, names in _OLD_HOMES.items():
        module = _module(f"cutplane.{home}")
        for name in names:
            setattr(module, name, _PRIVATE.get(name) or public[name])


def _module(name: str) -> ModuleType:
    """An import that is already under way finds it only if its parents are there too."""
    if name not in sys.modules:
        _module(name.rpartition(".")[0])
        sys.modules[name] = ModuleType(name)
    return sys.modules[name]


def _restore(result: Result, state: dict[str, Any]) -> None:
    """A field that was added since the pickle was made gets its default, or else None."""
    for field in attrs.fields(type(result)):
        default = None if field.default is attrs.NOTHING else field.default
        if isinstance(default, attrs.Factory):  # type: ignore[arg-type]
            default = default.factory()  # type: ignore[union-attr]
        object.__setattr__(result, field.name, state.get(field.name, default))
