import dataclasses
import math

import numpy as np
import pytest
import QuantLib as ql

import pde
from benchmarks import books, peer
from benchmarks.families import by_formula
from pde.reference import closed_form, monte_carlo
from tests.common import CALL, MARKET, holds, random_market

LEVELS = {"down": {"level": 88}, "up": {"level": 123}, "double": {"lower": 75, "upper": 135}}
TYPES = ["down-and-out", "down-and-in", "up-and-out", "up-and-in", "double-out", "double-in"]
QUARTERS = [0.25, 0.5, 0.75, 1]


def barred(kind, payoff=CALL.payoff, exercise="european", **terms):
    return pde.Option(payoff, 1, exercise, pde.Barrier(kind, **LEVELS[kind.split("-")[0]] | terms))


@pytest.mark.parametrize(
    "payoff", [pde.Call(100), pde.Put(104), pde.Cash(10), pde.Butterfly(90, 120)], ids=repr
)
@pytest.mark.parametrize("kind", TYPES)
def test_against_the_closed_form(kind, payoff):
    option = barred(kind, payoff, rebate=2)
    holds(pde.solve(option, MARKET), closed_form(option, MARKET))


def test_a_random_book_and_the_closed_form_against_quantlib():
    book = books.barriers(80, seed=3)
    for row, theirs in zip(books.rows(book), peer.priced(book, peer.barrier_formula)[0], strict=True):
        assert closed_form(*books.as_objects(row)) == pytest.approx(theirs, abs=1e-7)
        holds(pde.solve(*books.as_objects(row)), theirs)


@pytest.mark.parametrize("kind", ["down-and-out", "down-and-in"])
@pytest.mark.parametrize("level", [99.9, 99.99999, 1e-6])
def test_a_barrier_next_to_the_spot_or_out_of_reach(kind, level):
    option = barred(kind, level=level, rebate=1)
    holds(pde.solve(option, MARKET), closed_form(option, MARKET))


@pytest.mark.parametrize("level", [100, 120])
def test_a_barrier_already_hit(level):
    knocked_out = pde.solve(barred("down-and-out", level=level, rebate=3), MARKET)
    assert (knocked_out.price, knocked_out.delta, knocked_out.theta, knocked_out.rho) == (3, 0, 0, 0)
    assert (
        pde.solve(barred("down-and-in", level=level, rebate=3), MARKET).price == pde.solve(CALL, MARKET).price
    )


def test_a_spot_past_a_dated_barrier_has_hit_it_only_if_today_is_a_date():
    with pytest.warns(pde.InputWarning, match="not yet hit"):
        assert pde.solve(barred("down-and-out", level=101, times=[0.5]), MARKET).price > 5
    assert pde.solve(barred("down-and-out", level=101, times=[0, 0.5]), MARKET).price == 0


def test_in_plus_out_is_vanilla():
    random = np.random.default_rng(4)
    for _ in range(30):
        side = random.choice(["down-and-", "up-and-", "double-"])
        payoff = random.choice([pde.Call, pde.Put, pde.Straddle])(random.uniform(80, 120))
        times = np.sort(random.uniform(0.05, 1, 4)) if random.random() < 0.5 else None
        market = random_market(random, dividends=[(0.4, random.choice([0, 3]))])
        options = [barred(side + end, payoff, times=times) for end in ("in", "out")] + [pde.Option(payoff, 1)]
        knock_in, knock_out, vanilla = solved = [pde.solve(option, market) for option in options]
        assert abs(knock_in.price + knock_out.price - vanilla.price) <= sum(one.error for one in solved)


@pytest.mark.parametrize(
    "option",
    [
        barred("up-and-out", rebate=2, times=QUARTERS),
        barred("double-in", rebate=2, times=QUARTERS),
        barred("down-and-out"),
    ],
    ids=["on dates", "double on dates", "continuous"],
)
def test_dividends_and_curves_against_monte_carlo(option):
    market = pde.Market(
        100, pde.Curve([0.4, 1], [0.02, 0.05]), pde.Curve([0.4, 1], [0.3, 0.25]), dividends=[(0.6, 4)]
    )
    estimate = monte_carlo(option, market, paths=1_000_000)
    holds(pde.solve(option, market), estimate.price, slack=3.5 * estimate.standard_error)


