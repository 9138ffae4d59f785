"""A resumed or copied run does not pay again for a separation oracle's answers."""

import copy
import pickle
import shutil
from collections import namedtuple
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from cutplane import Circumscribed, Cut, Ellipsoid, Status, Verdict
from cutplane.engine.cutting import cutting_planes
from cutplane.engine.journal import Journal
from cutplane.engine.search import Task
from tests.engine.sampling import checkpoint, driver

SLOPE = np.array([0.6, 0.8])


def height(x):
    return float(SLOPE @ x), SLOPE


class Disc:
    def __init__(self, radius=1.0, center=(0, 0), label="rim"):
        self.radius, self.center, self.label, self.calls = radius, np.array(center), label, 0

    def __call__(self, x):
        self.calls += 1
        away = x - self.center
        if (distance := np.linalg.norm(away)) <= self.radius:
            return []
        offset = away @ self.center + self.radius * distance
        return [Cut(sparse.csr_array([away]), [offset], [self.label])]


class Sinking(Task):
    """The ellipsoid method for the lowest point that every oracle accepts, in a fixed count."""

    def __init__(self, oracles, journal, steps, reach):
        self.oracles, self.journal, self.steps, self.reach = oracles, journal, steps, reach
        self.best, self.rejected, self.handed = (np.inf, None), [], []
        self.told = set()

    def search(self):
        localizer, left = Circumscribed()(Ellipsoid.ball([0, 0], self.reach)), [*range(self.steps)]
        yield from cutting_planes(
            localizer, self._separate, self._lower, lambda: left.pop() == 0 or None
        )
        return Verdict(Status.SOLVED, "Done.")

    def _separate(self, x):
        for number, oracle in enumerate(self.oracles):
            cuts = self.journal.consult(number, oracle, x)
            self.handed += (unread := self.journal.unread())
            if cuts:
                self.rejected.append(x)
                return cuts + [cut for _, passed in unread for cut in passed]
        return []

    def _lower(self, x):
        while x.tobytes() not in self.told:
            yield x
        return [Cut(SLOPE, self.best[0])]

    def take(self, x, answer):
        self.told.add(x.tobytes())
        if answer[0] < self.best[0] and not self._separate(x):
            self.best = answer[0], x

    def afresh(self):
        return Sinking(self.oracles, self.journal, self.steps, self.reach)

    def evidence(self):
        return np.array([x for x in [self.best[1], *self.rejected[-8:]] if x is not None])

    def standing(self):
        return self.best[0], 1.0, 0.0

    def report(self, run):
        return run


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.log"


def solver(path, *oracles, steps=60, reach=9, keep=False, **options):
    log = path and checkpoint(path, solver="minimize")
    task = Sinking(oracles, Journal(keep=keep, log=log), steps, reach)
    return driver(task, log=log, replayable=keep, **options)


def solved(path, *oracles, **options):
    run = (engine := solver(path, *oracles, **options)).run(height)
    return run, engine.task


def stop_after(steps):
    def callback(run):
        if run.nit >= steps:
            raise StopIteration

    return callback


def answers(path):
    return path.read_bytes().count(b'{"oracle":')


