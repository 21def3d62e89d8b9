"""Term sheets against formulas, quadrature, and other ways of writing the same contract."""

import dataclasses
import re

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pde
from pde.reference import black_scholes, closed_form
from tests.common import MARKET, ROOT, holds, refused

HESTON = pde.Heston(0.06, 2, 0.05, 0.3, -0.5)
SECOND = pde.SecondAsset(spot=90, volatility=0.3, correlation=0.4)
CALL = {"times": [1], "pay": "max(spot - 100, 0)"}
HOLDER = {"choice": "holder", "end": True}


def solve(clauses, state=None, tolerance=None, **change):
    return pde.solve(
        pde.TermSheet(clauses, state), dataclasses.replace(MARKET, **change), tolerance=tolerance
    )


def formula(payoff, expiry=1, barrier=None, **change):
    return closed_form(pde.Option(payoff, expiry, barrier=barrier), dataclasses.replace(MARKET, **change))


def agree(one, other):
    assert abs(one.price - other.price) <= one.error + other.error


MARKETS = {
    "flat": {},
    "dividends": {"dividends": [(0.5, 4), (0.7, 2)], "rate": pde.Curve([0.4, 1], [0.02, 0.05])},
    "jumps": {"jumps": pde.Jumps(1, -0.1, 0.2)},
    "heston": {"volatility": HESTON},
}
PUT = {"pay": "105 - spot", **HOLDER}
RESTATED = {
    "american": ([{"during": [0.2, 1], **PUT}], None),
    "bermudan": ([{"times": [0.25, 0.5, 1], **PUT}], None),
    "knock-out": ([{"during": [0, 1], "when": "spot >= 125", "end": True}, CALL], None),
    "knock-out on dates": (
        [{"times": [0.5, 1], "when": "spot <= 95", "end": True}, {"times": [0.5, 1], **PUT}],
        None,
    ),
    "knock-in": (
        [{"during": [0, 1], "when": "spot <= 90", "set": {"hit": 1}}, CALL | {"when": "hit"}],
        {"hit": 0},
    ),
}


@pytest.mark.parametrize("market", MARKETS)
@pytest.mark.parametrize("name", RESTATED)
def test_a_restated_option_is_the_same_by_its_clauses(name, market):
    clauses, state = RESTATED[name]
    result = solve(clauses, state, 5e-3, **MARKETS[market])._result
    plain, by_clauses = result._priced, result._by_clauses
    assert plain is not by_clauses
    assert abs(plain.price - by_clauses.price) <= plain.error_of("price") + by_clauses.error_of("price")
    assert abs(plain.figure("delta") - by_clauses.figure("delta")) <= plain.error_of(
        "delta"
    ) + by_clauses.error_of("delta")


@pytest.mark.parametrize(
    ("clauses", "truth"),
    [
        ([{"times": [1], "pay": "spot - 100"}], lambda: formula(pde.Forward(100))),
        ([{"times": [1], "pay": "spot - 100", "choice": "issuer"}], lambda: -formula(pde.Put(100))),
        ([{"times": [1], "pay": "2 * spot - 200", "choice": "holder"}], lambda: 2 * formula(pde.Call(100))),
        (
            [{"times": [0.5, 1], "pay": "spot - 100", "choice": "holder"}],
            lambda: formula(pde.Call(100), 0.5) + formula(pde.Call(100)),
        ),
        ([CALL, {"times": [1], "when": "spot >= 120", "end": True}], lambda: formula(pde.Call(100))),
    ],
)
def test_what_only_looks_like_an_option_is_not_taken_for_one(clauses, truth):
    holds(solve(clauses), truth())


def test_every_greek_of_a_sum_of_payments():
    solution = solve([{"times": [0.5], "when": "spot >= 95", "pay": 10}, CALL])
    parts = [
        black_scholes(pde.Option(*terms), MARKET)
        for terms in ((pde.CashOrNothing("call", 95, 10), 0.5), (pde.Call(100), 1))
    ]
    for name, error in solution.errors.items():
        assert abs(getattr(solution, name) - sum(getattr(part, name) for part in parts)) <= error, name


