import dataclasses

import numpy as np
import pytest

import pde
from benchmarks.models import by_conditioning, two_assets
from pde.reference import closed_form
from tests.common import CALL, MARKET, RUNS, holds, refused

SECOND = pde.SecondAsset(90, 0.35, 0.01, 0.6)
PAIR = dataclasses.replace(MARKET, second=SECOND)
SPREAD = pde.Option(pde.Basket("call", 0, [1, -1]), 1)


def test_benchops_spread():
    study = pde.compare(RUNS / "spread.yaml", paths=20_000)
    assert study[0]["method"] == "margrabe" and study[0]["price"] == pytest.approx(12.02172743, abs=1e-8)
    holds(study.solution, 12.02172743)
    assert abs(study[1]["difference"]) < 3.5 * study[1]["standard_error"]


def test_every_greek_against_margrabe():
    solution = pde.solve(SPREAD, PAIR)

    def price(first=0.0, second=0.0, volatility=0.0, years=0.0):
        market = dataclasses.replace(
            PAIR,
            spot=100 + first,
            volatility=0.25 + volatility,
            second=dataclasses.replace(SECOND, spot=90 + second),
        )
        return closed_form(dataclasses.replace(SPREAD, expiry=1 - years), market)

    names = {"delta": "first", "second_delta": "second", "vega": "volatility", "theta": "years"}
    truths = {name: (price(**{key: 1e-4}) - price(**{key: -1e-4})) / 2e-4 for name, key in names.items()}
    truths["gamma"], truths["second_gamma"] = (
        (price(*move) - 2 * price() + price(*-move)) / 0.01 for move in 0.1 * np.eye(2)
    )
    truths["cross_gamma"] = (price(0.1, 0.1) - price(0.1, -0.1) - price(-0.1, 0.1) + price(-0.1, -0.1)) / 0.04
    for name, truth in truths.items():
        assert abs(getattr(solution, name) - truth) <= solution.errors[name] <= 0.01 * abs(truth), name
    assert abs(solution.rho) <= solution.errors["rho"]


def test_a_curve_of_volatilities_and_any_function():
    curved = dataclasses.replace(
        PAIR, volatility=pde.Curve([0.3, 1], [0.45, 0.3]), rate=pde.Curve([0.5, 1], [0.01, 0.04])
    )
    holds(pde.solve(SPREAD, curved), closed_form(SPREAD, curved))
    product = 100 * 90 * np.exp(0.05 - 0.02 - 0.01 + 0.6 * 0.25 * 0.35) / 100
    holds(pde.solve(pde.Option(lambda first, second: first * second / 100, 1), PAIR), product)
    best, doubt = by_conditioning(pde.BestOf("call", 0), 1, PAIR)
    holds(pde.solve(pde.Option(np.maximum, 1), PAIR), best, doubt)


def test_a_bermudan_on_one_of_the_two_is_a_bermudan_on_it():
    dates = [0.3, 0.7]
    alone = pde.solve(pde.Option(pde.Put(95), 1, dates), pde.Market(90, 0.05, 0.35, 0.01), tolerance=1e-5)
    holds(pde.solve(pde.Option(pde.Basket("put", 95, [0, 1]), 1, dates), PAIR), alone.price, 1e-5)


@pytest.mark.parametrize("weights", [[1, 0], [0, 1]])
def test_an_exercise_boundary_may_lie_along_either_axis(weights):
    market = pde.Market(100, 0.07, 0.35, second=pde.SecondAsset(100, 0.35, correlation=0))
    alone = pde.solve(pde.Option(pde.Put(110), 1, "american"), pde.Market(100, 0.07, 0.35), tolerance=1e-5)
    option = pde.Option(pde.Basket("put", 110, weights), 1, "american")
    holds(pde.solve(option, market, tolerance=3e-3), alone.price, 1e-5)


def test_a_ridge_does_not_lift_the_values_beside_it():
    """Waiting can only lose: the dearer asset hardly moves, and the strike earns interest."""
    market = pde.Market(100, 0.1, 1.3, 0.04, second=pde.SecondAsset(102.5, 0.05, 0.04, -0.9))
    option = pde.Option(pde.BestOf("put", 160), 0.05, "american")
    assert pde.solve(option, market, space_steps=160, time_steps=16).price == pytest.approx(57.5, abs=1e-9)


def test_limits_and_a_payoff_of_the_first_alone():
    assert pde.solve(dataclasses.replace(SPREAD, expiry=0), PAIR).price == 10
    assert pde.solve(CALL, PAIR).price == pde.solve(CALL, MARKET).price
    for market in (
        dataclasses.replace(PAIR, volatility=0),
        dataclasses.replace(PAIR, second=dataclasses.replace(SECOND, volatility=0)),
    ):
        holds(pde.solve(SPREAD, market), closed_form(SPREAD, market))
    deep = pde.solve(pde.Option(pde.WorstOf("put", 1000), 1, "american"), PAIR, tolerance=0.01)
    assert (deep.price, deep.delta, deep.second_delta, deep.theta) == pytest.approx((910, 0, -1, 0), abs=1e-6)


