"""A resumed run repeats the logged evaluations on which its proof rests."""

import numpy as np
import pytest

from cutplane import Evaluation, Status
from oracles.evaluation import Pieces
from tests.engine.sampling import Sampling, kinked, logged, records

SECOND = np.random.default_rng(0).random((2, 2))[1]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.log"


def changed(value=0.0, slope=0.0, fun=kinked):
    """`fun`, but different at one point of the proof, which is not the witness."""

    def other(x):
        here = (x == SECOND).all()
        return fun(x)[0] + here * value, fun(x)[1] + here * slope

    return other


@pytest.mark.parametrize("batch", [1, 3])
@pytest.mark.parametrize(("first", "calls"), [(6, 1 + 6 + 2), (12, 1 + 2), (3, 1 + 9 + 2)])
def test_each_logged_point_of_a_small_proof_is_repeated_once(path, batch, first, calls):
    logged(path, max_evals=first).run(kinked, batch)
    run = logged(path).run(kinked, batch)
    assert (run.success, run.message, run.nfev, records(path)) == (True, "Enough.", calls, 12)


@pytest.mark.parametrize(("size", "repeats"), [(12, 3), (39, 3), (75, 7)])
def test_a_tenth_of_the_log_is_repeated_in_the_order_of_the_evidence(path, size, repeats):
    class Backwards(Sampling):
        def evidence(self):
            return np.array(self.points[::-2])

    logged(path, Sampling(size)).run(kinked)
    task, asked = Backwards(size), []
    run = logged(path, task).run(lambda x: asked.append(x) or kinked(x))
    np.testing.assert_array_equal(asked, task.evidence()[:repeats])
    assert run.success
    assert f"takes {len(task.evidence()) - repeats} evaluations" in run.message
    assert "verify" in run.message


def test_a_changed_penalty_shows_in_a_tangent_of_little_weight(path):
    def penalized(weight):
        return lambda x: (kinked(x)[0], kinked(x)[1] * (weight if (x == SECOND).all() else 1))

    class Backwards(Sampling):
        def evidence(self):
            return np.array(self.points[::-1])

    logged(path).run(penalized(100))
    with pytest.raises(ValueError, match="another problem"):
        logged(path, Backwards()).run(penalized(1))


def test_the_repeats_come_through_ask_and_tell(path):
    logged(path, max_evals=11).run(kinked)
    engine, sizes = logged(path), []
    while not engine.done:
        assert not engine.result.success
        sizes.append(len(points := engine.ask(3)))
        for x in points[::-1]:
            engine.tell(x, kinked(x))
    assert (engine.result.success, engine.result.message, sizes) == (True, "Enough.", [1, 3, 2])


@pytest.mark.parametrize("change", [{"value": 1e-9}, {"slope": 1e-9}, {"value": np.nan}])
@pytest.mark.parametrize("batch", [1, 3])
def test_a_mismatch_raises_and_never_becomes_a_success(path, change, batch):
    logged(path).run(kinked)
    engine = logged(path, max_evals=6)
    for _ in range(8):
        with pytest.raises(ValueError, match="another problem"):
            engine.run(changed(**change), batch)
        assert not engine.result.success


def test_a_late_mismatch_leaves_the_log_to_the_first_problem(path):
    logged(path, max_evals=6).run(kinked)
    before = path.read_bytes()
    with pytest.raises(ValueError, match="another problem") as refusal:
        logged(path).run(changed(value=1))
    assert not hasattr(refusal.value, "partial_result")
    assert path.read_bytes() == before
    assert logged(path).run(kinked).success


@pytest.mark.parametrize(
    ("first", "budget", "status", "left"),
    [
        (12, {"max_evals": 2}, Status.SOLVED, 3),
        (12, {"max_time": 0}, Status.SOLVED, 4),
        (6, {"max_evals": 2}, Status.MAX_EVALS, 4),
    ],
)
def test_the_message_counts_what_a_budget_leaves_on_trust(path, first, budget, status, left):
    logged(path, max_evals=first).run(kinked)
    run = logged(path, Sampling(used=4), **budget).run(kinked)
    assert (run.status, run.nfev) == (status, budget.get("max_evals", 1))
    assert f"takes {left} evaluations from the checkpoint on trust" in run.message


def test_a_callback_that_stops_the_run_stops_the_repeats(path):
    def stop(run):
        raise StopIteration

    logged(path, max_evals=6).run(kinked)
    run = logged(path, Sampling(used=4), callback=stop).run(kinked)
    assert (run.status, run.nfev) == (Status.STOPPED, 2)
    assert "4 evaluations" in run.message


def test_noise_that_is_stated_or_found_is_allowed_for(path, tmp_path):
    def shifted(x):
        return kinked(x)[0] + 1e-3, kinked(x)[1]

    logged(path, noise=1e-3).run(kinked)
    assert logged(path, noise=1e-3).run(shifted).message == "Enough."
    assert "takes 1 evaluation " in logged(path, noise=1e-3).run(changed(slope=1)).message
    with pytest.raises(ValueError, match="another problem"):
        logged(path, noise=1e-3).run(changed(value=3e-3))
    logged(other := tmp_path / "other.log").run(kinked)
    assert logged(other, Sampling(found_noise=1e-3)).run(shifted).success


def in_parts(x, shift=0.0, error=0.0):
    return Evaluation(np.abs(x - 0.3) + shift, np.diag(np.sign(x - 0.3)), np.full(2, error))


def test_a_stated_error_is_allowed_for(path):
    logged(path).run(lambda x: in_parts(x, error=1e-3))
    assert logged(path).run(lambda x: in_parts(x, 9e-4)).success
    with pytest.raises(ValueError, match="another problem"):
        logged(path).run(lambda x: in_parts(x, 3e-3))


def test_parts_repeat_a_logged_sum_or_maximum(path, tmp_path):
    def pieces(x):
        return Pieces(x, np.eye(2), np.zeros(2))

    logged(path).run(kinked)
    assert logged(path).run(in_parts).message == "Enough."
    with pytest.raises(ValueError, match="another problem"):
        logged(path).run(pieces)
    logged(other := tmp_path / "other.log").run(lambda x: (x.max(), np.eye(2)[x.argmax()]))
    assert logged(other).run(pieces).message == "Enough."
