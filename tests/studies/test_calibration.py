import dataclasses
import itertools

import pandas
import pytest

import pde
from pde.reference import closed_form
from tests.common import MARKET, refused, written

TRUE = {
    "heston": {"volatility": pde.Heston(0.03, 1.4, 0.07, 0.65, -0.6)},
    "merton": {"volatility": 0.16, "jumps": pde.Jumps(0.8, -0.2, 0.22)},
    "kou": {"volatility": 0.16, "jumps": pde.Kou(1.5, 0.3, 0.08, 0.17)},
}


@pytest.mark.parametrize("model", TRUE)
def test_known_parameters_come_back_from_a_chain_and_paste_into_a_run(model, command):
    market = dataclasses.replace(MARKET, **TRUE[model])
    terms = itertools.product(["call", "put"], [80, 90, 100, 110, 125], [0.25, 1, 2])
    rows = [
        (kind, strike, expiry, closed_form(pde.Option({"type": kind, "strike": strike}, expiry), market))
        for kind, strike, expiry in terms
    ]
    chain = pandas.DataFrame(rows, columns=["kind", "strike", "expiry", "price"])
    pde.price_book(chain, "implied.csv", implied=True, values={"spot": 100, "rate": 0.05}, forward="parity")
    fit = pde.calibrate("implied.csv", model)
    truth = vars(market.volatility) if model == "heston" else {"volatility": 0.16} | vars(market.jumps)
    assert fit.parameters == pytest.approx(truth, rel=1e-3) and fit.misfit < 1e-3
    printed = command("calibrate", "implied.csv", "--model", model, "--plot", "fit.png").out
    solution = pde.run(
        written("run.yaml", printed + "option: {payoff: {type: call, strike: 80}, expiry: 0.25}")
    )
    assert solution.price == pytest.approx(rows[0][-1], abs=1e-3)


def test_what_is_missing_is_named():
    quotes = written("quotes.csv", "strike,expiry,volatility\n90,1,0.22\n100,1,0.2\n")
    with refused("add --spot and --rate"):
        pde.calibrate(quotes)
    with refused("2 cannot fix 5 parameters"):
        pde.calibrate(quotes, spot=100, rate=0)
