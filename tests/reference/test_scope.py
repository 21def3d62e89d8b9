"""A reference refuses what it does not know exactly, rather than price something else in silence."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pytest

import pde
from payoffs.base import Claim
from pde.market.volatility import VolatilityModel
from pde.reference import NotApplicable, black_scholes, closed_form, lattice, monte_carlo, tree
from tests.common import CALL, MARKET

HESTON = (0.04, 2, 0.04, 0.5, -0.7)
SMILE = ([80, 100, 120], [1], [[0.26, 0.2, 0.19]])


def own(base, **members):
    return type(f"Own{base.__name__}", (base,), members)


class Strange(VolatilityModel):
    takes_jumps = True

    def typical(self, spot, life):
        return 0.2

    def shifted(self, amount, spot):
        return self


@dataclass(frozen=True)
class Note(Claim):
    dates: tuple


def refuses(references, option, market):
    for reference in references:
        with pytest.raises(NotApplicable):
            reference(option, market)


@pytest.mark.parametrize(
    "change",
    [
        {"volatility": own(pde.Heston)(*HESTON)},
        {"volatility": own(pde.Surface)(*SMILE)},
        {"volatility": Strange()},
        {"volatility": Strange(), "jumps": pde.Jumps(1, -0.1, 0.1)},
        {"jumps": own(pde.Jumps)(1, -0.1, 0.1)},
        {"jumps": own(pde.Jumps, drift=0.0)(1, -0.1, 0.1)},
        {"jumps": own(pde.Jumps)(1, -0.1, 0.1), "volatility": pde.Heston(*HESTON)},
    ],
)
def test_no_reference_takes_a_model_that_it_does_not_know(change):
    refuses((closed_form, black_scholes, tree, monte_carlo), CALL, dataclasses.replace(MARKET, **change))


def test_monte_carlo_alone_follows_any_local_volatility():
    flat = own(pde.CEV, __call__=lambda self, spot, time: 0.25)(2, 0.5)
    market = dataclasses.replace(MARKET, volatility=flat)
    refuses((closed_form, black_scholes, tree), CALL, market)
    price, error = monte_carlo(CALL, market, 10_000)
    assert abs(price - closed_form(CALL, MARKET)) < 4 * error


def test_monte_carlo_alone_follows_jumps_that_draw_themselves():
    still = own(pde.Jumps, drift=0.0, sample=lambda self, years, size, random: np.zeros(size))
    market = dataclasses.replace(MARKET, jumps=still(5, -0.3, 0.3))
    refuses((closed_form, black_scholes, tree), CALL, market)
    assert monte_carlo(CALL, market, 1000) == monte_carlo(CALL, MARKET, 1000)


@pytest.mark.parametrize(
    "claim",
    [
        own(pde.Asian)("call", 100),
        own(pde.Lookback)("put"),
        own(pde.Chooser)(100, 0.5),
        own(pde.ForwardStart)("call", 0.5),
        Note((0.5, 1.0)),
    ],
)
def test_no_reference_takes_a_claim_that_it_does_not_know(claim):
    refuses((closed_form, black_scholes, tree, monte_carlo), pde.Option(claim, 1), MARKET)
    with pytest.raises(NotApplicable, match="payoff: "):
        lattice(claim, 100, 1.1, 0.9, 0.01, 2)


@pytest.mark.parametrize(
    ("base", "terms"),
    [(pde.Call, [100]), (pde.Straddle, [100]), (pde.Portfolio, [[pde.Put(90)]]), (pde.Cash, [3])],
)
def test_a_payoff_that_pays_something_else_has_no_formula_and_is_followed_by_the_rest(base, terms):
    option = pde.Option(own(base, __call__=lambda self, spot: np.ones_like(spot))(*terms), 1)
    refuses((closed_form, black_scholes), option, MARKET)
    refuses((closed_form,), option, dataclasses.replace(MARKET, volatility=pde.Heston(*HESTON)))
    assert tree(option, MARKET, 10) == pytest.approx(np.exp(-0.05))
    assert monte_carlo(option, MARKET, 100).price == pytest.approx(np.exp(-0.05))


def test_margrabe_knows_only_the_basket_itself():
    market = dataclasses.replace(MARKET, second=pde.SecondAsset(90, 0.2, correlation=0.3))
    with pytest.raises(NotApplicable, match="it knows Basket, but not its subclass OwnBasket"):
        closed_form(pde.Option(own(pde.Basket)("call", 0, [1, -1]), 1), market)


@pytest.mark.parametrize("model", [own(pde.Heston), own(pde.Heston)(*HESTON), "variance-gamma"])
def test_calibration_fits_only_its_own_models(model):
    with pytest.raises(NotApplicable, match="model: unknown name"):
        pde.calibrate(pde.Surface(*SMILE), model, spot=100, rate=0.03)


def test_a_comparison_skips_a_model_of_rates_that_it_does_not_know():
    market = pde.Market(rate=0.04, short_rate=own(pde.HullWhite)(0.03, 0.01))
    study = pde.compare(pde.Cap(rate=0.04, start=1, end=2, frequency=1), market, steps=10)
    assert not len(study) and study.skipped["trinomial"] == "it knows HullWhite, but not OwnHullWhite"
