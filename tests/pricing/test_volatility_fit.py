"""Quoted volatilities of rates, against QuantLib's formulas."""

import dataclasses
import datetime as dt

import numpy as np
import pytest
import QuantLib as ql

import pde
from tests.common import refused

FLAT = pde.Market(rate=0.04)
TERMS = {"rate": 0.04, "start": 1, "end": 6, "frequency": 1}
PAYER = pde.Swaption(side="payer", black_volatility=0.4, **TERMS)
BERMUDAN = dataclasses.replace(PAYER, exercise="bermudan")
FORMULAS = {"black_volatility": ql.blackFormula, "normal_volatility": ql.bachelierBlackFormula}
QUOTES = [("black_volatility", 0.25), ("normal_volatility", 0.009)]
KINDS = {
    "cap": pde.Cap,
    "floor": pde.Floor,
    "payer": lambda **terms: pde.Swaption(side="payer", **terms),
    "receiver": lambda **terms: pde.Swaption(side="receiver", **terms),
}


def under(*model, **keys):
    return pde.Market(rate=0.04, short_rate=pde.HullWhite(*model, **keys))


def by_formula(kind, key, level, strike=0.04, rate=0.04, edges=(1, 2, 3, 4, 5, 6), expiries=None):
    """On a flat curve. `edges` are the periods' in the day count's years."""
    discounts = 100 * np.exp(-rate * np.array(edges))
    annuities = np.diff(edges) * discounts[1:]
    floating = -np.diff(discounts)
    if kind in ("payer", "receiver"):
        annuities, floating = [annuities.sum()], [floating.sum()]
    side = ql.Option.Call if kind in ("cap", "payer") else ql.Option.Put
    return sum(
        FORMULAS[key](side, strike, leg / annuity, level * expiry**0.5, annuity)
        for leg, annuity, expiry in zip(floating, annuities, expiries or edges, strict=False)
    )


@pytest.mark.parametrize("strike", [1e-4, 0.015, 0.04, 0.09, 0.5, 0.9])
@pytest.mark.parametrize("key, level", QUOTES)
@pytest.mark.parametrize("kind", KINDS)
def test_a_contracts_own_quote_gives_its_price_at_any_reversion(kind, key, level, strike):
    contract = KINDS[kind](**TERMS | {"rate": strike, key: level})
    truth = by_formula(kind, key, level, strike)
    for market in (FLAT, under(-0.05), under(2)):
        solution = pde.solve(contract, market)
        assert abs(solution.price - truth) <= solution.error <= 1e-4


def test_the_error_covers_the_fit_at_a_fine_tolerance():
    solution = pde.solve(PAYER, FLAT, tolerance=2e-8)
    assert abs(solution.price - by_formula("payer", "black_volatility", 0.4)) <= solution.error <= 2e-8
    assert solution.space_steps and solution.black_volatility == pytest.approx(0.4, abs=1e-8)


@pytest.mark.parametrize("key, level", QUOTES)
@pytest.mark.parametrize("kind", ["cap", "receiver"])
def test_dv01_holds_the_quote_still(kind, key, level):
    truth = by_formula(kind, key, level, rate=0.0401) - by_formula(kind, key, level)
    assert pde.solve(KINDS[kind](**TERMS, **{key: level}), under(0.1)).dv01 == pytest.approx(truth, rel=1e-3)


@pytest.mark.parametrize(
    "given", [{"volatility": 0.01}, {"quotes": [pde.Cap(normal_volatility=0.005, **TERMS)]}]
)
def test_it_overrides_the_markets_volatility_and_keeps_the_reversion(given):
    with pytest.warns(pde.InputWarning, match=f"short_rate.{next(iter(given))}: overridden"):
        solution = pde.solve(BERMUDAN, under(0.1, **given))
    assert solution.price == pde.solve(BERMUDAN, under(0.1)).price > pde.solve(BERMUDAN, under(0)).price + 0.1


@pytest.mark.parametrize("start, strike", [(1, 0.04), (0, 0.04), (1, 0.005)])
def test_a_bermudans_quote_is_that_of_its_first_european_after_today(start, strike):
    bermudan = dataclasses.replace(BERMUDAN, start=start, rate=strike)
    solution = pde.solve(bermudan, under(0.05))
    fitted = under(0.05, solution.model_volatility)
    unquoted = pde.solve(dataclasses.replace(bermudan, black_volatility=None), fitted)
    assert (solution.price, solution.vega) == (unquoted.price, unquoted.vega)
    european = pde.solve(pde.Swaption(side="receiver", **TERMS | {"rate": strike}), fitted, tolerance=2e-8)
    assert european.price == pytest.approx(by_formula("receiver", "black_volatility", 0.4, strike), abs=2e-8)


