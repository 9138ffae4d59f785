"""Runs that are killed and resumed, and files that must be refused."""

import shutil
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from cutplane import (
    Cut,
    Minimizer,
    Status,
    find_point,
    fixed_point,
    maximize,
    minimize,
    solve_conic,
)
from oracles import SecondOrder
from tests.minimization.helpers import Recorder, ball, distance_l1
from tests.problems import convex

MAXQUAD = convex.maxquad()
KINKED = distance_l1(np.array([1.0, -2.0]))
SAMPLES = Path(__file__).parent / "checkpoints"


def with_a_domain(x):
    if x[0] > 3:
        return Cut([1, 0], 3)
    return KINKED(x) if x[1] < 3 else np.inf


def single_precision(x):
    return np.cos(x[::-1]).astype(np.float32) / 2


# A function, and the call that solves its problem. The samples were written by these calls.
CALLS = {
    "minimize": (with_a_domain, lambda f, **k: minimize(f, [9, 2], jac=True, **k)),
    "values": (lambda x: KINKED(x)[0], lambda f, **k: minimize(f, [0, 0], tol=1e-2, **k)),
    "maximize": (
        lambda x: (-KINKED(x)[0], -KINKED(x)[1]),
        lambda f, **k: maximize(f, [0, 0], jac=True, bounds=[(None, 0.5), (-9, None)], **k),
    ),
    "find_point": (
        ball(np.array([4, -3]), 0.01),
        lambda f, **k: find_point(f, [0, 0], radius=9, **k),
    ),
    "fixed_point": (single_precision, lambda f, **k: fixed_point(f, [3, 0], q=0.5, tol=1e-5, **k)),
}


class Killed(Exception):
    pass


def dying(fun, after):
    def limited(x):
        if len(recorder.points) > after:
            raise Killed
        return fun(x)

    recorder = Recorder(limited)
    return recorder


def maxquad(fun=MAXQUAD.fun, x0=MAXQUAD.x0, radius=10, **options):
    return minimize(fun, x0, jac=True, radius=radius, **options)


@cache
def unbroken_calls():
    return maxquad().nfev


def logged(path):
    return path.read_bytes().count(b"\n") - 1


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.log"


@pytest.mark.parametrize("name", CALLS)
def test_a_resumed_run_retraces_the_unbroken_one(name, path):
    fun, call = CALLS[name]
    whole, rest = Recorder(fun), Recorder(fun)
    unbroken = call(whole)
    half = unbroken.nfev // 2
    with pytest.raises(Killed):
        call(dying(fun, half), checkpoint=path)
    resumed = call(rest, checkpoint=str(path))
    assert resumed.success
    assert resumed.nfev == len(rest.points)
    new, repeats = np.split(np.array(rest.points[1:]), [len(whole.points) - half])
    np.testing.assert_array_equal(new, whole.points[half:])
    assert all((x == whole.points[:half]).all(axis=1).any() for x in repeats)
    again = call(fun, checkpoint=path, max_evals=1)
    assert (again.success, again.nfev) == (True, 1)
    np.testing.assert_array_equal(again.x, unbroken.x)


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("name", CALLS)
def test_every_format_version_still_opens_whole(name, version, path):
    fun, call = CALLS[name]
    shutil.copy(SAMPLES / f"v{version}-{name}.log", path)
    stored = path.read_bytes()
    result = call(fun, checkpoint=path, max_evals=1)
    assert result.nit >= stored.count(b"\n") - 1
    assert path.read_bytes() == stored
    assert call(fun, checkpoint=path).success
    assert path.read_bytes().startswith(stored)
    assert call(fun, checkpoint=path, max_evals=1).success


def disc_program(**options):
    A, b = [[0, 0], [-1, 0], [0, -1]], [1, 0, 0]
    return solve_conic([1, 2], A, b, SecondOrder(3), **options)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_every_format_version_of_a_conic_program_still_opens(version, path):
    shutil.copy(SAMPLES / f"v{version}-solve_conic.log", path)
    assert disc_program(checkpoint=path, max_evals=1).nit >= 5
    assert disc_program(checkpoint=path).success


def test_a_long_log_spares_most_of_its_evaluations(path):
    """The snippet of the first release's manual."""

    def slow(x):
        return np.abs(x - [1, 2, 3]).max() + x @ x / 10

    minimize(slow, [0, 0, 0], checkpoint=path, max_evals=100)
    rest = minimize(slow, [0, 0, 0], checkpoint=path)
    assert rest.success
    assert rest.nit > rest.nfev


def test_maxquad_after_a_real_kill(path):
    program = f"""
import os, cutplane
from tests.problems.convex import maxquad
p, calls = maxquad(), []
def fun(x):
    calls.append(x)
    return p.fun(x) if len(calls) <= 20 else os._exit(9)
cutplane.minimize(fun, p.x0, jac=True, radius=10, checkpoint={str(path)!r})
"""
    killed = subprocess.run([sys.executable, "-c", program], cwd=Path(__file__).parents[2])
    assert killed.returncode == 9
    resumed = maxquad(checkpoint=path)
    assert resumed.success
    assert logged(path) == unbroken_calls()


