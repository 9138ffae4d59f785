import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from cutplane.ellipsoids.inscribed.hull import implied_equalities
from tests.ellipsoids.checks import affine_map
from tests.problems.ellipsoids import box, random_polytope, simplex

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 4), st.integers(1, 9))
def test_small_integer_systems_agree_with_linear_programming(seed, n, m):
    rng = np.random.default_rng(seed)
    A, b = rng.integers(-1, 2, (m, n)).astype(float), rng.choice([-1.0, 0, 0, 0, 1], m)
    found = implied_equalities(A, b)
    if linprog(np.zeros(n), A, b, bounds=(None, None)).status == 2:
        assert found is None
    else:
        lowest = [linprog(row, A, b, bounds=(-1e3, 1e3)).fun for row in A]
        assert found.tolist() == (b - lowest < 1e-6).tolist()


@given(
    seeds, st.integers(1, 4), st.integers(1, 3), st.booleans(), st.sampled_from([-1e-5, 0, 1e-5])
)
def test_flat_is_told_from_thin_and_empty_after_any_map(seed, k, extra, bounded, width):
    rng = np.random.default_rng(seed)
    A, b = random_polytope(rng, 6, k)
    faces = np.arange(len(b)) if bounded else np.flatnonzero(A[:, 0] < 0)
    level = np.hstack([np.zeros((extra + 1, k)), simplex(extra)[0]])
    C = np.vstack([np.hstack([A, rng.normal(size=(len(b), extra))])[faces], level])
    matrix, shift, _ = affine_map(rng, k + extra, 1e3, 10.0)
    C = C @ matrix
    d = np.append(b[faces], np.full(extra + 1, width)) + C @ shift
    rows, columns = 10 ** rng.uniform(-9, 9, len(d)), 10 ** rng.uniform(-9, 9, k + extra)
    found = implied_equalities(rows[:, None] * C * columns, rows * d)
    if width < 0:
        assert found is None
    else:
        assert found.tolist() == [False] * faces.size + [width == 0] * (extra + 1)


@pytest.mark.parametrize(
    ("A", "b", "expected"),
    [
        (*box([0, 0], [1, 1e-100]), [False] * 4),
        (*box([-np.inf, 3], [np.inf, 3]), [False, True, False, True]),
        ([[0, 0], [0, 0], [1, 0]], [0, 1, 0], [True, False, False]),
        ([[0.1, 0.2], [-0.3, -0.6]], [0.3, -0.9], [True, True]),
        (np.empty((0, 2)), [], []),
    ],
)
def test_special_rows(A, b, expected):
    assert implied_equalities(np.array(A, float), np.array(b, float)).tolist() == expected
