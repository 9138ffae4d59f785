"""The arrays and scalars of JAX and PyTorch serve wherever NumPy's do."""

from types import SimpleNamespace

import numpy as np
import pytest

import cutplane
import oracles
from cutplane import Cut, Evaluation
from oracles.objective import read_answer

TARGET = np.array([1.0, 2.0])
LEAST = 0.5  # of `kinked`


def kinked(x):
    return np.abs(x - TARGET).sum() + x @ x / 10, np.sign(x - TARGET) + x / 5


@pytest.fixture(params=["jax", "torch"])
def library(request):
    """`array` makes the library's own, and `differentiated` gives a function its gradient."""
    module = pytest.importorskip(request.param)
    if request.param == "jax":
        with module.enable_x64():
            yield SimpleNamespace(
                array=lambda x, dtype="float64": module.numpy.array(x, dtype=dtype),
                differentiated=lambda f: module.jit(module.value_and_grad(f)),
            )
        return

    def array(x, dtype="float64"):
        return module.tensor(x, dtype=getattr(module, dtype), requires_grad=True)

    def differentiated(f):
        def fun(x):
            (value := f(x := array(x))).backward()
            return value, x.grad

        return fun

    yield SimpleNamespace(array=array, differentiated=differentiated)


def test_minimize_takes_their_start_values_gradients_and_settings(library):
    array, target = library.array, library.array(TARGET)
    fun = library.differentiated(lambda x: abs(x - target).sum() + x @ x / 10)
    settings = {"radius": array(9.0), "tol": array(1e-7), "noise": array(0.0)}
    result = cutplane.minimize(fun, array([0.0, 0.0]), jac=True, **settings)
    assert result.success
    assert type(result.x) is np.ndarray
    assert result.lower_bound <= LEAST <= result.fun <= LEAST + 1e-7
    assert cutplane.verify(result.proof, fun)


def test_fixed_point_takes_their_start_images_and_factor(library):
    array = library.array
    settings = {"q": array(0.5), "radius": array(9.0), "tol": array(1e-9)}
    result = cutplane.fixed_point(lambda x: array(x) / 2 + 1, array([0.0, 0.0]), **settings)
    assert result.success
    assert np.linalg.norm(result.x - 2) <= result.error_bound <= 1e-9


def test_ask_and_tell_and_a_checkpoint_take_them(library, tmp_path):
    solver = cutplane.Minimizer([0, 0], checkpoint=tmp_path / "log")
    while not solver.done:
        x = solver.ask()
        solver.tell(library.array(x), *map(library.array, kinked(x)))
    assert solver.result.lower_bound <= LEAST <= solver.result.fun <= LEAST + 1e-6


def test_parts_cuts_and_conic_data_take_them(library):
    array = library.array
    parts = Evaluation([array(1.0), array(2.0)], [array([1.0]), array([3.0])], array(0.5))
    assert read_answer(parts, None, (1,), True).subgradient.tolist() == [[1], [3]]
    assert Cut(array([1.0, 2.0]), array(3.0)).violation([1, 2]) == 2
    assert Cut.through(array([1.0, 2.0]), array([1.0, 1.0])).offset == 3
    data = array([1.0]), array([[-1.0]]), array([2.0])
    assert cutplane.solve_conic(*data, oracles.Nonnegative(1)).fun == pytest.approx(-2)


def test_single_precision_is_still_seen(library):
    value, slope = read_answer(*(library.array(a, "float32") for a in kinked(TARGET)), (2,), True)
    assert value.dtype == slope.dtype == np.float32
    result = cutplane.fixed_point(
        lambda x: library.array(x / 3 + 1 / 7, "float32"), [0.0], q=0.34, tol=1e-12, max_evals=50
    )
    assert not result.success
    assert abs(result.x[0] - 3 / 14) <= result.error_bound


def test_a_precision_that_numpy_lacks_is_refused(library):
    with pytest.raises(TypeError, match=r"(?i)bfloat16"):
        cutplane.minimize(lambda x: library.array(x @ x, "bfloat16"), [1.0])


@pytest.mark.parametrize("shape", [(2, 1), (1, 2)])
def test_a_row_or_a_column_serves_as_a_gradient(shape):
    def fun(x):
        return kinked(x)[0], kinked(x)[1].reshape(shape)

    assert cutplane.minimize(fun, [0, 0], jac=True).fun == pytest.approx(LEAST, abs=1e-6)


def test_the_gradients_of_parts_are_not_read_from_one_column():
    with pytest.raises(ValueError, match=r"shape \(2, 3\)"):
        read_answer(Evaluation([1, 2], np.ones((6, 1))), None, (3,), True)


def test_auxiliary_data_is_named():
    with pytest.raises(ValueError, match="has_aux") as error:
        cutplane.minimize(lambda x: ((x @ x, "aux"), 2 * x), [1, 1], jac=True)
    assert "jac=True" not in str(error.value)
