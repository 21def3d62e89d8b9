import numpy as np
import pytest

import pde
from tests.common import MARKET, refused

SPOTS = np.array([80.0, 95.0, 100.0, 120.0])


@pytest.mark.parametrize(
    "payoff, paid",
    [
        (pde.Call(100), [0, 0, 0, 20]),
        (pde.Put(100), [20, 5, 0, 0]),
        (pde.Forward(100), [-20, -5, 0, 20]),
        (pde.Stock(), [80, 95, 100, 120]),
        (pde.CashOrNothing("call", 100, cash=3), [0, 0, 0, 3]),
        (pde.AssetOrNothing("put", 100), [80, 95, 0, 0]),
        (pde.BullSpread(90, 110), [0, 5, 10, 20]),
        (pde.BearSpread(90, 110), [20, 15, 10, 0]),
        (pde.Straddle(100), [20, 5, 0, 20]),
        (pde.Strangle(90, 110), [10, 0, 0, 10]),
        (pde.Strip(100), [40, 10, 0, 20]),
        (pde.Strap(100), [20, 5, 0, 40]),
        (pde.Butterfly(90, 110), [0, 5, 10, 0]),
        (pde.CoveredCall(100), [80, 95, 100, 100]),
        (pde.ProtectivePut(100), [100, 100, 100, 120]),
        (pde.Call(100) - pde.Put(100), [-20, -5, 0, 20]),
        (np.float64(2) * pde.Put(100) + 1, [41, 11, 1, 1]),
        (5 - pde.Call(100), [5, 5, 5, -15]),
        (pde.Function(lambda spot: max(spot - 90, 0)), [0, 5, 10, 30]),
    ],
    ids=repr,
)
def test_what_is_paid(payoff, paid):
    assert payoff(SPOTS).tolist() == paid


def test_a_portfolio_knows_its_kinks_unless_a_leg_does_not():
    assert (pde.Put(90) + pde.Call(110) + pde.Call(90)).kinks == [90, 110]
    assert (pde.Put(90) + np.sqrt).kinks is None


def test_break_even_points_are_the_strike_plus_and_minus_the_price():
    solution = pde.solve(pde.Option(pde.Straddle(100), 1), MARKET)
    assert solution.break_even == pytest.approx([100 - solution.price, 100 + solution.price])


@pytest.mark.parametrize(
    "build, message",
    [
        (lambda: pde.Put(-1), "strike: got -1; give a number above 0"),
        (lambda: pde.Put(float("nan")), "strike.*finite"),
        (lambda: pde.Put(True), "strike"),
        (lambda: pde.CashOrNothing("cal", 100), "did you mean 'call'"),
        (lambda: pde.BullSpread(110, 90), "lower: got 110"),
        (lambda: pde.Put(100) + pde.Asian("call", 100), "asian in a portfolio is not supported"),
        (lambda: pde.Option(pde.Put, 1), "give a payoff"),
    ],
)
def test_bad_payoffs_are_refused(build, message):
    with refused(message):
        build()