def test_a_rate_that_is_already_fixed_may_be_negative_under_black():
    floor = pde.Floor(rate=0.04, start=-0.5, end=2.5, frequency=1, last_fixing=-0.01, black_volatility=0.3)
    truth = 5 * np.exp(-0.02) + by_formula("floor", "black_volatility", 0.3, edges=(0.5, 1.5, 2.5))
    assert pde.solve(floor, FLAT).price == pytest.approx(truth, abs=1e-4)


def test_it_is_compared_refined_swept_and_stored():
    truth = by_formula("payer", "black_volatility", 0.4)
    study = pde.compare(PAYER, FLAT, steps=[10])
    assert list(study["method"][:2]) == ["black", "jamshidian"]
    assert study["price"][:2] == pytest.approx([truth, truth], abs=1e-10)
    assert pde.refine(PAYER, FLAT).extrapolated == pytest.approx(truth, abs=1e-5)
    study.solution.save("stored.h5")
    assert pde.load("stored.h5").to_dict() == study.solution.to_dict()
    swept = pde.sweep("stored.h5", "swept.h5", over={"contract.black_volatility": [0.2, 0.4]})
    assert swept.values["price"] == pytest.approx(
        [by_formula("payer", "black_volatility", 0.2), truth], abs=1e-4
    )


@pytest.mark.parametrize("day_count", ["act/360", "30/360", "act/act", "act/365"])
@pytest.mark.parametrize("key, level", QUOTES)
@pytest.mark.parametrize("kind", ["cap", "payer"])
def test_quotes_run_on_act_365_whatever_the_day_count(kind, key, level, day_count):
    today = dt.date(2028, 1, 5)
    dates = [dt.date(year, 3, 5) for year in range(2028, 2032)]
    edges = [pde.year_fraction(today, date, day_count) for date in dates]
    truth = by_formula(kind, key, level, edges=edges, expiries=[(date - today).days / 365 for date in dates])
    plain = KINDS[kind](rate=0.04, start=dates[0], end=dates[-1], frequency=1)
    quoted = dataclasses.replace(plain, **{key: level})
    market = pde.Market(rate=0.04, date=today, day_count=day_count)
    fitted = dataclasses.replace(market, short_rate=pde.HullWhite(0.03, quotes=[quoted]))
    for solution in (pde.solve(quoted, market, tolerance=1e-6), pde.solve(plain, fitted, tolerance=1e-6)):
        assert abs(solution.price - truth) <= solution.error
        assert getattr(solution, key) == pytest.approx(level, rel=1e-5)


@pytest.mark.parametrize(
    "contract, kind, expiries",
    [
        (pde.Cap(rate=0.04, start="360d", end="1080d", frequency=1), "cap", [360 / 365, 720 / 365]),
        (pde.Cap(rate=0.04, start=1, end=3, frequency=1), "cap", [1, 2]),
        (pde.Swaption(side="payer", exercise=["300d"], **TERMS | {"end": 3}), "payer", [300 / 365]),
    ],
)
def test_days_count_on_act_365_and_years_are_taken_as_given(contract, kind, expiries):
    quoted = dataclasses.replace(contract, black_volatility=0.3)
    solution = pde.solve(quoted, pde.Market(rate=0.04, day_count="act/360"))
    truth = by_formula(kind, "black_volatility", 0.3, edges=(1, 2, 3), expiries=expiries)
    assert abs(solution.price - truth) <= solution.error


@pytest.mark.parametrize(
    "change, market, message",
    [
        ({"normal_volatility": 0.01}, FLAT, "contract.normal_volatility: .* give only one"),
        ({"exercise": "bermudan"}, FLAT, "market.short_rate: missing; a Bermudan"),
        ({"black_volatility": None}, under(0.03), "market.short_rate.volatility: missing"),
        ({}, pde.Market(rate=-0.01), "contract.black_volatility: Black's needs a positive"),
        ({"exercise": "bermudan", "rate": 1e-6}, under(0.03), "contract.black_volatility: .* no time value"),
    ],
)
def test_what_sets_no_volatility_is_refused(change, market, message):
    with refused(message):
        pde.solve(dataclasses.replace(PAYER, **change), market)


@pytest.mark.parametrize("level", [0.5, 0.9, 90])
def test_a_quote_in_the_wrong_unit_is_named(level):
    with pytest.warns(pde.InputWarning, match="90 basis points is 0.009"):
        swaption = pde.Swaption(side="payer", normal_volatility=level, **TERMS | {"start": 5, "end": 25})
    with refused("contract.normal_volatility"):
        pde.solve(swaption, FLAT)


@pytest.mark.parametrize("change", [{"start": 0}, {"rate": 1e-6}])
def test_a_quote_with_no_time_value_leaves_the_swap(change):
    swap = pde.solve(pde.Swap(side="payer", **TERMS | change), FLAT)
    solution = pde.solve(dataclasses.replace(PAYER, **change), FLAT)
    assert (solution.price, solution.dv01) == pytest.approx((swap.price, swap.dv01), rel=1e-9)
