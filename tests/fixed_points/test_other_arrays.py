"""Points and values that are pandas objects, or arrays of JAX or PyTorch."""

import pickle

import numpy as np
import pytest

from cutplane import FixedPointSolver, Proof, fixed_point, verify
from cutplane.numerics.layout import Layout

SECTORS = ["steel", "coal", "grain"]
NEEDS = np.array([[0.1, 0.3, 0], [0.2, 0.1, 0.4], [0.3, 0, 0.2]])
OUTPUT = np.linalg.solve(np.eye(3) - NEEDS, [5, 1, 2])


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


@pytest.fixture
def economy(pd):
    needs, demand = pd.DataFrame(NEEDS, SECTORS, SECTORS), pd.Series([5.0, 1, 2], SECTORS)
    return (lambda x: (needs @ x + demand).sort_index()), 0 * demand


def test_a_series_keeps_its_labels(economy):
    output, start = economy
    result = fixed_point(output, start, q=0.7, norm=1)
    assert list(result.x.index) == SECTORS
    assert np.abs(result.x - OUTPUT).sum() <= result.error_bound + 1e-14
    assert verify(Proof.from_json(result.proof.to_json()), output)


def test_a_solver_with_labels_is_told_in_any_order_and_pickles(economy):
    output, start = economy
    solver = FixedPointSolver(start, q=0.7, norm=1)
    while not solver.done:
        solver.tell(solver.ask().iloc[::-1], output(solver.ask()))
        solver = pickle.loads(pickle.dumps(solver))
    assert solver.result.x.to_numpy() == pytest.approx(OUTPUT)


def test_frames_dates_and_series_in_a_dict(pd):
    days = pd.date_range("2020-01-01", periods=2, name="day")
    pairs = pd.MultiIndex.from_tuples([("b", 1), ("a", 2)])
    data = {"flow": pd.DataFrame([[1.0, 2.0], [3.0, 4.0]], days, ["y", "x"])}
    data |= {"stock": pd.Series([5.0, 6], pairs), "rate": 7.0}

    def f(x):
        new = {key: x[key] / 2 + data[key] for key in x}
        return new | {"flow": new["flow"].iloc[::-1, ::-1], "stock": new["stock"].sort_index()}

    result = fixed_point(f, data, q=0.5)
    pd.testing.assert_frame_equal(result.x["flow"], 2 * data["flow"])
    pd.testing.assert_series_equal(result.x["stock"], 2 * data["stock"])
    assert verify(result.proof, f)
    assert verify(Proof.from_json(result.proof.to_json()))


def test_bounds_in_a_frame_go_by_label(pd, economy):
    output, start = economy
    bounds = pd.DataFrame({"lower": OUTPUT - 0.1, "upper": OUTPUT + 0.1}, SECTORS).sort_index()
    assert fixed_point(output, start, q=0.7, norm=1, bounds=bounds).success


def test_messages_name_labels(economy):
    output, start = economy
    with pytest.raises(ValueError, match=r"labels of x0.*'coal'"):
        fixed_point(lambda x: output(x).drop("coal"), start)
    with pytest.raises(ValueError, match="repeat"):
        fixed_point(lambda x: x.iloc[[0, 0, 1]], start)
    assert "entry ['coal']" in fixed_point(lambda x: x.where(x.index != "coal"), start).message


def test_a_layout_pickled_without_labels_loads():
    layout = Layout.__new__(Layout)
    layout.__setstate__({"shape": (2,), "is_complex": False, "blocks": ()})
    assert layout == Layout.of([1, 2])


def test_jax_arrays_and_their_single_precision():
    jnp = pytest.importorskip("jax.numpy")
    options = {"f": lambda x: jnp.cos(x) / 2, "x0": jnp.zeros((2, 2)), "q": jnp.array(0.5)}
    result = fixed_point(**options, tol=1e-4)
    assert np.linalg.norm(result.x - 0.45018361129487355) <= result.error_bound <= 1e-4
    assert fixed_point(**options).status == "precision_limit"


def test_tensors_that_require_a_gradient():
    torch = pytest.importorskip("torch")
    rate = torch.tensor(0.5, dtype=torch.float64, requires_grad=True)
    result = fixed_point(lambda x: rate * torch.as_tensor(x) + 1, rate * torch.ones(2), q=0.5)
    assert np.linalg.norm(result.x - 2) <= result.error_bound <= 1e-8