@pytest.mark.parametrize("steps", [1, 2, 17, 40, 60])
def test_a_resumed_run_pays_only_for_new_answers_and_a_tenth(path, steps):
    _, whole = solved(None, first := Disc(center=(3, 3)))
    solved(path, Disc(center=(3, 3)), callback=stop_after(steps))
    known = answers(path)
    run, resumed = solved(path, second := Disc(center=(3, 3)))
    assert (run.success, resumed.best[0], resumed.handed) == (True, whole.best[0], [])
    assert second.calls == resumed.journal.calls <= first.calls - known + max(3, known // 10)


def test_the_message_counts_the_answers_on_trust(path):
    solved(path, Disc())
    message = solved(path, Disc())[0].message
    assert any(f"{count} oracle answers from the checkpoint" in message for count in range(2, 9))


@pytest.mark.parametrize("evaluations", [0, 1])
def test_nothing_stops_a_run_while_it_retraces(path, evaluations):
    def oracle(x):
        """Accepts at most the origin, so that every later step is a rejection."""
        return (
            []
            if evaluations and not x.any()
            else [Cut.through(x, np.sign(x - [-np.e, -1]) * [1, 2])]
        )

    assert solved(path, oracle, callback=stop_after(30))[0].nfev == evaluations
    for limit in ({"callback": stop_after(0)}, {"max_time": 0}, {"max_evals": 1}):
        assert solved(path, oracle, steps=30, **limit)[0].nit >= 30


@pytest.mark.parametrize("radius", [0.5, 1 - 1e-9, 1 + 1e-9, 2])
def test_a_changed_oracle_loses_its_logged_answers_for_good(path, radius):
    solved(path, Disc())
    for _ in range(2):
        run, task = solved(path, oracle := Disc(radius), steps=150)
        assert (run.success, task.handed) == (True, [])
        assert np.linalg.norm(task.best[1]) <= radius
        assert task.best[0] == pytest.approx(-radius, abs=1e-5)
    assert oracle.calls <= answers(path) // 10


def test_a_new_constraint_that_removes_only_the_best_point_is_seen(path):
    _, first = solved(path, Disc())

    def floored(x):
        return [Cut(-SLOPE, -first.best[0] - 1e-13)] if (x == first.best[1]).all() else Disc()(x)

    assert solved(path, floored)[1].best[0] > first.best[0]


def test_changed_labels_count_as_a_changed_oracle(path):
    solved(path, first := Disc())
    solved(path, second := Disc(label="edge"))
    assert second.calls > first.calls / 2


def test_the_cuts_that_a_search_passes_by_are_handed_over_once(path):
    _, first = solved(path, Disc())
    _, other = solved(path, Disc(), reach=8, callback=stop_after(30))
    assert [x.tolist() for x, _ in other.handed] == [x.tolist() for x in first.rejected]
    assert {cuts[0].row(0).label for _, cuts in other.handed} == {"rim"}
    known = answers(path)
    _, again = solved(path, oracle := Disc(), reach=8, callback=stop_after(30))
    assert len(again.handed) == len(other.handed)
    assert oracle.calls <= known // 10 + 2


def test_the_cuts_of_an_oracle_that_is_gone_are_never_handed_over(path):
    solved(path, Disc(2), Disc(1, label="gone"))
    _, task = solved(path, Disc(2), reach=8)
    assert {cuts[0].row(0).label for _, cuts in task.handed} == {"rim"}


def test_nothing_is_written_before_the_function_is_confirmed(path):
    solved(path, Disc())
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another problem"):
        solver(path, Disc(2)).run(lambda x: (1.0, SLOPE))
    assert path.read_bytes() == before


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda e: pickle.loads(pickle.dumps(e))])
def test_a_copy_at_every_step_asks_and_logs_nothing_twice(path, tmp_path, duplicate):
    for each in (path, twin := tmp_path / "twin.log"):
        solved(each, Disc(), steps=20)
    _, whole = solved(twin, Disc(), steps=40, reach=8, keep=True)
    engine = solver(path, Disc(), steps=40, reach=8, keep=True)
    while not (engine := duplicate(engine)).done:
        engine.tell(x := engine.ask(), height(x))
    assert path.read_bytes() == twin.read_bytes()
    assert engine.task.oracles[0].calls == whole.oracles[0].calls


def every_form(x):
    """The oracle of the sample v3-oracle.log, whose first series was of a wider square."""
    faces, labels = np.vstack([np.eye(2), -np.eye(2)]), ["east", (0, 1), {"west": b"w"}, {3}]
    forms = [
        Cut(faces, np.ones(4), labels),
        Cut(sparse.csr_array(faces), np.ones(4), faces),
        Cut(sparse.csr_array(faces[[np.argmax(faces @ x)]]), 1, frozenset({1.5})),
    ]
    return forms if np.abs(x).max() > 1 else []


def test_the_sample_with_oracles_answers_still_opens_whole(path):
    shutil.copy(Path(__file__).parent / "checkpoints" / "v3-oracle.log", path)
    (log := checkpoint(path, solver="minimize")).open()
    latest = [entry for entry in log.consultations() if entry.series]
    assert any(entry.cuts for entry in latest)
    for entry in latest:
        assert repr(entry.cuts) == repr(every_form(entry.x))
    _, task = solved(path, every_form, steps=100, reach=8)
    assert task.handed
    assert task.best[0] == pytest.approx(-1.4, abs=1e-3)


def test_a_cut_that_holds_nan_is_not_logged(path):
    solver(path, lambda x: [Cut([np.nan, 1], 0)])
    assert answers(path) == 0


def test_an_exception_from_the_first_question_keeps_a_result(path):
    with pytest.raises(StopIteration) as failure:
        solver(path, lambda x: next(iter(())))
    assert failure.value.partial_result.nfev == 0


@pytest.mark.parametrize(
    "label",
    [0, "a", b"\xff", (1, [2.5, None]), {(1, 2): {"dtype": True}}, frozenset({1}), {3}, np.int8(3)],
)
def test_a_plain_label_comes_back_as_it_was(path, label):
    solver(path, Disc(center=(3, 3), label=label))
    (log := checkpoint(path, solver="minimize")).open()
    assert repr(next(log.consultations()).cuts[0].row(0).label) == repr(label)


@pytest.mark.parametrize("label", [object(), namedtuple("Edge", "i j")(1, 2), np.array([None])])
def test_another_label_is_refused_at_once(path, label):
    with pytest.raises(TypeError, match="label"):
        solver(path, Disc(center=(3, 3), label=label))
