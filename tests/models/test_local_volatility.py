import dataclasses

import numpy as np
import pytest

import pde
from benchmarks import local, peer
from pde.reference import closed_form, monte_carlo
from tests.common import CALL, MARKET, holds, refused

CEV = pde.Market(100, 0.05, pde.CEV(2.5, 0.5), 0.02)
CURVES = {
    "rate": pde.Curve([0.4, 1], [0.02, 0.04]),
    "dividends": [(0.3, 2), pde.Dividend(0.7, fraction=0.02)],
}
OPTIONS = [
    pde.Option(pde.Put(105), 1, "american"),
    pde.Option(pde.Call(95), 1, [0.25, 0.6]),
    pde.Option(pde.Butterfly(85, 115), 1, barrier=pde.Barrier("down-and-in", 90)),
    pde.Option(pde.Compound("put", 8, pde.Option(pde.Call(100), 1)), 0.5),
]


@pytest.mark.parametrize("option", OPTIONS, ids=["american", "bermudan", "barrier", "compound"])
def test_a_volatility_of_time_alone_is_a_curve(option):
    stepped = pde.LocalVolatility(lambda spot, time: np.where(time < 0.5, 0.3, 0.2), dates=[0.5])
    ours, curve = (
        pde.solve(option, pde.Market(100, volatility=v, **CURVES))
        for v in (stepped, pde.Curve([0.5, 1], [0.3, 0.065**0.5]))
    )
    holds(ours, curve.price, curve.error)
    assert (ours.delta, ours.gamma, ours.theta, ours.rho) == pytest.approx(
        (curve.delta, curve.gamma, curve.theta, curve.rho), rel=5e-3
    )


def test_cev_greeks_hold_its_keys_still():
    def price(spot=100.0, sigma=2.5, rate=0.05):
        return closed_form(CALL, pde.Market(spot, rate, pde.CEV(sigma, 0.5), 0.02))

    solution = pde.solve(CALL, CEV)
    truths = {
        "price": price(),
        "delta": (price(100.01) - price(99.99)) / 0.02,
        "gamma": (price(100.1) - 2 * price() + price(99.9)) / 0.01,
        "vega": (price(sigma=2.501) - price(sigma=2.499)) / 2e-4,
        "rho": (price(rate=0.0501) - price(rate=0.0499)) / 2e-4,
    }
    for name, truth in truths.items():
        assert abs(getattr(solution, name) - truth) <= solution.errors[name] < 2e-3 * abs(truth), name


def test_the_cev_formula_against_quantlib_and_paths():
    for beta in (-0.5, 0.2, 0.7, 1.3):
        market = pde.Market(100, 0, pde.CEV(0.4 * 100 ** (1 - beta), beta))
        put = pde.Option(pde.Put(90), 2)
        assert closed_form(put, market) == pytest.approx(
            peer.cev_put(100, 90, 2, market.volatility.sigma, beta), abs=1e-7
        )
    price, noise = monte_carlo(CALL, CEV, paths=20_000)
    assert abs(price - closed_form(CALL, CEV)) < 3 * noise


def test_an_american_under_a_table_against_quantlib():
    row = local.contracts(1, seed=3)[0]
    coarse, fine = (local.theirs(row, 4 * n, n)[0] for n in (200, 400))
    holds(local.ours(row), fine + (fine - coarse) / 2, abs(fine - coarse))


def test_compare_has_the_formula_and_monte_carlo():
    study = pde.compare(CALL, CEV, paths=2000)
    assert study["method"].tolist() == ["closed-form", "monte-carlo"] and study.checks["holds"].all()


@pytest.mark.parametrize(
    "volatility, message",
    [
        (lambda spot, time: np.where(spot > 130, np.nan, 0.2), "it is nan at a spot of 13.* and a time"),
        (lambda spot, time: 0.2 - time, "it is -.* at a spot of 100 and a time of"),
        (lambda spot, time: max(spot, 1), "it must take arrays"),
        (
            {"type": "local", "spots": [90, 80], "times": [1], "values": [[0.2, 0.2]]},
            "spots.1: 80 follows 90",
        ),
        (
            {"type": "local", "spots": [80, 90], "times": [1, 2], "values": [[0.2, 0.2], [0.2]]},
            "values.1: got 1 values",
        ),
        ({"type": "local", "spots": [80], "times": [1, 2], "values": [[0.2]]}, "values: got 1 rows"),
        ({"type": "cve", "sigma": 1, "beta": 1}, "did you mean 'cev'"),
    ],
)
def test_a_bad_volatility_is_refused_by_place(volatility, message):
    with refused(message):
        pde.solve(CALL, dataclasses.replace(MARKET, volatility=volatility))
