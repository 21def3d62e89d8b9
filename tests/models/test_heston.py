import dataclasses
import tracemalloc

import numpy as np
import pytest
import QuantLib as ql
import xarray

import pde
from benchmarks import factors, models
from pde.reference import closed_form, monte_carlo
from tests.common import CALL, MARKET, RUNS, holds, matches_differences, refused

MODEL = pde.Heston(0.04, 2, 0.05, 0.5, -0.7)
HESTON = dataclasses.replace(MARKET, volatility=MODEL)
BATES = dataclasses.replace(HESTON, jumps=pde.Jumps(0.7, -0.15, 0.2))


@pytest.mark.parametrize("seed", range(8))
def test_the_integral_against_quantlibs(seed):
    market, expiry = models.heston_market(np.random.default_rng(seed), harsh=False)
    option = pde.Option(pde.Put(105), expiry)
    assert closed_form(option, market) == pytest.approx(
        factors.heston(option, market, ql.AnalyticHestonEngine)[0], abs=1e-6
    )


@pytest.mark.parametrize(
    "model, expiry",
    [
        (pde.Heston(0.04, 0.8, 0.04, 0.8, -0.7), 3),
        (pde.Heston(0.04, 2, 0.04, 0.3, 0.95), 1),
        (pde.Heston(0.04, 2, 0.04, 0.3, -0.95), 1),
        (pde.Heston(0, 2, 0.06, 0.4, -0.7), 1),
        (pde.Heston(0.04, 2, 0.04, 0.8, -0.7), 7 / 365),
        (pde.Heston(0.04, 1, 0.04, 0.4, -0.5), 15),
        (pde.Heston(0.09, 3, 0.02, 0, 0), 1),
    ],
    ids=["feller", "rho+", "rho-", "no variance", "a week", "fifteen years", "no xi"],
)
def test_hard_corners(model, expiry):
    option, market = dataclasses.replace(CALL, expiry=expiry), dataclasses.replace(MARKET, volatility=model)
    holds(pde.solve(option, market), closed_form(option, market))


@pytest.mark.parametrize("market", [HESTON, BATES], ids=["heston", "bates"])
def test_greeks_against_the_integral(market):
    matches_differences(
        CALL,
        market,
        lambda own, move: dataclasses.replace(
            own, volatility=dataclasses.replace(MODEL, v0=(0.2 + move) ** 2)
        ),
    )


def test_the_american_put_of_ikonen_and_toivanen():
    solution = pde.run(RUNS / "heston.yaml")
    assert abs(solution.price - 0.52003) <= solution.error + 1e-5


@pytest.mark.parametrize("market", [HESTON, BATES], ids=["heston", "bates"])
def test_barriers_and_dividends_against_parity_and_monte_carlo(market):
    out, into = (
        dataclasses.replace(CALL, barrier=pde.Barrier(f"down-and-{end}", 85)) for end in ("out", "in")
    )
    holds(pde.solve(into, market), closed_form(CALL, market) - pde.solve(out, market).price, 1e-3)
    paying = dataclasses.replace(market, dividends=[(0.3, 4), pde.Dividend(0.6, fraction=0.03)])
    price, noise = monte_carlo(out, paying, 40_000)
    assert abs(pde.solve(out, paying).price - price) < 3.5 * noise
    escrowed = dataclasses.replace(paying, dividend_model="escrowed")
    holds(pde.solve(CALL, escrowed), closed_form(CALL, escrowed))


