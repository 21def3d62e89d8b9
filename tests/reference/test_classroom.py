"""The published examples are from Kisbye 2024 and Climent Hernández 2001."""

import math

import pytest

import pde
from pde.reference import lattice
from tests.common import refused

CLIMENT = (pde.Put(3600), 3600, 3650 / 3600, 3550 / 3600, math.expm1(0.15 / 12), 2)


@pytest.mark.parametrize(
    "arguments, published",
    [
        ((pde.Put(21), 20, 1.1, 0.9, "2.5%", 2), "1.1779"),
        ((pde.Put(100), 100, 1.1, 0.9, 0.05, 3, "american"), "2.822"),
        ((pde.Call(98), 100, 1.1, 0.9, 0.05, 2, "european", pde.Barrier("down-and-out", 95)), "11.905"),
        ((pde.Lookback("call"), 100, 1.2, 0.8, 0.05, 2), "18.991"),
        ((pde.Asian("call", 95), 100, 1.2, 0.8, 0.05, 2), "11.527"),
        (CLIMENT, "0.27644"),
        ((*CLIMENT, "american"), "2.35993"),
    ],
)
def test_published_prices(arguments, published):
    assert f"{lattice(*arguments).price:.{len(published.partition('.')[2])}f}" == published


def test_a_published_delta():
    assert round(lattice(pde.Put(21), 20, 1.1, 0.9, 0.025, 2).delta, 4) == -0.5122


def test_each_portfolio_replicates_both_moves():
    tree = lattice(pde.Put(100), 100, 1.1, 0.9, 0.05, 3, "american")
    nodes = {node.path: node for node in tree.nodes}
    assert [node.path for node in tree.nodes if node.exercise and node.period < 3] == ["d", "dd"]
    for node in tree.nodes[:6]:
        for after in (nodes[tree.after(node.path, move)] for move in "ud"):
            assert node.shares * after.spot + node.cash * 1.05 == pytest.approx(after.value, abs=1e-12)


@pytest.mark.parametrize("up, down", [(1.04, 0.9), (1.2, 1.05), (0.9, 1.1)])
def test_factors_that_allow_arbitrage_are_refused(up, down):
    with refused("allow arbitrage"):
        lattice(pde.Put(100), 100, up, down, 0.05, 2)


def test_a_path_dependent_tree_must_be_short():
    with refused("periods.*12 or less"):
        lattice(pde.Asian("call", 95), 100, 1.2, 0.8, 0.05, 40)
