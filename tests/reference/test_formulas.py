import dataclasses
import subprocess
import sys

import numpy as np
import pytest

import pde
from pde import reference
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
