"""Contracts that are written outside the package, as docs/architecture.md tells how."""

import dataclasses
import datetime as dt
import re

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pde
from payoffs.base import Claim
from pde.contracts.catalogue import contract_for
from pde.contracts.contract import Contract
from pde.contracts.events import Continue, End, Exercise, Floor, Larger, OnDate, Pay, Smaller, Splice
from pde.contracts.profile import profile_of
from pde.reference import closed_form
from pde.trades.requirements import LOWER, UPPER, Wall
from tests.common import MARKET, ROOT, holds, refused

DATES = (0.25, 0.5, 0.75, 1.0)
HESTON = pde.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.5, rho=-0.7)


RECIPES = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def recipe():
    exec(RECIPES[0], module := {"__name__": "recipe"})
    return module["note"]


def test_the_recipe_is_within_its_error_of_quadrature(recipe):
    def coupon(time):
        density = norm((0.03 - 0.25**2 / 2) * time, 0.25 * time**0.5).pdf
        return 2 * np.exp(-0.03 * time) * quad(density, np.log(0.9), 3)[0]

    holds(pde.solve(recipe, pde.Market(100, 0.03, 0.25)), 100 * np.exp(-0.03) + sum(map(coupon, DATES)))


@pytest.mark.parametrize(
    "change",
    [
        {"volatility": HESTON},
        {"volatility": pde.CEV(2.5, 0.5)},
        {"jumps": pde.Jumps(1, -0.1, 0.2)},
        {"dividends": [pde.Dividend(0.5, fraction=0.04)], "rate": pde.Curve([0.4, 1], [0.01, 0.05])},
    ],
    ids=["heston", "cev", "jumps", "a dividend on a date"],
)
def test_the_recipe_runs_unchanged_in_other_markets(recipe, change):
    def digitals(spot):
        market = dataclasses.replace(MARKET, spot=spot, **change)
        coupons = [closed_form(pde.Option(pde.CashOrNothing("call", 90, 2), time), market) for time in DATES]
        return sum(coupons) + 100 * np.exp(-0.05)

    solution = pde.solve(recipe, dataclasses.replace(MARKET, **change))
    holds(solution, digitals(100))
    assert (
        abs(solution.delta - (digitals(100.01) - digitals(99.99)) / 0.02) <= solution.errors["delta"] < 1e-3
    )


def test_the_recipe_has_a_limit_a_grid_and_a_history(recipe):
    falling = pde.Market(100, 0, 0, dividend_yield=0.15)  # below 90 from the third date on
    assert pde.solve(recipe, falling).price == pytest.approx(104)
    solution = pde.solve(recipe, MARKET)
    solution.save("note.h5")
    assert pde.load("note.h5").value([80, 120], time=1) == pytest.approx([100, 102])
    live = dataclasses.replace(recipe.payoff, dates=["2026-01-05", "2026-03-02"])
    market = dataclasses.replace(MARKET, date=dt.date(2026, 3, 2))
    assert pde.solve(pde.Option(live, 1), market).price == pytest.approx(2 + 100 * np.exp(-0.05))
    with refused("dates: 1 is after the expiry"):
        pde.solve(dataclasses.replace(recipe, expiry=0.9), MARKET)


@dataclasses.dataclass(frozen=True)
class Phoenix(Claim):
    """Missed coupons are remembered. The issuer may redeem at 99, and the holder at 85."""

    coupon_level: float
    call_level: float
    has_choices: bool


@contract_for.register
def _(note: Phoenix, trade, reach):
    """The state is the count of coupons that are owed."""
    redeemed = Pay(profile_of(100 - pde.Put(80), trade.spot, reach), then=End())
    events = []
    for index, date in enumerate(DATES):
        for owed in range(index + 1):
            missed, paid = Continue(owed + 1), Pay(2 * (owed + 1), then=Continue(0))
            events.append(OnDate(date, Splice(note.coupon_level, missed, paid), owed))
        for owed in range(index + 2):
            then = redeemed if date == 1 else Continue()
            if note.has_choices and date < 1:
                then = Larger(Pay(85, End()), Smaller(Pay(99, End()), then))
            events.append(OnDate(date, Splice(note.call_level, then, Pay(100, End())), owed, step=1))
    return Contract(events)


