import dataclasses

import numpy as np
import pytest

import pde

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
