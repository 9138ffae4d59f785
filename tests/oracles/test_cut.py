import pickle

import numpy as np
import pytest
from scipy import sparse

from oracles import Intersection, Sum
from oracles.cut import Cut, as_cuts, dense_rows, stacked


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
    assert as_cuts([], 2, "it") == as_cuts(Cut([], []), 2, "it") == []
    assert as_cuts([Cut(sparse.csr_array((0, 2)), []), cut], 2, "it") == [cut]
    assert as_cuts(cut, 2, "it") == [cut]
    assert as_cuts((cut, cut), 2, "it") == [cut, cut]


@pytest.mark.parametrize(
    ("answer", "error", "words"),
    [
        ("", TypeError, "got str"),
        (Cut(np.ones((2, 1)), [0, 0]), ValueError, r"\(2, 1\).*\(2, 2\)"),
        (True, TypeError, "got bool"),
        ((np.ones(2), 1.0), TypeError, "got ndarray"),
        (Cut([1, 2, 3], 0), ValueError, r"\(3,\).*\(2,\)"),
    ],
)
def test_malformed_answers_name_their_source(answer, error, words):
    with pytest.raises(error, match=f"my oracle.*{words}"):
        as_cuts(answer, 2, "my oracle")


A, B = np.array([[1.0, 0.0, -1.0], [0.0, 0.0, 0.0], [0.0, 2.0, 0.0]]), np.array([1.0, 2.0, 3.0])
MATRICES = [np.asfortranarray, sparse.csr_array, sparse.coo_matrix, sparse.csc_array]


@pytest.mark.parametrize("kind", [sparse.csr_array, sparse.coo_array, sparse.csc_matrix])
@pytest.mark.parametrize("normal", [A[:1], A[:1].T])
def test_a_sparse_row_or_column_is_a_single_sparse_cut(kind, normal):
    cut = Cut(kind(normal), 1, label="first")
    assert sparse.issparse(cut.normal)
    assert cut.normal.shape == (3,)
    assert type(cut.violation([3, 0, 0])) is float
    assert cut.violation([3, 0, 0]) == 2
    assert (cut.count, cut.rows(), cut.label) == (1, [cut], "first")
    assert Cut.through([3, 0, 1], kind(normal)).offset == 2


@pytest.mark.parametrize("kind", MATRICES)
def test_a_block_gives_its_rows_with_their_labels(kind):
    block = pickle.loads(pickle.dumps(Cut(kind(A), B, label=["a", None, (1, 2)])))
    assert block.count == 3
    assert block.violation([1, 1, 1]).tolist() == [-1, -2, -1]
    assert [row.violation([1, 1, 1]) for row in block.rows()] == [-1, -2, -1]
    assert [row.label for row in block.rows()] == ["a", None, (1, 2)]
    assert sparse.issparse(block.row(-1).normal) == sparse.issparse(kind(A))
    assert [row.normal.tolist() for row in dense_rows([block], 3)] == A.tolist()
    with pytest.raises(IndexError):
        block.row(3)


def test_a_sparse_normal_is_copied_and_its_duplicates_are_added():
    normal = sparse.csr_array(([1.0, 2.0], [1, 1], [0, 2]), shape=(1, 2))
    cut = Cut(normal, 0)
    normal.data[:] = 7
    assert cut.normal.data.tolist() == [3]


@pytest.mark.parametrize("label", ["abc", 1, [1, 2]])
def test_a_block_needs_a_label_for_each_row(label):
    with pytest.raises((TypeError, ValueError), match="label"):
        Cut(A, B, label)


@pytest.mark.parametrize("first", MATRICES)
@pytest.mark.parametrize("second", MATRICES[:2])
def test_stacking_keeps_the_order_and_the_sparsity(first, second):
    cuts = [Cut(first(A), B), Cut([], []), *Cut(second(A), -B).rows()]
    matrix, offsets = stacked(cuts, 3)
    assert sparse.issparse(matrix) == (sparse.issparse(first(A)) or sparse.issparse(second(A)))
    assert np.array_equal(matrix @ np.eye(3), np.vstack([A, A]))
    assert offsets.tolist() == [*B, *-B]
    assert [part.shape for part in stacked([], 3)] == [(0, 3), (0,)]


def test_combinations_pass_blocks_on_and_an_empty_answer_accepts():
    block = Cut(sparse.csr_array(A), B)
    assert Intersection([lambda x: [], lambda x: Cut([], []), lambda x: block])([0, 0, 9]) == [
        block
    ]
    assert Intersection([lambda x: []])([0, 0, 9]) is None
    assert Sum([lambda x: block, lambda x: (0.0, x)])([0, 0, 9]) is block
    with pytest.raises(ValueError, match="no rows"):
        Sum([lambda x: Cut([], [])])([0.0])
