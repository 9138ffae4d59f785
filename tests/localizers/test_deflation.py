import numpy as np
import pytest

from cutplane import Circumscribed, Cut, Ellipsoid, Inscribed
from cutplane.localizers.deflation import Deflating
from cutplane.numerics.subspace import Subspace
from tests.problems.contractions import orthogonal

methods = pytest.mark.parametrize("method", [Inscribed(), Circumscribed()], ids=["ie", "ce"])


def squeeze(localizer, normal, point):
    for width in (1e-3, 1e-6, 1e-9):
        localizer.cut([Cut(normal, normal @ point + width), Cut(-normal, width - normal @ point)])
        localizer.center()


@methods
@pytest.mark.parametrize("seed", range(4))
def test_deflates_to_an_interval_and_keeps_the_point(method, seed):
    rng = np.random.default_rng(seed)
    axes, point = orthogonal(4, rng), 5 + rng.uniform(-0.3, 0.3, 4)
    localizer = Deflating(method, Ellipsoid.ball(np.full(4, 5.0), 1.0))
    assert not localizer.deflate(1e-7, 100.0)
    stand_in = point
    for count, normal in enumerate(axes[:3], start=1):
        squeeze(localizer, normal, stand_in)
        assert localizer.deflate(1e-7, 100.0)
        plane = localizer.subspace
        assert (localizer.deflations, plane.size) == (count, 4 - count)
        # The worst stand-in allowed: along the subspace, 100 times as far as the subspace is.
        nearest = plane.lift(plane.project(stand_in))
        stand_in = nearest + 99 * np.linalg.norm(nearest - stand_in) * plane.basis[:, -1]
        assert np.linalg.norm(stand_in - point) <= localizer.drift <= count * 1.1e-5
        assert localizer.outer().contains([point, stand_in]).all()
    for _ in range(40):
        center = localizer.center()
        localizer.cut([Cut.through(center, center - stand_in)])
    assert localizer.outer().contains(point)
    assert localizer.outer().semi_axes[0] < 2 * localizer.drift


@methods
def test_starting_over_undoes_deflation_and_keeps_its_count(method):
    start = Ellipsoid.ball(np.zeros(3), 1.0)
    localizer = Deflating(method, start)
    squeeze(localizer, np.eye(3)[0], np.zeros(3))
    localizer.deflate(1e-7, 1.0)
    localizer.start_over(start)
    assert (localizer.deflations, localizer.drift, localizer.subspace) == (1, 0, None)
    assert localizer.outer().contains([0.9, 0, 0])


@methods
def test_works_within_a_given_subspace(method):
    plane = Subspace(np.array([0, 0.25, 0]), np.eye(3)[:, [0, 2]])
    localizer, point = Deflating(method, Ellipsoid.ball(np.zeros(3), 1.0), plane), [0.3, 0.25, -0.4]
    for _ in range(60):
        center = localizer.center()
        assert center[1] == 0.25
        localizer.cut([Cut.through(center, center - point + [0, 7, 0])])
    assert localizer.outer().contains(point)
    assert localizer.outer().semi_axes[0] < 1e-2


def test_recalls_a_cut_that_a_point_violates():
    localizer = Deflating(Circumscribed(), Ellipsoid.ball(np.zeros(2), 1.0))
    localizer.cut([Cut([1, 0], 0.0)])
    volume = localizer.outer().log_det
    assert not localizer.recall(np.array([-0.1, 0.5]))
    assert localizer.outer().log_det == volume
    assert localizer.recall(np.array([0.1, 0.5]))
