import re

import numpy as np
import pytest

from pde.engine.kernels.conditions import CONDITION, by_stage
from pde.engine.kernels.interpolation import derivative, interpolate
from tests.common import ROOT


def test_interpolation_is_exact_on_a_cubic():
    nodes, targets = np.geomspace(1, 3, 12), np.array([2.9, 1.01, 1.7])
    assert interpolate(nodes, nodes**3, targets) == pytest.approx(targets**3)
    assert derivative(nodes, nodes**3, targets, 1) == pytest.approx(3 * targets**2)
    assert derivative(nodes, nodes**3, targets, 2) == pytest.approx(6 * targets)


def test_interpolation_does_not_overshoot_a_step():
    nodes = np.arange(10.0)
    found = interpolate(nodes, (nodes > 4) * 1.0, np.linspace(0, 9, 200))
    assert (found.min(), found.max()) == (0, 1)


def test_the_engine_knows_no_finance():
    words = re.compile(r"\b(spot|strike|dividend|stock|payoff|volatilit|exercis|expir|price|market)", re.I)
    for path in (ROOT / "pde/engine").rglob("*.py"):
        assert not words.findall(path.read_text("utf-8")), path


def test_conditions_are_sorted_by_stage_and_otherwise_keep_their_order():
    conditions = np.zeros(200, CONDITION)
    conditions["stage"], conditions["a"] = np.random.default_rng(1).integers(0, 21, 200), np.arange(200)
    assert (
        by_stage(conditions, 20).tolist() == conditions[conditions["stage"].argsort(kind="stable")].tolist()
    )