def test_a_window_that_starts_late_and_ends_early():
    def at_its_start(z):
        spot = 100 * np.exp((0.03 - 0.25**2 / 2) / 4 + 0.125 * z)
        return norm.pdf(z) * formula(pde.Cash(100), 0.5, pde.Barrier("down-and-out", 92), spot=spot)

    truth = np.exp(-0.05 / 2) * quad(at_its_start, (np.log(0.92) + 0.00125 / 4) / 0.125, 7)[0]
    holds(
        solve([{"during": [0.25, 0.75], "when": "spot < 92", "end": True}, {"times": [1], "pay": 100}]), truth
    )
    holds(
        solve(
            [
                {"during": [0, 1], "when": "spot < 92 and 0.25 < time < 0.75", "end": True},
                {"times": [1], "pay": 100},
            ]
        ),
        truth,
    )


def test_a_window_that_the_state_opens():
    notice = [
        {"times": [0.2], "when": "spot > 100", "set": {"since": "time"}},
        {
            "during": [0, 1],
            "when": "since + 0.11 < time < since + 0.13",
            "intensity": 10,
            "pay": "100 * exp(0.05 * time)",
        },
    ]
    holds(solve(notice, {"since": 9}), np.exp(0.01) * formula(pde.CashOrNothing("call", 100, 20), 0.2))
    ended = {"during": [0, 1], "when": "since < time < since + 0.05", "end": True}
    with pytest.warns(pde.InputWarning, match="clauses.1: it can never apply"):
        assert solve([ended, {"times": [1], "pay": "second"}], {"since": 0.3}, second=SECOND).price < 1e-12


def test_a_stock_that_may_default_is_worth_its_spot_with_dividends_in_escrow():
    clauses = [
        {"during": [0, 2], "intensity": 0.05, "stock_falls": 1, "end": True},
        {"times": [1.9], "pay": "spot"},
    ]
    solution = solve(clauses, dividend_yield=0, dividends=[(2, 10)], dividend_model="escrowed")
    holds(solution, 100)
    price, noise = pde.reference.monte_carlo(solution.contract, solution.market, paths=40_000)
    assert abs(price - 100) < 3 * noise


@pytest.mark.parametrize(("condition", "least"), [("k > 0.1", 3), ("k >= 0.1", 2), ("k > 0.1 - 1e-9", 2)])
def test_a_condition_on_a_level_that_a_running_sum_is_often_at(condition, least):
    capped = {"times": [0.25, 0.5, 0.75], "set": {"k": "k + min(max(1e7 * (spot - 100), 0), 0.05)"}}
    counted = {"times": [0.25, 0.5, 0.75], "when": "spot > 100", "set": {"k": "k + 1"}}
    by_sum = solve([capped, {"times": [1], "when": condition, "pay": 100}], {"k": 0})
    agree(by_sum, solve([counted, {"times": [1], "when": f"k >= {least}", "pay": 100}], {"k": 0}))


@pytest.mark.parametrize("pay", [{"when": "spot > 400", "pay": 1e6}, {"pay": "1e6 if spot > 400 else 0"}])
def test_a_large_payment_far_away(pay):
    holds(solve([{"times": [1], **pay}]), formula(pde.CashOrNothing("call", 400, 1e6)))


def test_a_digital_on_a_cliquets_sum_against_convolution():
    edges = np.arange(-2000, 2000) * 1e-5 + 5e-6
    chances = np.diff([0, *norm.cdf(np.log1p(edges), -0.00125 / 3, 0.25 / 3**0.5), 1])
    total = np.convolve(np.convolve(chances, chances), chances)
    fixing = {
        "times": {"every": 1 / 3, "to": 1},
        "set": {"k": "k + min(max(spot / last - 1, -0.02), 0.02)", "last": "spot"},
    }
    solution = solve([fixing, {"times": [1.5], "when": "k > 0.02", "pay": 100}], {"k": 0, "last": 100}, 0.05)
    assert abs(solution.price - 100 * np.exp(-0.075) * total[8001:].sum()) <= solution.error + 2e-3


