import dataclasses
import subprocess
import sys

import numpy as np
import pytest
import QuantLib as ql

import pde
from benchmarks import factors, models
from pde import reference
from pde.reference.transforms import fourier_chances, merton_chances
from tests.common import CALL, MARKET, PUT, ROOT


def test_the_textbook_call():
    assert reference.black_scholes(CALL, pde.Market(100, 0.05, 0.2)).price == pytest.approx(
        10.450584, abs=1e-6
    )


@pytest.mark.parametrize(
    "payoff", [pde.Put(104), pde.CashOrNothing("call", 104), pde.AssetOrNothing("put", 96)], ids=repr
)
@pytest.mark.parametrize(
    "greek, of, field",
    [
        ("delta", "price", "spot"),
        ("gamma", "delta", "spot"),
        ("vega", "price", "volatility"),
        ("vanna", "delta", "volatility"),
        ("volga", "vega", "volatility"),
        ("rho", "price", "rate"),
        ("theta", "price", "expiry"),
        ("dual_delta", "price", "strike"),
    ],
)
def test_each_greek_is_the_derivative_that_it_claims(payoff, greek, of, field):
    def moved(step):
        def change(holder):
            return dataclasses.replace(
                holder, **{field: getattr(holder, field) + step} if hasattr(holder, field) else {}
            )

        return reference.black_scholes(change(pde.Option(change(payoff), 0.7)), change(MARKET))

    slope = (getattr(moved(1e-5), of) - getattr(moved(-1e-5), of)) / 2e-5
    assert getattr(moved(0), greek) == pytest.approx(-slope if greek == "theta" else slope, rel=1e-6)


def adaptive_engine(model):
    engine = ql.AnalyticHestonEngine
    rule = ql.FourierIntegration.gaussLobatto(1e-13, 1e-13, 1_000_000)
    return engine(model, engine.OptimalCV, rule, 1e-16)


@pytest.mark.parametrize("seed", range(40))
def test_hestons_formula_is_quantlibs_in_harsh_markets(seed):
    random = np.random.default_rng(seed)
    market, expiry = models.heston_market(random, harsh=True)
    model = dataclasses.replace(market.volatility, v0=max(market.volatility.v0, 1e-4))  # QuantLib needs some
    market = dataclasses.replace(market, volatility=model)
    deviation = model.typical(100, expiry) * expiry**0.5
    option = pde.Option(pde.Put(100 * np.exp(deviation * random.uniform(-2, 2))), expiry)
    truth, _ = factors.heston(option, market, adaptive_engine)
    assert reference.closed_form(option, market) == pytest.approx(truth, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_the_integral_is_mertons_series_when_the_variance_stays_put(seed):
    """Many jumps of nearly one size make the integrand fade and return."""
    random = np.random.default_rng(seed)
    variance, years, intensity, deviation = np.exp(random.uniform([-7, -5, -3, -7], [0, 2, 3.5, -0.5]))
    jumps = pde.Jumps(intensity, random.uniform(-0.8, 0.4), deviation)
    moneyness = np.linspace(-1, 1, 9) * random.uniform(0, 1)
    found = fourier_chances(moneyness, years, pde.Heston(variance, 1, variance, 0, 0), jumps)
    series = merton_chances(moneyness, years, variance * years, jumps)
    assert np.array(found) == pytest.approx(np.array(series), abs=1e-11)


@pytest.mark.parametrize("kappa", [0, 2])
def test_hestons_formula_keeps_its_digits_as_xi_vanishes(kappa):
    moneyness = np.linspace(-0.5, 0.5, 5)
    nearly, certain = (
        fourier_chances(moneyness, 1, pde.Heston(0.04, kappa, 0.09, xi, 0), None) for xi in (2e-7, 0)
    )
    assert np.array(nearly) == pytest.approx(np.array(certain), abs=1e-12)


def test_strikes_taken_together_have_the_chances_that_each_has_alone():
    model = pde.Heston(0.02, 0.5, 0.04, 1.5, -0.9)
    moneyness = np.linspace(-2, 0.5, 11)
    alone = [fourier_chances(np.array([k]), 0.5, model, None) for k in moneyness]
    assert np.array(fourier_chances(moneyness, 0.5, model, None)) == pytest.approx(
        np.hstack(alone), abs=1e-12
    )


def test_an_integral_that_does_not_converge_is_refused():
    market = dataclasses.replace(MARKET, volatility=pde.Heston(0, 0, 0, 0.5, 0))
    with pytest.raises(reference.NotApplicable, match="so little variance"):
        reference.closed_form(CALL, market)


def test_monte_carlo_is_seeded_and_its_standard_error_is_honest():
    estimates = [reference.monte_carlo(CALL, MARKET, 2000, seed) for seed in range(200)]
    scores = [(price - reference.closed_form(CALL, MARKET)) / error for price, error in estimates]
    assert estimates[5] == reference.monte_carlo(CALL, MARKET, 2000, 5)
    assert (np.mean(scores), np.std(scores)) == pytest.approx((0, 1), abs=0.2)


@pytest.mark.parametrize("method", [reference.black_scholes, reference.closed_form, reference.monte_carlo])
def test_european_methods_refuse_american_exercise(method):
    with pytest.raises(reference.NotApplicable, match="american exercise"):
        method(PUT, MARKET)


def test_the_references_run_without_the_solvers_numerics():
    program = """
import sys, pde
trade = pde.Option(pde.Put(1), 1), pde.Market(1, 0, 0.2)
for method in (pde.reference.tree, pde.reference.closed_form, pde.reference.monte_carlo):
    method(*trade)
print([name for name in sys.modules if name.startswith(("pde.engine", "pde.models", "pde.pricing"))])
"""
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "[]\n"