def test_an_american_holder_exercises_just_before_the_hit():
    # With no yield, the call is never exercised sooner, so the hit simply pays the intrinsic value.
    market = dataclasses.replace(MARKET, dividend_yield=0)
    american = pde.solve(barred("up-and-out", exercise="american"), market)
    holds(american, closed_form(barred("up-and-out", rebate=23), market))


def test_an_american_knock_in_is_the_american_put_at_the_hit():
    drift, distance = 0.03 - 0.25**2 / 2, math.log(0.88)
    points, weights = np.polynomial.legendre.leggauss(80)
    times = (points + 1) / 2
    density = -distance / (0.25 * np.sqrt(2 * np.pi * times**3))
    density *= np.exp(-((distance - drift * times) ** 2) / (2 * 0.25**2 * times))
    puts = pde.price("put", 88, 100, 1 - times, 0.05, 0.25, 0.02, "american", tolerance=2e-5)
    knock_in, knock_out = (pde.solve(barred(kind, pde.Put(100), "american"), MARKET) for kind in TYPES[1::-1])
    holds(knock_in, weights / 2 @ (np.exp(-0.05 * times) * density * puts), slack=5e-5)
    assert (
        knock_in.price + knock_out.price
        > pde.solve(pde.Option(pde.Put(100), 1, "american"), MARKET).price + 1
    )


def test_an_american_knock_out_against_quantlibs_tree():
    row = {"kind": "put", "strike": 100.0, "expiry": 1.0, "exercise": "american", "spot": 100.0, "rate": 0.05}
    row |= {
        "dividend_yield": 0.02,
        "volatility": 0.25,
        "barrier_type": "up-and-out",
        "barrier": 123.0,
        "rebate": 0.0,
    }
    theirs = peer.instrument(row)
    theirs.setPricingEngine(ql.BinomialBarrierEngine(peer.process(row), "crr", 4000))
    holds(pde.solve(*books.as_objects(row)), theirs.NPV(), slack=2e-3)


def test_with_no_volatility_the_rebate_is_paid_when_the_drift_reaches_the_barrier():
    option = barred("up-and-out", level=102, rebate=5)
    assert pde.solve(option, pde.Market(100, 0.05, 0)).price == pytest.approx(5 / 1.02)


def test_a_narrow_payoff_that_a_strong_drift_carries_to_a_barrier():
    """Three coarse grids in a row agree on a price that is 0.0014 off."""
    butterfly = 2 * pde.Call(49.58311) - pde.Call(49.08456) - pde.Call(50.08166)
    option = pde.Option(
        butterfly, 2115 / 365, barrier=pde.Barrier("double-in", lower=49.87891, upper=102.05747)
    )
    solution = pde.solve(option, market := pde.Market(100, -0.004157, 0.019085, 0.111561))
    assert abs(solution.price - by_formula(option, market)[2]) <= solution.error <= 1e-3


@pytest.mark.parametrize("rebate", [0, 1])
def test_a_dividend_beside_a_continuous_barrier_converges_at_second_order(rebate):
    option = pde.Option(pde.Call(95), 1, barrier=pde.Barrier("down-and-out", 88, rebate))
    market = pde.Market(100, 0.04, 0.25, 0.01, [pde.Dividend(0.5, fraction=0.03)])
    assert pde.solve(option, market, tolerance=1e-6).space_steps <= 2560


def test_exercise_on_a_dividends_date_sees_the_stock_after_it():
    """A digital on a stock that has dropped by a tenth is one struck higher on a stock that has not."""
    paying = pde.Market(100, 0.05, 0.25, dividends=[pde.Dividend(0.5, fraction=0.1)])
    after = pde.solve(pde.Option(pde.CashOrNothing("call", 99), 1, [0.5, 0.75]), paying, tolerance=1e-6)
    same = pde.solve(
        pde.Option(pde.CashOrNothing("call", 110), 1, [0.5, 0.75]),
        pde.Market(100, 0.05, 0.25),
        tolerance=1e-6,
    )
    assert after.price == pytest.approx(same.price, abs=2e-6)
