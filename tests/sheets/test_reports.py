"""What a sheet reports beside its price, and the contracts that come ready-made."""

import dataclasses
import json

import numpy as np
import pytest
import xarray
from scipy.stats import norm

import pde
from pde.pricing.runs import read_run
from pde.reference import closed_form
from tests.common import MARKET, RUNS, holds, refused

NOTE, NOTE_MARKET = read_run(RUNS / "autocallable.yaml").subject()
PLAIN = pde.Market(100, 0.05, 0.2)
AYACHE = {"maturity": 5, "coupon": 0.08, "frequency": 2, "conversion_ratio": 1}
AYACHE |= {"calls": [{"from": 2, "to": 5, "price": 110}], "puts": [(3, 105)]}


def test_the_dates_add_up_and_match_the_formulas():
    sheet = pde.TermSheet(
        [{"times": [0.5], "when": "spot >= 105", "pay": 10, "end": True}, {"times": [1], "pay": 3}]
    )
    solution = pde.solve(sheet, MARKET)
    chance = norm.cdf((np.log(100 / 105) + (0.03 - 0.25**2 / 2) / 2) / (0.25 * 0.5**0.5))
    assert solution.dates["chance_of_ending"] == pytest.approx([chance, 1 - chance], abs=1e-5)
    values = [10 * chance * np.exp(-0.025), 3 * (1 - chance) * np.exp(-0.05)]
    assert solution.dates["present_value"] == pytest.approx(values, abs=1e-4)
    assert solution.dates["present_value"].sum() == pytest.approx(solution.price, rel=1e-12)


def test_the_dates_of_a_choice_a_wall_and_a_hazard():
    choice = {"times": [0.5], "choice": "holder", "pay": "spot * exp(-0.01) + 100 - spot", "end": True}
    dates = pde.solve(pde.TermSheet([choice, {"times": [1], "pay": "spot"}]), MARKET).dates
    taken = norm.cdf(
        -(0.03 - 0.25**2 / 2) / 2 / (0.25 * 0.5**0.5)
    )  # below 100, as the stock is worth exp(-0.01)
    assert dates["chance_of_ending"][0] == pytest.approx(taken, abs=1e-4)
    ends = [
        {"during": [0, 0.5], "when": "spot <= 90", "end": True},
        {"during": [0, 0.5], "intensity": 0.4, "end": True},
    ]
    dates = pde.solve(pde.TermSheet([*ends, {"times": [1], "pay": 1}]), MARKET).dates
    untouched = np.exp(0.025) * closed_form(
        pde.Option(pde.Cash(1), 0.5, barrier=pde.Barrier("down-and-out", 90)), MARKET
    )
    assert dates["chance_of_ending"][1] == pytest.approx(untouched * np.exp(-0.2), abs=1e-4)


def test_the_stored_states_are_the_prices_of_live_trades():
    pde.solve(NOTE, NOTE_MARKET).save("note.h5")
    loaded = pde.load("note.h5")
    assert isinstance(loaded, pde.SheetSolution) and loaded.contract == NOTE and len(loaded.dates) == 8
    with xarray.open_dataset("note.h5", engine="h5netcdf", group="states") as data:
        assert data.value.dims == ("time", "owed", "hit", "spot")
        row = data.value.sel(time=1.75, owed=2, hit=1).sel(spot=80, method="nearest")
        assert np.isnan(data.value.sel(time=0.25, owed=2)).all()
        value, spot = float(row), float(row.spot)
    last = pde.Cash(100) - pde.Put(100) + pde.CashOrNothing("call", 70, 6)
    assert value == pytest.approx(
        closed_form(pde.Option(last, 0.25), dataclasses.replace(NOTE_MARKET, spot=spot)), abs=1e-3
    )
    assert loaded.to_xarray().by_state.shape == loaded.states["value"].shape
    assert loaded.value(50) == pytest.approx(
        pde.solve(NOTE, dataclasses.replace(NOTE_MARKET, spot=50)).price, abs=2e-3
    )
    with refused("see `states`"):
        loaded.value(100, 1)