@pytest.mark.parametrize("torn", [1, 7, 150])
def test_a_torn_last_record_costs_one_evaluation(path, torn):
    maxquad(checkpoint=path, max_evals=20)
    path.write_bytes(path.read_bytes()[:-torn])
    assert maxquad(checkpoint=path, max_evals=1).nit >= 19
    assert maxquad(checkpoint=path).success
    assert logged(path) == unbroken_calls()


@pytest.mark.parametrize("kept", [0, 60])
def test_an_empty_file_or_a_torn_header_starts_afresh(path, kept):
    maxquad(checkpoint=path, max_evals=1)
    path.write_bytes(path.read_bytes()[:kept])
    assert maxquad(checkpoint=path).nfev == unbroken_calls()


@pytest.mark.parametrize("options", [{"tol": 1e-9}, {"method": "circumscribed"}])
def test_other_settings_reuse_the_log(path, options):
    first = maxquad(checkpoint=path)
    assert maxquad(checkpoint=path, **options).success
    assert logged(path) - first.nfev < maxquad(**options).nfev


def test_ask_and_tell_resumes(path):
    maxquad(checkpoint=path, max_evals=20)
    solver = Minimizer(MAXQUAD.x0, radius=10, checkpoint=path)
    while not solver.done:
        solver.tell(solver.ask(), *MAXQUAD.fun(solver.ask()))
    assert solver.result.success
    assert logged(path) == unbroken_calls()


def test_a_nan_that_ended_the_run_is_tried_again(path):
    flaky = Recorder(lambda x: MAXQUAD.fun(x) if len(flaky.points) < 20 else (np.nan, x))
    assert maxquad(flaky, checkpoint=path).status is Status.NON_FINITE
    assert maxquad(checkpoint=path).success
    assert maxquad(checkpoint=path, max_evals=1).success


@pytest.mark.parametrize(
    "other",
    [
        lambda **k: maxquad(x0=np.zeros(10), **k),
        lambda **k: maxquad(radius=11, **k),
        lambda **k: maxquad(bounds=(-5, 5), **k),
        lambda **k: maxquad(lambda x: (MAXQUAD.fun(x)[0] + 1e-9, MAXQUAD.fun(x)[1]), **k),
        lambda **k: minimize(lambda x: MAXQUAD.fun(x)[0], MAXQUAD.x0, radius=10, **k),
        lambda **k: maximize(MAXQUAD.fun, MAXQUAD.x0, jac=True, radius=10, **k),
        lambda **k: fixed_point(np.cos, MAXQUAD.x0, radius=10, **k),
    ],
)
def test_another_problem_is_refused(path, other):
    maxquad(checkpoint=path, max_evals=20)
    path.write_bytes(before := path.read_bytes()[:-5])
    with pytest.raises(ValueError, match=r"checkpoint.*another problem"):
        other(checkpoint=path)
    assert path.read_bytes() == before


def test_another_objective_on_the_same_domain_is_refused(path):
    def on_half_plane(target):
        return lambda x: Cut([1, 0], 3) if x[0] > 3 else distance_l1(np.array(target))(x)

    first = Minimizer([0, 0], checkpoint=path)
    for x in np.array([[0.0, 0.0], [9.0, 0.0]]):
        answer = on_half_plane([1.0, -2.0])(x)
        first.tell(x, *(answer if isinstance(answer, tuple) else [answer]))
    with pytest.raises(ValueError, match="another problem"):
        minimize(on_half_plane([-5.0, 4.0]), [0, 0], jac=True, checkpoint=path)
    assert minimize(on_half_plane([1.0, -2.0]), [0, 0], jac=True, checkpoint=path).success


def test_a_search_with_one_oracle_fewer_is_another_problem(path):
    balls = [ball(np.array([side, 0]), 1) for side in (5, -5)]
    assert find_point(balls, [0, 1], checkpoint=path).status is Status.INFEASIBLE
    with pytest.raises(ValueError, match="another problem"):
        find_point(balls[1:], [0, 1], checkpoint=path)


@pytest.mark.parametrize("content", [b"my thesis\n", b"x", b'{"format": 1}\n', bytes(range(256))])
def test_another_kind_of_file_is_refused(path, content):
    path.write_bytes(content)
    with pytest.raises(ValueError, match="not a cutplane checkpoint"):
        maxquad(checkpoint=path)
    assert path.read_bytes() == content


def test_damage_in_the_middle_and_a_bad_path_are_refused(path):
    maxquad(checkpoint=path, max_evals=5)
    lines = path.read_bytes().splitlines(keepends=True)
    lines[3] = lines[3].replace(b"1", b"2", 1)
    path.write_bytes(b"".join(lines))
    with pytest.raises(ValueError, match="line 4"):
        maxquad(checkpoint=path)
    with pytest.raises(ValueError, match="checkpoint"):
        maxquad(checkpoint=path.parent)