def test_a_stock_that_a_dividend_wipes_out():
    with refused("reached zero is not supported; compare it with a small level, such as 0.01"):
        solve([{"times": [1], "when": "spot <= 0", "pay": 100}], dividends=[(0.5, 80)])
    wiped = solve([{"times": [1], "when": "spot <= 0.01", "pay": 100}], tolerance=0.2, dividends=[(0.5, 80)])
    assert wiped.price == pytest.approx(
        np.exp(-0.025) * formula(pde.CashOrNothing("put", 80.01, 100), 0.5), abs=wiped.error
    )


def test_simulation_sees_a_narrow_band():
    band = solve([{"during": [0, 1], "when": "89.9 < spot < 90", "end": True}, {"times": [1], "pay": 100}])
    holds(band, truth := formula(pde.Cash(100), barrier=pde.Barrier("down-and-out", 90)))
    price, noise = pde.reference.monte_carlo(band.contract, MARKET, paths=10_000)
    assert abs(price - truth) < 4 * noise


def test_a_level_that_comes_near_only_briefly():
    ended = {"when": "spot >= 110 + 1e5 * (time - 0.38) ** 2", "pay": 100, "end": True}
    on_dates = solve([{"times": {"every": 1e-3, "from": 0.35, "to": 0.41}, **ended}], tolerance=0.05)
    assert 0 < solve([{"during": [0, 1], **ended}], tolerance=0.05).price - on_dates.price < 2


def test_a_running_number_that_is_seldom_set():
    band = "120 < spot < 120.2"
    direct = solve([{"times": [0.5], "when": band, "pay": "spot * exp(-0.025)"}])
    agree(
        solve([{"times": [0.5], "when": band, "set": {"x": "spot"}}, {"times": [1], "pay": "x"}], {"x": 0}),
        direct,
    )
    later = [{"times": [0.5], "set": {"x": f"spot if {band} else x"}}, {"times": [1], "pay": "x"}]
    agree(solve(later, {"x": 0}), direct)


def test_two_flags_from_two_levels():
    clauses = [
        {"during": [0, 1], "when": "spot <= 85", "set": {"low": 1}},
        {"during": [0, 1], "when": "spot >= 120", "set": {"high": 1}},
        {"times": [1], "pay": "10 * low + 20 * high + 40 * (low or high)"},
    ]
    barriers = (
        pde.Barrier("down-and-in", 85),
        pde.Barrier("up-and-in", 120),
        pde.Barrier("double-in", lower=85, upper=120),
    )
    truth = sum(
        formula(pde.Cash(cash), 1, barrier) for cash, barrier in zip((10, 20, 40), barriers, strict=True)
    )
    holds(solve(clauses, {"low": 0, "high": 0}), truth)


@pytest.mark.parametrize(
    "change", [{}, {"jumps": pde.Jumps(1, 0.2, 0.1)}, {"dividends": [(0.5, 9)]}], ids=str
)
def test_the_stock_that_is_handed_over_at_a_level_is_worth_the_stock(change):
    handed = [
        {"during": [0, 1], "when": "spot >= 110 or spot <= 85", "pay": "spot", "end": True},
        {"times": [1], "pay": "spot"},
    ]
    dividend = [{"times": [0.5], "pay": 9}] if "dividends" in change else []
    holds(solve(dividend + handed, dividend_yield=0, **change), 100)


@pytest.mark.parametrize("change", [{}, {"volatility": HESTON}, {"jumps": pde.Jumps(1, -0.1, 0.2)}], ids=str)
def test_default_is_a_higher_rate(change):
    solution = solve([{"during": [0, 1], "intensity": 0.1, "stock_falls": 1, "end": True}, CALL], **change)
    holds(solution, formula(pde.Call(100), rate=0.15, **change))
    later, sooner = (formula(pde.Call(100), 1 + step, rate=0.15, **change) for step in (1e-4, -1e-4))
    assert abs(solution.theta - (sooner - later) / 2e-4) <= solution.errors["theta"]


