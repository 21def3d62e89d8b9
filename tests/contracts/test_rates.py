"""Bonds, swaps, and the options on them."""

import dataclasses

import numpy as np
import pytest
import QuantLib as ql

import pde
from benchmarks import rates
from benchmarks.peer import TODAY
from tests.common import CALL, RUNS, refused

CURVE = pde.Curve([1, 5, 20], [0.02, 0.035, 0.04])
MARKET = pde.Market(rate=CURVE, short_rate=pde.HullWhite(0.05, 0.01))
TERMS = {"rate": 0.04, "start": 2, "end": 8, "frequency": 2}


def harsh(seed):
    random = np.random.default_rng(seed)
    curve = pde.Curve([0.3, 2, 7, 30], random.uniform(-0.01, 0.08) + random.normal(0, 0.005, 4))
    model = pde.HullWhite(random.choice([0, -0.02, 0.03, 0.3, 2]), random.choice([1e-5, 0.005, 0.02]))
    start = random.choice([1 / 365, 0.4, 3, 15])
    terms = {
        "rate": curve.values[2] + random.normal(0, 0.01),
        "start": start,
        "end": start + random.uniform(0.5, 15),
    }
    return terms | {"frequency": int(random.choice([1, 2, 4]))}, pde.Market(rate=curve, short_rate=model)


def by_formula(contract, market):
    study = pde.compare(contract, market, steps=[10])
    assert study[0]["method"] != "trinomial" and abs(study[0]["difference"]) <= study.error <= 1e-4
    return study.solution


@pytest.mark.parametrize("seed", range(25))
def test_formulas_and_parities_on_harsh_markets(seed):
    terms, market = harsh(seed)
    swap = pde.solve(pde.Swap(side="payer", **terms), market).price
    cap, floor = (by_formula(kind(**terms), market) for kind in (pde.Cap, pde.Floor))
    payer, receiver = (by_formula(pde.Swaption(side=side, **terms), market) for side in ("payer", "receiver"))
    assert abs(cap.price - floor.price - swap) <= cap.error + floor.error
    assert abs(payer.price - receiver.price - swap) <= payer.error + receiver.error
    assert cap.caplets["value"].sum() == pytest.approx(cap.price, abs=2e-4)
    bermudan = pde.solve(pde.Swaption(side="payer", exercise="bermudan", **terms), market)
    assert payer.price - 2e-4 <= bermudan.price <= cap.price + 2e-4 and bermudan.error <= 1e-4


def test_bermudans_against_quantlib():
    for trade in rates.contracts(3, seed=1):
        assert pde.solve(*trade).price == pytest.approx(
            rates.theirs(*trade, rates.differences(1600, 1600))[0], abs=2e-4
        )


def test_each_added_date_adds_value_and_no_price_jumps_near_a_coupon():
    def price(dates):
        return pde.solve(pde.Swaption(side="payer", exercise=dates, **TERMS), MARKET).price

    assert (np.diff([price([2, 3, 4.25, 5, 7.5][:count]) for count in range(1, 6)]) > 1e-3).all()
    assert abs(price([2, 4 - 2 / 365]) - price([2, 4])) < 2e-3
    calls = [
        pde.solve(pde.Bond(8, 0.05, 2, calls=[(3 + days / 365, 100)]), MARKET).price for days in range(-3, 4)
    ]
    assert np.abs(np.diff(calls, 2)).max() < 2e-4


@pytest.mark.parametrize("reversion, volatility", [(0, 0.02), (0.3, 0.02), (0.1, 0), (0, 0)])
def test_the_model_gives_the_curves_bonds_back(reversion, volatility):
    """A call that is sure to be used turns the bond into a shorter one."""
    market = dataclasses.replace(MARKET, short_rate=pde.HullWhite(reversion, volatility))
    solution = pde.solve(pde.Bond(20, calls=[(7, 0.01)], puts=[(7, 0.01)]), market, tolerance=1e-6)
    assert solution.price == pytest.approx(0.01 * pde.curve(market, [7])["discount"][0], abs=1e-6)


