import dataclasses

import numpy as np
import pytest

import pde
from benchmarks.sabr import smile_of
from pde.reference import closed_form
from tests.common import RUNS, holds, refused

HESTON = pde.Heston(0.04, 2, 0.05, 0.3, -0.5)
KEYS = dataclasses.astuple(HESTON)
SURFACE = pde.Surface(
    [80, 90, 100, 110, 120],
    [0.5, 1],
    [[0.272, 0.238, 0.207, 0.185, 0.176], [0.258, 0.233, 0.21, 0.192, 0.181]],
)
LOCAL = pde.Market(100, 0.04, SURFACE, 0.01)
BARRIER = pde.Option(pde.Call(100), 1, barrier=pde.Barrier("up-and-out", 130))


def levered(market, *keys, **more):
    return dataclasses.replace(
        market, volatility=pde.StochasticLocal(*keys or KEYS, surface=market.volatility), **more
    )


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"dividends": [(0.3, 3), pde.Dividend(0.5, fraction=0.02)]},
        {"dividends": [(0.3, 3)], "dividend_model": "escrowed"},
    ],
)
def test_the_quotes_come_back_within_two_hundredths_of_a_point(more):
    local = dataclasses.replace(LOCAL, **more)
    for strike, expiry in ((80, 0.5), (100, 0.5), (120, 1), (90, 1), (100, 2.5)):
        option = pde.Option(pde.Put(strike), expiry)
        wanted, vega = pde.solve(option, local).price, closed_form_vega(option)
        assert pde.solve(option, levered(local)).price == pytest.approx(wanted, abs=2e-4 * vega)


def closed_form_vega(option):
    return pde.reference.black_scholes(option, dataclasses.replace(LOCAL, volatility=0.21)).vega


def test_a_european_has_the_surface_s_greeks():
    option = pde.Option(pde.Put(95), 0.75)
    local, both = pde.solve(option, LOCAL), pde.solve(option, levered(LOCAL))
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        miss = abs(getattr(both, name) - getattr(local, name))
        assert miss <= both.to_dict()[f"{name}_error"] < 0.01 * abs(getattr(local, name)), name


def test_with_no_xi_it_is_the_local_volatility():
    local = pde.solve(BARRIER, LOCAL, tolerance=1e-4)
    holds(pde.solve(BARRIER, levered(LOCAL, 0.04, 2, 0.04, 1e-4, -0.5)), local.price, local.error)
    falling = pde.solve(BARRIER, levered(LOCAL, 0.09, 2, 0.03, 0, -0.5))  # which the fit must follow
    assert falling.price == pytest.approx(local.price, abs=2e-4 * abs(local.vega))
    assert pde.solve(BARRIER, levered(LOCAL)).price > local.price + 0.1


def test_on_heston_s_own_smile_the_leverage_is_near_one():
    heston = pde.Market(100, 0.03, HESTON)
    market = levered(dataclasses.replace(heston, volatility=smile_of(heston, np.arange(1, 11) / 10)))
    solution = pde.solve(BARRIER, market)
    table = solution._result.tables()["leverage"]
    near = (table["time"] > 0.2) & (np.abs(np.log(table["spot"] / 100)) < 0.25 * np.sqrt(table["time"]))
    assert table["leverage"][near] == pytest.approx(1, abs=0.04)
    assert solution.price == pytest.approx(pde.solve(BARRIER, heston).price, rel=3e-3)


def test_a_leverage_of_time_alone_is_a_change_of_clock():
    model = pde.StochasticLocal(0.04, 1, 0.04, 0, 0, leverage=lambda spot, time: 1 + time + 0 * spot)
    option = pde.Option(pde.Put(100), 1)
    exact = closed_form(option, dataclasses.replace(LOCAL, volatility=0.2 * (7 / 3) ** 0.5))
    holds(pde.solve(option, dataclasses.replace(LOCAL, volatility=model)), exact)


def test_simulation_under_the_fitted_leverage_agrees():
    (row,) = pde.compare(BARRIER, levered(LOCAL), paths=20_000)
    assert abs(row["difference"]) < 3.5 * row["standard_error"]


def test_a_misfit_is_warned_of_and_listed():
    market = levered(
        dataclasses.replace(LOCAL, volatility=pde.Surface([80, 100, 120], [1], [[0.25, 0.2, 0.2]])),
        0.04,
        0.5,
        0.04,
        1.6,
        -0.7,
    )
    with pytest.warns(pde.AccuracyWarning, match="the leverage gives . of 3 quotes back over 0.02 points"):
        solution = pde.solve(pde.Option(pde.Put(100), 1), market, tolerance=0.1)
    assert "off" in solution.misfit["status"]


def test_a_fit_that_fails_is_refused():
    with refused("no leverage was found that gives the surface back"):
        pde.solve(BARRIER, levered(LOCAL, 0.04, 0.01, 0.04, 8, -0.9))


def test_a_variance_that_starts_near_zero():
    flat, put = pde.Surface([80, 100, 120], [0.5, 1], [[0.2] * 3] * 2), pde.Option(pde.Put(100), 1)
    solution = pde.solve(put, levered(pde.Market(100, 0, flat), 0.001, 2, 0.04, 0.3, -0.6))
    exact = pde.reference.black_scholes(put, pde.Market(100, 0, 0.2))
    assert solution.price == pytest.approx(exact.price, abs=2e-4 * exact.vega)
    assert (solution.gamma, solution.theta) == pytest.approx((exact.gamma, exact.theta), rel=0.01)


def test_a_market_takes_what_it_lacks_from_a_file_of_quotes(tmp_path):
    pde.price_book(
        RUNS / "chain.csv", tmp_path / "smile.csv", implied=True, values={"rate": 0.04}, forward="parity"
    )
    keys = "v0: 0.05, kappa: 2, theta: 0.05, xi: 0.3, rho: -0.5"
    run = f"market: {{volatility: {{type: slv, {keys}, surface: {{file: smile.csv}}}}}}"
    (tmp_path / "run.yaml").write_text(f"{run}\noption: {{payoff: {{type: put, strike: 250}}, expiry: 0.3}}")
    both = pde.run(tmp_path / "run.yaml")
    local = pde.solve(both.option, pde.Market(volatility=pde.Surface(file=tmp_path / "smile.csv")))
    assert both.price == pytest.approx(local.price, abs=0.01)
    assert pde.price("put", strike=[250], expiry=0.3, market=both.market) == pytest.approx(
        [both.price], abs=3e-3
    )


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({}, "give either a `surface`"),
        ({"surface": SURFACE, "leverage": pde.CEV(1, 1)}, "give either a `surface`"),
        ({"leverage": {"type": "heston"}}, "leverage.type: unknown name"),
        ({"surface": SURFACE, "kappa": 0}, "kappa: no leverage can fit"),
    ],
)
def test_bad_keys_are_refused(keys, said):
    with refused(said):
        pde.StochasticLocal(**dataclasses.asdict(HESTON) | keys)