def test_a_hazard_that_sets_a_state_and_one_that_pays():
    clauses = [
        {"during": [0, 1], "intensity": 0.7, "when": "n < 2", "set": {"n": "n + 1"}},
        {"during": [0, 1], "intensity": "2 * time", "pay": "spot"},
        {"times": [1], "pay": "100 * (n == 2)"},
    ]
    twice = 1 - np.exp(-0.7) * 1.7
    holds(
        solve(clauses, {"n": 0}),
        100 * np.exp(-0.05) * twice + quad(lambda t: 200 * t * np.exp(-0.02 * t), 0, 1)[0],
    )


def test_a_game_in_which_the_issuer_stops_at_once():
    clauses = [
        {"during": [0, 1], "choice": "issuer", "pay": "2 + spot / 50 + 9 * time", "end": True},
        {"times": [1], "pay": 50},
    ]
    solution = solve(clauses)
    assert (solution.price, solution.delta, solution.gamma, solution.theta) == pytest.approx(
        (4, 0.02, 0, 9), abs=1e-7
    )


def test_a_short_sheet_is_minus_the_long_one():
    def sheet(sign, party):
        return [{"during": [0, 1], "choice": party, "pay": f"{sign} * min(105 - spot, 20)", "end": True}]

    long, short = solve(sheet(1, "holder")), solve(sheet(-1, "issuer"))
    assert abs(long.price + short.price) <= long.error + short.error


def test_a_condition_on_a_running_number_cuts_its_axis():
    dates = [0.25, 0.5, 0.75]
    by_high = [
        {"times": dates, "set": {"high": "max(high, spot)"}},
        {"times": [1], "when": "high >= 115", "pay": 100},
    ]
    by_flag = [{"times": dates, "when": "spot >= 115", "set": {"hit": 1}}, {"times": [1], "pay": "100 * hit"}]
    agree(solve(by_high, {"high": 100}), solve(by_flag, {"hit": 0}))
    by_gain = [
        {"times": dates, "set": {"gain": "gain + max(spot - 115, 0)"}},
        {"times": [1], "pay": "100 * (gain > 0)"},
    ]
    agree(solve(by_gain, {"gain": 0}), solve(by_flag, {"hit": 0}))


def test_a_strike_that_is_set_today_moves_with_the_spot():
    solution = solve(
        [{"times": [0], "set": {"k": "spot"}}, {"times": [1], "pay": "max(spot - k, 0)"}], {"k": 1}
    )
    holds(solution, formula(pde.Call(100)))
    assert abs(solution.delta - solution.price / 100) <= solution.errors["delta"]
    assert solution.grid.at([60, 150], 0) == pytest.approx(np.array([0.6, 1.5]) * solution.price, abs=2e-3)


@pytest.mark.parametrize(
    "change", [{"volatility": HESTON}, {"jumps": pde.Jumps(1, -0.1, 0.2)}, {"second": SECOND}], ids=str
)
def test_a_running_number_under_other_models(change):
    other = "second" if "second" in change else "spot"
    clauses = [
        {"times": [0.5], "set": {"kept": "max(spot - 100, 0)"}},
        {"times": [1], "pay": f"kept + 0 * {other}"},
    ]
    solution = solve(clauses, {"kept": 0}, 0.02, **change)
    assert (
        abs(solution.price - np.exp(-0.025) * formula(pde.Call(100), 0.5, **change)) <= solution.error <= 0.02
    )


def test_a_narrow_band_and_a_narrow_bump_are_seen():
    band = formula(pde.CashOrNothing("call", 104.99, 1000) - pde.CashOrNothing("call", 105.01, 1000))
    holds(solve([{"times": [1], "when": "abs(spot - 105) < 0.01", "pay": 1000}]), band)
    holds(solve([{"times": [1], "when": "(spot - 105) ** 2 < 0.0001", "pay": 1000}]), band)


