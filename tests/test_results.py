"""A result prints what matters for it."""

import attrs
import numpy as np

import cutplane


def rows(result):
    return dict(map(str.strip, line.split(":", 1)) for line in str(result).splitlines())


def test_an_ellipsoids_result_shows_the_ellipsoid():
    corners = np.array([[70, 70], [70, 84], [84, 70], [84, 84]])
    for result, semi_axis in [
        (cutplane.inscribed_ellipsoid(bounds=[(70, 84)] * 2, tol=1e-4), " [6.99"),
        (cutplane.enclosing_ellipsoid(corners), " [9.899"),
    ]:
        assert rows(result)["ellipsoid"].startswith(f"center [77. 77.], semi_axes{semi_axis}")
    assert rows(cutplane.inscribed_ellipsoid([[1, 0]], [1]))["ellipsoid"] == "None"


def test_a_count_of_what_never_happened_is_left_out():
    result = cutplane.minimize(lambda x: (abs(x[0]), np.sign(x)), [0], jac=True)
    assert not {"restarts", "deflations", "constr_nfev"} & set(rows(result))
    shown = rows(attrs.evolve(result, restarts=2, nit=0))
    assert (shown["restarts"], shown["nit"], shown["fun"]) == ("2", "0", "0")
