"""The header, the records, and all that can happen to a file during a run."""

import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from cutplane import Cut, Evaluation
from cutplane.engine.checkpoint import Checkpoint
from oracles.evaluation import Pieces
from tests.engine.sampling import Sampling, kinked, logged, records

SAMPLES = Path(__file__).parent / "checkpoints"
posix = pytest.mark.skipif(os.name == "nt", reason="Windows will not move an open file")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.log"


def step(engine, times=1):
    for _ in range(times):
        engine.tell(x := engine.ask(), kinked(x))
    return engine


def replayed(path):
    return logged(path, Sampling(needed=1000), max_evals=1).run(kinked).nit


def same(a, b):
    if isinstance(a, Evaluation | Cut):
        return type(a) is type(b) and same(
            *([getattr(v, n) for n in a.__match_args__] for v in (a, b))
        )
    if scipy.sparse.issparse(a):
        return scipy.sparse.issparse(b) and same(a.toarray(), b.toarray())
    if isinstance(a, list | tuple):
        return len(a) == len(b) and all(map(same, a, b))
    if a is None:
        return b is None
    return (
        np.shape(a) == np.shape(b)
        and np.asarray(a).dtype == np.asarray(b).dtype
        and np.array_equal(a, b, equal_nan=True)
    )


@given(
    arrays.arrays(
        st.sampled_from(["f8", "f4", "i8", "?", "c16"]),
        arrays.array_shapes(min_dims=0, min_side=0, max_side=9),
    ),
    st.sampled_from([2, 500]),
    st.sampled_from([Evaluation, Pieces]),
)
def test_every_kind_of_answer_is_read_back_exactly(tmp_path_factory, primal, size, kind):
    x = np.random.default_rng(size).normal(size=size)
    answers = [
        kind(x[:2], np.array([x, -x]), np.zeros(2), primal),
        kind(x[:2].astype("f4"), None, np.ones(2), [None, primal]),
        [Cut(x, 1.0), Cut([x, -x], [1, 2], [primal, None]), Cut([x], [1])],
        [Cut(scipy.sparse.csr_array([x, 0 * x]), [1, 2]), Cut(scipy.sparse.csr_array([x]), 1, 7)],
        (np.inf, None),
        x,
    ]
    path = tmp_path_factory.mktemp("logs") / "log"
    log = Checkpoint(path, solver="any", x0=x, bounds=None, radius=None)
    log.open()
    for answer in answers:
        log.append(x, answer)
    assert same([(r.x, r.answer) for r in log.records()], [(x, answer) for answer in answers])


def sample_parts(x):
    """The function of the sample v2-parts.log, which was logged in batches of two."""
    primal = [np.arange(300) % 3 == 0, None]
    return Evaluation(np.abs(x - 0.3), np.diag(np.sign(x - 0.3)), np.full(2, 1e-9), primal)


def test_the_sample_with_parts_still_opens_whole(path):
    shutil.copy(SAMPLES / "v2-parts.log", path)
    client = Sampling()
    assert logged(path, client, noise=1e-6, args=(2, len)).run(sample_parts).nfev == 1 + 8 + 2
    assert same(client.answers, list(map(sample_parts, client.points)))


BIG = np.arange(10_000.0)


@pytest.mark.parametrize(
    ("first", "second", "accepted"),
    [
        ((1, [1, 2], "a"), (1.0, np.array([1.0, 2.0]), "a"), True),
        (({"a": 1, "b": BIG},), ({"b": BIG.copy(), "a": 1},), True),
        ((object(), 2), (object(), 2), True),
        ((100,), None, True),
        (None, (100,), True),
        ((100,), (1,), False),
        ((object(), 2), (object(), 3), False),
        ((BIG,), (BIG + (BIG == 5_000),), False),
        (({"weight": [1, None]},), ({"weight": [2, None]},), False),
        ((scipy.sparse.eye(3),), (2 * scipy.sparse.eye(3),), False),
        ((), (1,), False),
    ],
)
def test_plain_args_belong_to_the_problem(path, first, second, accepted):
    step(logged(path, args=first))
    assert path.stat().st_size < 500
    if accepted:
        assert logged(path, args=second).run(kinked).success
    else:
        with pytest.raises(ValueError, match="another problem: its args"):
            logged(path, args=second)


def test_the_noise_belongs_to_the_problem(path):
    step(logged(path, noise=1e-3))
    with pytest.raises(ValueError, match=r"its noise is 0\.001"):
        logged(path)


def test_a_second_run_is_refused_unless_it_has_confirmed_the_log(path):
    first, early = logged(path), logged(path)
    step(first, 3)
    with pytest.raises(ValueError, match="in use by another run"):
        step(early)
    late = step(logged(path), 2)
    for engine in [first, late] * 2:
        step(engine)
    assert replayed(path) == records(path) == 8


def test_runs_in_two_processes_lose_nothing(path):
    program = f"""
from tests.engine.sampling import *
engine = logged({str(path)!r}, Sampling(1000), max_evals=102)
for _ in range(2):
    engine.tell(x := engine.ask(), kinked(x))
print(flush=True), input()
engine.run(kinked)
"""
    mine = step(logged(path, Sampling(1000)))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": SAMPLES.parents[2]}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as other:
        other.stdout.readline()
        other.stdin.write(b"\n")
        other.stdin.flush()
        step(mine, 100)
    assert replayed(path) == records(path) == 202


def test_a_line_that_another_run_tore_is_removed(path):
    engine = step(logged(path), 2)
    with path.open("ab") as file:
        file.write(b'{"x":[' + b"0.5," * 100_000)
    step(engine)
    assert replayed(path) == 3


@posix
def test_the_records_follow_a_renamed_file(path):
    engine = step(logged(path), 3)
    moved = path.rename(path.with_name("moved.log"))
    step(engine, 2)
    assert replayed(moved) == 5


@posix
def test_a_deleted_file_is_written_again(path):
    engine = step(logged(path), 3)
    path.unlink()
    step(engine, 2)
    assert replayed(path) == 5


@pytest.mark.parametrize("replace", [False, pytest.param(True, marks=posix)])
def test_an_editor_may_save_the_file_during_a_run(path, replace):
    step(logged(path), 5)
    engine = step(logged(path), 3)
    saved = b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n")
    if replace:
        path.unlink()
    path.write_bytes(saved)
    assert engine.run(kinked).message == "Enough."
    assert replayed(path) == 12


@posix
def test_another_file_put_in_its_place_is_left_alone(path):
    engine = step(logged(path), 3)
    path.unlink()
    path.write_bytes(b"my thesis\n")
    with pytest.raises(ValueError, match="replaced"):
        step(engine)
    assert path.read_bytes() == b"my thesis\n"


def test_an_engine_with_a_checkpoint_pickles_at_every_step(path):
    step(logged(path), 5)
    engine = logged(path, max_time=60)
    while not engine.done:
        engine = step(pickle.loads(pickle.dumps(engine)))
    assert (engine.result.message, engine.result.nfev, replayed(path)) == ("Enough.", 10, 12)
