"""Results outlive their run: in pickles of every release, and on the exception that ended it."""

import base64
import pickle
import subprocess
import sys
import zlib
from pathlib import Path

import attrs
import numpy as np
import pytest

import cutplane
from cutplane import Status
from oracles import Ball, SecondOrder

# Each line is a name, and a pickle that the release made, compressed and in base 64.
SAMPLES = {
    (path.stem, name): zlib.decompress(base64.b64decode(text))
    for path in sorted((Path(__file__).parent / "pickles").glob("*.txt"))
    for name, text in map(str.split, path.read_text().splitlines())
}
RELEASES = sorted({release for release, _ in SAMPLES})
KINDS = {
    "minimize": "MinimizeResult",
    "maximize": "MaximizeResult",
    "find_point": "PointResult",
    "no_point": "PointResult",
    "fixed_point": "FixedPointResult",
    "solve_conic": "ConicResult",
    "inscribed": "InscribedResult",
    "enclosing": "EnclosingResult",
}


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("name", KINDS)
def test_an_old_result_loads_whole_and_pickles_under_its_public_name(release, name):
    result = pickle.loads(SAMPLES[release, name])
    assert type(result) is getattr(cutplane, KINDS[name])
    assert result.status is (Status.INFEASIBLE if name == "no_point" else Status.SOLVED)
    fields = attrs.asdict(result, recurse=False)
    if fields.get("proof") is not None:
        assert cutplane.verify(result.proof)
    again = pickle.dumps(result, protocol=0)
    assert f"ccutplane\n{KINDS[name]}\n".encode() in again
    assert repr(pickle.loads(again)) == repr(result)


@pytest.mark.parametrize("release", RELEASES)
def test_an_old_cut_and_an_old_result_for_scipy_load(release):
    cut, result = (pickle.loads(SAMPLES[release, name]) for name in ("cut", "scipy"))
    assert (cut.violation([1, 2]), cut.label, cut.count) == (2, None, 1)
    assert result.status == "solved"


def test_an_old_pickle_loads_before_cutplane_is_imported():
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer).status)"
    printed = subprocess.check_output(
        [sys.executable, "-c", program],
        input=SAMPLES["5d4b27a", "minimize"],
        cwd=Path(__file__).parents[2],
    )
    assert printed.split() == [b"solved"]


def kinked(x):
    return np.abs(x - [1, 2]).sum() + x @ x / 10, np.sign(x - [1, 2]) + x / 5


class OwnCone:
    size = 3

    def __init__(self, separate):
        self.separate = separate


DISC = [1, 2], [[0, 0], [-1, 0], [0, -1]], [1, 0, 0]
CALLS = {
    "minimize": (kinked, lambda f: cutplane.minimize(f, [9, 9], jac=True)),
    "values": (lambda x: kinked(x)[0], lambda f: cutplane.minimize(f, [9, 9], batch=2)),
    "maximize": (lambda x: -kinked(x)[0], lambda f: cutplane.maximize(f, [9, 9])),
    "find_point": (Ball([4, -3], 1e-4), lambda f: cutplane.find_point(f, [0, 0], radius=9)),
    "fixed_point": (np.cos, lambda f: cutplane.fixed_point(f, [3, 0], tol=1e-12)),
    "solve_conic": (SecondOrder(3).separate, lambda f: cutplane.solve_conic(*DISC, OwnCone(f))),
}


def failing(fun, calls, error):
    left = list(range(calls))

    def limited(x):
        if not left:
            raise error
        left.pop()
        return fun(x)

    return limited


@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError, StopIteration])
@pytest.mark.parametrize("calls", [0, 1])
@pytest.mark.parametrize("name", CALLS)
def test_an_exception_keeps_the_result_so_far(name, calls, error):
    fun, call = CALLS[name]
    with pytest.raises(error) as failure:
        call(failing(fun, calls, error))
    result = failure.value.partial_result
    assert (result.status, result.nfev) == (Status.STOPPED, calls)
    assert np.isfinite(result.x).all()
    assert "partial_result" in failure.value.__notes__[0]


@pytest.mark.parametrize("calls", [0, 2])
def test_so_does_an_exception_from_a_constraint(calls):
    oracle = failing(Ball([9, 9], 1), calls, ZeroDivisionError)
    with pytest.raises(ZeroDivisionError) as failure:
        cutplane.minimize(kinked, [9, 9], jac=True, constraints=oracle)
    assert failure.value.partial_result.fun == np.inf or calls
    assert failure.value.partial_result.status is Status.STOPPED


def test_the_partial_result_has_the_best_point():
    values = []
    fun = failing(lambda x: values.append(kinked(x)[0]) or kinked(x), 5, KeyboardInterrupt)
    with pytest.raises(KeyboardInterrupt) as failure:
        cutplane.minimize(fun, [9, 9], jac=True)
    result = failure.value.partial_result
    assert result.fun == kinked(result.x)[0] == min(values)
