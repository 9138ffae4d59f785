"""Where the public test data is. It is not part of the project, so tests skip without it."""

import os
from pathlib import Path
from unittest import SkipTest

import numpy as np

FOLDER = Path(os.environ.get("CUTPLANE_DATA", Path(__file__).parents[3] / "shared" / "data"))


def _path(name):
    path = FOLDER / name
    if not path.exists():
        raise SkipTest(f"{name} is not in {FOLDER}; set CUTPLANE_DATA to the public data's folder")
    return path


def arrays(name):
    """The arrays of a file such as "lp/afiro"."""
    with np.load(_path(f"{name}.npz")) as file:
        return dict(file)


def table(name):
    """The columns of a regression table such as "longley", by their headers."""
    path = _path(f"regression/{name}.csv")
    header = path.read_text().splitlines()[0].replace('"', "").split(",")
    return dict(zip(header, np.loadtxt(path, delimiter=",", skiprows=1).T, strict=True))