@pytest.mark.parametrize("spot", [60, 90])
def test_today_on_a_level_or_past_it(spot):
    assert solve(
        [{"during": [0, 1], "when": "spot < 90", "pay": "spot / 10", "end": True}, CALL], spot=spot
    ).price == pytest.approx(spot / 10)
    knocked = [
        {"during": [0, 1], "when": "spot < 90", "set": {"hit": 1}},
        {"times": [1], "pay": "hit * spot"},
    ]
    holds(solve(knocked, {"hit": 0}, spot=spot), spot * np.exp(-0.02))


def test_with_no_volatility():
    clauses = [
        {"during": [0, 2], "when": "spot >= 104", "set": {"hit": 1}},
        {
            "times": [0.5, 1, 1.5],
            "when": "left > 0",
            "choice": "holder",
            "pay": "spot - 101",
            "set": {"left": "left - 1"},
        },
        {"during": [0, 2], "when": "hit and spot >= 105", "pay": "time", "end": True},
    ]
    end = np.log(1.05) / 0.03
    truth = sum(np.exp(-0.05 * t) * (100 * np.exp(0.03 * t) - 101) for t in (1, 1.5)) + end * np.exp(
        -0.05 * end
    )
    assert solve(clauses, {"hit": 0, "left": 2}, volatility=0).price == pytest.approx(truth, abs=1e-8)


def test_a_live_trade_skips_its_past_dates_and_counts_calendar_months():
    times = {"every": "3m", "from": "2025-08-31", "to": "2026-08-31"}
    solution = solve([{"times": times, "pay": 1}], date="2026-01-05")
    years = np.array(
        [pde.year_fraction("2026-01-05", day) for day in ("2026-02-28", "2026-05-31", "2026-08-31")]
    )
    holds(solution, np.exp(-0.05 * years).sum())
    assert solution.dates["time"] == pytest.approx(years)


SUPPORTED = {
    "on dates, with any state": {"times": [0.5], "when": "spot > 95", "set": {"n": 2}},
    "during, beyond a level that keeps still": {"during": [0, 1], "when": "spot < 90", "set": {"n": 2}},
    "during, to end in a band or beyond a moving level": {
        "during": [0, 1],
        "when": "spot > 120 + time",
        "end": True,
    },
    "during, the holder's choice": {"during": [0, 1], "pay": "110 - spot", **HOLDER},
    "during, the issuer's choice": {"during": [0, 1], "choice": "issuer", "pay": 20, "end": True},
    "at random": {"during": [0, 1], "intensity": 0.5, "end": True},
}
FACTORS = {
    "one factor": {"volatility": pde.CEV(2.5, 0.5)},
    "heston": {"volatility": HESTON},
    "two assets": {"second": SECOND},
}


@pytest.mark.parametrize("model", FACTORS)
@pytest.mark.parametrize("clause", SUPPORTED)
def test_the_table_of_what_combines(clause, model):
    text = (ROOT / "docs/sheets.md").read_text("utf-8")
    header, row = (
        re.search(rf"^\| {name} \| (.*) \|$", text, re.MULTILINE)[1].split(" | ")
        for name in ("clause", clause)
    )
    assert header == list(FACTORS)
    last = {"times": [1], "pay": f"n * max({'second' if model == 'two assets' else 'spot'} - 90, 0)"}
    if row[header.index(model)] == "no":
        with refused("contract.clauses.0: .* is not supported"):
            solve([SUPPORTED[clause], last], {"n": 1}, 0.05, **FACTORS[model])
        return
    solution = solve([SUPPORTED[clause], last], {"n": 1}, 0.05, **FACTORS[model])
    price, noise = pde.reference.monte_carlo(solution.contract, solution.market, paths=4000)
    assert abs(solution.price - price) < 4 * noise + 0.02 * price
    assert abs(solution.price - solve([last], {"n": 1}, 0.05, **FACTORS[model]).price) > 1