def test_a_callable_and_puttable_bond_against_the_tree():
    bond = pde.Bond(
        9, 0.04, 2, amortization=[(4, 30), (6.2, 20)], calls=[(2.3, 101), (5, 100)], puts=[(5, 98), (7, 99)]
    )
    study = pde.compare(bond, MARKET, steps=[3000])
    assert abs(study[0]["difference"]) < 1e-3 and study.solution.cash_flows["principal"].sum() == 100


def test_kisbyes_bonds():
    curve = pde.Curve([0.5, 1, 1.5, 2], [0.05, 0.058, 0.064, 0.068], "annual")
    solution = pde.solve(pde.Bond(2, 0.06, 2, 1000), pde.Market(rate=curve))
    assert (round(solution.price, 2), round(solution.effective_yield, 4)) == (987.98, 0.0676)
    assert round(pde.solve(pde.Bond(4, 0.0325, 1, 1000, price=91.621), MARKET).quoted_yield, 6) == 0.056487


@pytest.mark.parametrize("day_count, theirs", [("30/360", rates.DAY_COUNT), ("act/365", ql.Actual365Fixed())])
def test_a_dated_bond_against_quantlib(day_count, theirs):
    ends = ql.Date(20, 4, 2025), ql.Date(20, 10, 2031)
    dates = ql.Schedule(
        *ends,
        ql.Period(ql.Semiannual),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        False,
    )
    bond = ql.FixedRateBond(0, 100, dates, [0.05], theirs)
    bond.setPricingEngine(
        ql.DiscountingBondEngine(ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.04, theirs)))
    )
    with pytest.warns(pde.InputWarning, match="give it a `convention`"):
        ours = pde.solve(
            pde.Bond("2031-10-20", 0.05, 2), pde.Market(rate=0.04, date=TODAY.ISO(), day_count=day_count)
        )
    rate = ql.InterestRate(
        bond.bondYield(theirs, ql.Compounded, ql.Semiannual, 1e-12), theirs, ql.Compounded, ql.Semiannual
    )
    found = ours.clean_price, ours.accrued, ours.yield_to_maturity, ours.duration, ours.convexity
    duration = ql.BondFunctions.duration(bond, rate, ql.Duration.Macaulay)
    assert found == pytest.approx(
        (
            bond.cleanPrice(),
            bond.accruedAmount(),
            rate.rate(),
            duration,
            ql.BondFunctions.convexity(bond, rate),
        ),
        rel=1e-9,
    )


def test_a_swap_that_has_begun_takes_its_last_fixing():
    swap = pde.Swap(side="payer", rate=0.03, start=-0.75, end=0.75, frequency=2, last_fixing=0.05)
    truth = 100 * (1.01 * np.exp(-0.01) - 1.015 * np.exp(-0.03))
    solution = pde.solve(swap, pde.Market(rate=0.04))
    assert (solution.price, solution.cash_flows["value"].sum()) == pytest.approx((truth, truth))
    with refused("contract.last_fixing: missing"):
        pde.solve(dataclasses.replace(swap, last_fixing=None), MARKET)


