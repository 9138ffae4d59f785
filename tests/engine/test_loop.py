"""The engine, run with a client and a localizer written outside the package."""

import copy
import pickle
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from scipy import sparse

import cutplane
from cutplane import Client, Cut, Ellipsoid, Engine, Status, Verdict
from cutplane.engine import driver

SECRET = np.array([0.3, -0.7, 0.11])


class Box:
    """A localizer that keeps the bounding box of what each cut leaves."""

    def __init__(self, start):
        half = np.linalg.norm(start.factor, axis=1)
        self.low, self.high, self.empty = start.center - half, start.center + half, False

    def cut(self, cuts):
        for cut in cuts:
            a = cut.normal
            spare = cut.offset - np.minimum(a * self.low, a * self.high).sum()
            with np.errstate(divide="ignore"):
                reach = spare / np.abs(a) * (1 + 1e-12)
            self.high = np.where(a > 0, np.minimum(self.high, self.low + reach), self.high)
            self.low = np.where(a < 0, np.maximum(self.low, self.high - reach), self.low)

    def center(self):
        return (self.low + self.high) / 2

    def outer(self):
        return Ellipsoid(self.center(), np.diag(self.high - self.low) * np.sqrt(self.low.size))


class Guessing(Client):
    """Finds a point, given only whether each coordinate of a guess is too high."""

    def __init__(self, method):
        self.localizer = method(Ellipsoid.ball(np.zeros(3), 1))

    def propose(self):
        return self.localizer.center()

    def cuts(self, x, answer):
        return [Cut.through(x, row) for row in np.diag(np.where(answer, 1, -1))]

    def verdict(self):
        return Verdict(Status.SOLVED, "Found.") if self.standing()[1] <= 1e-6 else None

    def standing(self):
        return 0.0, np.linalg.norm(self.localizer.outer().factor, 2), 1e-6

    def report(self, run):
        return run, self.localizer.center()


def too_high(x):
    return x > SECRET


@pytest.mark.parametrize("method", [Box, cutplane.Inscribed(), cutplane.Circumscribed()])
def test_an_outside_client(method):
    run, x = Engine(Guessing(method)).run(too_high)
    assert run.success
    assert np.linalg.norm(x - SECRET) <= run.history.bound[-1] <= 1e-6
    assert run.history.nfev.tolist() == list(range(1, run.nit + 1))


def test_an_outside_localizer_serves_the_solvers():
    def largest_error(x):
        k = np.abs(x - SECRET).argmax()
        return abs(x[k] - SECRET[k]), np.sign(x - SECRET) * (np.arange(3) == k)

    result = cutplane.minimize(largest_error, np.zeros(3), jac=True, radius=2, method=Box)
    assert result.success
    assert result.lower_bound <= 0 <= result.fun <= 1e-6


def test_a_clients_localizer_may_leave_out_outer():
    class Halving(cutplane.Localizer):
        low, high, empty = 0.0, 1.0, False

        def cut(self, cuts):
            for cut in cuts:
                setattr(self, "high" if cut.normal[0] > 0 else "low", cut.offset / cut.normal[0])

        def center(self):
            return np.array([(self.low + self.high) / 2])

    class Root(cutplane.Client):
        localizer = Halving()

        def propose(self):
            return self.localizer.center()

        def cuts(self, x, sign):
            return [Cut.through(x, [sign])]

        def standing(self):
            return np.nan, self.localizer.high - self.localizer.low, 1e-6

        def verdict(self):
            return Verdict(Status.SOLVED, "Found.") if self.standing()[1] < 1e-6 else None

        def report(self, run):
            return run

    assert cutplane.Engine(Root()).run(lambda x: np.sign(x[0] - 0.3)).success
    assert Root.localizer.center() == pytest.approx([0.3], abs=1e-6)


def test_stepping_by_hand_equals_running():
    engine = Engine(Guessing(Box))
    while not engine.done:
        x = engine.ask()
        engine.tell(x, too_high(x))
        x[:] = np.nan
    np.testing.assert_array_equal(engine.result[1], Engine(Guessing(Box)).run(too_high)[1])