def phoenix_by_quadrature(note, dividend):
    """Gauss's rule on panels that end at every level, with the stock's exact law between the dates."""
    levels = np.log(np.array([note.coupon_level, note.call_level, 80]) / 100)
    edges = np.union1d(np.linspace(-2, 2, 801), levels)
    points, weights = np.polynomial.legendre.leggauss(2)
    x = (edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2).ravel()
    weights, spots = np.outer(np.diff(edges) / 2, weights).ravel(), 100 * np.exp(x)
    held = np.tile(100 - np.maximum(80 - spots, 0), (6, 1))
    for date in DATES[::-1]:
        if note.has_choices and date < 1:
            held = np.clip(held, 85, 99)
        held = np.where(spots >= note.call_level, 100, held)
        owed = 2 * np.arange(1, 6)[:, None]
        values = np.where(spots >= note.coupon_level, owed + held[0], held[1:])
        drift = (0.03 - 0.25**2 / 2) / 4 + np.log(1 - dividend * (date == 0.5))
        starts = x if date > 0.25 else np.zeros(1)
        held = np.exp(-0.05 / 4) * (values * weights) @ norm.pdf(x[:, None], starts + drift, 0.125)
        held = np.vstack((held, held[-1]))
    return held[0, 0]


@pytest.mark.parametrize("has_choices", [False, True])
@pytest.mark.parametrize("levels", [(80, 105), (100, 100), (99.7, 100.2), (91.3, 117)], ids=str)
@pytest.mark.parametrize("dividend", [0, 0.03])
def test_states_choices_and_clauses_at_one_level_against_quadrature(levels, has_choices, dividend):
    note = Phoenix(*levels, has_choices)
    market = dataclasses.replace(MARKET, dividends=[pde.Dividend(0.5, fraction=dividend)])
    holds(pde.solve(pde.Option(note, 1), market), phoenix_by_quadrature(note, dividend), slack=5e-6)


def test_those_states_under_heston_with_a_still_variance():
    note = Phoenix(100, 100, has_choices=True)
    market = dataclasses.replace(MARKET, volatility=pde.Heston(0.0625, 1, 0.0625, 1e-6, 0))
    solution = pde.solve(pde.Option(note, 1), market, tolerance=1e-2)
    assert abs(solution.price - phoenix_by_quadrature(note, 0)) <= solution.error <= 1e-2


def test_the_recipe_with_memory_against_quadrature():
    exec("".join(RECIPES), module := {"__name__": "recipe"})
    x = np.log(0.9) + (np.arange(-1500, 1500) + 0.5) * 0.001
    step = np.exp(-0.05 / 4) * 0.001 * norm.pdf(x[:, None], np.append(x, 0) + (0.03 - 0.25**2 / 2) / 4, 0.125)
    held = np.full((5, len(x) + 1), 100.0)
    for _ in DATES:
        paid = 2 * np.arange(1, len(held))[:, None] + held[0, :-1]
        held = np.where(x > np.log(0.9), paid, held[1:, :-1]) @ step
    holds(pde.solve(module["note"], MARKET), held[0, -1], slack=2e-6)


@dataclasses.dataclass(frozen=True)
class Listed(Claim):
    """`build` makes the contract from a function that profiles a payoff."""

    build: object


@contract_for.register
def _(claim: Listed, trade, reach):
    return claim.build(lambda payoff: profile_of(payoff, trade.spot, reach))


def solved(build, **change):
    return pde.solve(pde.Option(Listed(build), 1), dataclasses.replace(MARKET, **change))


def formula(payoff, expiry=1, barrier=None, **change):
    return closed_form(pde.Option(payoff, expiry, barrier=barrier), dataclasses.replace(MARKET, **change))


def test_a_call_is_exercised_for_nothing_where_holding_on_costs_more():
    def with_a_fee(first, floors):
        return lambda profile: Contract(
            [*first(call := profile(pde.Call(100))), OnDate(0.75, Pay(-8)), OnDate(1, Pay(call))],
            floors(call),
        )

    on_a_date = solved(with_a_fee(lambda call: [OnDate(0.5, Exercise(call))], lambda call: []))

    def at_half_a_year(z):
        spot = 100 * np.exp((0.03 - 0.25**2 / 2) / 2 + 0.25 * z / 2**0.5)
        held = formula(pde.Call(100), 0.5, spot=spot) - 8 * np.exp(-0.05 / 4)
        return np.exp(-0.05 / 2) * norm.pdf(z) * max(held, spot - 100, 0)

    holds(on_a_date, quad(at_half_a_year, -7, 7, points=[0], epsabs=1e-7, limit=200)[0])
    assert solved(with_a_fee(lambda call: [], lambda call: [Floor(call)]), spot=60).price >= 0


