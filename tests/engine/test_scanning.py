import numpy as np
import pytest

from pde.engine.averaging import CellMeans
from pde.engine.scanning import scan, scan_plane

POINTS = np.linspace(20, 500, 8193)


def test_kinks_and_jumps_are_found_but_not_curvature():
    found = scan(lambda spot: np.abs(spot - 93.7) + (spot > 121.3) + spot**2 / 100, POINTS)
    assert found.breaks == pytest.approx([93.7, 121.3], rel=1e-8) and not found.cells


def test_a_narrow_bump_is_outlined_and_is_no_break():
    found = scan(lambda spot: np.sqrt(spot) + np.exp(-(((spot - 200) / 0.5) ** 2)), POINTS)
    assert not len(found.breaks) and 480 / found.cells <= 0.5
    assert 0 < np.diff(found.narrow[np.abs(found.narrow - 200) < 1]).max() <= 0.5


def test_a_spot_that_is_narrow_on_both_axes_is_found_on_both():
    across, along = scan_plane(lambda x, t: 1.0 * ((np.abs(x - 0.521) < 0.001) & (np.abs(t - 0.435) < 0.005)))
    assert across.breaks == pytest.approx([0.52, 0.522]) and along.breaks == pytest.approx([0.43, 0.44])


def test_cell_means_keep_the_area_and_the_centre_of_a_feature_between_nodes():
    nodes = np.linspace(0, 1, 11)
    means = CellMeans(nodes, np.array([0.52, 0.523]))
    found = means.of(1.0 * (np.abs(means.points - 0.5215) < 0.0015))
    assert (0.1 * found.sum(), found @ nodes / found.sum()) == pytest.approx((0.003, 0.5215))


def test_a_kink_that_moves_is_on_no_date():
    _, along = scan_plane(lambda x, t: np.maximum(x - t, 0) + np.abs(t - 0.25))
    assert along.breaks == pytest.approx([0.25])
