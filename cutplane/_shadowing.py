"""On import, explains a user's own `oracles` that hides the package which cutplane comes with."""

import sys
from importlib.util import find_spec
from pathlib import Path


def _intruder() -> str | None:
    if "oracles" in sys.modules:
        origin = getattr(sys.modules["oracles"], "__file__", None)
    else:
        origin = getattr(find_spec("oracles"), "origin", None)
    if origin is None or not (path := Path(origin)).is_file():  # in a zip, say
        return None
    if path.stem != "__init__":
        return str(path)
    return None if any(path.parent.glob("_arguments.py*")) else str(path.parent)


if (_found := _intruder()) is not None:
    raise ImportError(
        f"cutplane needs its own package 'oracles', but {_found} has that name and is found "
        "first. Rename it, for instance to my_oracles, and change the lines that import it."
    )