@pytest.mark.parametrize("method", [Box, cutplane.Inscribed(), cutplane.Circumscribed()])
@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_a_block_reaches_any_localizer_as_its_rows(method, kind):
    class InBlocks(Guessing):
        def screen(self, x):
            return [Cut(kind(np.empty((0, 3))), [])]

        def cuts(self, x, answer):
            signs = np.where(answer, 1, -1)
            return [Cut(kind(np.diag(signs)), signs * x)]

    singly = Engine(Guessing(method)).run(too_high)[1]
    np.testing.assert_array_equal(Engine(InBlocks(method)).run(too_high)[1], singly)


@pytest.mark.parametrize("method", [cutplane.Inscribed(), cutplane.Circumscribed()])
@pytest.mark.parametrize("size", [1, 3])
def test_the_public_localizers_take_a_sparse_cut_or_a_block(method, size):
    row, centers = np.ones((1, size)), set()
    for cut in (Cut(row[0], 0), Cut(row, [0]), Cut(sparse.csr_array(row), 0)):
        (localizer := method(Ellipsoid.ball(np.zeros(size), 1))).cut([cut])
        centers.add(tuple(localizer.center()))
    assert len(centers) == 1
    assert sum(centers.pop()) < 0


class Diary(Guessing):
    """Notes the engine's calls, and refuses an answer of None."""

    def __init__(self):
        super().__init__(Box)
        self.calls = []

    def propose(self):
        self.calls.append("propose")
        return super().propose()

    def cuts(self, x, answer):
        self.calls.append("cuts")
        return super().cuts(x, answer) if answer is not None else next(iter(()))

    def verdict(self):
        self.calls.append("verdict")

    def report(self, run):
        return self.calls


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
def test_neither_copies_nor_a_refused_answer_change_the_order_of_calls(duplicate):
    engine = Engine(Diary())
    for _ in range(2):
        x = (engine := duplicate(engine)).ask()
        (engine := duplicate(engine)).tell(x, too_high(x))
    with pytest.raises(StopIteration):
        engine.tell(engine.ask(), None)
    engine.ask()
    step = ["propose", "cuts", "verdict"]
    assert engine.result == ["verdict", *step, *step, "propose", "cuts", "propose"]


def test_budgets():
    needed = Engine(Guessing(Box)).run(too_high)[0].nfev
    assert Engine(Guessing(Box), max_evals=needed).run(too_high)[0].success
    run = Engine(Guessing(Box), max_evals=needed - 1).run(too_high)[0]
    assert (run.status, run.nfev) == (Status.MAX_EVALS, needed - 1)
    assert "max_evals" in run.message
    run = Engine(Guessing(Box), max_time=0).run(too_high)[0]
    assert (run.status, run.nfev) == (Status.MAX_TIME, 1)


def test_steps_without_evaluations_end_too(monkeypatch):
    class NeverAsks(Guessing):
        def screen(self, x):
            return [Cut([1, 0, 0], 9)]

    monkeypatch.setattr(driver, "MAX_SCREENED", 50)
    run = Engine(NeverAsks(Box)).run(too_high)[0]
    assert (run.status, run.nit, run.nfev) == (Status.MAX_EVALS, 50, 0)


def test_the_callback_sees_every_step_and_can_stop():
    seen = []

    def callback(result):
        seen.append(result[0])
        if len(seen) == 5:
            raise StopIteration

    assert Engine(Guessing(Box), callback=callback).run(too_high)[0].status is Status.STOPPED
    assert [len(run.history) for run in seen] == [1, 2, 3, 4, 5]


def test_the_progress_bar_fills_as_the_bound_falls(capsys):
    Engine(Guessing(Box), progress=True, max_evals=12).run(too_high)
    halfway = capsys.readouterr()
    assert halfway.out == ""
    assert 45 <= int(halfway.err.split("\r")[-1].split("%")[0]) <= 60
    Engine(Guessing(Box), progress=True).run(too_high)
    assert "100%" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_ctrl_c_is_prompt():
    program = """
import numpy as np, cutplane
A = np.random.default_rng(0).normal(size=(600, 200))
def started(result):
    if result.nfev == 30:
        print(flush=True)
def fun(x):
    return abs(A @ x).sum(), np.sign(A @ x) @ A
cutplane.minimize(fun, A[0], jac=True, callback=started)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    with subprocess.Popen([sys.executable, "-c", handler + program], **pipes) as process:
        process.stdout.readline()
        time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in process.communicate(timeout=5)[1].splitlines()