@pytest.mark.parametrize(
    "option",
    [
        pde.Option(pde.Call(90), 1, "american"),
        pde.Option(pde.Straddle(100), 1, [0.3, 0.7]),
        pde.Option(pde.Put(105), 1, "american", pde.Barrier("up-and-out", 120, rebate=1)),
        pde.Option(pde.Put(105), 1, barrier=pde.Barrier("down-and-in", 85, times=[0.3, 0.6, 1])),
        pde.Option(pde.Chooser(100, 0.3), 1),
        pde.Option(pde.Compound("call", 5, pde.Option(pde.Put(100), 2)), 1),
    ],
    ids=["american", "bermudan", "american barrier", "dated knock-in", "chooser", "compound"],
)
def test_a_still_variance_is_black_scholes_for_every_contract(option):
    market = dataclasses.replace(MARKET, dividends=[(0.5, 3)])
    still = pde.solve(
        option, dataclasses.replace(market, volatility=pde.Heston(0.0625, 1, 0.0625, 1e-4, 0)), tolerance=5e-3
    )
    assert abs(still.price - pde.solve(option, market, tolerance=1e-4).price) <= still.error + 1e-4


def test_the_orders_of_the_schemes():
    orders = [verdict.order for verdict in pde.refine(RUNS / "splitting.yaml").verdicts.values()]
    assert orders[:3] == pytest.approx([1, 2, 2], abs=0.15)
    assert 1.85 < orders[3] < 3  # at its usual theta, only the splitting keeps it from third order


@pytest.mark.parametrize(
    "payoff", [pde.Put(120), pde.Call(85), pde.Straddle(100)], ids=lambda paid: paid.name
)
def test_exercise_is_of_second_order_in_time(payoff):
    market = pde.Market(100, 0.07, pde.Heston(0.25, 2, 0.25, 0, 0), dividend_yield=0.06)
    coarse, fine, finest = (
        pde.solve(pde.Option(payoff, 2, "american"), market, space_steps=128, time_steps=steps).price
        for steps in (32, 128, 512)
    )
    assert abs(fine - finest) < abs(coarse - finest) / 10


def test_a_spot_just_outside_the_region_of_exercise():
    """The three coarsest grids all hold it on the floor. The right value is our own, from finer grids."""
    market = pde.Market(100, 0.06504, pde.Heston(0.15882, 4.5547, 0.02316, 0.98238, 0.23706), 0.003877)
    holds(pde.solve(pde.Option(pde.Put(141.9848), 0.37808, "american"), market), 41.9864, 1e-4)


def test_the_up_and_out_call_of_quantlibs_tests_meets_the_tolerance():
    """The right value is our own, from finer grids."""
    solution = pde.solve(*factors.single_prices()["that of QuantLib's fdheston.cpp"])
    assert abs(solution.price - 9.1549) <= solution.error <= 1e-3


def test_the_stored_file_has_the_second_axis():
    solution = pde.solve(CALL, HESTON)
    solution.save("call.h5")
    with xarray.open_dataset("call.h5", engine="h5netcdf") as data:
        assert data.attrs["format_version"] == 2 and data.full_value.dims == (
            "slice_time",
            "variance",
            "slice_spot",
        )
        point = data.full_value.sel(slice_time=0.5, variance=0.09, slice_spot=110, method="nearest")
        market = dataclasses.replace(
            HESTON,
            spot=float(point.slice_spot),
            volatility=dataclasses.replace(MODEL, v0=float(point.variance)),
        )
        assert float(point) == pytest.approx(
            closed_form(dataclasses.replace(CALL, expiry=1 - float(point.slice_time)), market), abs=0.02
        )
    stored = pde.load("call.h5")
    assert (
        stored.value(100) == pytest.approx(solution.price, abs=1e-3)
        and len(stored.plot("call.png", "plane").axes) == 3
    )


def test_a_price_needs_little_memory_and_limits_come_at_once():
    pde.solve(CALL, HESTON)
    tracemalloc.start()
    pde.solve(CALL, HESTON)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e7
    with refused("past the limit"):
        pde.solve(CALL, HESTON, space_steps=20_000)
    with refused("crank-nicolson is not supported in 2 dimensions; choose from: douglas"):
        pde.solve(CALL, HESTON, scheme="crank-nicolson")
    with refused("two factors"):
        pde.hedge(CALL, HESTON, quantity=-1, paths=10, rebalances=2)
