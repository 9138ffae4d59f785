import pickle

import numpy as np
import pytest

from oracles.cut import Cut, as_cuts


def test_array_likes_become_floats():
    cut = Cut([1, 2], np.array([3]))
    assert cut.normal.dtype == np.float64
    assert cut.normal.tolist() == [1, 2]
    assert type(cut.offset) is float
    assert Cut(2, np.float64(1)).normal.shape == (1,)


def test_the_normal_is_copied():
    normal = np.ones(2)
    cut = Cut(normal, 1)
    normal[:] = 7
    assert cut.normal.tolist() == [1, 1]


def test_violation_is_positive_on_the_side_removed():
    cut = Cut([3, 4], 5)
    assert cut.violation([3, 4]) == 20
    assert cut.violation([0, 0]) == -5


def test_through_passes_through_its_point():
    cut = Cut.through([1, 2], [3, -1])
    assert cut.violation([1, 2]) == 0
    assert cut.violation([2, 2]) > 0
    assert Cut.through(2, -1).offset == -2


def test_a_cut_is_frozen_and_pickles():
    cut = pickle.loads(pickle.dumps(Cut([1, 2], 3)))
    assert (cut.normal.tolist(), cut.offset) == ([1, 2], 3)
    with pytest.raises(AttributeError):
        cut.offset = 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Cut(np.eye(2), 0), r"normal.*\(2, 2\)"),
        (lambda: Cut([1, 2], [1, 2]), r"offset.*\(2,\)"),
        (lambda: Cut.through([1, 2, 3], [1, 2]), r"\(3,\).*\(2,\)"),
    ],
)
def test_wrong_shapes_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()


def test_every_form_of_answer_becomes_a_list():
    cut = Cut([1, 0], 1)
    assert as_cuts(None, 2, "it") == []
    assert as_cuts(cut, 2, "it") == [cut]
    assert as_cuts((cut, cut), 2, "it") == [cut, cut]


@pytest.mark.parametrize(
    ("answer", "error", "words"),
    [
        ([], ValueError, "return None"),
        (True, TypeError, "got bool"),
        ((np.ones(2), 1.0), TypeError, "got ndarray"),
        (Cut([1, 2, 3], 0), ValueError, r"\(3,\).*\(2,\)"),
    ],
)
def test_malformed_answers_name_their_source(answer, error, words):
    with pytest.raises(error, match=f"my oracle.*{words}"):
        as_cuts(answer, 2, "my oracle")