def test_sensitivities_boundary_and_quoted_volatilities():
    swaption = pde.Swaption(side="receiver", **TERMS)
    solution = pde.solve(swaption, MARKET)

    def formula(**change):
        return pde.compare(swaption, dataclasses.replace(MARKET, **change), steps=[2])[0]["price"]

    up, down = (formula(short_rate=pde.HullWhite(0.05, 0.01 + move)) for move in (1e-5, -1e-5))
    assert solution.vega == pytest.approx((up - down) / 2e-5, rel=1e-3)
    assert solution.dv01 == pytest.approx(
        formula(rate=pde.Curve(CURVE.times, np.add(CURVE.values, 1e-4))) - formula(), rel=1e-3
    )
    assert solution.tables["exercise"]["swap_rate"] == pytest.approx([0.04], abs=1e-6)
    edge = solution.exercise_boundary[0]
    assert solution.value(edge - 0.002, 2) > 0.5 and solution.value(edge + 0.002, 2) == pytest.approx(
        0, abs=1e-6
    )
    assert solution.value(0.02) == pytest.approx(solution.price, abs=1e-4)
    annuity = 50 * solution.cash_flows["discount"].sum()
    for formula, name in ((ql.blackFormula, "black"), (ql.bachelierBlackFormula, "normal")):
        level = getattr(solution, f"{name}_volatility")
        assert formula(ql.Option.Put, 0.04, solution.par_rate, level * 2**0.5, annuity) == pytest.approx(
            solution.price
        )


def test_the_volatility_is_fitted_to_quotes():
    cap, swaption = pde.Cap(**TERMS), pde.Swaption(side="payer", **TERMS | {"rate": "atm"})
    quotes = [
        dataclasses.replace(cap, black_volatility=pde.solve(cap, MARKET).black_volatility),
        dataclasses.replace(swaption, normal_volatility=pde.solve(swaption, MARKET).normal_volatility),
    ]
    solution = pde.solve(cap, dataclasses.replace(MARKET, short_rate=pde.HullWhite(0.05, quotes=quotes)))
    assert solution.model_volatility == pytest.approx(0.01, rel=1e-4)
    assert solution.tables["quotes"]["fitted"] == pytest.approx(solution.tables["quotes"]["quoted"], rel=1e-4)
    solution.tables["quotes"]["fitted"][:] = 0
    again = pde.solve(cap, dataclasses.replace(MARKET, short_rate=pde.HullWhite(0.05, quotes=quotes)))
    assert again.tables["quotes"]["fitted"].all()


def test_it_is_stored_refined_and_swept():
    solution = pde.run(RUNS / "swaption.yaml")
    solution.save("stored.h5")
    stored = pde.load("stored.h5")
    assert (
        stored.to_dict() == solution.to_dict()
        and stored.exercise_boundary.tolist() == solution.exercise_boundary.tolist()
    )
    for scheme, order in (("implicit", 1), ("crank-nicolson", 2)):
        assert pde.refine(RUNS / "swaption.yaml", scheme=scheme).order == pytest.approx(order, abs=0.2)
    swept = pde.sweep(RUNS / "swaption.yaml", "swept.h5", over={"contract.rate": [0.04, 0.05]})
    assert swept.values["price"][0] == solution.price > swept.values["price"][1]


@pytest.mark.parametrize(
    "contract, market, message",
    [
        (pde.Cap(**TERMS), pde.Market(rate=0.04), "market.short_rate: missing"),
        (pde.Swap(**TERMS), MARKET, "contract.side: missing"),
        (pde.Swaption(side="payer", exercise=[7.8], **TERMS), MARKET, "no period starts at 7.8"),
        (pde.Bond(5, calls=[(6, 100)]), MARKET, "calls.0.time: 6 is after the maturity"),
        (pde.Bond(5, calls=[(2, 100)], puts=[(2, 101)]), MARKET, "puts.0.price: 101 is above"),
        (
            pde.Cap(**TERMS | {"end": 100}),
            pde.Market(rate=0.04, short_rate=pde.HullWhite(0, 0.05)),
            "past the limit",
        ),
        (CALL, MARKET, "market.spot: missing"),
    ],
)
def test_what_cannot_be_priced_is_refused(contract, market, message):
    with refused(message):
        pde.solve(contract, market)


@pytest.mark.parametrize("rate", [-0.9, 0.6])
def test_the_limit_on_rate_times_years_holds_for_instruments_too(rate):
    with refused("market.rate: .* past the limit of ±50"):
        pde.solve(pde.Bond(100), pde.Market(rate=rate))