def test_the_stored_plane_holds_both_spots():
    pde.solve(SPREAD, PAIR).save("spread.h5")
    point = (
        pde.load("spread.h5")
        .to_xarray()
        .full_value.sel(slice_time=0.5, second_spot=105, slice_spot=110, method="nearest")
    )
    market = dataclasses.replace(
        PAIR, spot=float(point.slice_spot), second=dataclasses.replace(SECOND, spot=float(point.second_spot))
    )
    assert float(point) == pytest.approx(
        closed_form(dataclasses.replace(SPREAD, expiry=1 - float(point.slice_time)), market), abs=0.03
    )


@pytest.mark.parametrize(
    "option, change, message",
    [
        (SPREAD, {"second": None}, "market.second: missing"),
        (SPREAD, {"dividends": [(0.5, 1)]}, "second asset with discrete dividends is not supported"),
        (SPREAD, {"volatility": pde.CEV(2, 0.5)}, "second asset with cev is not supported"),
        (
            dataclasses.replace(SPREAD, barrier=pde.Barrier("up-and-out", 130)),
            {},
            "barrier on the basket payoff is not supported",
        ),
        (pde.Option(lambda first, second: np.log(first - second), 1), {}, "not finite at spots of"),
    ],
)
def test_what_does_not_combine_is_refused(option, change, message):
    with refused(message):
        pde.solve(option, dataclasses.replace(PAIR, **change))


@pytest.mark.parametrize("strike", [91.3, 100, 117.7])
def test_a_function_that_jumps(strike):
    digital = pde.Option(lambda first, second: 10.0 * (first > strike), 1)
    holds(pde.solve(digital, PAIR), closed_form(pde.Option(pde.CashOrNothing("call", strike, 10), 1), MARKET))


FUTURES = pde.Market(109.998, 0.05, 0.1, underlying="future", second=pde.SecondAsset(100, 0.15, 0, 0.3))


@pytest.mark.parametrize("rate", [0.05, pde.Curve([0.4, 1], [0.01, 0.05])])
def test_neither_of_two_futures_grows(rate):
    market = dataclasses.replace(FUTURES, rate=rate)
    at_no_rate = dataclasses.replace(FUTURES, rate=0, underlying="stock")
    for strike in (0, 5):
        option = pde.Option(pde.Basket("call", strike, [1, -1]), 1)
        undiscounted, doubt = by_conditioning(option.payoff, 1, at_no_rate)
        truth = np.exp(-0.05) * undiscounted
        solution = pde.solve(option, market)
        holds(solution, truth, doubt)
        assert abs(solution.rho + truth) <= solution.errors["rho"] < 0.05
        simulated = pde.reference.monte_carlo(option, market, 20_000)
        assert abs(simulated.price - truth) < 3.5 * simulated.standard_error
        if not strike:
            assert closed_form(option, market) == pytest.approx(truth, abs=1e-6)


def test_a_second_future_takes_no_yield():
    with refused("second.dividend_yield: .* both assets futures"):
        dataclasses.replace(FUTURES, second=SECOND)


@pytest.mark.parametrize("underlying, second_yield", [("stock", 0.01), ("future", 0)])
def test_the_greeks_of_two_assets_with_no_volatility(underlying, second_yield):
    market = pde.Market(100, 0.05, 0, underlying=underlying, second=pde.SecondAsset(90, 0, second_yield, 0))
    solution = pde.solve(pde.Option(pde.Basket("call", 5, [2, -1]), 2), market)
    yields = np.array([0.05, 0.05, 0.05] if underlying == "future" else [0, second_yield, 0.05])
    legs = np.array([200, -90, -5]) * np.exp(-2 * yields)
    rho = -2 * (legs.sum() if underlying == "future" else legs[2])
    found = solution.price, solution.theta, solution.rho, solution.dual_delta, solution.intrinsic_value
    assert found == pytest.approx((legs.sum(), legs @ yields, rho, -np.exp(-0.1), 105), rel=1e-6)


def test_a_spread_of_very_unequal_spots():
    """Margrabe's formula is for any units of the second asset."""
    market = pde.Market(100, 0.03, 0.2, second=pde.SecondAsset(60_000, 0.3, correlation=0.4))
    solution = pde.solve(pde.Option(pde.Basket("call", 0, [1, -1 / 600]), 1), market)
    holds(solution, closed_form(CALL, pde.Market(100, 0, (0.04 + 0.09 - 0.048) ** 0.5)))
    assert solution.space_steps <= 320


def test_the_estimate_covers_what_splitting_leaves_at_a_strong_correlation():
    second = pde.SecondAsset(97.03, 0.1534, 0.0026, 0.95)
    market = pde.Market(100, 0.099, 0.1275, 0.0287, second=second)
    volatility = (0.1275**2 + 0.1534**2 - 1.9 * 0.1275 * 0.1534) ** 0.5
    as_a_call = pde.Option(pde.Call(97.03), 1.4575, "american"), pde.Market(100, 0.0026, volatility, 0.0287)
    exchange = pde.Option(pde.Basket("call", 0, [1, -1]), 1.4575, "american")
    holds(pde.solve(exchange, market), pde.solve(*as_a_call, tolerance=1e-6).price)


@pytest.mark.parametrize("index", [26, 243])
def test_the_faint_kinks_of_a_best_of_put_are_seen(index):
    option, market, truth, doubt = two_assets(np.random.default_rng([101, index]), False)
    holds(pde.solve(option, market), truth, doubt)
