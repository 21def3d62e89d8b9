import numpy as np
import pytest

import pde
from tests.common import CALL, MARKET, PUT, PUT_MARKET, RUNS, refused


def titles(figure):
    return [axes.get_title() for axes in figure.axes if axes.get_title()]


def test_the_summary_draws_the_solution():
    solution = pde.solve(PUT, PUT_MARKET)
    figure = solution.plot("put.png")
    assert titles(figure) == [
        "Value against payoff",
        "Value surface",
        "Exercise boundary",
        "Delta today",
        "Gamma today",
    ]
    assert np.interp(36, *figure.axes[0].lines[0].get_data()) == pytest.approx(solution.price, abs=1e-3)
    assert np.interp(36, *figure.axes[-1].lines[0].get_data()) == pytest.approx(solution.gamma, rel=1e-2)


def test_the_profit_diagram_marks_the_break_even_points():
    solution = pde.solve(pde.Option(pde.Butterfly(85, 115), 0.5), MARKET)
    marks = solution.plot("fly.pdf", "profit").axes[0].lines[-1]
    assert marks.get_xdata() == pytest.approx([85 + solution.price, 115 - solution.price])


def test_a_picture_that_does_not_apply_is_refused():
    with refused("no exercise boundary"):
        pde.solve(CALL, MARKET).plot("call.png", "boundary")


def test_refinement_is_log_log_with_reference_slopes_and_labels_stay_text():
    figure = pde.refine(CALL, MARKET, levels=3, variants={r"$\bad{$": {}}).plot("levels.png")
    assert {(axes.get_xscale(), axes.get_yscale()) for axes in figure.axes} == {("log", "log")}
    assert [line.get_label() for line in figure.axes[0].lines][1:] == ["slope 1", "slope 2"]


def test_the_trees_are_drawn_on_both_sides_of_the_solver():
    study = pde.compare(PUT, PUT_MARKET, steps=50, trees="crr")
    prices = study.plot("trees.png").axes[0].lines[0].get_ydata()
    assert prices.min() < study.price < prices.max()


def test_the_classroom_tree_has_a_box_for_each_node():
    tree = pde.reference.lattice(pde.Put(100), 100, 1.1, 0.9, 0.05, 3, "american")
    assert len(tree.plot("tree.svg").axes[0].texts) == 10


def test_the_smile_has_a_curve_for_each_expiry(tmp_path):
    pde.price_book(RUNS / "quotes.csv", implied=True, plot="smile.svg")
    picture = (tmp_path / "smile.svg").read_text()
    assert all(f"<!-- {text} -->" in picture for text in ("implied volatility, %", "0.25", "1"))
