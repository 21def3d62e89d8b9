import dataclasses
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pde
from pde.reference import closed_form, monte_carlo
from tests.common import CALL, MARKET, holds

MONTHS = (np.arange(12) + 1) / 12
CURVES = pde.Market(100, pde.Curve([0.4, 1], [0.02, 0.05]), pde.Curve([0.4, 1], [0.3, 0.25]), 0.01)


def solved(payoff, market=MARKET, expiry=1, **settings):
    return pde.solve(pde.Option(payoff, expiry), market, **settings)


def test_a_published_continuous_asian():
    # Linetsky 2004, Spectral expansions for Asian (average price) options.
    holds(solved(pde.Asian("call", 2), pde.Market(2, 0.05, 0.5)), 0.246416, slack=1e-6)


@pytest.mark.parametrize(
    "payoff",
    [
        pde.Asian("call", 100, MONTHS),
        pde.Asian("put", None, [0, 0.5, 1]),
        pde.Asian("call"),
        pde.Asian("put", 102, [-0.5, -0.25, 0.25, 0.5], average_so_far=108),
        pde.Asian("call", 100, starts_at=-0.5, average_so_far=93),
        pde.Asian("call", 100, starts_at=0.5),
        pde.Lookback("put", extreme=108),
        pde.Lookback("put", 95),
        pde.Chooser(100, 0.3),
        pde.ForwardStart("put", 0.3, 1.05),
    ],
    ids=lambda payoff: payoff.name,
)
def test_with_curves_against_monte_carlo(payoff):
    estimate = monte_carlo(pde.Option(payoff, 1), CURVES)
    holds(solved(payoff, CURVES), estimate.price, slack=3.5 * estimate.standard_error)


def test_asian_parity_and_a_single_fixing():
    call, put = (solved(pde.Asian(kind, 97, MONTHS)) for kind in ("call", "put"))
    forward = math.exp(-0.05) * (100 * np.exp(0.03 * MONTHS).mean() - 97)
    holds(call, put.price + forward, slack=put.error)
    holds(solved(pde.Asian("call", 100, [1])), closed_form(CALL, MARKET))


def test_an_average_that_is_already_fixed():
    fixed = solved(pde.Asian("call", 100, [-0.5, 0], average_so_far=120))
    assert fixed.price == pytest.approx(10 * math.exp(-0.05))


@pytest.mark.parametrize(
    "payoff",
    [
        pde.Lookback("call"),
        pde.Lookback("put", extreme=115),
        pde.Lookback("call", 110),
        pde.Lookback("call", 95, extreme=104),
        pde.Lookback("put", 105, extreme=90),
        pde.Chooser(98, 0.25),
        pde.Chooser(98, 0),
        pde.Chooser(98, 1),
        pde.ForwardStart("call", 0.25, 1.1),
        pde.ForwardStart("put", 0),
    ],
    ids=repr,
)
@pytest.mark.parametrize("market", [MARKET, pde.Market(100, 0.03, 0.6, 0.03)], ids=["carry", "no carry"])
def test_against_the_closed_form(payoff, market):
    holds(solved(payoff, market), closed_form(pde.Option(payoff, 1), market))


@pytest.mark.parametrize("inner", [pde.Call(100), pde.Put(100)], ids=repr)
@pytest.mark.parametrize("kind, sign", [("call", 1), ("put", -1)])
def test_a_compound_option_against_quadrature(kind, sign, inner):
    def paid(z):
        then = dataclasses.replace(MARKET, spot=100 * math.exp((0.03 - 0.25**2 / 2) / 4 + 0.125 * z))
        return norm.pdf(z) * max(sign * (closed_form(pde.Option(inner, 0.75), then) - 8), 0)

    truth = math.exp(-0.05 / 4) * quad(paid, -8, 8, epsabs=1e-7, limit=200)[0]
    holds(solved(pde.Compound(kind, 8, pde.Option(inner, 1)), expiry=0.25), truth, slack=1e-6)


@pytest.mark.parametrize("kind, vanilla", [("call", pde.Call), ("put", pde.Put)])
def test_a_shout_option_against_a_tree(kind, vanilla):
    def on_a_tree(steps):
        up = math.exp(0.25 / math.sqrt(steps))
        chance = (math.exp(0.03 / steps) - 1 / up) / (up - 1 / up)
        values = vanilla(100)(100 * up ** np.arange(-steps, steps + 1, 2))
        for step in range(steps - 1, -1, -1):
            spots, left = 100 * up ** np.arange(-step, step + 1, 2), 1 - step / steps
            fresh = closed_form(pde.Option(vanilla(100), left), MARKET) / 100
            shouted = vanilla.sign * (spots - 100) * math.exp(-0.05 * left) + fresh * spots
            held = math.exp(-0.05 / steps) * (chance * values[1:] + (1 - chance) * values[:-1])
            values = np.maximum(held, np.where(vanilla(100)(spots) > 0, shouted, 0))
        return values[0]

    holds(solved(pde.Shout(kind, 100)), 2 * on_a_tree(2000) - on_a_tree(1000), slack=3e-4)


@pytest.mark.parametrize(
    "option",
    [
        pde.Option(pde.Asian("call", 100, MONTHS[2::3]), 1),
        pde.Option(pde.Asian("put", starts_at=-0.2, average_so_far=104), 1),
        pde.Option(pde.Lookback("put", extreme=110), 1),
        pde.Option(pde.Chooser(100, 0.3), 1),
        pde.Option(pde.Compound("call", 6, pde.Option(pde.Put(100), 1, "american")), 0.3),
        pde.Option(pde.ForwardStart("call", 0.3), 1),
        pde.Option(pde.Shout("call", 95), 1),
        pde.Option(pde.Put(100), 1, [0.3, 0.6]),
        pde.Option(pde.Call(100), 1, barrier=pde.Barrier("up-and-in", 125)),
        pde.Option(pde.Put(100), 1, "american", pde.Barrier("up-and-out", 115, times=[0.5])),
    ],
    ids=lambda option: option.payoff.name,
)
def test_greeks_match_differences_and_the_grid_holds_the_price(option):
    def moved(field, step):
        market = dataclasses.replace(MARKET, **{field: getattr(MARKET, field) + step})
        return pde.solve(option, market, tolerance=3e-5).price

    solution = pde.solve(option, MARKET)
    for greek, field, step in (("delta", "spot", 0.5), ("vega", "volatility", 0.005), ("rho", "rate", 0.002)):
        difference = (moved(field, step) - moved(field, -step)) / (2 * step)
        assert getattr(solution, greek) == pytest.approx(difference, rel=3e-3, abs=1e-4), greek
    gamma = moved("spot", 1) - 2 * moved("spot", 0) + moved("spot", -1)
    assert solution.gamma == pytest.approx(gamma, rel=1e-2, abs=1e-5)
    assert solution.value() == pytest.approx(solution.price, abs=2e-3)