def test_a_running_number_has_an_axis_too():
    clauses = [{"times": [0.5], "set": {"k": "spot"}}, {"times": [1], "pay": "max(spot - k, 0)"}]
    states = pde.solve(pde.TermSheet(clauses, {"k": 100}), MARKET).states
    strike, spot = states["k"][15], states["spot"][55]
    truth = closed_form(pde.Option(pde.Call(strike), 0.5), dataclasses.replace(MARKET, spot=spot))
    assert states["value"][1, 15, 55] == pytest.approx(truth, abs=2e-3)


@pytest.mark.parametrize("kind", ["states", "dates", "value", "greeks", "surface"])
def test_each_picture(kind):
    assert pde.solve(NOTE, NOTE_MARKET, tolerance=0.05).plot("note.png", kind).axes


def test_studies_take_a_sheet():
    swept = pde.sweep(NOTE, NOTE_MARKET, over={"contract.constants.coupon": [1, 2, 3]}).to_pandas()
    assert swept["price"].iloc[1] == pytest.approx(99.067, abs=1e-3) and (np.diff(swept["price"]) > 2).all()
    assert np.isfinite(swept["vega"]).all()
    assert pde.refine(NOTE, NOTE_MARKET, levels=3, quantity="delta").order == pytest.approx(2, abs=0.2)
    (row,) = pde.compare(NOTE, NOTE_MARKET, paths=20_000)
    assert row["method"] == "monte-carlo" and abs(row["difference"]) < 4 * row["standard_error"]


@pytest.mark.parametrize("name", ["swing", "bermudan_asian"])
def test_regression_comes_near(name):
    (row,) = pde.compare(RUNS / f"{name}.yaml", paths=100_000)
    assert row["method"] == "monte-carlo-regression" and abs(row["difference"]) < 4 * row["standard_error"]


def test_a_fair_coupon_by_command(command):
    printed = json.loads(
        command("run", RUNS / "autocallable.yaml", "--solve-for", "coupon", "--price", "100", "--json").out
    )
    free, paying = (
        pde.solve(dataclasses.replace(NOTE, constants={"coupon": c, "barrier": 60}), NOTE_MARKET).price
        for c in (0.1, 5)
    )
    found = printed["solved_for"]
    assert found["key"] == "contract.constants.coupon" and printed["price"] == pytest.approx(100, abs=1e-4)
    assert abs(found["value"] - np.interp(100, [free, paying], [0.1, 5])) <= 2 * found["error"] < 1e-3
    assert "give both" in command("run", RUNS / "autocallable.yaml", "--solve-for", "coupon").err


@pytest.mark.parametrize(
    ("key", "truth"), [("volatility", 0.61), ("strike", 71.0), ("option.barrier.level", 99.5)]
)
def test_any_number_of_a_run(key, truth):
    def trade(volatility=0.25, strike=100, level=80):
        option = pde.Option(pde.Call(strike), 1, barrier=pde.Barrier("down-and-out", level))
        return option, dataclasses.replace(MARKET, volatility=volatility)

    found = pde.solve_for(*trade(), key=key, price=closed_form(*trade(**{key.split(".")[-1]: truth})))
    assert abs(found.value - truth) <= found.error < 1e-4 * truth


def test_a_price_that_no_value_gives():
    call = pde.Option(pde.Call(100), 1)
    with refused("no value was found that gives 150"):
        pde.solve_for(call, MARKET, key="strike", price=150)
    with refused("did you mean|choose from"):
        pde.solve_for(call, MARKET, key="strke", price=10)


@pytest.mark.parametrize(("intensity", "published"), [(0, 125.9529), (0.02, 122.7314)])
def test_the_convertible_of_ayache_forsyth_and_vetzal(intensity, published):
    holds(pde.solve(pde.Convertible(**AYACHE, default_intensity=intensity), PLAIN), published, slack=5e-4)


@pytest.mark.parametrize("scheme", ["explicit", "implicit", "crank-nicolson", "tr-bdf2"])
def test_each_scheme_on_a_given_grid(scheme):
    solution = pde.solve(
        pde.Convertible(**AYACHE, default_intensity=0.02), PLAIN, scheme=scheme, space_steps=100
    )
    assert abs(solution.price - 122.7314) <= solution.error + 5e-4 < 0.2
    with refused("only policy-iteration"):
        pde.solve(solution.contract, PLAIN, scheme=scheme, exercise_method="psor")