def test_a_floor_needs_no_event_at_expiry():
    american = pde.solve(pde.Option(pde.Put(100), 1, "american"), MARKET, tolerance=1e-5)
    holds(solved(lambda profile: Contract([], [Floor(profile(pde.Put(100)))])), american.price, slack=1e-5)


@pytest.mark.parametrize(
    "change", [{"dividends": [pde.Dividend(0.25, 8)]}, {"jumps": pde.Jumps(1, -0.2, 0.1)}]
)
def test_a_deferred_rebate_is_deferred_however_the_wall_is_passed(change):
    sure = Contract([OnDate(1, Pay(10))], walls=[Wall(90, LOWER, amount=10, deferred=True)])
    holds(solved(lambda profile: sure, **change), 10 * np.exp(-0.05))


@pytest.mark.parametrize("spot", [60, 90])
def test_a_spot_that_is_already_on_a_wall_or_past_it(spot):
    events = [OnDate(1, Pay(100)), OnDate(1, Pay(50), state=1)]
    assert solved(lambda _: Contract(events[:1], walls=[Wall(90, LOWER, amount=5)]), spot=spot).price == 5
    moved = solved(lambda _: Contract(events, walls=[Wall(90, LOWER, becomes=1)]), spot=spot)
    holds(moved, 50 * np.exp(-0.05))
    assert moved.value(spot, 0.5) == pytest.approx(50 * np.exp(-0.025))


@pytest.mark.parametrize(("side", "kind", "level"), [(LOWER, "down-and-out", 90), (UPPER, "up-and-out", 110)])
@pytest.mark.parametrize("dividend", [0, 3])
def test_a_move_to_a_state_with_a_wall_on_the_date_of_a_dividend(side, kind, level, dividend):
    def at_half_a_year(z):
        spot = 100 * np.exp((0.03 - 0.25**2 / 2) / 2 + 0.25 * z / 2**0.5) - dividend
        return norm.pdf(z) * formula(pde.Cash(100), 0.5, pde.Barrier(kind, level), spot=spot)

    edge = (np.log((level + dividend) / 100) - (0.03 - 0.25**2 / 2) / 2) / (0.25 / 2**0.5)
    truth = np.exp(-0.025) * quad(at_half_a_year, *((edge, 7) if side == LOWER else (-7, edge)))[0]
    events = [OnDate(0.5, Continue(1)), OnDate(1, Pay(100), state=1)]
    contract = Contract(events, walls=[Wall(level, side, state=1)])
    market = dataclasses.replace(MARKET, dividends=[pde.Dividend(0.5, dividend)])
    solution = pde.solve(pde.Option(Listed(lambda _: contract), 1), market, tolerance=5e-3)
    assert abs(solution.price - truth) <= solution.error <= 5e-3


def test_a_wall_may_lead_to_a_state_with_a_wall_of_its_own():
    walls = [Wall(90, LOWER, becomes=1), Wall(80, LOWER, state=1)]
    chained = solved(lambda _: Contract([OnDate(1, Pay(100), state) for state in (0, 1)], walls=walls))
    holds(chained, formula(pde.Cash(100), barrier=pde.Barrier("down-and-out", 80)))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda p: Contract([], [Floor(p(pde.Put(90))), Floor(p(pde.Call(110)))]), "a state has two"),
        (lambda p: Contract([], walls=[Wall(80, LOWER), Wall(70, LOWER)]), "two on one side"),
        (lambda p: Contract([], walls=[Wall(80, LOWER, becomes=0, state=1)]), "no later than its own"),
        (lambda p: Contract([], [Floor(99.0)]), "profile_of"),
        (lambda p: Contract([OnDate(1, Pay(pde.Put(100)))]), "profile_of"),
        (lambda p: Contract([OnDate(1, Exercise(3.0))]), "profile_of"),
        (lambda p: Contract([OnDate(1, Larger(Continue(), 100))]), "give an event"),
        (lambda p: Contract([OnDate(1, Continue(1)), OnDate(1, Pay(1))]), "give each its `step`"),
    ],
)
def test_what_cannot_be_meant_is_refused(build, words):
    with refused(words):
        solved(build)
