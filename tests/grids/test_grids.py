import dataclasses

import numpy as np
import pytest

import pde
from grids.interpolation import differentiate, interpolate
from pde.solver.kernels.coefficients import scaled_exponential

EXTENT = pde.Extent(*np.array([[-1.0], [1.5], [0.2], [100.0]]))
GRIDS = [pde.Uniform(), pde.Concentrated(), pde.Concentrated([80, 130], width=0.05)]


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
def test_nodes_rise_hold_the_spot_and_nest(grid):
    coarse, fine = grid.nodes(EXTENT, 20, 1), grid.nodes(EXTENT, 20, 4)
    assert coarse.shape == (21, 1) and (np.diff(fine, axis=0) > 0).all()
    assert 0 in coarse
    assert fine[::4] == pytest.approx(coarse, abs=1e-12)


@pytest.mark.parametrize("grid", GRIDS, ids=repr)
def test_nodes_land_on_anchors_and_ends(grid):
    nodes = grid.nodes(dataclasses.replace(EXTENT, anchors=(-0.31, 1e-4)), 20, 2)[:, 0]
    assert {-1, -0.31, 0, 1e-4, 1.5} <= set(nodes)
    assert (np.diff(nodes) > 0).all()


def test_a_concentrated_grid_is_dense_at_its_points():
    nodes = pde.Concentrated([130], width=0.02).nodes(EXTENT, 200, 1)[:, 0]
    assert 100 * np.exp(nodes[np.diff(nodes).argmin()]) == pytest.approx(130, rel=0.02)


def test_time_grids():
    assert pde.Even().fractions(4).tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert pde.Graded().fractions(4).tolist() == [0, 1 / 16, 1 / 4, 9 / 16, 1]


def test_interpolation_is_exact_on_a_cubic():
    nodes, targets = np.geomspace(1, 3, 12)[:, None], np.array([[2.9], [1.01], [1.7]])
    assert interpolate(nodes, nodes**3, targets) == pytest.approx(targets**3)
    slopes = differentiate(nodes, nodes**3, np.array([1.7]), np.zeros(nodes.shape, dtype=bool), False)
    assert slopes[:3, 0] == pytest.approx([1.7**3, 3 * 1.7**2, 6 * 1.7])


@pytest.mark.parametrize("lanes", [1, 15, 16, 17, 40])
def test_the_vector_exponential_is_right_in_every_lane(lanes):
    x = np.random.default_rng(lanes).uniform(-300, 300, (50, lanes))
    assert scaled_exponential(x, np.ones(lanes)) == pytest.approx(np.exp(x), rel=1e-14, abs=0)