def test_a_convertible_that_is_never_converted_early():
    bond = pde.Convertible(maturity=3, face=1000, conversion_ratio=8, default_intensity=0.04, recovery=0.4)
    solution = pde.solve(bond, PLAIN)
    floor = 1000 * np.exp(-0.27) - 400 * 0.04 / 0.09 * np.expm1(-0.27)
    assert (solution.bond_floor, solution.parity) == pytest.approx((floor, 800))
    truth = floor + 8 * closed_form(pde.Option(pde.Call(125), 3), pde.Market(100, 0.09, 0.2))
    assert abs(solution.price - truth) <= solution.error <= 1e-2


def test_the_call_boundary_is_the_dirty_call_price_or_the_trigger():
    for trigger, expected in (
        (None, lambda time: 110 + 8 * (time % 0.5)),
        (1.3, lambda time: 130 + 0 * time),
    ):
        terms = AYACHE | {"maturity": 3, "puts": [], "calls": [{"from": 2, "price": 110, "trigger": trigger}]}
        table = pde.solve(pde.Convertible(**terms), PLAIN, tolerance=0.02).boundaries
        time = table["time"]
        clear = (time > 2.05) & (time % 0.5 < 0.4)
        assert (
            table["call"][clear] == pytest.approx(expected(time[clear]), abs=0.7)
            and np.isnan(table["call"][time < 2]).all()
        )
        assert table["conversion"][clear] == pytest.approx(expected(time[clear]), abs=0.7)


def test_a_convertible_that_is_only_a_bond():
    terms = {"maturity": "2029-03-15", "coupon": 0.06, "frequency": 2, "amortization": [("2027-06-01", 30)]}
    terms["day_count"] = "30/360"
    market = dataclasses.replace(PLAIN, date="2026-01-05", day_count="30/360")
    solution, bond = (
        pde.solve(own, market) for own in (pde.Convertible(conversion_ratio=1e-3, **terms), pde.Bond(**terms))
    )
    holds(solution, bond.price)
    assert (solution.accrued, solution.bond_floor) == pytest.approx((bond.accrued, bond.price))
    premium = pde.Convertible(maturity=2, coupon=0.04, frequency=1, conversion_ratio=1e-3, puts=[(2, 120)])
    holds(pde.solve(premium, PLAIN), 4 * np.exp(-0.05) + 124 * np.exp(-0.1))
    called = pde.Convertible(conversion_ratio=1e-3, calls=[{"from": "2025-01-01", "price": 90}], **terms)
    assert pde.solve(called, dataclasses.replace(market, rate=0.01)).clean_price == pytest.approx(90)


def test_the_ready_made_autocallable_is_the_sheet():
    terms = {
        "times": {"every": "3m", "to": 2},
        "coupon": "2%",
        "coupon_level": "70%",
        "memory": True,
        "barrier": "60%",
    }
    prices = [
        pde.solve(pde.Autocallable(**terms, watched=watched), NOTE_MARKET, tolerance=0.01).price
        for watched in ("continuous", "daily", "dates", "maturity")
    ]
    assert prices[0] == pytest.approx(pde.solve(NOTE, NOTE_MARKET).price, abs=0.01) and prices == sorted(
        prices
    )
    live = pde.Autocallable(
        **terms | {"times": [-0.5, -0.25, 0.25]},
        watched="dates",
        initial=125,
        missed_coupons=2,
        knocked_in=True,
    )
    last = pde.Cash(100) - 0.8 * pde.Put(125) + pde.CashOrNothing("call", 87.5, 6)
    holds(pde.solve(live, NOTE_MARKET), closed_form(pde.Option(last, 0.25), NOTE_MARKET))
    with refused("initial: missing"):
        pde.solve(dataclasses.replace(live, initial=None), NOTE_MARKET)
    with refused("barrier: got 60; give it as a share"):
        pde.Autocallable(times=[1], coupon=0.02, barrier=60)
